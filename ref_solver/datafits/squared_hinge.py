"""The squared hinge loss."""

from dataclasses import dataclass

import numpy as np

from ref_solver._typing import Floats
from ref_solver.datafits.base import Datafit, check_signs


@dataclass(frozen=True)
class SquaredHinge(Datafit):
    """``max(0, 1 - y * z)**2``, for y in {-1, +1}."""

    max_curvature = 2.0
    classifies = True

    def check(self, y: Floats) -> None:
        check_signs(self, y)

    def value(self, y: Floats, z: Floats) -> Floats:
        return np.maximum(1 - y * z, 0) ** 2

    def gradient(self, y: Floats, z: Floats) -> Floats:
        return -2 * y * np.maximum(1 - y * z, 0)

    def curvature(self, y: Floats, z: Floats) -> Floats:
        return 2.0 * (y * z < 1)

    def conjugate(self, y: Floats, u: Floats) -> Floats:
        return u * (y + u / 4)
