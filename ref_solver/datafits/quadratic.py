"""Least squares, for one task or several."""

from dataclasses import dataclass

import numpy as np

from ref_solver._typing import Floats
from ref_solver.datafits.base import Datafit
from ref_solver.datafits.compiled import Form, Target, pointwise


@dataclass(frozen=True)
class Quadratic(Datafit):
    """``(y - z)**2 / 2``."""

    max_curvature = 1.0
    quadratic = _least_squares = True

    def initial_intercept(self, y: Floats, weights: Floats) -> float | Floats:
        return weights @ y

    def value(self, y: Floats, z: Floats) -> Floats:
        return (z - y) ** 2 / 2

    def gradient(self, y: Floats, z: Floats) -> Floats:
        return z - y

    def curvature(self, y: Floats, z: Floats) -> Floats:
        return np.ones(len(z))

    def _compiled(self, y: Floats, weights: Floats) -> Form:
        return pointwise(_evaluate, y, weights)

    def conjugate(self, y: Floats, u: Floats) -> Floats:
        return u * (y + u / 2)


@dataclass(frozen=True)
class MultiTaskQuadratic(Quadratic):
    """``||y - z||**2 / 2``, for y of shape (n_samples, n_tasks)."""

    multicolumn_target = _least_squares = True
    _compiled = Quadratic._compiled

    def output_shape(self, y: Floats) -> tuple[int, ...]:
        if y.ndim != 2 or y.shape[1] == 0:
            raise ValueError(f"MultiTaskQuadratic needs y of shape (n, n_tasks), got {y.shape}.")
        return y.shape[1:]

    def value(self, y: Floats, z: Floats) -> Floats:
        return super().value(y, z).sum(axis=1)

    def conjugate(self, y: Floats, u: Floats) -> Floats:
        return super().conjugate(y, u).sum(axis=1)


def _evaluate(target: Target, z: Floats, residual: Floats, curvature: Floats) -> None:
    y, w = target.y, target.weights
    for k in range(len(z)):
        for i in range(w.size):
            residual[k, i], curvature[0, i] = w[i] * (y[k, i] - z[k, i]), w[i]
