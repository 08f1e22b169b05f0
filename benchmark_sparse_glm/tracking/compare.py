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
from types import SimpleNamespace
from typing import Any

import psutil

from benchmark_sparse_glm.suite import Problem
from benchmark_sparse_glm.tracking.cases import Case, WrongAnswer, judge
from benchmark_sparse_glm.tracking.process import Died, Process, Raised
from benchmark_sparse_glm.tracking.revision import Revision
from benchmark_sparse_glm.tracking.verdict import Outcome, Side

SIDES = ("base", "head")
THRESHOLD = 0.1
MAX_ROUNDS = 12
# Seconds for one fit, which may have to compile the solver first.
TIMEOUT = 300.0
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
        trials = [_Trial(case, Path(scratch, f"{k}.pickle")) for k, case in enumerate(cases)]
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


class _Trial:
    """One case through its rounds."""

    def __init__(self, case: Case, path: Path) -> None:
        self.problem, self.path = case.pose(), path
        self.outcome = Outcome(case.name, self.problem.convex)
        self.values: dict[int, float] = {}
        path.write_bytes(pickle.dumps(_as_plain_data(self.problem)))

    def run_round(self, pair: dict[str, Process]) -> None:
        # The first fit compiles or loads code. It is not timed, so both sides run it at once.
        for process in pair.values():
            process.pin(_cores())
            process.send(path=self.path)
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
        order, log_ratios, spent = list(pair), [], 0.0
        for count in range(1, MAX_PAIRS + 1):
            seconds = {}
            for side in order:
                if not (reply := self._fit(side, pair[side])):
                    return
                seconds[side] = reply["seconds"]
                self._side(side).seconds.append(reply["seconds"])
            log_ratios.append(math.log(seconds["head"] / seconds["base"]))
            spent += sum(seconds.values())
            order.reverse()  # Each side goes first equally often, so that drift cancels.
            if count % 2 == 0 and count >= MIN_PAIRS and spent >= ROUND_SECONDS:
                break
        self.outcome.log_ratios.append(statistics.median(log_ratios))

    def _side(self, side: str) -> Side:
        return getattr(self.outcome, side)

    def _fit(self, side: str, process: Process, trace: bool = False) -> dict[str, Any] | None:
        process.send(path=self.path, trace=trace)
        return self._receive(side, process)

    def _receive(self, side: str, process: Process) -> dict[str, Any] | None:
        """The reply, if its answer is right. Every distinct answer is judged, once."""
        record = self._side(side)
        try:
            reply = process.receive()
            key = hash(pickle.dumps(reply["answer"]))
            if key not in self.values:
                self.values[key] = judge(self.problem, reply["answer"])
        except (Raised, Died, WrongAnswer) as error:
            record.error = str(error)
            record.died, record.wrong = isinstance(error, Died), isinstance(error, WrongAnswer)
            return None
        record.value = self.values[key]
        return reply


def _as_plain_data(problem: Problem) -> SimpleNamespace:
    """The problem's attributes without its class, which workers have no need to import."""
    found = {name: getattr(problem, name) for name in dir(problem) if not name.startswith("_")}
    return SimpleNamespace(**{name: value for name, value in found.items() if not callable(value)})


def _cores() -> set[int]:
    """The cores that this process may use; empty where processes cannot be pinned."""
    return os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set()


def _idlest_core() -> set[int]:
    if len(cores := _cores()) < 2:
        return cores
    load = dict(enumerate(psutil.cpu_percent(interval=0.05, percpu=True)))
    return {min(cores, key=lambda core: load.get(core, 100))}
