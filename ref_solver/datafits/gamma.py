"""Gamma regression with a log link."""

from dataclasses import dataclass

import numpy as np

from ref_solver._typing import Floats
from ref_solver.datafits.base import Datafit, x_log_x


@dataclass(frozen=True)
class Gamma(Datafit):
    """``y * exp(-z) + z - log(y) - 1``, half the gamma deviance, for y > 0."""

    def check(self, y: Floats) -> None:
        if y.min() <= 0:
            raise ValueError(f"Gamma needs y > 0, got {y.min():g}.")

    def initial_intercept(self, y: Floats, weights: Floats) -> float:
        return float(np.log(weights @ y))

    def value(self, y: Floats, z: Floats) -> Floats:
        excess = np.log(y) - z
        return np.expm1(excess) - excess

    def gradient(self, y: Floats, z: Floats) -> Floats:
        return 1 - y * np.exp(-z)

    def curvature(self, y: Floats, z: Floats) -> Floats:
        return y * np.exp(-z)

    def conjugate(self, y: Floats, u: Floats) -> Floats:
        return x_log_x(1 - u) + u * (1 + np.log(y))
