"""Measure two revisions against each other, in rounds, until each case has a verdict.

A process is lucky or not in its memory layout, by a few percent that no repetition inside it
averages out. So every round starts a new pair of processes.
"""

import contextlib
import math
import os
import pickle
import statistics
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import psutil

from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.measure import plugins
from benchmark_sparse_glm.measure.case import Case
from benchmark_sparse_glm.measure.gate import fit
from benchmark_sparse_glm.measure.gate.budget import least_budget
from benchmark_sparse_glm.measure.gate.counts import pose
from benchmark_sparse_glm.measure.gate.revision import Revision, read_folder
from benchmark_sparse_glm.measure.gate.verdict import Outcome, Side
from benchmark_sparse_glm.measure.timing import turns
from benchmark_sparse_glm.measure.worker import TIMEOUT, Died, Raised, Worker

SIDES = ("base", "head")
THRESHOLD = 0.1
MAX_ROUNDS = 12
# A round times each case for this long, or for at least this many pairs: enough for a median.
ROUND_SECONDS = 0.5
MIN_PAIRS, MAX_PAIRS = 4, 50
# A plug-in's least budget only just suffices, and a randomised one must be allowed to miss a bit.
REPEAT_SLACK = 10
# The search for that budget ends once a run that falls short takes this share of the timeout.
PATIENCE = 0.1
# The cases and the judge are never a revision's.
HARNESS = ("benchmark_sparse_glm", "__main__", "_sparse_glm_objectives")


def compare(
    base: Revision,
    head: Revision,
    cases: Sequence[Case],
    *,
    threshold: float = THRESHOLD,
    max_rounds: int = MAX_ROUNDS,
    timeout: float = TIMEOUT,
    cache: Path | None = None,
    build: str | None = None,
    progress: Callable[[str], None] = lambda text: None,
) -> list[Outcome]:
    """The outcome of each case. `cache` keeps the revisions and their compiled code for reuse."""
    with tempfile.TemporaryDirectory() as scratch:
        benchmark = head.plugin and plugins.root_of(head.top / head.plugin)
        trials = [_Trial(case, benchmark) for case in cases]
        revisions = dict(zip(SIDES, (base, head), strict=True))
        roots = {s: revisions[s].unpack(cache or Path(scratch), s, build) for s in SIDES}
        pair: dict[str, Process] = {}

        def renew(sides: Sequence[str]) -> None:
            for side in sides:
                if side in pair:
                    pair[side].close()
                pair[side] = Process(revisions[side], roots[side], timeout, benchmark)
            for side in sides:
                pair[side].await_import()

        try:
            pending = trials
            for count in range(1, max_rounds + 1):
                progress(f"Round {count}: {len(pending)} of {len(trials)} cases")
                order = SIDES if count % 2 else SIDES[::-1]
                renew(order)
                for trial in pending:
                    progress(f"  {trial.outcome.name}")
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

    def __init__(
        self, revision: Revision, root: Path, timeout: float, benchmark: Path | None = None
    ) -> None:
        super().__init__(NUMBA_CACHE_DIR=str(root / "compiled"))
        self.revision, self.root, self.timeout, self.runs_copy = revision, root, timeout, False
        self.names = {path.name for path in revision.importable}
        plugin = revision.plugin and root / revision.plugin
        self.send(fit.enter, revision.search_path(root), plugin, benchmark)

    def await_import(self) -> None:
        """Wait until the solver is imported, and check that it is the revision's, byte for byte."""
        name = self.revision.name
        try:
            self.strategy = self.reply()["strategy"]
        except (Raised, Died) as error:
            raise SuiteError(f"the solver of {name} does not import: {error}") from None
        code = {path: text for path, text in self.revision.files.items() if path.endswith(".py")}
        if read_folder(self.root, list(code)) != code:
            raise SuiteError(f"the copy of {name} was altered; empty the cache folder")

    def reply(self) -> dict[str, Any]:
        reply, revision = self.receive(self.timeout), self.revision
        for module, file in reply["modules"].items():
            live = str(file).removeprefix(f"{revision.top}{os.sep}") in revision.files
            if file.is_relative_to(self.root):
                self.runs_copy = True
            elif not module.startswith(HARNESS) and (live or module.split(".")[0] in self.names):
                raise SuiteError(f"{revision.name} imported {file}, not its own code")
        if "answer" in reply and not self.runs_copy:
            raise SuiteError(f"{revision.plugin} runs no code of {revision.top}")
        return reply


class _Trial:
    """One case through its rounds."""

    def __init__(self, case: Case, benchmark: Path | None) -> None:
        self.problem = pose(case, benchmark)
        self.outcome = Outcome(case.name, self.problem.convex, derived=self.problem.derived)
        self.values: dict[int, float] = {}

    def run_round(self, pair: dict[str, Process]) -> None:
        for side, process in pair.items():
            process.pin(_cores())
            if process.revision.plugin and self._side(side).budget is None:
                with _blaming(self._side(side)):
                    self._side(side).budget = self._find_budget(process)
        # The first fit compiles or loads code. It is not timed, so both sides run it at once.
        able = {side: process for side, process in pair.items() if not self._side(side).error}
        for side, process in able.items():
            process.send(fit.fit_held, self.problem, False, self._side(side).budget)
        first = {side: self._receive(side, process) for side, process in able.items()}
        for side, reply in first.items():
            record = self._side(side)
            if reply and record.first_fit_seconds is None:
                record.first_fit_seconds, record.work = reply["processor_seconds"], reply["work"]
                if traced := self._fit(side, pair[side], trace=True):
                    record.peak_bytes = traced["peak_bytes"]
        if not (self.outcome.base.error or self.outcome.head.error):
            self._time(pair)

    def _find_budget(self, process: Process) -> float:
        problems, misses = iter([self.problem]), []

        def suffices(budget: float) -> bool:
            process.send(fit.fit_held, next(problems, None), False, budget)
            reply = process.reply()
            try:
                fit.judge(self.problem, reply["answer"])
            except fit.Inaccurate as miss:
                if reply["seconds"] > PATIENCE * process.timeout:
                    raise fit.Inaccurate(f"{miss}, after a tenth of --timeout") from None
                misses.append(miss)
                return False
            return True

        if (budget := least_budget(process.strategy, suffices)) is None:
            raise misses[-1]
        return budget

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
        process.send(fit.fit_held, None, trace, self._side(side).budget)
        return self._receive(side, process)

    def _receive(self, side: str, process: Process) -> dict[str, Any] | None:
        """The reply, if its answer is right. Every distinct answer is judged, once."""
        record = self._side(side)
        with _blaming(record):
            reply = process.reply()
            key = hash(pickle.dumps(reply["answer"]))
            if key not in self.values:
                slack = REPEAT_SLACK if record.budget else fit.ROUNDING
                self.values[key] = fit.judge(self.problem, reply["answer"], slack)
            record.value = self.values[key]
        return None if record.error else reply


@contextlib.contextmanager
def _blaming(record: Side) -> Iterator[None]:
    try:
        yield
    except (Raised, Died, fit.WrongAnswer) as error:
        record.error = str(error)
        record.died, record.wrong = isinstance(error, Died), isinstance(error, fit.WrongAnswer)


def _cores() -> set[int]:
    """The cores that this process may use; empty where processes cannot be pinned."""
    return os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set()


def _idlest_core() -> set[int]:
    if len(cores := _cores()) < 2:
        return cores
    load = dict(enumerate(psutil.cpu_percent(interval=0.05, percpu=True)))
    return {min(cores, key=lambda core: load.get(core, 100))}
