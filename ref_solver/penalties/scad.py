"""The smoothly clipped absolute deviation."""

import math
from dataclasses import dataclass

from ref_solver._validation import check_number
from ref_solver.penalties.base import Penalty


@dataclass(frozen=True)
class SCAD(Penalty):
    """``alpha * |x|`` up to ``|x| = alpha``; the slope then falls to 0 at ``gamma * alpha``.

    With an `l1_ratio` below 1 it is that at ``alpha * l1_ratio``, plus the ridge term
    ``alpha * (1 - l1_ratio) * x**2 / 2``. With an infinite gamma it is `L1L2`.
    """

    alpha: float
    gamma: float = 3.7
    l1_ratio: float = 1.0

    monotone = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("l1_ratio", self.l1_ratio, 0, 1)
        if self.gamma != math.inf:
            check_number("gamma", self.gamma, 1, strict=True)

    @property
    def concavity(self) -> float:
        return 1 / (self.gamma - 1)  # as for MCP, without the ridge's help

    @staticmethod
    def value(x: float, alpha: float, gamma: float, l1_ratio: float) -> float:
        alpha, ridge = alpha * l1_ratio, alpha * (1 - l1_ratio)
        t = min(abs(x), gamma * alpha) if alpha else 0.0
        folded = alpha * t - max(t - alpha, 0.0) ** 2 / (2 * (gamma - 1))
        return folded + (ridge * x * x / 2 if ridge else 0.0)

    @staticmethod
    def prox(x: float, step: float, alpha: float, gamma: float, l1_ratio: float) -> float:
        shrink = 1 + step * alpha * (1 - l1_ratio)  # the ridge joins the prox's own square
        t, step, alpha = abs(x) / shrink, step / shrink, alpha * l1_ratio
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
    def slope(x: float, side: float, alpha: float, gamma: float, l1_ratio: float) -> float:
        alpha, ridge = alpha * l1_ratio, alpha * (1 - l1_ratio)
        falling = max(gamma * alpha - abs(x), 0.0) / (gamma - 1) if gamma < math.inf else alpha
        return math.copysign(min(alpha, falling), x or side) + (ridge * x if ridge else 0.0)
