"""The two-thirds power penalty."""

import math
from dataclasses import dataclass

from ref_solver.penalties.base import Penalty


@dataclass(frozen=True)
class L23(Penalty):
    """``g(x) = alpha * |x| ** (2/3)``."""

    alpha: float

    @staticmethod
    def value(x: float, alpha: float) -> float:
        return alpha * abs(x) ** (2 / 3)

    @staticmethod
    def prox(x: float, step: float, alpha: float) -> float:
        c = 2 / 3 * step * alpha
        if abs(x) <= 2 * c**0.75:
            return 0.0
        # u = x s^3, with s the largest root of s^4 - s + c / |x|^(4/3). That function is
        # convex, so Newton's method falls to the root from s = 1, to rounding in 7 steps.
        c /= abs(x) ** (4 / 3)
        s = 1.0
        for _ in range(7):
            s -= (s**4 - s + c) / (4 * s**3 - 1)
        return x * s**3

    @staticmethod
    def slope(x: float, side: float, alpha: float) -> float:
        if x == 0:
            return side * math.inf if alpha else 0.0
        return math.copysign(2 / 3 * alpha / abs(x) ** (1 / 3), x)
