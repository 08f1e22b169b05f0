"""Least squares + alpha (l1_ratio ||coef||_1 + (1 - l1_ratio) ||coef||^2 / 2)."""

import numpy as np

from benchmark_sparse_glm.errors import SuiteError

from .convex import DualValue, total
from .lasso import Lasso


class ElasticNet(Lasso):
    name = "enet"
    defaults = {**Lasso.defaults, "l1_ratio": 0.5}

    def critical_alpha(self, gradient: float) -> float:
        if self.l1_ratio >= 1:
            raise SuiteError("l1_ratio must be below 1; at 1 the problem is lasso")
        return gradient / self.l1_ratio

    def penalties(self, alphas: np.ndarray, coef: np.ndarray) -> np.ndarray:
        return alphas * total(self.l1_ratio * abs(coef) + (1 - self.l1_ratio) * coef**2 / 2)

    def dual_bounds(
        self, alphas: np.ndarray, coef: np.ndarray, correlations: np.ndarray, value: DualValue
    ) -> np.ndarray:
        l1, l2 = alphas * self.l1_ratio, alphas * (1 - self.l1_ratio)

        def bound(s: np.ndarray) -> np.ndarray:
            # The penalty's conjugate is sum_j max(|v_j| - l1, 0)^2 / (2 l2): any scale is feasible.
            excess = np.maximum(s[:, None] * abs(correlations) - l1[:, None], 0)
            return value(s) - total(excess**2) / (2 * l2)

        # Scale 1 is the tighter near the optimum, and the Lasso's rescaling far from it.
        largest = abs(correlations - l2[:, None] * coef).max(axis=(0, 2))
        return np.maximum(bound(np.ones_like(l1)), bound(l1 / np.maximum(l1, largest)))
