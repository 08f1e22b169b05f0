"""The square-root penalty."""

import math
from dataclasses import dataclass

from ref_solver.penalties.base import Penalty


@dataclass(frozen=True)
class L05(Penalty):
    """``g(x) = alpha * |x| ** (1/2)``."""

    alpha: float

    @staticmethod
    def value(x: float, alpha: float) -> float:
        return alpha * math.sqrt(abs(x))

    @staticmethod
    def prox(x: float, step: float, alpha: float) -> float:
        if abs(x) <= 1.5 * (step * alpha) ** (2 / 3):
            return 0.0
        # s = sqrt|u| is the largest root of s^3 - |x| s + step alpha / 2.
        angle = math.acos(-step * alpha / 4 * (3 / abs(x)) ** 1.5)
        return 4 / 3 * x * math.cos(angle / 3) ** 2

    @staticmethod
    def slope(x: float, side: float, alpha: float) -> float:
        if x == 0:
            return side * math.inf if alpha else 0.0
        return math.copysign(alpha / (2 * math.sqrt(abs(x))), x)
