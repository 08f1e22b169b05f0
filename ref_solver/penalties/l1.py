"""The Lasso's penalty."""

import math
from dataclasses import dataclass

from ref_solver.penalties.base import Penalty


@dataclass(frozen=True)
class L1(Penalty):
    """``g(x) = alpha * |x|``."""

    alpha: float

    @property
    def concavity(self) -> float:
        return 0.0

    @property
    def is_l1(self) -> bool:
        return type(self).value is L1.value

    @staticmethod
    def value(x: float, alpha: float) -> float:
        return alpha * abs(x)

    @staticmethod
    def prox(x: float, step: float, alpha: float) -> float:
        return x - min(max(x, -step * alpha), step * alpha)

    @staticmethod
    def slope(x: float, side: float, alpha: float) -> float:
        return math.copysign(alpha, x or side)

    @staticmethod
    def conjugate(v: float, alpha: float) -> float:
        return 0.0
