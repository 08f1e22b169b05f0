"""mean_i log(1 + exp(-y_i (x_i . coef + intercept))) + alpha ||coef||_1."""

from typing import Any

import numpy as np
from scipy.special import entr, expit

from .base import Problem


class Logistic(Problem):
    name = "logistic"
    classification = True

    def prepare(self) -> None:
        positive = np.mean(self.y > 0) if self.fit_intercept else 0.5
        self.null_value = _entropy(positive)
        self.set_alpha(self._largest_gradient(np.where(self.y > 0, 1 - positive, positive)))

    def judge(self, coef: np.ndarray, intercept: Any) -> tuple[float, float]:
        margins = self.y * (self.X @ coef + intercept)
        value = np.logaddexp(0, -margins).mean() + self.alpha * np.abs(coef).sum()
        # A dual point needs 0 <= u <= 1, ||X'(y u)||_inf <= n alpha and, with an intercept,
        # y . u = 0. Shrinking the heavier class gives the last and keeps the first.
        u = expit(-margins)
        if self.fit_intercept:
            light, heavy = sorted((self.y > 0, self.y < 0), key=lambda side: u[side].sum())
            u[heavy] *= u[light].sum() / max(u[heavy].sum(), np.finfo(float).tiny)
        u /= max(1, self._largest_gradient(u) / self.alpha)
        return value, (value - _entropy(u)) / self.null_value

    def _largest_gradient(self, u: np.ndarray) -> float:
        return np.abs(self.X.T @ (self.y * u)).max() / len(u)


def _entropy(u: Any) -> float:
    return float(np.mean(entr(u) + entr(1 - u)))
