"""||y - X coef - intercept||^2 / 2n + alpha ||coef||_1."""

from typing import Any

import numpy as np

from .arrays import magnitudes
from .least_squares import LeastSquares


class Lasso(LeastSquares):
    name = "lasso"

    def judge(self, coef: np.ndarray, intercept: Any) -> tuple[float, float]:
        return self.judge_at(self.alpha, coef, intercept)

    def judge_at(self, alpha: float, coef: np.ndarray, intercept: Any) -> tuple[float, float]:
        residual = self.residual(coef, intercept)
        value = self.loss(residual) + alpha * magnitudes(coef).sum()
        # A dual point needs ||X' theta||_inf <= n alpha and, with an intercept, a sum of 0.
        theta = self.centred(residual)
        theta = theta / max(1, magnitudes(self.correlations(theta)).max() / alpha)
        dual = self.null_value - self.loss(self.target - theta)
        return value, (value - dual) / self.null_value
