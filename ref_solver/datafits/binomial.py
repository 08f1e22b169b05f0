"""Logistic regression on proportions."""

from dataclasses import dataclass

import numpy as np

from ref_solver._typing import Floats
from ref_solver.datafits.base import Datafit, sigmoid, x_log_x
from ref_solver.datafits.compiled import Form, Target, exp, pointwise
from ref_solver.datafits.means import explained


@dataclass(frozen=True)
class Binomial(Datafit):
    """``log(1 + exp(z)) - y * z``, for a proportion y. Give the trials as sample weights."""

    max_curvature = 0.25
    positive_target = True

    def check(self, y: Floats) -> None:
        if y.min() < 0 or y.max() > 1:
            raise ValueError(
                f"Binomial needs proportions from 0 to 1 in y, got {y[(y < 0) | (y > 1)][0]:g}. "
                "Divide the successes by the trials, and give the trials as sample_weight."
            )
        if y.max() == 0 or y.min() == 1:
            raise ValueError(f"Binomial needs a success and a failure, but y is always {y[0]:g}.")

    def initial_intercept(self, y: Floats, weights: Floats) -> float:
        return float(np.log(weights @ y) - np.log(weights @ (1 - y)))

    def value(self, y: Floats, z: Floats) -> Floats:
        return trials_loss(y, 1 - y, z)

    def gradient(self, y: Floats, z: Floats) -> Floats:
        return trials_gradient(y, 1 - y, z)

    def curvature(self, y: Floats, z: Floats) -> Floats:
        return trial_variance(z)

    def _compiled(self, y: Floats, weights: Floats) -> Form:
        return pointwise(_evaluate, y, weights)

    def conjugate(self, y: Floats, u: Floats) -> Floats:
        return -least_trials_loss(y + u, 1 - y - u)

    def inverse_link(self, z: Floats) -> Floats:
        return sigmoid(z)

    def goodness_of_fit(
        self, y: Floats, z: Floats, weights: Floats, null: Floats | None = None
    ) -> float:
        self.check(np.append(y, 0.5))  # held-out samples may all be alike
        if null is None and y.min() < y.max():
            null = np.full_like(z, self.initial_intercept(y, weights))
        return explained(self, y, z, weights, null)

    def fold_labels(self, y: Floats) -> np.ndarray:
        return y > 0 if np.count_nonzero(y > 0) <= np.count_nonzero(y < 1) else y < 1


def trials_loss(successes: Floats, failures: Floats | float, z: Floats) -> Floats:
    """Return minus the log likelihood at log odds z, as a sum of positive terms."""
    tail = np.log1p(np.exp(-np.abs(z)))
    return (successes + failures) * tail + np.maximum(failures * z, -successes * z)


def trials_gradient(successes: Floats, failures: Floats | float, z: Floats) -> Floats:
    """Return the derivative of `trials_loss`."""
    odds = np.exp(np.minimum(z, 300))  # which leaves room for the product
    return (failures * odds - successes) / (1 + odds)


def trial_variance(z: Floats) -> Floats:
    """Return the second derivative of `trials_loss` for one trial."""
    odds = np.exp(-np.abs(z))
    return odds / (1 + odds) ** 2


def least_trials_loss(successes: Floats, failures: Floats) -> Floats:
    """Return the minimum of `trials_loss`, accurately however unequal the two counts are."""
    most = np.maximum(successes, failures)
    odds = np.minimum(successes, failures) / most
    return (successes + failures) * np.log1p(odds) - most * x_log_x(odds)


def _evaluate(target: Target, z: Floats, residual: Floats, curvature: Floats) -> None:
    y, w = target.y, target.weights
    for i in range(w.size):
        odds = exp(z[0, i])
        miss = 1 / (1 + odds)
        residual[0, i] = w[i] * (y[0, i] - (1 - y[0, i]) * odds) * miss
        curvature[0, i] = w[i] * miss * (odds * miss)
