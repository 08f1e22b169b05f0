"""Poisson regression with a log link."""

from dataclasses import dataclass

import numpy as np

from ref_solver._typing import Floats
from ref_solver.datafits.base import Datafit, x_log_x


@dataclass(frozen=True)
class Poisson(Datafit):
    """``exp(z) - y * z``, for y >= 0."""

    def check(self, y: Floats) -> None:
        if y.min() < 0 or y.max() == 0:
            raise ValueError("Poisson needs y >= 0, with at least one positive value.")

    def initial_intercept(self, y: Floats, weights: Floats) -> float:
        return float(np.log(weights @ y))

    def value(self, y: Floats, z: Floats) -> Floats:
        return np.exp(z) - y * z

    def gradient(self, y: Floats, z: Floats) -> Floats:
        return np.exp(z) - y

    def curvature(self, y: Floats, z: Floats) -> Floats:
        return np.exp(z)

    def conjugate(self, y: Floats, u: Floats) -> Floats:
        return x_log_x(y + u) - (y + u)
