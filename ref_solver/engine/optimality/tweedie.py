"""Tweedie's loss at a batch of predictors, from two exponentials for each sample.

Its conjugate takes a root search. But the loss f has |f'''| <= f'', so with h = f''(z) and
d = |u - f'(z)| / h <= 1, Fenchel's gap at u is at most ``h d**2 (1 + d) / 2``. Near a solution d is
tiny, and that bound is the gap to rounding.
"""

import numpy as np

from ref_solver._typing import Floats
from ref_solver.datafits import Loss, Tweedie

# Up to this d the bound exceeds the gap by less than 1e-12 of the curvature.
_NEAR = 1e-4
# A loss below this share of its terms would lose too many digits as their sum.
_CANCELLED = 1e-3


class TweedieLosses:
    """Like the batch's general losses. z has shape (n_points, 1, n)."""

    @staticmethod
    def applies(loss: Loss) -> bool:
        return type(loss.datafit) is Tweedie and 1 < loss.datafit.power < 2

    def __init__(self, loss: Loss, z: Floats) -> None:
        assert isinstance(loss.datafit, Tweedie)
        self.loss, self.z, weights = loss, z, loss.weights
        a, b = 2 - loss.datafit.power, 1 - loss.datafit.power
        rising, falling = loss.datafit._terms(loss.y, z[:, 0])
        self._gradient, self._curvature = rising - falling, a * rising - b * falling
        self.residuals = (self._gradient * -weights)[:, None]
        terms = rising @ weights / a - falling @ weights / b
        self.values = terms + loss.y**a @ weights / (a * b)
        for k in np.flatnonzero(~(self.values > _CANCELLED * terms)):
            self.values[k] = loss.value(z[k, 0])

    def fenchel_gap(self, share: Floats) -> Floats:
        """Return F(z) + F*(u) - u . z at u = share * gradient."""
        ratios = np.abs(self._gradient) / np.maximum(self._curvature, np.finfo(float).tiny)
        d = (1 - share) * ratios.max(axis=1)
        gaps = (1 - share) ** 2 * (1 + d) / 2 * np.vecdot(ratios, np.abs(self.residuals[:, 0]))
        for k in np.flatnonzero(~(d <= _NEAR)):
            u = -share[k] * self.residuals[k, 0]
            gaps[k] = self.values[k] + self.loss.conjugate(u) - u @ self.z[k, 0]
        return gaps
