"""The parts shared by all problems ||y - X coef - intercept||^2 / 2n + sum_j g(|coef_j|)."""

from typing import Any

import numpy as np

from .arrays import magnitudes
from .base import Problem


class LeastSquares(Problem):
    def prepare(self) -> None:
        self.target = self.centred(self.y)
        self.null_value = self.loss(self.target)
        self.null_gradient = magnitudes(self.correlations(self.target)).max()
        self.set_alpha(self.critical_alpha(self.null_gradient))

    def critical_alpha(self, gradient: float) -> float:
        """The smallest alpha at which a feature with this gradient stays at zero."""
        return gradient

    def centred(self, vector: np.ndarray) -> np.ndarray:
        return vector - vector.mean(axis=0) if self.fit_intercept else vector

    def residual(self, coef: np.ndarray, intercept: Any) -> np.ndarray:
        return self.y - self.design.predict(coef, np.asarray(intercept))

    def loss(self, residual: np.ndarray) -> float:
        return float(np.vdot(residual, residual)) / (2 * len(residual))

    def correlations(self, residual: np.ndarray) -> np.ndarray:
        """Minus the gradient of the loss, given the `centred` residual."""
        return self.design.correlate(residual)


class NonConvex(LeastSquares):
    """Certified by the largest optimality violation over the null model's largest gradient."""

    convex = False
    scaled = True

    def penalty(self, size: np.ndarray) -> np.ndarray:
        """g at each size >= 0."""
        raise NotImplementedError

    def slope(self, size: np.ndarray) -> np.ndarray:
        """The derivative of g; at 0, from the right."""
        raise NotImplementedError

    def violations(self, coef: np.ndarray, correlations: np.ndarray) -> np.ndarray:
        """Each feature's distance from minus its gradient to the subdifferential of g."""
        size = magnitudes(coef)
        slope = self.slope(size)
        distance = magnitudes(correlations - resized(coef, slope))
        return np.where(size > 0, distance, np.maximum(distance - slope, 0))

    def datafit(self, coef: np.ndarray, intercept: Any) -> tuple[float, np.ndarray]:
        """The mean loss, and minus the gradient of the summed loss in the predictor."""
        residual = self.residual(coef, intercept)
        return self.loss(residual), residual

    def judge(self, coef: np.ndarray, intercept: Any) -> tuple[float, float]:
        loss, residual = self.datafit(coef, intercept)
        worst = self.violations(coef, self.correlations(self.centred(residual))).max()
        if self.fit_intercept:  # its column of ones has the same norm as the others
            # It cancels the columns' means, and is known no better than their sum is.
            rounding = 2 * np.finfo(float).eps * (abs(self.design.means) @ magnitudes(coef))
            worst = np.maximum(worst, np.linalg.norm(residual.mean(axis=0)) - rounding)
        return loss + self.penalty(magnitudes(coef)).sum(), worst / self.null_gradient


def resized(array: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Entries or rows with the directions of `array` and the given sizes; zeros stay zero."""
    old = magnitudes(array)
    return (array.T / np.where(old > 0, old, 1) * size).T
