"""mean_i log(1 + exp(-y_i (x_i . coef + intercept))) + alpha ||coef||_1."""

import numpy as np
from scipy.special import entr, expit, logit

from .convex import Convex, DualValue, total


class Logistic(Convex):
    name = "logistic"
    classification = True

    def null_predictor(self) -> float:
        return float(logit(np.mean(self.y > 0)))

    def losses(self, z: np.ndarray) -> np.ndarray:
        return total(np.logaddexp(0, -self.y[:, None, None] * z)) / len(z)

    def neg_grad(self, z: np.ndarray) -> np.ndarray:
        y = self.y[:, None, None]
        return y * expit(-y * z)

    def dual(self, theta: np.ndarray) -> tuple[np.ndarray, DualValue]:
        # theta = y u with 0 <= u <= 1. Shrinking the heavier class makes it sum to zero.
        y = self.y[:, None, None]
        u = np.clip(y * theta, 0, 1)
        if self.fit_intercept:
            sides = self.y > 0, self.y < 0
            masses = [u[side].sum(axis=0) for side in sides]
            for side, mass in zip(sides, masses, strict=True):
                u[side] *= np.minimum(*masses) / np.maximum(mass, np.finfo(float).tiny)

        def value(s: np.ndarray) -> np.ndarray:
            shrunk = s[:, None] * u
            return total(entr(shrunk) + entr(1 - shrunk)) / len(u)

        return y * u, value
