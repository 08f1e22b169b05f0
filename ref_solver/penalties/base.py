"""What a penalty must provide."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from ref_solver._validation import check_flag, check_number, extended_array

MAX_PARAMETERS = 4


class SeriesWeights(dict[Any, float]):
    """Weights from a Series with names. They count by position where X has no names."""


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
    weights : one factor >= 0 per feature, row or group. Zero leaves it unpenalised, and infinity
        holds it at zero, whatever alpha is. A dict or a Series gives them by name, with 1 for
        those left out. In `Groups`, "sqrt_size" gives each group the square root of its size.
    positive : constrain the coefficients to be >= 0.
    """

    weights: ArrayLike | Mapping[Any, float] | None = field(default=None, kw_only=True)
    positive: bool = field(default=False, kw_only=True)

    value: ClassVar[Callable[..., float]]
    prox: ClassVar[Callable[..., float]]
    slope: ClassVar[Callable[..., float]]
    conjugate: ClassVar[Callable[..., float] | None] = None

    #: Whether g(-x) = g(x), which `Rows` and `Groups` need.
    even: ClassVar[bool] = True
    #: Whether g never falls as x moves away from 0, which lets a pass skip more features.
    monotone: ClassVar[bool] = False
    #: The field that a path varies.
    strength: ClassVar[str] = "alpha"

    def __post_init__(self) -> None:
        check_flag("positive", self.positive)
        if hasattr(self, "alpha"):
            check_number("alpha", self.alpha)
        if self.weights is not None:
            object.__setattr__(self, "weights", _stored(self.weights))

    @property
    def parameters(self) -> tuple[float, ...]:
        """The last arguments of the scalar functions."""
        kind: Any = type(self)
        return tuple([float(getattr(self, name)) for name in _numeric_fields(kind)])

    @property
    def concavity(self) -> float:
        """The least c for which ``g(x) + c * x**2 / 2`` is convex. Infinity is always safe."""
        return math.inf

    @property
    def is_l1(self) -> bool:
        """Whether g is ``alpha * |x|``."""
        return False

    @property
    def entry_share(self) -> float:
        """The share of a block's weight that goes to its entries one by one, if g is that of L1."""
        return 0.0

    @property
    def interval(self) -> tuple[float, float]:
        """The bounds on each coefficient."""
        return (0.0 if self.positive else -math.inf, math.inf)


@cache
def _numeric_fields(kind: Any) -> list[str]:
    return [f.name for f in fields(kind) if f.name not in ("weights", "positive")]


def _stored(given: Any) -> tuple[float, ...] | dict[Any, float] | str:
    """Return checked weights as a tuple or, if they have names, as a dict."""
    if isinstance(given, str):
        if given != "sqrt_size":
            raise ValueError(f"weights must be numbers or, for groups, 'sqrt_size', got {given!r}.")
        return given
    weights = extended_array(
        "weights", list(given.values()) if isinstance(given, Mapping) else given
    )
    if (weights < 0).any():
        raise ValueError(f"weights must not be negative, got {weights.min():g}.")
    if isinstance(given, Mapping):
        kind = SeriesWeights if isinstance(given, SeriesWeights) else dict
        return kind(zip(given, weights.tolist(), strict=True))
    if hasattr(given, "iloc") and any(isinstance(name, str) for name in given.index):
        if not given.index.is_unique:
            raise ValueError("weights repeats a name. Use weights.to_numpy() to go by position.")
        return SeriesWeights(zip(given.index, weights.tolist(), strict=True))
    return tuple(weights.tolist())
