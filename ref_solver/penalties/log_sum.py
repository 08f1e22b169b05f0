"""The log-sum penalty."""

import math
from dataclasses import dataclass

from ref_solver._validation import check_number
from ref_solver.penalties.base import Penalty


@dataclass(frozen=True)
class LogSum(Penalty):
    """``g(x) = alpha * log(1 + |x| / eps)``."""

    alpha: float
    eps: float = 1.0

    monotone = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("eps", self.eps, 0, strict=True)

    @property
    def concavity(self) -> float:
        return self.alpha / self.eps**2

    @staticmethod
    def value(x: float, alpha: float, eps: float) -> float:
        return alpha * math.log1p(abs(x) / eps)

    @staticmethod
    def prox(x: float, step: float, alpha: float, eps: float) -> float:
        # The one rival to 0 is the larger root of (u - t)(u + eps) + step alpha.
        t, c = abs(x), step * alpha
        discriminant = (t + eps) ** 2 - 4 * c
        if discriminant < 0:
            return 0.0
        root = math.sqrt(discriminant)
        u = (t - eps + root) / 2 if t >= eps else 2 * (t * eps - c) / (eps - t + root)
        if u <= 0 or (t * eps <= c and u * (u / 2 - t) + c * math.log1p(u / eps) >= 0):
            return 0.0
        return math.copysign(u, x)

    @staticmethod
    def slope(x: float, side: float, alpha: float, eps: float) -> float:
        return math.copysign(alpha / (eps + abs(x)), x or side)
