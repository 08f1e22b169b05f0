"""Poisson regression with a log link."""

from dataclasses import dataclass

import numpy as np

from ref_solver._typing import Floats
from ref_solver.datafits.base import Terms, x_log_x
from ref_solver.datafits.compiled import Form, Target, exp, pointwise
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

    def _compiled(self, y: Floats, weights: Floats) -> Form:
        return pointwise(_evaluate, y, weights)

    def _terms(self, y: Floats, weights: Floats, z: Floats) -> Terms:
        means = np.exp(z)
        gradient, values = means - y, means @ weights - z @ (y * weights)
        return Terms(values, 0.0, gradient, np.abs(gradient) / np.maximum(means, 1e-300))

    def conjugate(self, y: Floats, u: Floats) -> Floats:
        return x_log_x(y + u) - (y + u)

    def _with_log_link(self) -> LogLink:
        return Poisson()


def _evaluate(target: Target, z: Floats, residual: Floats, curvature: Floats) -> None:
    y, w = target.y, target.weights
    for i in range(w.size):
        mean = exp(z[0, i])
        residual[0, i], curvature[0, i] = w[i] * (y[0, i] - mean), w[i] * mean
