"""||y - X coef - intercept||^2 / 2n + alpha ||coef||_1."""

import numpy as np

from .convex import Convex, DualValue, total
from .least_squares import LeastSquares


class Lasso(Convex, LeastSquares):
    name = "lasso"

    def prepare(self) -> None:
        self.target = self.centred(self.y)
        super().prepare()

    def null_predictor(self) -> np.ndarray:
        return self.y.mean(axis=0)

    def losses(self, z: np.ndarray) -> np.ndarray:
        return total(self.neg_grad(z) ** 2) / (2 * len(z))

    def neg_grad(self, z: np.ndarray) -> np.ndarray:
        return self.y.reshape(len(z), 1, -1) - z

    def curvature(self, z: np.ndarray, directions: np.ndarray) -> np.ndarray:
        return directions

    def dual(self, theta: np.ndarray) -> tuple[np.ndarray, DualValue]:
        n = len(theta)
        theta = self.centred(self.centred(theta))  # twice: a large mean leaves its rounding behind
        linear, square = total(theta * self.target.reshape(n, 1, -1)), total(theta**2)
        return theta, lambda s: s * (linear - s * square / 2) / n
