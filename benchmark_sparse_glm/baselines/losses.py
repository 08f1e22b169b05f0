"""Least squares and the logistic loss, summed over samples, as functions of the predictor z."""

from dataclasses import dataclass

import numpy as np
from scipy.special import entr, expit

from benchmark_sparse_glm.baselines.kernels import Array


@dataclass(frozen=True)
class Squares:
    y: Array
    smoothness = 1.0

    def value(self, z: Array) -> float:
        return float((self.y - z) @ (self.y - z)) / 2

    def residual(self, z: Array) -> Array:
        """Minus the gradient."""
        return self.y - z

    def dual(self, theta: Array) -> float:
        """-F*(-theta)."""
        return float(theta @ (self.y - theta / 2))

    def null_level(self) -> float:
        """The best constant predictor."""
        return float(self.y.mean())


@dataclass(frozen=True)
class Logistic:
    y: Array
    smoothness = 0.25

    def value(self, z: Array) -> float:
        return float(np.logaddexp(0.0, -self.y * z).sum())

    def residual(self, z: Array) -> Array:
        return self.y * expit(-self.y * z)

    def dual(self, theta: Array) -> float:
        probability = np.clip(self.y * theta, 0.0, 1.0)
        return float((entr(probability) + entr(1 - probability)).sum())

    def null_level(self) -> float:
        return float(np.log(np.sum(self.y > 0) / np.sum(self.y < 0)))


Loss = Squares | Logistic
