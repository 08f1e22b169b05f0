"""mean_i (exp(z_i) - y_i z_i) + alpha ||coef||_1, where z = X coef + intercept."""

import numpy as np
from scipy.special import entr

from benchmark_sparse_glm.errors import SuiteError

from .convex import Convex, DualValue, total
from .targets import COUNTS


class Poisson(Convex):
    name = "poisson"
    target_kind = COUNTS

    def prepare(self) -> None:
        if self.fit_intercept and not self.y.any():
            raise SuiteError("every count is 0, so the intercept has no optimum")
        self.saturated_value = float(np.mean(self.y + entr(self.y)))
        super().prepare()

    def null_predictor(self) -> float:
        return float(np.log(self.y.mean()))

    def losses(self, z: np.ndarray) -> np.ndarray:
        return total(np.exp(z) - self.y[:, None, None] * z) / len(z)

    def neg_grad(self, z: np.ndarray) -> np.ndarray:
        return self.y[:, None, None] - np.exp(z)

    def dual(self, theta: np.ndarray) -> tuple[np.ndarray, DualValue]:
        # theta = y - rates with rates >= 0. Rescaling the rates makes it sum to zero.
        y = self.y[:, None, None]
        rates = np.maximum(y - theta, 0)
        if self.fit_intercept:
            rates *= self.y.sum() / rates.sum(axis=0)
        theta = y - rates

        def value(s: np.ndarray) -> np.ndarray:
            mixed = np.maximum(y - s[:, None] * theta, 0)
            return total(mixed + entr(mixed)) / len(y)

        return theta, value
