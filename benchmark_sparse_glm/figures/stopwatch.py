"""One curve at a time, in the speed table's workers, which can end a run that overruns."""

import contextlib
import dataclasses
import json
import math
import statistics
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmark_sparse_glm.figures.speedups import ACCURACY, QUICKEST, REPEATS, SLOWEST
from benchmark_sparse_glm.measure.entrant import Entrant
from benchmark_sparse_glm.measure.search import FIRST_TOL, Run, search
from benchmark_sparse_glm.measure.table import write_text
from benchmark_sparse_glm.results import CERTIFICATE
from benchmark_sparse_glm.suite import Problem

# The search starts at 1e-2. These cheap runs give a curve its top.
LOOSE_TOLERANCES = (1.0, 0.1)
# The search also leaps. A curve that ends within this time gets a point in every decade.
CHEAP_SECONDS = 0.25
# An ended run shows little, so one may take this many times the limit first.
OVERRUN = 2


@dataclasses.dataclass
class Curve:
    """The runs of one solver on one case, and further times of the one that decides."""

    limit: float = 0.0
    runs: list[Run] = dataclasses.field(default_factory=list)
    repeats: list[float | None] = dataclasses.field(default_factory=list)  # None: it fell short
    ended: str = ""  # why more time would not help, if it is short of the target

    @property
    def deciding(self) -> Run | None:
        accurate = (run for run in self.runs if run.certificate <= ACCURACY)
        return min(accurate, key=lambda run: run.time, default=None)

    def rows(self) -> Iterator[dict[str, Any]]:
        """In the columns of benchopt's results."""
        deciding = self.deciding
        for run in self.runs:
            row = {"idx_rep": 0, "stop_val": float(run.budget), "time": run.time}
            row |= {CERTIFICATE: math.nan if run.cut_short else run.certificate}
            row |= {"objective_value": run.value, "objective_support_size": run.support_size}
            if run is deciding:
                times = [run.time, *filter(None, self.repeats)]
                row |= {"time": statistics.median(times), REPEATS: len(times)}
                row |= {QUICKEST: min(times), SLOWEST: max(times)}
            yield row


class _Stop(Exception):
    """A run was ended or failed, or the time is up."""


class Stopwatch:
    """Measures until `seconds` have passed, and keeps every curve in a file to resume from."""

    def __init__(self, file: Path, seconds: float) -> None:
        self.file, self.deadline = file, time.monotonic() + seconds
        self.curves: dict[str, Curve] = {}
        with contextlib.suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
            stored = json.loads(file.read_text(encoding="utf-8")).items()  # only a cache
            self.curves = {
                k: Curve(**c | {"runs": [Run(*r) for r in c["runs"]]}) for k, c in stored
            }

    @property
    def left(self) -> float:
        return self.deadline - time.monotonic()

    def curve(self, key: str) -> Curve:
        return self.curves.setdefault(key, Curve())

    def extend(self, curve: Curve, entrant: Entrant, problem: Problem, limit: float) -> None:
        """Go on until a run reaches the target, or takes `limit` seconds and falls short."""
        runs = [run for run in curve.runs if not run.cut_short]
        if entrant.strategy == "callback":
            points = entrant.follow(problem, ACCURACY, allowed := min(limit, max(self.left, 1e-3)))
            runs = max(runs, points, key=len)
            stalled = points[-1].time < allowed
        else:
            stalled = self._search(runs, entrant, problem, limit)
        error = next((run.error for run in runs if run.error), "")
        finished = [_bare(run) for run in runs if not run.cut_short and not run.error]
        if entrant.strategy == "tolerance" and all(r.certificate > ACCURACY for r in finished):
            # An ended run bounds the time only if its tolerance was far too loose for the target.
            loose = [r for r in (*curve.runs, *runs) if r.cut_short and r.budget >= FIRST_TOL]
            finished += sorted(loose, key=lambda run: run.time)[-1:]
        if self.left > 0:
            curve.runs, curve.limit = finished, limit
            if curve.deciding is None:
                curve.ended = error or ("it stopped short of the target" if stalled else "")
        else:  # the search was cut off, and a looser tolerance might have been enough
            curve.runs = [run for run in finished if run.certificate > ACCURACY]
        self._save()

    def _search(self, runs: list[Run], entrant: Entrant, problem: Problem, limit: float) -> bool:
        def run(budget: Any) -> Run:
            if self.left <= 0:
                raise _Stop
            found = entrant.run(problem, budget, min(OVERRUN * limit, self.left))
            if found.cut_short or found.error:
                runs.append(found)
                raise _Stop
            return found

        with contextlib.suppress(_Stop):
            if not runs and entrant.strategy == "tolerance":
                run(LOOSE_TOLERANCES[0])  # a first run pays for page faults
                for tol in LOOSE_TOLERANCES:
                    if all(r.time < limit and r.certificate > ACCURACY for r in runs):
                        runs.append(run(tol))
            outcome = search(run, lambda r: r.certificate, entrant.strategy, limit, runs)
            if entrant.strategy == "tolerance" and outcome.run.time < CHEAP_SECONDS:
                for tol in _skipped_decades(runs, outcome.run.budget):
                    runs.append(run(tol))
            return outcome.status == "not reached"
        return False

    def repeat(self, curve: Curve, entrant: Entrant, problem: Problem) -> None:
        """Time the deciding run once more."""
        assert curve.deciding is not None
        run = entrant.run(problem, curve.deciding.budget, max(self.left, 1e-3))
        if not run.cut_short:
            curve.repeats.append(run.time if run.certificate <= ACCURACY else None)
            self._save()

    def _save(self) -> None:
        write_text(self.file, json.dumps({k: vars(c) for k, c in self.curves.items() if c.limit}))


def _skipped_decades(runs: list[Run], tightest: float) -> list[float]:
    seen = {round(-math.log10(run.budget)) for run in runs}
    return [10.0**-k for k in range(round(-math.log10(tightest))) if k not in seen]


def _bare(run: Run) -> Run:
    value = float(run.value) if math.isfinite(run.value) else math.nan
    return Run(run.budget, run.time, float(run.certificate), value, support_size=run.support_size)
