"""What a datafit must provide."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ref_solver._typing import Floats, Indices
from ref_solver.datafits.compiled import Form

# A loss below this share of its terms would lose too many digits as their sum.
_CANCELLED = 1e-3


@dataclass(frozen=True)
class Datafit:
    """The weighted mean over samples of a smooth convex loss of the linear predictor z.

    A subclass gives, in plain NumPy, one value per sample:

    ``value(y, z)``, ``gradient(y, z)``, ``curvature(y, z)``
        The loss, and its first and second derivatives in z.
    ``conjugate(y, u)``, optional
        ``sup_z u * z - value(y, z)``, for u between 0 and a gradient. A loss that has it is
        certified by a duality gap.

    With several outputs z and the gradient have shape (n_samples, n_outputs), and the curvature
    bounds the largest eigenvalue of each sample's Hessian. A loss that couples the samples
    overrides `bind` instead.

    The members from `classifies` and from `inverse_link` on serve the estimators alone.
    """

    #: A bound on the curvature, for all y and z.
    max_curvature: ClassVar[float] = math.inf
    #: Whether the curvature is always `max_curvature`, so that no line search is needed.
    quadratic: ClassVar[bool] = False
    #: Whether adding a constant to z changes nothing, so that there is no intercept to fit.
    shift_invariant: ClassVar[bool] = False

    #: Whether y holds class labels. Two classes reach the loss as -1 and +1.
    classifies: ClassVar[bool] = False
    #: Whether y cannot be negative, and whether it needs several columns: scikit-learn's tags.
    positive_target: ClassVar[bool] = False
    multicolumn_target: ClassVar[bool] = False

    conjugate: ClassVar[Callable[..., Floats] | None] = None

    @property
    def has_link(self) -> bool:
        """Whether z is a logarithm, of odds, a mean or a hazard, or the like."""
        return self.shift_invariant or not inherits(self, Datafit, "inverse_link")

    def value(self, y: Floats, z: Floats) -> Floats:
        raise NotImplementedError(f"{type(self).__name__} does not define value(y, z).")

    def gradient(self, y: Floats, z: Floats) -> Floats:
        raise NotImplementedError(f"{type(self).__name__} does not define gradient(y, z).")

    def curvature(self, y: Floats, z: Floats) -> Floats:
        raise NotImplementedError(f"{type(self).__name__} does not define curvature(y, z).")

    def check(self, y: Floats) -> None:
        """Raise ValueError if the finite array y is not a valid target."""

    def output_shape(self, y: Floats) -> tuple[int, ...]:
        """Return the shape of one sample's predictor: () or (n_outputs,)."""
        if y.ndim != 1:
            raise ValueError(
                f"{type(self).__name__} needs a one-dimensional y, got shape {y.shape}. "
                "For several targets use MultiTaskQuadratic."
            )
        return ()

    def initial_intercept(self, y: Floats, weights: Floats) -> float | Floats:
        """Return a first guess at the intercept. It matters where exp(z) could overflow."""
        return 0.0

    def bind(self, y: Floats, weights: Floats) -> "Loss":
        """Return the loss on this target. The weights are positive and sum to 1."""
        return Loss(self, y, weights)

    def inverse_link(self, z: Floats) -> Floats:
        """Return the prediction. A classifier's is the probability of +1, or of every class."""
        return z

    def log_probabilities(self, z: Floats) -> Floats:
        """Return a classifier's log probabilities, with a column per class."""
        p = self.inverse_link(z)
        if p.min() < 0 or p.max() > 1:
            raise ValueError(f"{type(self).__name__}'s inverse_link must return probabilities.")
        with np.errstate(divide="ignore"):
            if z.ndim == 1:
                return np.column_stack([np.log1p(-p), np.log(p)])
            return np.log(p / p.sum(axis=1, keepdims=True))

    def for_classes(self, n_classes: int) -> "Datafit | None":
        """Return the datafit for the labels 0 to K - 1, or None to fit each against the rest."""
        return None

    def goodness_of_fit(self, y: Floats, z: Floats, weights: Floats) -> float | None:
        """Return a regression's `score`, or None for R². The weights are positive and sum to 1.

        If it takes a keyword `null`, then with an offset that is the null model's predictor.
        """
        return None

    def fold_labels(self, y: Floats) -> np.ndarray | None:
        """Return a label per sample for a regression's default folds to share out, or None."""
        return None

    def as_mean(self) -> "Datafit":
        """Return the datafit that is the mean over samples of `value`."""
        return self

    def sort_keys(self, y: Floats) -> Floats:
        """Return what rows that are sorted by the target are sorted by, in one column or more."""
        return y


#: sums(weights, bins, n_bins) returns each column's weighted sum over each bin of samples.
BinSums = Callable[[Floats, Indices, int], Floats]


class ExactHessian(NamedTuple):
    """The Hessian of F: a `diagonal`, shape (n_outputs, n), less one structured term.

    Either sample i loses the outer product of `within[:, i]`, or all lose M'M, where
    `across(sums)` returns the columns' products with the `n_sums` rows of M.
    """

    diagonal: Floats
    within: Floats | None = None
    across: Callable[[BinSums], Floats] | None = None
    n_sums: int = 0

    def own_curvature(self) -> Floats:
        """Return a bound on the curvature of each output of each sample on its own."""
        return (
            self.diagonal if self.within is None else np.maximum(self.diagonal - self.within**2, 0)
        )

    def of_intercept(self, ridge: float) -> Floats:
        """Return the intercepts' Hessian plus a ridge, made curved along a shift of them all."""
        assert self.within is not None
        hessian, totals = -self.within @ self.within.T, self.own_curvature().sum(axis=1)
        np.fill_diagonal(hessian, totals + ridge)
        return hessian + self.diagonal.sum() * 1e-6 + np.diag(1e-14 * self.diagonal.sum(axis=1))


class Evaluated(NamedTuple):
    """F and minus its gradient at predictors of shape (n_points, n_outputs, n).

    A loss with |f'''| <= f'' may give |f'| / f'' for each sample, which spares its conjugate.
    """

    z: Floats
    values: Floats
    residuals: Floats
    ratios: Floats | None = None


class Terms(NamedTuple):
    """Each point's loss and the size of what it sums; each sample's gradient and |f'| / f''."""

    values: Floats
    sizes: Floats | float
    gradient: Floats
    ratios: Floats


class Loss:
    """A datafit on one target: the function F(z), its derivatives and its conjugate."""

    #: Each sample's stratum, from 0, if F ignores a shift of z within any one. This is not public.
    strata: Indices | None = None

    def __init__(self, datafit: Datafit, y: Floats, weights: Floats) -> None:
        self.datafit, self.y, self.weights = datafit, y, weights

    def value(self, z: Floats) -> float:
        """Return F(z)."""
        return float(self.weights @ self.datafit.value(self.y, z))

    def gradient(self, z: Floats) -> Floats:
        """Return the gradient of F, shaped like z."""
        return (self.datafit.gradient(self.y, z).T * self.weights).T

    def curvature(self, z: Floats) -> Floats:
        """Return one number per sample: a diagonal matrix that bounds the Hessian of F at z."""
        return self.weights * self.datafit.curvature(self.y, z)

    def _value_and_gradient(self, z: Floats) -> tuple[float, Floats]:
        return self.value(z), self.gradient(z)

    @property
    def is_pointwise(self) -> bool:
        """Whether F is a sum over samples. This and the members down to `least` are not public."""
        return all(getattr(type(self), name) is getattr(Loss, name) for name in _FORMULAS[:3])

    @property
    def is_compiled(self) -> bool:
        return self._declared("_compiled") is not None

    @property
    def is_least_squares(self) -> bool:
        return bool(self._declared("_least_squares"))

    @property
    def corner(self) -> tuple[float, float, float] | None:
        """If the loss is linear in z - y beyond a half-width: that, and the slopes on each side."""
        return self._declared("_corner")

    def compiled(self) -> Form | None:
        form = self._declared("_compiled")
        return form and form(self.y, self.weights)

    def _declared(self, name: str) -> Any:
        """Return a member that restates the datafit's formulas, unless a subclass changes them."""
        kind: Any = type(self.datafit)
        return getattr(self.datafit, name) if _holds(kind, name) else None

    def at_many(self, z: Floats) -> Evaluated:
        if terms := self._declared("_terms"):  # on tall data, exponentials are worth sharing
            values, sizes, gradient, ratios = terms(self.y, self.weights, z[:, 0])
            for k in np.flatnonzero(~(abs(values) >= _CANCELLED * sizes)):
                values[k] = self.value(z[k, 0])
            return Evaluated(z, values, (gradient * -self.weights)[:, None], ratios)
        if self.is_compiled and self.is_pointwise:
            y, flat = self._as_one(z)
            values = self.datafit.value(y, flat).reshape(len(z), -1) @ self.weights
            gradient = self.datafit.gradient(y, flat).T.reshape(z.shape[1], len(z), -1)
            return Evaluated(
                z, values, np.multiply(gradient.swapaxes(0, 1), -self.weights, order="C")
            )
        each, gradients = zip(*map(self._value_and_gradient, self._by_point(z)), strict=True)
        return Evaluated(z, np.array(each), -np.array([g.T for g in gradients]).reshape(z.shape))

    def conjugates(self, u: Floats) -> Floats:
        """Return F* at each point, for u shaped as in `Evaluated`."""
        if len(u) == 1 or not (self.is_compiled and self.is_pointwise):
            return np.array([self.conjugate(each) for each in self._by_point(u)])
        assert self.datafit.conjugate is not None
        return (
            self.datafit.conjugate(*self._as_one(u / self.weights)).reshape(len(u), -1)
            @ self.weights
        )

    def _by_point(self, z: Floats) -> Floats:
        return z.swapaxes(1, 2) if self.datafit.output_shape(self.y) else z[:, 0]

    def _as_one(self, z: Floats) -> tuple[Floats, Floats]:
        """Return y and z with the samples of all the points one after another."""
        flat = z.swapaxes(0, 1).reshape(z.shape[1], -1)
        return np.tile(self.y.T, len(z)).T, flat.T if self.datafit.output_shape(self.y) else flat[0]

    def exact_hessian(self, z: Floats) -> ExactHessian | None:
        """Return the Hessian itself, if `curvature` only bounds it."""
        return None

    def least(self, z: Floats) -> float:
        """Return the least value of F, or 0 if it is unknown. Only the shape of z matters."""
        return 0.0 if self.datafit.conjugate is None else -self.conjugate(np.zeros_like(z))

    def conjugate(self, u: Floats) -> float:
        """Return F*(u)."""
        assert self.datafit.conjugate is not None
        return float(self.weights @ self.datafit.conjugate(self.y, (u.T / self.weights).T))


_FORMULAS = "value", "gradient", "curvature", "bind"


@cache
def _holds(kind: type, name: str) -> bool:
    owner = next((parent for parent in kind.__mro__ if name in vars(parent)), None)
    return owner is not None and all(getattr(kind, f) is getattr(owner, f) for f in _FORMULAS)


def inherits(datafit: Datafit, parent: type[Datafit], *names: str) -> bool:
    """Return whether the datafit leaves these methods as they are in `parent`."""
    return all(getattr(type(datafit), name) is getattr(parent, name) for name in names)


def check_signs(datafit: Datafit, y: Floats) -> None:
    """Require the labels -1 and +1, both present."""
    name = type(datafit).__name__
    if (np.abs(y) != 1).any():
        raise ValueError(f"{name} needs labels -1 and +1 in y, got {y[np.abs(y) != 1][0]:g}.")
    if y.min() == y.max():
        raise ValueError(f"{name} needs two classes, but y has only one class.")


def softplus(z: Floats) -> Floats:
    """Return log(1 + exp(z))."""
    return np.log1p(np.exp(-np.abs(z))) + np.maximum(z, 0)


def sigmoid(z: Floats) -> Floats:
    """Return 1 / (1 + exp(-z))."""
    return 1 / (1 + np.exp(np.minimum(-z, 700)))  # exp overflows at 710


def x_log_x(x: Floats) -> Floats:
    """Return x log x, with 0 at 0 and at values that rounding left just below."""
    return x * np.log(np.where(x > 0, x, 1.0))
