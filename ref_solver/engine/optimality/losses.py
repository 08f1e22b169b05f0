"""The loss, its gradient and Fenchel's gap at a batch of predictors, shape (n_points, n_tasks, n).

On tall data their exponentials and logarithms cost as much as the solve, so the common losses
share them. Those losses have |f'''| <= f''. With h = f''(z) and d = |u - f'(z)| / h <= 1, Fenchel's
gap at u is then at most ``h d**2 (1 + d) / 2``. Near a solution that is the gap to rounding, and
no conjugate is needed.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ref_solver._typing import Floats
from ref_solver.datafits import Logistic, Loss, Poisson, Tweedie

# The bound stands while its cubic term is below this share of the mean gradient.
_NEAR = 1e-12
# A loss below this share of its terms would lose too many digits as their sum.
_CANCELLED = 1e-3
_TINY = np.finfo(float).tiny


class Losses:
    """For any datafit. A pointwise one takes all the predictors as one."""

    def __init__(self, loss: Loss, z: Floats, has_outputs: bool) -> None:
        self.loss, self.z, datafit = loss, z, loss.datafit
        if datafit.shift_invariant:
            values, gradients = zip(*(loss._value_and_gradient(row[0]) for row in z), strict=True)
            self.values, self.residuals = np.array(values), -np.array(gradients)[:, None]
            return
        flat = z.transpose(1, 0, 2).reshape(z.shape[1], -1)
        self.y, flat = np.tile(loss.y.T, len(z)).T, flat.T if has_outputs else flat[0]
        self.values = datafit.value(self.y, flat).reshape(len(z), -1) @ loss.weights
        self.gradient = datafit.gradient(self.y, flat)
        by_output = self.gradient.T.reshape(z.shape[1], len(z), -1).transpose(1, 0, 2)
        self.residuals = np.multiply(by_output, -loss.weights, order="C")

    def fenchel_gap(self, share: Floats) -> Floats:
        """Return F(z) + F*(u) - u . z at u = share * gradient."""
        datafit, n = self.loss.datafit, self.z.shape[2]
        if datafit.quadratic:
            return (1 - share) ** 2 * self.values
        assert datafit.conjugate is not None
        conjugates = datafit.conjugate(self.y, (self.gradient.T * share.repeat(n)).T)
        products = np.vecdot(self.residuals, self.z).sum(axis=1)
        return self.values + conjugates.reshape(-1, n) @ self.loss.weights + share * products


class _Terms(NamedTuple):
    """Each point's loss and the size of what it sums; each sample's gradient and |f'| / f''."""

    values: Floats
    sizes: Floats | float
    gradient: Floats
    ratios: Floats


def _logistic(loss: Loss, z: Floats) -> _Terms:
    odds = np.exp(np.minimum(-loss.y * z, 700))  # beyond that, the exact value is taken
    ratios = 1 + odds
    values = np.where(odds.max(axis=1) < 1e300, np.log(ratios) @ loss.weights, np.nan)
    return _Terms(values, 1.0, -loss.y * (odds / ratios), ratios)


def _poisson(loss: Loss, z: Floats) -> _Terms:
    means = np.exp(z)
    gradient, values = means - loss.y, means @ loss.weights - z @ (loss.y * loss.weights)
    return _Terms(values, 0.0, gradient, np.abs(gradient) / np.maximum(means, _TINY))


def _tweedie(loss: Loss, z: Floats) -> _Terms:
    assert isinstance(loss.datafit, Tweedie)
    a, b, weights = 2 - loss.datafit.power, 1 - loss.datafit.power, loss.weights
    rising, falling = loss.datafit._terms(loss.y, z)
    gradient, sizes = rising - falling, rising @ weights / a - falling @ weights / b
    ratios = np.abs(gradient) / np.maximum(a * rising - b * falling, _TINY)
    return _Terms(sizes + loss.y**a @ weights / (a * b), sizes, gradient, ratios)


class BoundedLosses:
    """Like `Losses`, by the bound wherever it is tight."""

    def __init__(self, loss: Loss, z: Floats, terms: _Terms) -> None:
        self.loss, self.z, self.values, self._ratios = loss, z, terms.values, terms.ratios
        self.residuals = (terms.gradient * -loss.weights)[:, None]
        for k in np.flatnonzero(~(abs(self.values) >= _CANCELLED * terms.sizes)):
            self.values[k] = loss.value(z[k, 0])

    def fenchel_gap(self, share: Floats) -> Floats:
        """Return F(z) + F*(u) - u . z at u = share * gradient."""
        sizes, short = np.abs(self.residuals[:, 0]), 1 - share
        squares = sizes * self._ratios
        cubic = short**3 * np.vecdot(squares, self._ratios) / 2
        gaps = short**2 * squares.sum(axis=1) / 2 + cubic
        near = (cubic <= _NEAR * sizes.sum(axis=1)) & (short * self._ratios.max(axis=1) <= 1)
        for k in np.flatnonzero(~near):
            u = -share[k] * self.residuals[k, 0]
            gaps[k] = self.values[k] + self.loss.conjugate(u) - u @ self.z[k, 0]
        return gaps


_TERMS: dict[Any, Callable[[Loss, Floats], _Terms]] = {
    Logistic: _logistic,
    Poisson: _poisson,
    Tweedie: _tweedie,
}


def evaluate(loss: Loss, z: Floats, has_outputs: bool) -> Losses | BoundedLosses:
    """Return the losses at these predictors."""
    terms = _TERMS.get(type(loss.datafit))
    if terms is None or getattr(loss.datafit, "power", None) in (1, 2):
        return Losses(loss, z, has_outputs)
    return BoundedLosses(loss, z, terms(loss, z[:, 0]))
