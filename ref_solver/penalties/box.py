"""Bounds on the coefficients."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ref_solver._validation import check_number, extended_array
from ref_solver.penalties.base import Penalty


@dataclass(frozen=True)
class Box(Penalty):
    """The constraint ``lower <= x <= upper``.

    Each bound is a number, or an array with one entry per feature. Any of them may be infinite.
    """

    lower: Any
    upper: Any

    even = False
    strength = "upper"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.weights is not None or self.positive:
            raise ValueError("Box takes neither weights nor positive: set its bounds instead.")
        for name, unbounded in (("lower", -math.inf), ("upper", math.inf)):
            bound = getattr(self, name)
            if hasattr(bound, "iloc") and any(isinstance(label, str) for label in bound.index):
                raise ValueError(f"{name} goes by position, not by name: use {name}.to_numpy().")
            if np.ndim(bound):
                bounds = extended_array(name, bound)
                if bounds.size == 0 or -unbounded in bounds:
                    raise ValueError(f"{name} must not be empty, nor hold {-unbounded}.")
                object.__setattr__(self, name, tuple(bounds.tolist()))
            elif bound != unbounded:
                check_number(name, bound, -math.inf)
        if self._per_feature:
            self._check_arrays()
        elif self.upper != math.inf:
            check_number("upper", self.upper, self.lower)

    def _check_arrays(self) -> None:
        sizes = [len(bound) for bound in (self.lower, self.upper) if isinstance(bound, tuple)]
        if sizes[0] != sizes[-1]:
            raise ValueError(f"lower has {sizes[0]} entries, but upper has {sizes[1]}.")
        if (crossed := np.flatnonzero(np.greater(self.lower, self.upper))).size:
            raise ValueError(f"upper must be >= lower, but is below it for feature {crossed[0]}.")

    @property
    def _per_feature(self) -> bool:
        return isinstance(self.lower, tuple) or isinstance(self.upper, tuple)

    @property
    def parameters(self) -> tuple[float, ...]:
        return self.interval

    @property
    def concavity(self) -> float:
        return 0.0

    @property
    def interval(self) -> tuple[float, float]:
        """With bounds for each feature, the interval that holds them all."""
        if self._per_feature:
            return float(np.min(self.lower)), float(np.max(self.upper))
        return float(self.lower), float(self.upper)

    @staticmethod
    def value(x: float, lower: float, upper: float) -> float:
        return 0.0 if lower <= x <= upper else math.inf

    @staticmethod
    def prox(x: float, step: float, lower: float, upper: float) -> float:
        return min(max(x, lower), upper)

    @staticmethod
    def slope(x: float, side: float, lower: float, upper: float) -> float:
        if math.isfinite(lower) and (x < lower or (x == lower and side < 0)):
            return -math.inf
        if math.isfinite(upper) and (x > upper or (x == upper and side > 0)):
            return math.inf
        return 0.0

    @staticmethod
    def conjugate(v: float, lower: float, upper: float) -> float:
        return v * (upper if v > 0 else lower) if v else 0.0
