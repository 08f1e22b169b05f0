"""The sparse group Lasso's penalty."""

import math
from dataclasses import dataclass

from ref_solver._validation import check_number
from ref_solver.penalties.base import Penalty


@dataclass(frozen=True)
class SparseGroup(Penalty):
    """``alpha * (l1_ratio * ||x||_1 + (1 - l1_ratio) * ||x||)`` on each block x.

    `Groups` or `Rows` gives the blocks, and a block's weight multiplies both terms. On a single
    coefficient the two norms agree, so the scalar functions are those of `L1`.
    """

    alpha: float
    l1_ratio: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("l1_ratio", self.l1_ratio, 0, 1)

    @property
    def concavity(self) -> float:
        return 0.0

    @property
    def entry_share(self) -> float:
        return self.l1_ratio

    @staticmethod
    def value(x: float, alpha: float, l1_ratio: float) -> float:
        return alpha * abs(x)

    @staticmethod
    def prox(x: float, step: float, alpha: float, l1_ratio: float) -> float:
        return x - min(max(x, -step * alpha), step * alpha)

    @staticmethod
    def slope(x: float, side: float, alpha: float, l1_ratio: float) -> float:
        return math.copysign(alpha, x or side)

    @staticmethod
    def conjugate(v: float, alpha: float, l1_ratio: float) -> float:
        return 0.0
