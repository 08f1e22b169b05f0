"""Score the blocks at some points, and certify each. A point always gets the same answer."""

import math
from typing import NamedTuple

import numpy as np

from ref_solver._typing import Floats, Mask
from ref_solver.engine.optimality import certificate as certificates
from ref_solver.engine.optimality.distance import Distances, distances_along
from ref_solver.engine.optimality.jumps import Jumps, need_confirming
from ref_solver.engine.optimality.unpenalised import remainders
from ref_solver.engine.penalty.layout import NONE, BlockPenalty, Subset, spans
from ref_solver.engine.problem.points import Points
from ref_solver.engine.problem.problem import Problem

# A Lasso's gap is usually this share of the penalty, times the violation over the threshold.
_USUAL_GAP = 0.5
# The certificate follows the violation only roughly, so aim a little past it.
SAFETY = 0.3
#: Rounding leaves about this much of a violation after one solve.
MOST_REDUCTION = 1e-10


class Scores(NamedTuple):
    """What a pass found. Blocks outside `subset` are at zero, and optimal there.

    `objectives` and `certificates` are by point; the rest is of the last point. `neg_grad` and
    `scale` are per entry; `values` and the generalised `support` are per block. `violation` is the
    largest value, and `overshoot` the largest distance over the threshold, in units of that.
    """

    penalty: BlockPenalty
    subset: Subset
    neg_grad: Floats
    scale: Floats
    values: Floats
    support: Mask
    violation: float
    overshoot: float
    objectives: Floats
    certificates: Floats
    #: The certificate that such a violation usually gives, and the power by which it follows it.
    expected_certificate: float
    certificate_order: int
    #: Whether `scale` is one over the penalty's weights, and not over the columns' norms.
    by_weight: bool
    #: Whether a jump would lower the objective.
    jumps: bool

    @property
    def objective(self) -> float:
        return float(self.objectives[-1])

    @property
    def certificate(self) -> float:
        return float(self.certificates[-1])

    def certified(self, certificate: float) -> "Scores":
        """Return the scores of one point, with another certificate."""
        return self._replace(certificates=np.array([certificate]), expected_certificate=certificate)

    def reduction(self, tol: float) -> float:
        """Return the factor on `violation` that should bring the certificate to `tol`."""
        factor = (tol / self.expected_certificate) ** (1 / self.certificate_order)
        return max(SAFETY * factor, MOST_REDUCTION)


def score_all(problem: Problem, penalty: BlockPenalty, points: Points, table: Floats) -> Scores:
    """Make a whole pass over X."""
    problem.work.passes += 1
    subset = penalty.subset()
    return score(problem, penalty, points, table, subset, neg_gradients(problem, subset, points))


def neg_gradients(problem: Problem, subset: Subset, points: Points) -> Floats:
    """Return minus the gradient, by point and entry."""
    if len(points) == 1:
        return subset.from_rows(problem.neg_grad(subset.features, points[0].predictor))[None]
    count, n_tasks, n = points.residuals.shape
    rows = problem.design.correlate_many(subset.features, points.residuals.reshape(-1, n))
    rows = rows.reshape(count, n_tasks, -1).transpose(0, 2, 1).reshape(count, -1)
    return np.ascontiguousarray(rows[:, subset.local] if subset.local.size else rows)


def score(
    problem: Problem,
    penalty: BlockPenalty,
    points: Points,
    table: Floats,
    subset: Subset,
    neg_grads: Floats,
) -> Scores:
    """Score a subset that holds every block that is away from zero or might move.

    `table` has each point's strength, and `penalty` is at the last.
    """
    coefs, blocks = points.on(subset.entries), subset.blocks
    by_gap = certificates.kind(problem, penalty) == "gap"
    rounding = certificates.rounding(problem, penalty, subset.features) if by_gap else None
    confirm, L = need_confirming(problem, penalty), coefs[0, :0]
    # A gap weighs a violation against the block's penalty, and needs no column's norm.
    if by_weight := by_gap and rounding is None and not penalty.unpenalised.size:
        scale = subset.inverse_weights()
    else:
        squares = problem.per_entry(subset, problem.moments(subset.features)[0])
        scale = 1 / np.sqrt(squares)
        L = L if penalty.convex or confirm else problem.datafit.max_curvature * squares
    free = NONE
    if by_gap and penalty.unpenalised.size:
        free = spans(blocks.bounds, np.flatnonzero(blocks.weights == 0))

    def certify(neg_grads: Floats) -> tuple[Distances, Floats]:
        found = distances_along(blocks, table, coefs, neg_grads, scale, L)
        left = remainders(problem, points, subset.entries[free], found.per_entry[:, free])
        if not by_gap:
            return found, left + found.violation / problem.null_gradient
        gaps = certificates.duality_gaps(points, blocks, table, coefs, neg_grads, found.penalty)
        if rounding is not None:  # move the gradient within its error, and pay for that
            error = problem.per_entry(subset, rounding)
            moved = neg_grads - found.per_entry.clip(-error, error)
            other = certificates.duality_gaps(points, blocks, table, coefs, moved, found.penalty)
            gaps = np.minimum(gaps, other + 2 * np.abs(coefs) @ error)
        return found, left + gaps / problem.null_objective(penalty)

    if problem.gradient_error is None:
        found, proofs = certify(neg_grads)
    else:  # it must hold for every gradient within that error
        error = np.copysign(problem.gradient_error(points, subset), neg_grads)
        found, proofs = certify(neg_grads + error)
        proofs = np.maximum(certify(neg_grads - error)[1], proofs)
    values, violation, jumps = found.scores[-1], float(found.violation[-1]), False
    for k in range(len(points) if confirm else 0):
        own = subset._replace(blocks=penalty.blocks_at(blocks, table[k]))
        tried = Jumps(problem, own, points[k].on(subset.entries), neg_grads[k], found.scores[k])
        values, jumps = _with_jumps(found.scores[k], tried)
        violation = float(values.max(initial=0.0))
        proofs[k] += (violation - found.violation[k]) / problem.null_gradient
        if jumps:  # the later points followed from this one
            proofs[k + 1 :] = proofs[k]
            break

    overshoot = float(found.plain[-1]) / penalty.threshold if penalty.threshold else math.inf
    expected = float(proofs[-1])
    if by_gap and penalty.threshold and not penalty.strongly_convex:
        # At the solution for another alpha the gap is misleadingly small: all the violations are
        # equal, and shrinking the dual point cancels them.
        usual = _USUAL_GAP * float(found.penalty[-1]) * overshoot / problem.null_objective(penalty)
        expected = max(expected, usual)
    smooth = points.evaluated.values + problem.linear_term(points.entries, points.coefs[-1])
    return Scores(
        *(penalty, subset, neg_grads[-1], scale, values, found.support, violation, overshoot),
        *(smooth + found.penalty, proofs, expected),
        certificate_order=2 if by_gap and penalty.strongly_convex else 1,
        by_weight=by_weight,
        jumps=jumps,
    )


def _with_jumps(values: Floats, jumps: Jumps) -> tuple[Floats, bool]:
    """Count the suggested jumps if one is confirmed, or if they leave the largest score as is."""
    both = np.maximum(values, jumps.scores)
    if both.max(initial=0.0) <= values.max(initial=0.0):
        return both, False
    for block, _ in jumps.confirmed():
        both[block] = both.max()
        return both, True
    return values, False
