"""The minimax concave penalty."""

import math
from dataclasses import dataclass

from ref_solver._validation import check_number
from ref_solver.penalties.base import Penalty


@dataclass(frozen=True)
class MCP(Penalty):
    """``g(x) = alpha * |x| - x**2 / (2 * gamma)`` up to ``|x| = gamma * alpha``, then constant.

    With an infinite gamma it is `L1`.
    """

    alpha: float
    gamma: float = 3.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.gamma != math.inf:
            check_number("gamma", self.gamma, 0, strict=True)

    @property
    def concavity(self) -> float:
        return 1 / self.gamma

    @staticmethod
    def value(x: float, alpha: float, gamma: float) -> float:
        t = min(abs(x), gamma * alpha) if alpha else 0.0
        return t * (alpha - t / (2 * gamma))

    @staticmethod
    def prox(x: float, step: float, alpha: float, gamma: float) -> float:
        if step >= gamma:  # concave up to gamma * alpha, so the minimum is at 0 or at x
            return x if abs(x) > alpha * math.sqrt(step * gamma) else 0.0
        if abs(x) >= gamma * alpha:
            return x
        return (x - min(max(x, -step * alpha), step * alpha)) / (1 - step / gamma)

    @staticmethod
    def slope(x: float, side: float, alpha: float, gamma: float) -> float:
        fall = abs(x) / gamma if gamma < math.inf else 0.0
        return math.copysign(max(alpha - fall, 0.0), x or side)
