"""Regression on overdispersed counts, with a log link."""

import math
from dataclasses import dataclass

from ref_solver._typing import Floats
from ref_solver._validation import check_number
from ref_solver.datafits import binomial
from ref_solver.datafits.compiled import Form, Target, exp, pointwise
from ref_solver.datafits.means import LogLink


@dataclass(frozen=True)
class NegativeBinomial(LogLink):
    """``size * log(1 + exp(z) / size) + y * log(1 + size / exp(z))``, for y >= 0.

    That is the likelihood of y successes and `size` failures, at odds of ``exp(z) / size``.

    Parameters
    ----------
    size : The variance is ``mean + mean**2 / size``. It is R's theta, and 1 / alpha in statsmodels.
    """

    size: float = 1.0

    def __post_init__(self) -> None:
        check_number("size", self.size, 0, strict=True)

    def value(self, y: Floats, z: Floats) -> Floats:
        return binomial.trials_loss(y, self.size, z - math.log(self.size))

    def gradient(self, y: Floats, z: Floats) -> Floats:
        return binomial.trials_gradient(y, self.size, z - math.log(self.size))

    def curvature(self, y: Floats, z: Floats) -> Floats:
        return (y + self.size) * binomial.trial_variance(z - math.log(self.size))

    def _compiled(self, y: Floats, weights: Floats) -> Form:
        return pointwise(_evaluate, y, weights, self.size)

    def conjugate(self, y: Floats, u: Floats) -> Floats:
        return u * math.log(self.size) - binomial.least_trials_loss(y + u, self.size - u)


def _evaluate(target: Target, z: Floats, residual: Floats, curvature: Floats) -> None:
    y, w, size = target.y, target.weights, target.parameter
    for i in range(w.size):
        mean = exp(min(z[0, i], 300.0))  # which leaves room for its square
        miss = size / (size + mean)
        residual[0, i] = w[i] * (y[0, i] - mean) * miss
        curvature[0, i] = w[i] * (1 + y[0, i] * (1 / size)) * mean * miss * miss
