"""Speed-ups as intervals, since a solver that ran out of time gives only a bound."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from benchmark_sparse_glm.figures.labels import case_label, data_labels
from benchmark_sparse_glm.results import CASE, time_to_accuracy


class Speedup(NamedTuple):
    """How many times faster one solver was than the fastest of its rivals, on one case."""

    data: str
    case: str
    strength: float  # reg, or C
    low: float
    high: float

    def __str__(self) -> str:
        if self.low == self.high:
            return _times(self.low)
        return f"over {_times(self.low)}" if self.low > 0 else f"under {_times(self.high)}"

    @property
    def placed(self) -> str:
        return f"{self} ({self.data}, {self.case})"


def speedups(results: pd.DataFrame, ours: str, rivals: Sequence[str]) -> list[Speedup]:
    """One for each case that all these solvers ran. If none was accurate, it is (0, inf)."""
    labels, found = data_labels(results), []
    cases = results.groupby(CASE, sort=False)
    for key, times in time_to_accuracy(results).groupby(CASE, sort=False):
        times = times.set_index("solver_name")
        if not {ours, *rivals} <= set(times.index):
            continue
        most = times["time"]
        least = most.where(most < math.inf, times["longest"])
        low, high = least[list(rivals)].min() / most[ours], most[list(rivals)].min() / least[ours]
        row = cases.get_group(key).iloc[0]
        strength = row.get("objective_reg", row.get("objective_C"))
        found.append(Speedup(labels[key[0]], case_label(row), strength, low, high))
    return found


def _times(ratio: float) -> str:
    return f"{ratio:.0f}×" if ratio >= 10 else f"{ratio:.2g}×"
