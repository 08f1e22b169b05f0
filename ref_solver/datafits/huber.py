"""Robust regression."""

from dataclasses import dataclass

import numpy as np

from ref_solver._typing import Floats
from ref_solver._validation import check_number
from ref_solver.datafits.base import Datafit
from ref_solver.datafits.compiled import Form, Target, pointwise


@dataclass(frozen=True)
class Huber(Datafit):
    """``(y - z)**2 / 2`` up to ``|y - z| = delta``, then linear."""

    delta: float = 1.35

    max_curvature = 1.0

    def __post_init__(self) -> None:
        check_number("delta", self.delta, 0, strict=True)

    def initial_intercept(self, y: Floats, weights: Floats) -> float:
        return float(np.median(y))

    def value(self, y: Floats, z: Floats) -> Floats:
        slope = self.gradient(y, z)
        return slope * (z - y - slope / 2)

    def gradient(self, y: Floats, z: Floats) -> Floats:
        return np.clip(z - y, -self.delta, self.delta)

    def curvature(self, y: Floats, z: Floats) -> Floats:
        return 1.0 * (np.abs(z - y) <= self.delta)

    def _compiled(self, y: Floats, weights: Floats) -> Form:
        return pointwise(_evaluate, y, weights, self.delta)

    def conjugate(self, y: Floats, u: Floats) -> Floats:
        return u * (y + u / 2)


def _evaluate(target: Target, z: Floats, residual: Floats, curvature: Floats) -> None:
    y, w, delta = target.y, target.weights, target.parameter
    for i in range(w.size):
        error = y[0, i] - z[0, i]
        residual[0, i] = w[i] * min(max(error, -delta), delta)
        curvature[0, i] = w[i] if abs(error) <= delta else 0.0
