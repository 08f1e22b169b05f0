"""Measure two revisions against each other, in rounds, until each case has a verdict.

A process is lucky or not in its memory layout, by a few percent that no repetition inside it
averages out. So every round starts a new pair of processes.
"""

import math
import os
import pickle
import statistics
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import psutil

from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.measure.case import Case
from benchmark_sparse_glm.measure.gate import fit
from benchmark_sparse_glm.measure.gate.counts import pose
from benchmark_sparse_glm.measure.gate.revision import Revision
from benchmark_sparse_glm.measure.gate.verdict import Outcome, Side
from benchmark_sparse_glm.measure.timing import turns
from benchmark_sparse_glm.measure.worker import TIMEOUT, Died, Raised, Worker

SIDES = ("base", "head")
THRESHOLD = 0.1
MAX_ROUNDS = 12
# A round times each case for this long, or for at least this many pairs: enough for a median.
ROUND_SECONDS = 0.5
MIN_PAIRS, MAX_PAIRS = 4, 50


def compare(
    base: Revision,
    head: Revision,
    cases: Sequence[Case],
    *,
    threshold: float = THRESHOLD,
    max_rounds: int = MAX_ROUNDS,
    timeout: float = TIMEOUT,
    cache: Path | None = None,
    progress: Callable[[str], None] = lambda text: None,
) -> list[Outcome]:
    """The outcome of each case. `cache` keeps the revisions and their compiled code for reuse."""
    with tempfile.TemporaryDirectory() as scratch:
        trials = [_Trial(case) for case in cases]
        revisions = dict(zip(SIDES, (base, head), strict=True))
        roots = {side: revisions[side].unpack(cache or Path(scratch), side) for side in SIDES}
        pair: dict[str, Process] = {}

        def renew(sides: Sequence[str]) -> None:
            for side in sides:
                if side in pair:
                    pair[side].close()
                pair[side] = Process(revisions[side], roots[side], timeout)
            for side in sides:
                pair[side].await_import()

        try:
            pending = trials
            for count in range(1, max_rounds + 1):
                progress(f"Round {count}: {len(pending)} of {len(trials)} cases")
                order = SIDES if count % 2 else SIDES[::-1]
                renew(order)
                for trial in pending:
                    renew([side for side in order if not pair[side].alive])
                    trial.run_round({side: pair[side] for side in order})
                pending = [trial for trial in pending if trial.outcome.is_open(threshold)]
                if not pending:
                    break
        finally:
            for process in pair.values():
                process.close()
    return [trial.outcome for trial in trials]


class Process(Worker):
    """A worker that imports `revision` from its own folder, with its own compile cache."""

    def __init__(self, revision: Revision, root: Path, timeout: float) -> None:
        super().__init__(NUMBA_CACHE_DIR=str(root / "compiled"))
        self.revision, self.timeout = revision, timeout
        self.send(fit.enter, root)

    def await_import(self) -> None:
        """Wait until the solver is imported, and check that it is the revision's, byte for byte."""
        name = self.revision.name
        try:
            found = self.reply()["digest"]
        except (Raised, Died) as error:
            raise SuiteError(f"the solver of {name} does not import: {error}") from None
        if found != self.revision.digest:
            raise SuiteError(f"the copy of {name} was altered; empty the cache folder")

    def reply(self) -> dict[str, Any]:
        reply = self.receive(self.timeout)
        if strays := reply["strays"]:
            raise SuiteError(f"{self.revision.name} imported {strays[0]}, not its own code")
        return reply


class _Trial:
    """One case through its rounds."""

    def __init__(self, case: Case) -> None:
        self.problem = pose(case)
        self.outcome = Outcome(case.name, self.problem.convex)
        self.values: dict[int, float] = {}

    def run_round(self, pair: dict[str, Process]) -> None:
        # The first fit compiles or loads code. It is not timed, so both sides run it at once.
        for process in pair.values():
            process.pin(_cores())
            process.send(fit.fit_held, self.problem)
        first = {side: self._receive(side, process) for side, process in pair.items()}
        for side, reply in first.items():
            record = self._side(side)
            if reply and record.first_fit_seconds is None:
                record.first_fit_seconds, record.work = reply["processor_seconds"], reply["work"]
                if traced := self._fit(side, pair[side], trace=True):
                    record.peak_bytes = traced["peak_bytes"]
        if not (self.outcome.base.error or self.outcome.head.error):
            self._time(pair)

    def _time(self, pair: dict[str, Process]) -> None:
        # Cores differ in speed and load, so both sides take turns on one.
        core = _idlest_core()
        for process in pair.values():
            process.pin(core)
        log_ratios, spent = [], 0.0
        pairs = turns(pair, lambda side: self._fit(side, pair[side]))
        for count, replies in zip(range(1, MAX_PAIRS + 1), pairs, strict=False):
            if not all(replies.values()):
                return
            seconds = {side: reply["seconds"] for side, reply in replies.items()}
            for side in pair:
                self._side(side).seconds.append(seconds[side])
            log_ratios.append(math.log(seconds["head"] / seconds["base"]))
            spent += sum(seconds.values())
            if count % 2 == 0 and count >= MIN_PAIRS and spent >= ROUND_SECONDS:
                break
        self.outcome.log_ratios.append(statistics.median(log_ratios))

    def _side(self, side: str) -> Side:
        return getattr(self.outcome, side)

    def _fit(self, side: str, process: Process, trace: bool = False) -> dict[str, Any] | None:
        process.send(fit.fit_held, None, trace)
        return self._receive(side, process)

    def _receive(self, side: str, process: Process) -> dict[str, Any] | None:
        """The reply, if its answer is right. Every distinct answer is judged, once."""
        record = self._side(side)
        try:
            reply = process.reply()
            key = hash(pickle.dumps(reply["answer"]))
            if key not in self.values:
                self.values[key] = fit.judge(self.problem, reply["answer"])
        except (Raised, Died, fit.WrongAnswer) as error:
            record.error = str(error)
            record.died, record.wrong = isinstance(error, Died), isinstance(error, fit.WrongAnswer)
            return None
        record.value = self.values[key]
        return reply


def _cores() -> set[int]:
    """The cores that this process may use; empty where processes cannot be pinned."""
    return os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set()


def _idlest_core() -> set[int]:
    if len(cores := _cores()) < 2:
        return cores
    load = dict(enumerate(psutil.cpu_percent(interval=0.05, percpu=True)))
    return {min(cores, key=lambda core: load.get(core, 100))}
