"""Binary logistic regression."""

from dataclasses import dataclass

import numpy as np

from ref_solver._typing import Floats
from ref_solver.datafits.base import (
    Datafit,
    Terms,
    check_signs,
    inherits,
    sigmoid,
    softplus,
    x_log_x,
)
from ref_solver.datafits.compiled import Form, Target, exp, pointwise
from ref_solver.datafits.multinomial import Multinomial


@dataclass(frozen=True)
class Logistic(Datafit):
    """``log(1 + exp(-y * z))``, for y in {-1, +1}."""

    max_curvature = 0.25
    classifies = True

    def check(self, y: Floats) -> None:
        check_signs(self, y)

    def initial_intercept(self, y: Floats, weights: Floats) -> float:
        return float(np.log(weights @ (y > 0)) - np.log(weights @ (y < 0)))

    def value(self, y: Floats, z: Floats) -> Floats:
        return np.log1p(np.exp(-np.abs(z))) - np.minimum(y * z, 0)

    def gradient(self, y: Floats, z: Floats) -> Floats:
        return -y / (1 + np.exp(np.minimum(y * z, 700)))  # exp overflows at 710

    def curvature(self, y: Floats, z: Floats) -> Floats:
        odds = np.exp(-np.abs(z))
        return odds / (1 + odds) ** 2

    def _compiled(self, y: Floats, weights: Floats) -> Form:
        return pointwise(_evaluate, y, weights)

    def _terms(self, y: Floats, weights: Floats, z: Floats) -> Terms:
        odds = np.exp(np.minimum(-y * z, 700))  # beyond that, the exact value is taken
        ratios = 1 + odds
        values = np.where(odds.max(axis=1) < 1e300, np.log(ratios) @ weights, np.nan)
        return Terms(values, 1.0, -y * (odds / ratios), ratios)

    def conjugate(self, y: Floats, u: Floats) -> Floats:
        miss = -y * u
        return x_log_x(miss) + x_log_x(1 - miss)

    def inverse_link(self, z: Floats) -> Floats:
        return sigmoid(z)

    def log_probabilities(self, z: Floats) -> Floats:
        if not inherits(self, Logistic, "inverse_link"):
            return super().log_probabilities(z)
        return -softplus(np.column_stack([z, -z]))

    def for_classes(self, n_classes: int) -> Datafit | None:
        if n_classes > 2 and type(self) is not Logistic:
            raise ValueError(f"{type(self).__name__} takes two classes, not more.")
        return Multinomial() if n_classes > 2 else None


def _evaluate(target: Target, z: Floats, residual: Floats, curvature: Floats) -> None:
    y, w = target.y, target.weights
    for i in range(w.size):
        odds = exp(y[0, i] * z[0, i])
        miss = 1 / (1 + odds)
        residual[0, i], curvature[0, i] = w[i] * y[0, i] * miss, w[i] * miss * (odds * miss)
