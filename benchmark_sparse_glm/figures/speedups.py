"""Speed-ups as intervals, since a solver that ran out of time gives only a bound."""

import math
import statistics
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmark_sparse_glm.figures.labels import case_label, data_labels
from benchmark_sparse_glm.measure.table import seconds
from benchmark_sparse_glm.results import CASE, CERTIFICATE, CURVE

ACCURACY = 1e-6  # the certificate at which times are compared
# Where only the run that reached ACCURACY was repeated, its row has the median time, and these.
QUICKEST, SLOWEST, REPEATS = "time_quickest", "time_slowest", "time_repeats"


class Timing(NamedTuple):
    """A solver's time to ACCURACY lies in [low, high]. They are the median, if it got there."""

    low: float
    high: float
    quickest: float
    slowest: float
    repeats: int

    @property
    def reached(self) -> bool:
        return self.high < math.inf

    def __str__(self) -> str:
        if not self.reached:
            return f"over {seconds(self.low)}"
        scale = 1e3 if seconds(self.high).endswith("ms") else 1
        ends = "–".join(_short(scale * end, 3) for end in (self.quickest, self.slowest))
        return f"{seconds(self.high)} ({ends if self.repeats > 1 else 'once'})"


class Speedup(NamedTuple):
    """How many times faster one solver was than the fastest of its rivals, on one case."""

    data: str
    case: str
    strength: float  # reg, or C
    ours: Timing
    rivals: dict[str, Timing]

    @property
    def low(self) -> float:
        return min(rival.low for rival in self.rivals.values()) / self.ours.high

    @property
    def high(self) -> float:
        return min(rival.high for rival in self.rivals.values()) / self.ours.low

    @property
    def known(self) -> bool:
        return self.low > 0 or self.high < math.inf

    def __str__(self) -> str:
        """With the range from the least to the most favourable pairing of the repetitions."""
        if self.low < self.high:
            return f"over {_short(self.low)}×" if self.low > 0 else f"under {_short(self.high)}×"
        rival = min(self.rivals.values(), key=lambda timing: timing.high)
        if max(rival.repeats, self.ours.repeats) == 1:
            return f"{_short(self.low)}× (once)"
        least, most = rival.quickest / self.ours.slowest, rival.slowest / self.ours.quickest
        return f"{_short(self.low)}× ({_short(least)}–{_short(most)})"

    @property
    def place(self) -> str:
        return f"{self.data}, {self.case}"


def timings(results: pd.DataFrame) -> dict[tuple[str, str], dict[str, Timing]]:
    """By case and solver."""
    found: dict[tuple[str, str], dict[str, Timing]] = {}
    curves: Any = results.groupby(CURVE, sort=False).indices
    numbers = results.reindex(columns=["idx_rep", "time", CERTIFICATE, QUICKEST, SLOWEST, REPEATS])
    columns = numbers.to_numpy(float).T
    for (data, objective, solver), rows in sorted(curves.items(), key=lambda item: item[1][0]):
        found.setdefault((data, objective), {})[solver] = _timing(*columns[:, rows])
    return found


def _timing(*columns: np.ndarray) -> Timing:
    repetition, time, certificate, quickest, slowest, repeats = columns
    for row in np.flatnonzero(repeats > 0):
        median = float(time[row])
        return Timing(median, median, float(quickest[row]), float(slowest[row]), int(repeats[row]))
    runs = [repetition == each for each in np.unique(repetition)]
    times = [float(time[run & (certificate <= ACCURACY)].min(initial=math.inf)) for run in runs]
    if (median := statistics.median(times)) < math.inf:
        return Timing(median, median, min(times), max(filter(math.isfinite, times)), len(runs))
    longest = statistics.median(float(time[run].max()) for run in runs)
    return Timing(longest, math.inf, longest, math.inf, len(runs))


def speedups(results: pd.DataFrame, ours: str, rivals: Sequence[str]) -> list[Speedup]:
    """One for each case that all these solvers ran. If none was accurate, it is (0, inf)."""
    firsts = results.drop_duplicates(CASE)
    labels, found = data_labels(firsts), []
    cases = {(row[CASE[0]], row[CASE[1]]): row for row in firsts.to_dict("records")}
    for key, times in timings(results).items():
        if {ours, *rivals} <= set(times):
            row = cases[key]
            strength = row["objective_reg" if "objective_reg" in row else "objective_C"]
            names = labels[key[0]], case_label(row), strength
            found.append(Speedup(*names, times[ours], {name: times[name] for name in rivals}))
    return found


def _short(number: float, digits: int = 2) -> str:
    return f"{number:.0f}" if number >= 10 ** (digits - 1) else f"{number:.{digits}g}"
