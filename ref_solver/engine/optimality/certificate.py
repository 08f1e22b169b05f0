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
from ref_solver.engine.penalty.scalar import at_strength, conjugate, slope, value
from ref_solver.engine.problem.points import Points
from ref_solver.engine.problem.problem import Problem

# A gradient is only known to this share of its column's norm times the null model's residual.
_ROUNDING = 4e-15
# That matters for a column in such large units that it is this share of the threshold.
_FAINT = 4e-10
# In place of a gap that overflows: an infinite certificate says that there is no minimiser.
_HOPELESS = 1e150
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


def duality_gaps(
    points: Points,
    blocks: Blocks,
    table: Floats,
    coefs: Floats,
    neg_grads: Floats,
    penalties: Floats,
) -> Floats:
    """Return the gap at each residual, shrunk until it is feasible."""
    shares, gaps = dual_penalties(blocks, table, coefs, neg_grads)
    return np.fmin(np.maximum(gaps + penalties + points.fenchel_gaps(shares), 0.0), _HOPELESS)


def dual_penalties(blocks: Blocks, table: Floats, coefs: Floats, neg_grads: Floats) -> Floats:
    """Return the largest s <= 1 that makes v = s * neg_grad feasible, and g*(v) - v . coef."""
    out = np.empty((2, len(coefs)))
    _dual_penalties(blocks, table, coefs, neg_grads, np.empty(blocks.weights.size), out)
    return out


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
def _dual_penalties(
    given: Blocks, table: Floats, coefs: Floats, neg_grads: Floats, v: Floats, out: Floats
) -> None:
    for k in range(len(coefs)):
        g = at_strength(given.g, table[k])
        blocks, coef, neg_grad = Blocks(g, *given[1:]), coefs[k], neg_grads[k]
        lowest, highest = slope(g, -math.inf, -1.0, 1.0), slope(g, math.inf, 1.0, 1.0)
        inner, total, at_zero = 0.0, 0.0, value(g, 0.0)
        largest = least = 0.0
        for b in range(v.size):
            v[b] = _dual_argument(blocks, neg_grad, b) if blocks.weights[b] > 0 else 0.0
            largest, least = max(largest, v[b]), min(least, v[b])
            for e in range(blocks.bounds[b], blocks.bounds[b + 1] if blocks.weights[b] > 0 else 0):
                inner += neg_grad[e] * coef[e]
        share = min(
            highest / largest if largest > highest else 1.0,
            lowest / least if least < lowest else 1.0,
        )
        # Nothing is left to add if all are within the subdifferential at zero.
        plain = at_zero == 0 and g.lower <= 0 <= g.upper and not blocks.limits.size
        inside = max(share * least, lowest) >= g.left and min(share * largest, highest) <= g.right
        for b in range(0 if plain and inside else v.size):
            x = min(max(share * v[b], lowest), highest)
            if blocks.weights[b] > 0 and not (plain and g.left <= x <= g.right):
                total += blocks.weights[b] * conjugate(scalar_of(blocks, b), x)
        out[0, k], out[1, k] = share, total - share * inner
