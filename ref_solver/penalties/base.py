"""What a penalty must provide."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import ClassVar

from numpy.typing import ArrayLike

from ref_solver._validation import check_flag, check_number, weight_array

MAX_PARAMETERS = 4


@dataclass(frozen=True)
class Penalty:
    """The sum over features of ``weights[j] * g(coef[j])``.

    A subclass is a frozen dataclass with up to four numeric fields, the one that sets the
    strength being named `alpha`. It describes g by static methods on floats, which numba
    compiles. Each takes those fields, in order, as its last arguments:

    ``value(x, ...)``
        g(x).
    ``prox(x, step, ...)``
        A global minimiser of ``(u - x)**2 / 2 + step * g(u)``, for any step > 0.
    ``slope(x, side, ...)``
        The derivative of g at x, from the left (side = -1) or the right (side = 1). The two
        bound the subdifferential. They may be infinite, and so may x.
    ``conjugate(v, ...)``, optional
        ``sup_x v * x - g(x)``, for v between the slopes at -inf and inf. A convex penalty that
        has it is certified by a duality gap.

    Parameters
    ----------
    weights : one factor >= 0 per feature, row or group. Zero leaves it unpenalised.
    positive : constrain the coefficients to be >= 0.
    """

    weights: ArrayLike | None = field(default=None, kw_only=True)
    positive: bool = field(default=False, kw_only=True)

    value: ClassVar[Callable[..., float]]
    prox: ClassVar[Callable[..., float]]
    slope: ClassVar[Callable[..., float]]
    conjugate: ClassVar[Callable[..., float] | None] = None

    #: Whether g(-x) = g(x), which `Rows` and `Groups` need.
    even: ClassVar[bool] = True

    def __post_init__(self) -> None:
        check_flag("positive", self.positive)
        if hasattr(self, "alpha"):
            check_number("alpha", self.alpha)
        if self.weights is not None:
            weights = weight_array("weights", self.weights)
            if weights.ndim != 1:
                raise ValueError(f"weights must be one-dimensional, got shape {weights.shape}.")
            object.__setattr__(self, "weights", tuple(weights.tolist()))

    @property
    def parameters(self) -> tuple[float, ...]:
        """The last arguments of the scalar functions."""
        names = (f.name for f in fields(self) if f.name not in ("weights", "positive"))
        return tuple(float(getattr(self, name)) for name in names)

    @property
    def concavity(self) -> float:
        """The least c for which ``g(x) + c * x**2 / 2`` is convex. Infinity is always safe."""
        return math.inf

    @property
    def interval(self) -> tuple[float, float]:
        """The bounds on each coefficient."""
        return (0.0 if self.positive else -math.inf, math.inf)
