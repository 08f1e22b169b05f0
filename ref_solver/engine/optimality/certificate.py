"""How far from optimal a point is, in a number that no column's units change.

*Gap*: the duality gap over the null model's objective. *Violation*: the largest score over the
null model's largest gradient entry, both with each column scaled to norm 1.
"""

import math
from typing import Literal

import numpy as np

from ref_solver._jit import inline, kernel, routine
from ref_solver._typing import Floats, Indices
from ref_solver.engine.optimality.unpenalised import MOST_FEATURES
from ref_solver.engine.penalty.blocks import Blocks, scalar_of
from ref_solver.engine.penalty.layout import BlockPenalty
from ref_solver.engine.penalty.scalar import conjugate, slope
from ref_solver.engine.problem.point import Point
from ref_solver.engine.problem.problem import Problem

# A gradient is only known to this share of its column's norm times the null model's residual.
_ROUNDING = 4e-15
# That matters for a column in such large units that it is this share of the threshold.
_FAINT = 4e-10
# Newton's method finds the sparse group Lasso's dual norm in far fewer steps than this.
_MOST_STEPS = 100


def kind(problem: Problem, penalty: BlockPenalty) -> Literal["gap", "violation"]:
    """Return which certificate applies."""
    if not penalty.has_dual or problem.datafit.conjugate is None:
        return "violation"
    free = penalty.subset(penalty.unpenalised).features.size if penalty.unpenalised.size else 0
    return "gap" if free <= MOST_FEATURES else "violation"


def rounding(problem: Problem, penalty: BlockPenalty, features: Indices) -> Floats | None:
    """Return each feature's rounding error in the gradient, if for any it rivals the penalty.

    A dual point counts as feasible if it is so within that error. Otherwise one column in large
    units, whose constraint no floating-point residual meets, would shrink the point for all.
    """
    if penalty.threshold >= least_threshold(problem, penalty):
        return None
    return _ROUNDING * problem.null_dual_norm * problem.design.norms[features]


def least_threshold(problem: Problem, penalty: BlockPenalty) -> float:
    """Return the threshold below which some column's rounding rivals the penalty."""
    least = 1.0 if penalty.weights is None else penalty.weights.min()
    return _ROUNDING * problem.largest_null_product / (_FAINT * least) if least else math.inf


def duality_gap(
    problem: Problem, blocks: Blocks, point: Point, neg_grad: Floats, penalty: float
) -> float:
    """Return the gap at the residual, shrunk until it is feasible. `penalty` is the point's."""
    predictor, (share, gap) = point.predictor, dual_penalty(blocks, point.coef, neg_grad)
    gap += penalty
    if share < 1:  # F(z) + F*(u) - u . z, which is zero at u = grad F(z)
        residual = predictor.residual
        if problem.datafit.quadratic:
            squares = np.vdot(residual / problem.weights, residual)
            gap += (1 - share) ** 2 * squares / (2 * problem.datafit.max_curvature)
        else:
            gap += predictor.loss + problem.loss.conjugate(predictor.for_loss(-share * residual))
            gap += share * np.vdot(residual, predictor.z)
    return math.inf if math.isnan(gap) else max(float(gap), 0.0)


@routine
def _sparse_group_dual_norm(v: Floats, floor: float, ratio: float) -> float:
    """Return the t at which v, soft-thresholded by `ratio * t`, has the norm `(1 - ratio) * t`.

    That norm is convex in t, so Newton's method climbs to the root from the largest entry.
    """
    t = 0.0
    for e in range(v.size):
        t = max(t, abs(max(v[e], floor)))
    for _ in range(_MOST_STEPS):
        total = squares = 0.0
        for e in range(v.size):
            excess = max(abs(max(v[e], floor)) - ratio * t, 0.0)
            total, squares = total + excess, squares + excess**2
        if squares == 0:
            break
        norm, before = math.sqrt(squares), t
        t += max(norm - (1 - ratio) * t, 0.0) / (ratio * total / norm + (1 - ratio))
        if not t > before:
            break
    return t


@inline
def _dual_argument(blocks: Blocks, neg_grad: Floats, b: int) -> float:
    """Return the argument of g* for one block. Under positivity, one below 0 costs nothing."""
    start, stop = blocks.bounds[b], blocks.bounds[b + 1]
    floor = 0.0 if blocks.g.lower == 0 and blocks.g.upper == math.inf else -math.inf
    if stop - start == 1:
        return max(neg_grad[start], floor) / blocks.weights[b]
    if blocks.g.l1_ratio:
        norm = _sparse_group_dual_norm(neg_grad[start:stop], floor, blocks.g.l1_ratio)
        return norm / blocks.weights[b]
    squares = 0.0
    for e in range(start, stop):
        squares += max(neg_grad[e], floor) ** 2
    return math.sqrt(squares) / blocks.weights[b]


@kernel
def dual_penalty(blocks: Blocks, coef: Floats, neg_grad: Floats) -> tuple[float, float]:
    """Return the largest s <= 1 that makes v = s * neg_grad feasible, and g*(v) - v . coef."""
    g, count = blocks.g, blocks.weights.size
    lowest, highest = slope(g, -math.inf, -1.0, 1.0), slope(g, math.inf, 1.0, 1.0)
    share, inner, total = 1.0, 0.0, 0.0
    for b in range(count):
        if blocks.weights[b] > 0:
            v = _dual_argument(blocks, neg_grad, b)
            if v > highest or v < lowest:
                share = min(share, (highest if v > 0 else lowest) / v)
            for e in range(blocks.bounds[b], blocks.bounds[b + 1]):
                inner += neg_grad[e] * coef[e]
    for b in range(count):
        if blocks.weights[b] > 0:
            v = min(max(share * _dual_argument(blocks, neg_grad, b), lowest), highest)
            total += blocks.weights[b] * conjugate(scalar_of(blocks, b), v)
    return share, total - share * inner
