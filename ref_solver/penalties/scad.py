"""The smoothly clipped absolute deviation."""

import math
from dataclasses import dataclass

from ref_solver._validation import check_number
from ref_solver.penalties.base import Penalty


@dataclass(frozen=True)
class SCAD(Penalty):
    """``alpha * |x|`` up to ``|x| = alpha``; the slope then falls to 0 at ``gamma * alpha``.

    With an infinite gamma it is `L1`.
    """

    alpha: float
    gamma: float = 3.7

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.gamma != math.inf:
            check_number("gamma", self.gamma, 1, strict=True)

    @property
    def concavity(self) -> float:
        return 1 / (self.gamma - 1)

    @staticmethod
    def value(x: float, alpha: float, gamma: float) -> float:
        t = min(abs(x), gamma * alpha) if alpha else 0.0
        return alpha * t - max(t - alpha, 0.0) ** 2 / (2 * (gamma - 1))

    @staticmethod
    def prox(x: float, step: float, alpha: float, gamma: float) -> float:
        t = abs(x)
        low = min(max(t - step * alpha, 0.0), alpha)  # the minimiser on the linear piece
        if gamma == math.inf:
            best = max(t - step * alpha, 0.0)
        elif step >= gamma - 1:  # the middle piece is concave: compare the outer two
            high = max(t, gamma * alpha)
            at_low = (low - t) ** 2 / 2 + step * alpha * low
            at_high = (high - t) ** 2 / 2 + step * (gamma + 1) * alpha**2 / 2
            best = low if at_low <= at_high else high
        elif t <= (1 + step) * alpha:
            best = low
        else:
            best = min(t, ((gamma - 1) * t - step * gamma * alpha) / (gamma - 1 - step))
        return math.copysign(best, x) if best else 0.0

    @staticmethod
    def slope(x: float, side: float, alpha: float, gamma: float) -> float:
        falling = max(gamma * alpha - abs(x), 0.0) / (gamma - 1) if gamma < math.inf else alpha
        return math.copysign(min(alpha, falling), x or side)
