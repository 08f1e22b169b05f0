"""Least squares + alpha sum_j sqrt(|coef_j|).

The subdifferential at 0 is the whole line, so 0 is always critical. The violation is therefore
the length of a coordinate's proximal gradient step, whose step size is 1 on scaled columns.
"""

import numpy as np

from .arrays import magnitudes
from .least_squares import NonConvex, resized


class L05(NonConvex):
    name = "l05"

    def critical_alpha(self, gradient: float) -> float:
        return (gradient / 1.5) ** 1.5  # the prox is 0 up to 1.5 alpha^(2/3)

    def penalty(self, size: np.ndarray) -> np.ndarray:
        return self.alpha * np.sqrt(size)

    def prox(self, size: np.ndarray) -> np.ndarray:
        """argmin_t (t - size)^2 / 2 + alpha sqrt(t): 0, or a root of a cubic in sqrt(t)."""
        moves = size > 1.5 * self.alpha ** (2 / 3)
        angle = np.arccos(-self.alpha / 4 * (3 / size[moves]) ** 1.5)
        result = np.zeros_like(size)
        result[moves] = 4 / 3 * size[moves] * np.cos(angle / 3) ** 2
        return result

    def violations(self, coef: np.ndarray, correlations: np.ndarray) -> np.ndarray:
        step = coef + correlations
        return magnitudes(coef - resized(step, self.prox(magnitudes(step))))
