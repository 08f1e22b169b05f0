"""The elastic net's penalty."""

import math
from dataclasses import dataclass

from ref_solver._validation import check_number
from ref_solver.penalties.base import Penalty


@dataclass(frozen=True)
class L1L2(Penalty):
    """``g(x) = alpha * (l1_ratio * |x| + (1 - l1_ratio) * x**2 / 2)``."""

    alpha: float
    l1_ratio: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("l1_ratio", self.l1_ratio, 0, 1)

    @property
    def concavity(self) -> float:
        return 0.0

    @property
    def is_l1(self) -> bool:
        return type(self).value is L1L2.value and self.l1_ratio == 1

    @staticmethod
    def value(x: float, alpha: float, l1_ratio: float) -> float:
        return alpha * (l1_ratio * abs(x) + (1 - l1_ratio) * x * x / 2)

    @staticmethod
    def prox(x: float, step: float, alpha: float, l1_ratio: float) -> float:
        threshold = step * alpha * l1_ratio
        return (x - min(max(x, -threshold), threshold)) / (1 + step * alpha * (1 - l1_ratio))

    @staticmethod
    def slope(x: float, side: float, alpha: float, l1_ratio: float) -> float:
        ridge = alpha * (1 - l1_ratio)
        return math.copysign(alpha * l1_ratio, x or side) + (ridge * x if ridge else 0.0)

    @staticmethod
    def conjugate(v: float, alpha: float, l1_ratio: float) -> float:
        ridge = alpha * (1 - l1_ratio)
        return max(abs(v) - alpha * l1_ratio, 0.0) ** 2 / (2 * ridge) if ridge else 0.0
