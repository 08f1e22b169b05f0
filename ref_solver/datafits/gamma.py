"""Gamma regression with a log link."""

from dataclasses import dataclass

import numpy as np

from ref_solver._typing import Floats
from ref_solver.datafits.base import x_log_x
from ref_solver.datafits.compiled import Form, Target, exp, pointwise
from ref_solver.datafits.means import LogLink


@dataclass(frozen=True)
class Gamma(LogLink):
    """``y * exp(-z) + z - log(y) - 1``, half the gamma deviance, for y > 0."""

    def check(self, y: Floats) -> None:
        if y.min() <= 0:
            raise ValueError(f"Gamma needs y > 0, got {y.min():g}.")

    def value(self, y: Floats, z: Floats) -> Floats:
        excess = np.log(y) - z
        return np.expm1(excess) - excess

    def gradient(self, y: Floats, z: Floats) -> Floats:
        return 1 - y * np.exp(-z)

    def curvature(self, y: Floats, z: Floats) -> Floats:
        return y * np.exp(-z)

    def _compiled(self, y: Floats, weights: Floats) -> Form:
        return pointwise(_evaluate, y, weights)

    def conjugate(self, y: Floats, u: Floats) -> Floats:
        return x_log_x(1 - u) + u * (1 + np.log(y))

    def _with_log_link(self) -> LogLink:
        return Gamma()


def _evaluate(target: Target, z: Floats, residual: Floats, curvature: Floats) -> None:
    y, w = target.y, target.weights
    for i in range(w.size):
        ratio = y[0, i] * exp(-z[0, i])
        residual[0, i], curvature[0, i] = w[i] * (ratio - 1), w[i] * ratio
