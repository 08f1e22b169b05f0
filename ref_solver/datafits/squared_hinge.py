"""The squared hinge loss."""

from dataclasses import dataclass

import numpy as np

from ref_solver._typing import Floats
from ref_solver.datafits.base import Datafit, check_signs
from ref_solver.datafits.compiled import Form, Target, pointwise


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

    def _compiled(self, y: Floats, weights: Floats) -> Form:
        return pointwise(_evaluate, y, weights)

    def conjugate(self, y: Floats, u: Floats) -> Floats:
        return u * (y + u / 4)


def _evaluate(target: Target, z: Floats, residual: Floats, curvature: Floats) -> None:
    y, w = target.y, target.weights
    for i in range(w.size):
        slack = max(1 - y[0, i] * z[0, i], 0.0)
        residual[0, i], curvature[0, i] = 2 * w[i] * y[0, i] * slack, 2 * w[i] if slack else 0.0
