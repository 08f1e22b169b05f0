"""Approach a weak penalty through stronger ones.

Far from the solution, a weak penalty lets in whichever features come first. Where they can
outnumber the samples, descent then spends long removing them. With a non-convex penalty they
stay, in a worse local minimum. A stronger penalty lets them in by merit.
"""

import math

from ref_solver.engine.penalty.blocks import penalty_change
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


class Continuation:
    """Each stage sets the threshold to `share` of the largest gradient."""

    def __init__(self, problem: Problem, inner: InnerSolver, share: float = 0.3) -> None:
        self.problem, self.inner, self.share = problem, inner, share

    def price(self, ws: WorkingSet) -> float:
        design, penalty = self.problem.design, ws.penalty
        crowded = not design.is_sparse and design.size > design.n_samples
        alpha_sets_threshold = 0 < penalty.threshold <= (penalty.alpha or 0)  # as for L1 and MCP
        far = _LEAST_FACTOR <= self._factor(ws) <= _MOST_FACTOR
        return 0.0 if alpha_sets_threshold and far and (crowded or not penalty.convex) else math.inf

    def attempt(self, ws: WorkingSet) -> Point | None:
        factor, blocks, start = self._factor(ws), ws.subset.blocks, ws.point
        stronger = ws.penalty.at(factor * (ws.penalty.alpha or 0))
        subset = ws.subset._replace(blocks=blocks._replace(g=stronger.g))
        violation = ws.violation * abs(1 + ws.overshoot - factor) / ws.overshoot
        stage = ws._replace(penalty=stronger, subset=subset, violation=violation)
        point = self.inner(stage._replace(goal=_LOOSE * violation, digits=0.0))
        rise = point.predictor.loss - start.predictor.loss
        rise += penalty_change(blocks, start.coef, point.coef)
        return point if rise < -_LEAST_GAIN * self.problem.null_scales[1] else None

    def _factor(self, ws: WorkingSet) -> float:
        """Return the stage's alpha over the real one."""
        return self.share * (_CONVEX if ws.penalty.convex else 1) * (1 + ws.overshoot)
