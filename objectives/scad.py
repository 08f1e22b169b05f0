"""Least squares + SCAD: g'(t) falls from alpha at t = alpha to 0 at t = gamma alpha."""

import numpy as np

from benchmark_sparse_glm.errors import SuiteError

from .least_squares import NonConvex


class SCAD(NonConvex):
    name = "scad"
    defaults = {**NonConvex.defaults, "gamma": 3.7}

    def prepare(self) -> None:
        if self.gamma <= 2:  # below, a critical point need not be a coordinate-wise minimum
            raise SuiteError("gamma must be above 2 for scad")
        super().prepare()

    def penalty(self, size: np.ndarray) -> np.ndarray:
        size = np.minimum(size, self.gamma * self.alpha)
        return self.alpha * size - np.maximum(size - self.alpha, 0) ** 2 / (2 * (self.gamma - 1))

    def slope(self, size: np.ndarray) -> np.ndarray:
        return np.clip((self.gamma * self.alpha - size) / (self.gamma - 1), 0, self.alpha)
