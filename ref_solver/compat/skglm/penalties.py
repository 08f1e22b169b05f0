"""skglm's penalties, for `GeneralizedLinearEstimator` and the solvers."""

import math
from typing import Any

import numpy as np

from ref_solver import penalties as p
from ref_solver.compat._violation import penalty_value
from ref_solver.compat.skglm._part import Part
from ref_solver.estimators.classifiers import elastic_net


class _Penalty(Part):
    def value(self, w: Any) -> float:
        """Return the penalty on w, which holds no intercept."""
        return penalty_value(self._ours(), np.asarray(w, dtype=np.float64))


class L1(_Penalty):
    """``alpha * ||w||_1``."""

    alpha: float
    positive: bool = False

    def _ours(self) -> Any:
        return p.L1(self.alpha, positive=self.positive)


class WeightedL1(_Penalty):
    """``alpha * sum_j weights[j] * |w[j]|``."""

    alpha: float
    weights: Any
    positive: bool = False

    def _ours(self) -> Any:
        return p.L1(self.alpha, weights=self.weights, positive=self.positive)


class L1_plus_L2(_Penalty):
    """``alpha * (l1_ratio * ||w||_1 + (1 - l1_ratio) * ||w||**2 / 2)``."""

    alpha: float
    l1_ratio: float
    positive: bool = False

    def _ours(self) -> Any:
        return elastic_net(self.alpha, self.l1_ratio, positive=self.positive)


class L2(_Penalty):
    """``alpha * ||w||**2 / 2``."""

    alpha: float

    def _ours(self) -> Any:
        return p.L1L2(self.alpha, 0.0)


class MCPenalty(_Penalty):
    """The minimax concave penalty."""

    alpha: float
    gamma: float
    positive: bool = False

    def _ours(self) -> Any:
        return p.MCP(self.alpha, self.gamma, positive=self.positive)


class WeightedMCPenalty(_Penalty):
    """The minimax concave penalty, times a weight for each feature."""

    alpha: float
    gamma: float
    weights: Any
    positive: bool = False

    def _ours(self) -> Any:
        return p.MCP(self.alpha, self.gamma, weights=self.weights, positive=self.positive)


class SCAD(_Penalty):
    """The smoothly clipped absolute deviation."""

    alpha: float
    gamma: float

    def _ours(self) -> Any:
        return p.SCAD(self.alpha, self.gamma)


class L0_5(_Penalty):
    """``alpha * sum_j |w[j]|**(1/2)``."""

    alpha: float

    def _ours(self) -> Any:
        return p.L05(self.alpha)


class L2_3(_Penalty):
    """``alpha * sum_j |w[j]|**(2/3)``."""

    alpha: float

    def _ours(self) -> Any:
        return p.L23(self.alpha)


class LogSumPenalty(_Penalty):
    """``alpha * sum_j log(1 + |w[j]| / eps)``."""

    alpha: float
    eps: float

    def _ours(self) -> Any:
        return p.LogSum(self.alpha, self.eps)


class IndicatorBox(_Penalty):
    """The constraint ``0 <= w <= alpha``."""

    alpha: float

    def _ours(self) -> Any:
        return p.Box(0, self.alpha)


class PositiveConstraint(_Penalty):
    """The constraint ``w >= 0``."""

    def _ours(self) -> Any:
        return p.Box(0, math.inf)


class L2_1(_Penalty):
    """`L1` on the norm of each feature's row."""

    alpha: float

    def _ours(self) -> Any:
        return p.Rows(p.L1(self.alpha))


class L2_05(_Penalty):
    """`L0_5` on the norm of each feature's row."""

    alpha: float

    def _ours(self) -> Any:
        return p.Rows(p.L05(self.alpha))


class BlockMCPenalty(_Penalty):
    """`MCPenalty` on the norm of each feature's row."""

    alpha: float
    gamma: float

    def _ours(self) -> Any:
        return p.Rows(p.MCP(self.alpha, self.gamma))


class BlockSCAD(_Penalty):
    """`SCAD` on the norm of each feature's row."""

    alpha: float
    gamma: float

    def _ours(self) -> Any:
        return p.Rows(p.SCAD(self.alpha, self.gamma))


class WeightedGroupL2(_Penalty):
    """`WeightedL1` on groups' norms. Group k is ``grp_indices[grp_ptr[k]:grp_ptr[k + 1]]``."""

    alpha: float
    weights: Any
    grp_ptr: Any
    grp_indices: Any
    positive: bool = False

    def _ours(self) -> Any:
        if (self.grp_ptr[0], self.grp_ptr[-1]) != (0, len(self.grp_indices)):
            raise ValueError("grp_ptr must run from 0 to the length of grp_indices.")
        groups: Any = np.split(np.asarray(self.grp_indices), self.grp_ptr[1:-1])
        return p.Groups(p.L1(self.alpha, weights=self.weights, positive=self.positive), groups)
