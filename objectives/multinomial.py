"""mean_i (log sum_k exp(z_ik) - z_i,y_i) + alpha sum_jk |coef_jk|, with z = X coef + intercept."""

import numpy as np
from scipy.special import entr, softmax

from .convex import Convex, DualValue, total
from .targets import CLASSES


class Multinomial(Convex):
    name = "multinomial"
    target_kind = CLASSES

    def read_target(self, y: np.ndarray) -> np.ndarray:
        return np.unique(super().read_target(y), return_inverse=True)[1].astype(float)

    @property
    def outputs(self) -> tuple[int]:
        return (len(self.counts),)

    def prepare(self) -> None:
        self.counts = np.bincount(self.y.astype(int))
        self.indicators = self.y[:, None, None] == np.arange(len(self.counts))
        super().prepare()

    def null_predictor(self) -> np.ndarray:
        return np.log(self.counts / len(self.y))

    def losses(self, z: np.ndarray) -> np.ndarray:
        z = z - z.max(axis=2, keepdims=True)
        own = z[np.arange(len(z)), :, self.y.astype(int)]
        return (np.log(np.exp(z).sum(axis=2)) - own).mean(axis=0)

    def neg_grad(self, z: np.ndarray) -> np.ndarray:
        return self.indicators - softmax(z, axis=2)

    def canonical(self, coef: np.ndarray) -> np.ndarray:
        return coef - np.median(coef, axis=2, keepdims=True)

    def dual(self, theta: np.ndarray) -> tuple[np.ndarray, DualValue]:
        # theta = indicators - probabilities, each sample's on the simplex.
        probabilities = np.maximum(self.indicators - theta, 0)
        probabilities /= probabilities.sum(axis=2, keepdims=True)
        if self.fit_intercept:
            # Each class's probabilities must sum to its count. Shrink the classes that are over,
            # and share what each sample loses among those that are under.
            mass = probabilities.sum(axis=0)
            removed = probabilities * (1 - self.counts / np.maximum(mass, self.counts))
            lack = np.maximum(self.counts - mass, 0) + np.finfo(float).tiny
            shares = lack / lack.sum(axis=1, keepdims=True)
            probabilities += removed.sum(axis=2, keepdims=True) * shares - removed
        theta = self.indicators - probabilities

        def value(s: np.ndarray) -> np.ndarray:
            return total(entr(np.maximum(self.indicators - s[:, None] * theta, 0))) / len(theta)

        return theta, value
