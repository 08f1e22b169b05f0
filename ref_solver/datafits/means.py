"""What the models of a mean share: the log link, and the share of deviance explained."""

from dataclasses import dataclass

import numpy as np

from ref_solver._typing import Floats
from ref_solver.datafits.base import Datafit

# A deviance below this share of the terms that it is the sum of is rounding.
_ROUNDING = 1e-14


@dataclass(frozen=True)
class LogLink(Datafit):
    """A likelihood for y >= 0 with mean exp(z). Its null model has the mean of y."""

    positive_target = True

    def check(self, y: Floats) -> None:
        if y.min() < 0 or y.max() == 0:
            name, got = type(self).__name__, f"{y.min():g}" if y.any() else "only zeros"
            raise ValueError(f"{name} needs y >= 0, with at least one positive value, got {got}.")

    def initial_intercept(self, y: Floats, weights: Floats) -> float:
        return float(np.log(weights @ y))

    def inverse_link(self, z: Floats) -> Floats:
        return np.exp(z)

    def goodness_of_fit(
        self, y: Floats, z: Floats, weights: Floats, null: Floats | None = None
    ) -> float:
        if (family := self._with_log_link()) != self:
            null = None if null is None else np.log(self.inverse_link(null))
            return family.goodness_of_fit(y, np.log(self.inverse_link(z)), weights, null)
        self.check(np.append(y, 1.0))  # held-out samples may all be zero
        if null is None and y.min() < y.max():
            null = np.full_like(z, self.initial_intercept(y, weights))
        return explained(self, y, z, weights, null)

    def _with_log_link(self) -> "LogLink":
        """The family whose deviance scores the means, since a subclass may have another link."""
        return self

    def fold_labels(self, y: Floats) -> np.ndarray:
        return y > 0


def explained(
    datafit: Datafit, y: Floats, z: Floats, weights: Floats, null: Floats | None
) -> float:
    """Return D², the share of the deviance of the predictor `null` that z explains.

    None stands for a constant that fits y exactly. As with R², only a perfect fit then scores 1.
    """
    least = 0.0 if datafit.conjugate is None else -float(weights @ datafit.conjugate(y, 0 * z))
    left = weights @ datafit.value(y, z) - least
    total = 0.0
    if null is not None:
        total = float(weights @ datafit.value(y, null)) - least
    size = weights @ datafit.curvature(y, z) if null is None and datafit.has_link else 0.0
    rounding = _ROUNDING * (abs(least) + size)
    if total <= rounding:
        return float(left <= rounding + abs(total))
    return float(1 - left / total)
