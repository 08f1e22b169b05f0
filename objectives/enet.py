"""Least squares + alpha (l1_ratio ||coef||_1 + (1 - l1_ratio) ||coef||^2 / 2)."""

from typing import Any

import numpy as np

from benchmark_sparse_glm.errors import SuiteError

from .least_squares import LeastSquares


class ElasticNet(LeastSquares):
    name = "enet"
    defaults = {**LeastSquares.defaults, "l1_ratio": 0.5}

    def critical_alpha(self, gradient: float) -> float:
        if self.l1_ratio >= 1:
            raise SuiteError("l1_ratio must be below 1; at 1 the problem is lasso")
        return gradient / self.l1_ratio

    def judge(self, coef: np.ndarray, intercept: Any) -> tuple[float, float]:
        l1, l2 = self.alpha * self.l1_ratio, self.alpha * (1 - self.l1_ratio)
        residual = self.residual(coef, intercept)
        value = self.loss(residual) + l1 * np.abs(coef).sum() + l2 * (coef @ coef) / 2
        theta = self.centred(residual)
        correlations = self.correlations(theta)

        def dual(scale: float) -> float:
            # The penalty's conjugate is sum_j max(|v_j| - l1, 0)^2 / (2 l2): any scale is feasible.
            excess = np.maximum(scale * np.abs(correlations) - l1, 0)
            fit = self.null_value - self.loss(self.target - scale * theta)
            return fit - excess @ excess / (2 * l2)

        # Scale 1 is the tighter near the optimum, and the Lasso's rescaling far from it.
        lasso_scale = l1 / max(l1, np.abs(correlations - l2 * coef).max())
        return value, (value - max(dual(1), dual(lasso_scale))) / self.null_value
