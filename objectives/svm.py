"""||coef||^2 / 2 + C sum_i max(0, 1 - y_i x_i . coef), with no intercept.

Its dual is to maximise sum(a) - ||X'(y a)||^2 / 2 over 0 <= a <= C.
"""

from typing import Any

import numpy as np

from .base import Problem, metrics


class SVM(Problem):
    name = "svm"
    defaults = {"C": 1.0}
    classification = True
    row_major = True

    def prepare(self) -> None:
        self.null_value = self.C * len(self.y)

    def evaluate(self, coef: Any, intercept: Any = 0.0, **dual: Any) -> dict[str, float]:
        """Judge `dual_coef`, the multipliers a, together with `coef`, which defaults to X'(y a).

        A solver that hides its multipliers gives `witness` instead: anyone's multipliers, since
        every point of the box bounds the optimum from below.
        """
        if np.any(intercept):
            raise ValueError("the solver returned an intercept, and the problem has none")
        own = dual.get("dual_coef")
        given = dual.get("witness") if own is None else own
        multipliers = np.zeros(len(self.y)) if given is None else np.clip(given, 0, self.C)
        implied = self.X.T @ (self.y * multipliers)
        if coef is None:
            coef = implied
        margins = self.y * (self.X @ coef)
        value = coef @ coef / 2 + self.C * np.maximum(1 - margins, 0).sum()
        bound = multipliers.sum() - implied @ implied / 2
        support = np.count_nonzero(margins <= 1 if own is None else multipliers)
        return metrics(value, (value - bound) / self.null_value, support)
