"""The minimax concave penalty."""

import math
from dataclasses import dataclass

from ref_solver._validation import check_number
from ref_solver.penalties.base import Penalty


@dataclass(frozen=True)
class MCP(Penalty):
    """``g(x) = alpha * |x| - x**2 / (2 * gamma)`` up to ``|x| = gamma * alpha``, then constant.

    With an `l1_ratio` below 1 it is that at ``alpha * l1_ratio``, plus the ridge term
    ``alpha * (1 - l1_ratio) * x**2 / 2``. With an infinite gamma it is `L1L2`.
    """

    alpha: float
    gamma: float = 3.0
    l1_ratio: float = 1.0

    monotone = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("l1_ratio", self.l1_ratio, 0, 1)
        if self.gamma != math.inf:
            check_number("gamma", self.gamma, 0, strict=True)

    @property
    def concavity(self) -> float:
        return 1 / self.gamma  # without the ridge's help, so that one bound serves a whole path

    @staticmethod
    def value(x: float, alpha: float, gamma: float, l1_ratio: float) -> float:
        alpha, ridge = alpha * l1_ratio, alpha * (1 - l1_ratio)
        t = min(abs(x), gamma * alpha) if alpha else 0.0
        return t * (alpha - t / (2 * gamma)) + (ridge * x * x / 2 if ridge else 0.0)

    @staticmethod
    def prox(x: float, step: float, alpha: float, gamma: float, l1_ratio: float) -> float:
        if l1_ratio < 1:  # the ridge joins the prox's own square
            shrink = 1 + step * alpha * (1 - l1_ratio)
            x, step, alpha = x / shrink, step / shrink, alpha * l1_ratio
        if step >= gamma:  # concave up to gamma * alpha, so the minimum is at 0 or at x
            return x if abs(x) > alpha * math.sqrt(step * gamma) else 0.0
        if abs(x) >= gamma * alpha:
            return x
        return (x - min(max(x, -step * alpha), step * alpha)) / (1 - step / gamma)

    @staticmethod
    def slope(x: float, side: float, alpha: float, gamma: float, l1_ratio: float) -> float:
        alpha, ridge = alpha * l1_ratio, alpha * (1 - l1_ratio)
        fall = abs(x) / gamma if gamma < math.inf else 0.0
        return math.copysign(max(alpha - fall, 0.0), x or side) + (ridge * x if ridge else 0.0)
