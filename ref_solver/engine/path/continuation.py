"""Approach a weak penalty through stronger ones.

Far from the solution, a weak penalty lets in whichever features come first. Where they can
outnumber the samples, descent then spends long removing them. With a non-convex penalty they
stay, in a worse local minimum. A stronger penalty lets them in by merit.
"""

import math

from ref_solver.engine.penalty.blocks import penalty_change
from ref_solver.engine.penalty.layout import BlockPenalty
from ref_solver.engine.problem.point import Point
from ref_solver.engine.problem.problem import Problem
from ref_solver.engine.problem.working_set import InnerSolver, WorkingSet

# A stage is solved until its violation has fallen to this share.
_LOOSE = 0.3
# A convex penalty has no worse minimum to avoid, so its share is this much lower.
_CONVEX = 0.5
# A stage this close to the real penalty is not worth a pass of its own.
_LEAST_FACTOR = 1.5
# Beyond this the real penalty is lost in rounding, and the stronger one could overflow.
_MOST_FACTOR = 1e15
# A stage must gain this share of the null model's objective, or it could repeat for ever.
_LEAST_GAIN = 1e-9


def _factor(penalty: BlockPenalty, overshoot: float, share: float) -> float:
    """Return the factor on alpha that puts the threshold at `share` of the largest gradient."""
    return share * (_CONVEX if penalty.convex else 1) * (1 + overshoot)


def is_far(penalty: BlockPenalty, overshoot: float, share: float) -> bool:
    """Whether a stage is due."""
    alpha_sets_threshold = 0 < penalty.threshold <= (penalty.alpha or 0)  # as for L1 and MCP
    far = _LEAST_FACTOR <= _factor(penalty, overshoot, share) <= _MOST_FACTOR
    return alpha_sets_threshold and far


def stage(
    penalty: BlockPenalty, overshoot: float, violation: float, share: float
) -> tuple[BlockPenalty, float]:
    """Return the stronger penalty, and the violation under it."""
    factor = _factor(penalty, overshoot, share)
    stronger = penalty.at(factor * (penalty.alpha or 0))
    return stronger, violation * abs(1 + overshoot - factor) / overshoot


class Continuation:
    """The shortcut: one stage on the working set."""

    def __init__(self, problem: Problem, inner: InnerSolver, share: float = 0.3) -> None:
        self.problem, self.inner, self.share = problem, inner, share

    def price(self, ws: WorkingSet) -> float:
        design, penalty = self.problem.design, ws.penalty
        crowded = not design.is_sparse and design.size > design.n_samples
        due = (crowded or not penalty.convex) and is_far(penalty, ws.overshoot, self.share)
        return 0.0 if due else math.inf

    def attempt(self, ws: WorkingSet) -> Point | None:
        blocks, start = ws.subset.blocks, ws.point
        stronger, violation = stage(ws.penalty, ws.overshoot, ws.violation, self.share)
        subset = ws.subset._replace(blocks=blocks._replace(g=stronger.g))
        task = ws._replace(penalty=stronger, subset=subset, violation=violation)
        point = self.inner(task._replace(goal=_LOOSE * violation, digits=0.0))
        rise = point.predictor.loss - start.predictor.loss
        rise += penalty_change(blocks, start.coef, point.coef)
        return point if rise < -_LEAST_GAIN * self.problem.null_scales[1] else None
