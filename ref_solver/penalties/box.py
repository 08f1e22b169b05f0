"""Bounds on the coefficients."""

import math
from dataclasses import dataclass

from ref_solver._validation import check_number
from ref_solver.penalties.base import Penalty


@dataclass(frozen=True)
class Box(Penalty):
    """The constraint ``lower <= x <= upper``. Either bound may be infinite."""

    lower: float
    upper: float

    even = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.weights is not None or self.positive:
            raise ValueError("Box takes neither weights nor positive: set its bounds instead.")
        if self.lower != -math.inf:
            check_number("lower", self.lower, -math.inf)
        if self.upper != math.inf:
            check_number("upper", self.upper, self.lower)

    @property
    def concavity(self) -> float:
        return 0.0

    @property
    def interval(self) -> tuple[float, float]:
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
