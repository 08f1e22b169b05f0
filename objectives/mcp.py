"""Least squares + the minimax concave penalty: g'(t) = max(alpha - t / gamma, 0)."""

import numpy as np

from benchmark_sparse_glm.errors import SuiteError

from .least_squares import NonConvex


class MCP(NonConvex):
    name = "mcp"
    defaults = {**NonConvex.defaults, "gamma": 3.0}

    def prepare(self) -> None:
        if self.gamma <= 1:  # below, a critical point need not be a coordinate-wise minimum
            raise SuiteError(f"gamma must be above 1 for {self.name}")
        super().prepare()

    def penalty(self, size: np.ndarray) -> np.ndarray:
        size = np.minimum(size, self.gamma * self.alpha)
        return self.alpha * size - size**2 / (2 * self.gamma)

    def slope(self, size: np.ndarray) -> np.ndarray:
        return np.maximum(self.alpha - size / self.gamma, 0)
