"""One curve at a time, in the speed table's workers, which can end a run that overruns."""

import contextlib
import dataclasses
import json
import math
import statistics
from pathlib import Path
from typing import Any

from benchmark_sparse_glm.figures.speedups import ACCURACY, QUICKEST, REPEATS, SLOWEST
from benchmark_sparse_glm.measure.entrant import Entrant
from benchmark_sparse_glm.measure.search import Run, search
from benchmark_sparse_glm.measure.table import write_text
from benchmark_sparse_glm.results import CERTIFICATE
from benchmark_sparse_glm.suite import Problem

# The search starts at 1e-2. These cheap runs give a curve its top.
LOOSE_TOLERANCES = (1.0, 0.1)
# The search also leaps. A curve that ends within this time gets a point in every decade.
CHEAP_SECONDS = 0.25
# Noise matters little beyond this many seconds, so a longer run is not repeated.
LONG_SECONDS = 2.0
# Nor is a looser tolerance sought for it, or for one that takes LONG_SHARE of the limit, if it took
# at most BRACKET times as long as a run that fell short.
LONG_SHARE, BRACKET = 0.2, 1.3
LEAST_POINTS = 3  # looser tolerances are tried for a curve that has fewer


@dataclasses.dataclass
class Curve:
    """The runs of one solver on one case, and further times of the one that decides."""

    limit: float = 0.0  # the longest that it has been given
    runs: list[Run] = dataclasses.field(default_factory=list)  # from the least work to the most
    repeats: list[float | None] = dataclasses.field(default_factory=list)  # None: it fell short
    ended: str = ""  # why more time would not help, if it is short of the target

    @property
    def deciding(self) -> Run | None:
        accurate = (run for run in self.runs if run.certificate <= ACCURACY)
        return min(accurate, key=lambda run: run.time, default=None)

    @property
    def times(self) -> list[float]:
        return [run.time, *filter(None, self.repeats)] if (run := self.deciding) else []

    @property
    def seconds(self) -> float:
        """The median time to the target, or infinity."""
        return statistics.median(self.times or [math.inf])

    def rows(self, limit: float) -> list[dict[str, Any]]:
        """What it did within `limit`, in benchopt's columns. If that was not enough, a last row
        has the limit as its time, and no solution."""
        rows = [_row(run) for run in self.runs if run.certificate > ACCURACY and run.time <= limit]
        if self.deciding and self.seconds <= limit:
            spread = {REPEATS: len(self.times), QUICKEST: min(self.times), SLOWEST: max(self.times)}
            rows.append(_row(self.deciding) | {"time": self.seconds} | spread)
        elif not self.ended:
            rows.append({"time": limit})
        return rows

    def extend(self, entrant: Entrant, problem: Problem, limit: float) -> None:
        """Go on until a run reaches the target, or needs more than `limit` seconds."""
        runs = list(self.runs)
        if entrant.strategy == "callback":
            runs = entrant.follow(problem, ACCURACY, limit)
            stalled = runs[-1].time < limit
        else:
            stalled = _search(runs, entrant, problem, limit)
        finished = [_bare(run) for run in runs if not run.cut_short and not run.error]
        finished.sort(key=lambda run: run.budget, reverse=entrant.strategy == "tolerance")
        self.runs, self.limit = max(finished, self.runs, key=len), limit
        if self.deciding is None:
            error = next((run.error for run in runs if run.error), "")
            self.ended = error or ("it stopped short of the target" if stalled else "")

    def lacks_repeats(self, count: int) -> bool:
        is_short = self.deciding is not None and self.deciding.time < LONG_SECONDS
        return is_short and 1 + len(self.repeats) < count

    def repeat(self, entrant: Entrant, problem: Problem) -> None:
        """Time the deciding run once more."""
        assert self.deciding is not None
        run = entrant.run(problem, self.deciding.budget, 5 * LONG_SECONDS)
        self.repeats.append(run.time if run.certificate <= ACCURACY or run.cut_short else None)


def read_curves(file: Path) -> dict[str, Curve]:
    """The file is only a cache, so one that cannot be read counts as empty."""
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
        stored = json.loads(file.read_text(encoding="utf-8")).items()
        return {k: Curve(**c | {"runs": [Run(*r) for r in c["runs"]]}) for k, c in stored}
    return {}


def write_curves(file: Path, curves: dict[str, Curve]) -> None:
    write_text(file, json.dumps({key: vars(c) for key, c in curves.items() if c.limit}))


class _Enough(Exception):
    """Further runs would cost much, and tell little."""


def _search(runs: list[Run], entrant: Entrant, problem: Problem, limit: float) -> bool:
    """Add to `runs`, each from zero with a larger budget. Returns whether the solver stalled."""
    if entrant.strategy != "tolerance":
        found = search(
            lambda count: entrant.run(problem, count, limit),
            lambda run: run.certificate,
            entrant.strategy,
            limit,
            runs,
        )
        return found.status == "not reached"

    def run(tol: float) -> Run:
        if _is_settled(runs, min(LONG_SECONDS, LONG_SHARE * limit)):
            raise _Enough
        found = entrant.run(problem, tol, limit)
        if not runs and found.time < CHEAP_SECONDS and not found.error:
            found = entrant.run(problem, tol, limit)  # a first run pays for page faults
        # A worker lets a run overrun a little, rather than be started again.
        return found if found.time <= limit else Run(tol, limit, cut_short=True)

    with contextlib.suppress(_Enough):
        for tol in LOOSE_TOLERANCES[len(runs) :]:
            if all(ACCURACY < r.certificate < math.inf for r in runs):
                runs.append(run(tol))
        outcome = search(run, lambda r: r.certificate, runs=runs)
        if outcome.status == "reached" and outcome.run.time < CHEAP_SECONDS:
            seen = {round(-math.log10(r.budget)) for r in runs}
            for decade in set(range(round(-math.log10(outcome.run.budget)))) - seen:
                runs.append(run(10.0**-decade))
        return outcome.status == "not reached"
    return False


def _is_settled(runs: list[Run], long: float) -> bool:
    """Whether the curve has its points, and a long run that was ended or brackets the target."""
    points = {r.certificate for r in runs if not r.cut_short and not r.error}
    enough = min((r.time for r in runs if r.certificate <= ACCURACY), default=math.inf)
    short = max((r.time for r in runs if ACCURACY < r.certificate < math.inf), default=0.0)
    bracketed = long <= enough <= BRACKET * short
    ended = enough == math.inf and any(r.cut_short for r in runs)
    return len(points) >= LEAST_POINTS and (bracketed or ended)


def _row(run: Run) -> dict[str, Any]:
    row = {"stop_val": float(run.budget), "time": run.time, CERTIFICATE: run.certificate}
    return row | {"objective_value": run.value, "objective_support_size": run.support_size}


def _bare(run: Run) -> Run:
    value = float(run.value) if math.isfinite(run.value) else math.nan
    return Run(run.budget, run.time, float(run.certificate), value, support_size=run.support_size)
