"""Score the blocks at a point, and certify it. The same point always gets the same answer."""

import math
from typing import NamedTuple

import numpy as np

from ref_solver._typing import Floats, Mask
from ref_solver.engine.optimality import certificate as certificates
from ref_solver.engine.optimality.distance import distances
from ref_solver.engine.optimality.jumps import Jumps, need_confirming
from ref_solver.engine.optimality.unpenalised import remainder
from ref_solver.engine.penalty.layout import NONE, BlockPenalty, Subset, spans
from ref_solver.engine.problem.point import Point
from ref_solver.engine.problem.problem import Problem

# A Lasso's gap is usually this share of the penalty, times the violation over the threshold.
_USUAL_GAP = 0.5
# The certificate follows the violation only roughly, so aim a little past it.
SAFETY = 0.3
# Rounding leaves about this much of a violation after one solve.
_MOST_REDUCTION = 1e-10


class Scores(NamedTuple):
    """What a pass found. Blocks outside `subset` are at zero, and optimal there.

    `neg_grad` and `scale` are per entry; `values` and the generalised `support` are per block.
    `violation` is the largest value, and `overshoot` the largest distance over the threshold.
    """

    penalty: BlockPenalty
    subset: Subset
    neg_grad: Floats
    scale: Floats
    values: Floats
    support: Mask
    violation: float
    overshoot: float
    objective: float
    certificate: float
    #: The certificate that such a violation usually gives, and the power by which it follows it.
    expected_certificate: float
    certificate_order: int

    def reduction(self, tol: float) -> float:
        """Return the factor on `violation` that should bring the certificate to `tol`."""
        factor = (tol / self.expected_certificate) ** (1 / self.certificate_order)
        return max(SAFETY * factor, _MOST_REDUCTION)


def score_all(problem: Problem, penalty: BlockPenalty, point: Point) -> Scores:
    """Make a whole pass over X."""
    problem.work.passes += 1
    subset = penalty.subset()
    neg_grad = subset.from_rows(problem.neg_grad(subset.features, point.predictor))
    return score(problem, penalty, point, subset, neg_grad)


def score(
    problem: Problem, penalty: BlockPenalty, point: Point, subset: Subset, neg_grad: Floats
) -> Scores:
    """Score a subset that holds every block that is away from zero or might move."""
    point, blocks = point.on(subset.entries), subset.blocks
    by_gap = certificates.kind(problem, penalty) == "gap"
    rounding = certificates.rounding(problem, penalty, subset.features) if by_gap else None
    if by_gap and rounding is None and not penalty.unpenalised.size:
        # A gap weighs a violation against the block's penalty, and needs no column's norm.
        scale = np.ones(neg_grad.size)
        if penalty.weights is not None:
            scale /= blocks.weights.repeat(np.diff(blocks.bounds))
    else:
        squares = problem.per_entry(subset, problem.moments(subset.features)[0])
        scale = 1 / np.sqrt(squares)
    if penalty.convex or need_confirming(problem, penalty):
        found = distances(blocks, point.coef, neg_grad, scale)
    else:
        L = problem.datafit.max_curvature * squares
        found = distances(blocks, point.coef, neg_grad, scale, L)
    values = found.scores
    if need_confirming(problem, penalty):
        values = _with_jumps(values, Jumps(problem, subset, point, neg_grad))

    violation = float(values.max(initial=0.0))
    overshoot = found.plain / penalty.threshold if penalty.threshold else math.inf
    free, excess = NONE, neg_grad[:0]
    if by_gap and penalty.unpenalised.size:
        free = spans(blocks.bounds, np.flatnonzero(blocks.weights == 0))
        free, excess = subset.entries[free], found.per_entry[free]
    certificate, expected = remainder(problem, point, free, excess), 0.0
    if by_gap:
        null = problem.null_objective(penalty)
        gap = certificates.duality_gap(problem, blocks, point, neg_grad, found.penalty)
        if rounding is not None:  # move the gradient within its error, and pay for that
            error = problem.per_entry(subset, rounding)
            moved = neg_grad - found.per_entry.clip(-error, error)
            other = certificates.duality_gap(problem, blocks, point, moved, found.penalty)
            gap = min(gap, other + 2 * float(error @ np.abs(point.coef)))
        certificate += gap / null
        if penalty.threshold and not penalty.strongly_convex:
            # At the solution for another alpha the gap is misleadingly small: all the violations
            # are equal, and shrinking the dual point cancels them.
            expected = _USUAL_GAP * found.penalty * overshoot / null
    else:
        certificate += violation / problem.null_gradient
    smooth = point.predictor.loss + problem.linear_term(point.entries, point.coef)
    return Scores(
        *(penalty, subset, neg_grad, scale, values, found.support, violation, overshoot),
        objective=smooth + found.penalty,
        certificate=certificate,
        expected_certificate=max(expected, certificate),
        certificate_order=2 if by_gap and penalty.strongly_convex else 1,
    )


def _with_jumps(values: Floats, jumps: Jumps) -> Floats:
    """Count the suggested jumps if one is confirmed, or if they leave the largest score as is."""
    both = np.maximum(values, jumps.scores)
    if both.max(initial=0.0) <= values.max(initial=0.0):
        return both
    for block, _ in jumps.confirmed():
        both[block] = both.max()
        return both
    return values
