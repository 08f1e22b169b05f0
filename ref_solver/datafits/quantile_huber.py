"""Quantile regression, smoothed."""

from dataclasses import dataclass

import numpy as np

from ref_solver._typing import Floats
from ref_solver._validation import check_number
from ref_solver.datafits.base import Datafit
from ref_solver.datafits.means import explained

_HALVINGS = 50


@dataclass(frozen=True)
class QuantileHuber(Datafit):
    """Huber's loss over `delta`, times `quantile` where y > z and ``1 - quantile`` elsewhere.

    Parameters
    ----------
    quantile : Strictly between 0 and 1.
    delta : In y's units. The loss is below the pinball loss by less than ``delta / 2``.
    """

    quantile: float = 0.5
    delta: float = 1.0

    def __post_init__(self) -> None:
        check_number("quantile", self.quantile, 0, 1, strict=True)
        if self.quantile == 1:
            raise ValueError("quantile must be below 1, or any large enough prediction is perfect.")
        check_number("delta", self.delta, 0, strict=True)

    @property
    def max_curvature(self) -> float:  # type: ignore[override]
        return max(self.quantile, 1 - self.quantile) / self.delta

    @property
    def _corner(self) -> tuple[float, float, float]:
        return self.delta, -self.quantile, 1 - self.quantile

    def initial_intercept(self, y: Floats, weights: Floats) -> float:
        return float(np.quantile(y, self.quantile, weights=weights, method="inverted_cdf"))

    def value(self, y: Floats, z: Floats) -> Floats:
        inside = np.clip(z - y, -self.delta, self.delta)
        return self._side(inside) * (inside / self.delta) * (z - y - inside / 2)

    def gradient(self, y: Floats, z: Floats) -> Floats:
        return self._side(z - y) * np.clip((z - y) / self.delta, -1, 1)

    def curvature(self, y: Floats, z: Floats) -> Floats:
        return self._side(z - y) * (np.abs(z - y) <= self.delta) / self.delta

    def conjugate(self, y: Floats, u: Floats) -> Floats:
        return u * (y + self.delta * u / (2 * self._side(u)))

    def goodness_of_fit(
        self, y: Floats, z: Floats, weights: Floats, null: Floats | None = None
    ) -> float:
        if null is None and y.min() < y.max():
            null, reach = np.full_like(y, self.initial_intercept(y, weights)), self.delta
            for _ in range(_HALVINGS):  # the best constant is within delta of the quantile
                reach /= 2
                null -= reach * np.sign(weights @ self.gradient(y, null))
        return explained(self, y, z, weights, null)

    def _side(self, excess: Floats) -> Floats:
        return np.where(excess < 0, self.quantile, 1 - self.quantile)
