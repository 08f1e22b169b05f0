"""Poisson regression with a log link."""

from dataclasses import dataclass

import numpy as np

from ref_solver._typing import Floats
from ref_solver.datafits.base import x_log_x
from ref_solver.datafits.means import LogLink


@dataclass(frozen=True)
class Poisson(LogLink):
    """``exp(z) - y * z``, for y >= 0."""

    def value(self, y: Floats, z: Floats) -> Floats:
        return np.exp(z) - y * z

    def gradient(self, y: Floats, z: Floats) -> Floats:
        return np.exp(z) - y

    def curvature(self, y: Floats, z: Floats) -> Floats:
        return np.exp(z)

    def conjugate(self, y: Floats, u: Floats) -> Floats:
        return x_log_x(y + u) - (y + u)

    def goodness_of_fit(self, y: Floats, z: Floats, weights: Floats) -> float:
        if type(self) is Poisson:
            return super().goodness_of_fit(y, z, weights)
        return Poisson().goodness_of_fit(y, np.log(self.inverse_link(z)), weights)
