"""||coef||^2 / 2 + C sum_i max(0, 1 - y_i x_i . coef), with no intercept.

Its dual is to maximise sum(a) - ||X'(y a)||^2 / 2 over 0 <= a <= C.
"""

from typing import Any

import numpy as np

from .base import Problem, below, metrics

# A column with C spread^2 above this is all but unpenalised. The gap then magnifies any error in
# the multipliers by as much, unless they are first corrected along that column.
STIFF = 1e6


class SVM(Problem):
    name = "svm"
    defaults = {"C": 1.0}
    classification = True
    row_major = True

    def prepare(self) -> None:
        self.null_value = self.C * len(self.y)

    def evaluate(self, coef: Any, intercept: Any = 0.0, **rest: Any) -> dict[str, float]:
        """Judge `dual_coef`, the multipliers a, together with `coef`, which defaults to X'(y a).

        A solver that hides its multipliers gives `witness` instead: anyone's multipliers, since
        every point of the box bounds the optimum from below.
        """
        value, lower, support = self._assess(coef, intercept, rest)
        return metrics(value, (value - lower) / self.null_value, support)

    def bounds(self, coef: Any, intercept: Any = 0.0, **rest: Any) -> tuple[np.ndarray, np.ndarray]:
        value, lower, _ = self._assess(coef, intercept, rest)
        return np.array([value]), np.array([lower])

    def suboptimality(self, values: Any, optimum: Any) -> float:
        """Relative to the optimum, which on separable data is far below the null model's C n."""
        if not np.all(np.greater(optimum, 0)):  # the optimum is positive: this bound says nothing
            return np.inf
        return float(np.max(np.subtract(values, optimum) / optimum))

    def _assess(self, coef: Any, intercept: Any, rest: dict[str, Any]) -> tuple[float, float, int]:
        own, point = rest.get("dual_coef"), rest.get("dual_point")
        given = rest.get("witness") if own is None else own
        multipliers = np.zeros(len(self.y)) if given is None else np.clip(given, 0, self.C)
        implied, lower = self._dual(multipliers)
        coef = self.checked(implied if coef is None else coef, intercept)
        lower = np.fmax(lower, self._corrected_lower(multipliers, implied, coef))
        if point is not None:  # minus the gradient of a sample's loss is y a
            theirs = np.clip(self.y * np.reshape(point, len(self.y)), 0, self.C)
            their_coef, their_lower = self._dual(theirs)
            lower = np.nanmax([lower, their_lower, self._corrected_lower(theirs, their_coef, coef)])
        margins = self.y * (self.X @ coef)
        value = coef @ coef / 2 + self.C * np.maximum(1 - margins, 0).sum()
        support = np.count_nonzero(margins <= 1 if own is None else multipliers)
        return value, float(below(value, lower)), int(support)

    def _dual(self, multipliers: np.ndarray) -> tuple[np.ndarray, float]:
        implied = self.X.T @ (self.y * multipliers)
        return implied, multipliers.sum() - implied @ implied / 2

    def _corrected_lower(
        self, multipliers: np.ndarray, implied: np.ndarray, coef: np.ndarray
    ) -> float:
        """The bound once the multipliers inside the box imply `coef` on the stiff columns."""
        spreads, excess = self.design.spreads, implied - coef
        stiff = (self.C * spreads**2 > STIFF) & (excess != 0)
        if not (stiff.any() and np.isfinite(excess).all()):
            return -np.inf
        columns = self.design.widest(stiff, first=stiff)
        freedom = np.sqrt(multipliers * (self.C - multipliers))
        basis = self.design.standardised(columns).T * freedom
        step = freedom * np.linalg.lstsq(basis, excess[columns] / spreads[columns])[0]
        return self._dual(np.clip(multipliers - self.y * step, 0, self.C))[1]
