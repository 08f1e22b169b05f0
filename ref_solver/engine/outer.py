"""Algorithm 1: score every feature, stop or choose a working set, and solve on it.

The paper stops when the largest score is below epsilon. Here `tol` bounds the certificate, and
epsilon is the score at which the certificate is expected to meet it. The inner solver gets that
as its `goal`, or a looser one from the tuned growth rule while the support is still changing.
"""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ref_solver.engine.optimality.scores import Scores
from ref_solver.engine.paper.growth import GrowthRule, Plan
from ref_solver.engine.penalty.layout import BlockPenalty, spans
from ref_solver.engine.problem.point import Point
from ref_solver.engine.problem.problem import Problem
from ref_solver.engine.problem.working_set import InnerSolver, WorkingSet
from ref_solver.result import Status, Step

# Outer iterations without progress, each with a tenfold tighter inner solve, before giving up.
_PATIENCE = 5


class Parts(NamedTuple):
    """A solver for one problem, as assembly.py puts it together.

    `settle` minimises over the intercept and the unpenalised features, outside `max_iter`.
    `inner_solver` poses a quadratic model in newton/step.py, once for least squares and else at
    each step of newton/newton.py. Algorithm 2, or its tuned form in quadratic/, minimises that.
    """

    problem: Problem
    settle: Callable[[BlockPenalty, Point, float], Point]
    score: Callable[[BlockPenalty, Point], Scores]
    grow: GrowthRule
    inner_solver: InnerSolver


class Outcome(NamedTuple):
    point: Point
    status: Status
    history: list[Step]


def minimise(
    parts: Parts, penalty: BlockPenalty, point: Point, tol: float, max_iter: int, started: float
) -> Outcome:
    """Iterate from `point` until the certificate is at most `tol`."""
    history: list[Step] = []
    size = idle = 0
    while True:
        point = parts.settle(penalty, point, tol)
        scores = parts.score(penalty, point)
        history.append(record(scores, size, started))
        idle = 0 if _progressed(history) else idle + 1
        if scores.certificate <= tol:
            return Outcome(point, "converged", history)
        if len(history) > max_iter:
            return Outcome(point, "max_iter", history)
        if idle >= _PATIENCE:
            return Outcome(point, "stalled", history)

        plan = parts.grow(scores, size, scores.reduction(tol))
        goal = plan.reduction * scores.violation * 0.1**idle
        point = point.updated(parts.inner_solver(_working_set(scores, point, plan, goal, tol)))
        size = plan.chosen.size
        parts.problem.work.outer_iterations += 1


def record(scores: Scores, size: int, started: float) -> Step:
    """Return a line of the history."""
    support, elapsed = int(np.count_nonzero(scores.support)), time.perf_counter() - started
    return Step(scores.objective, scores.certificate, support, size, elapsed)


def _working_set(scores: Scores, point: Point, plan: Plan, goal: float, tol: float) -> WorkingSet:
    subset = scores.penalty.subset(scores.subset.ids[plan.chosen])
    at = spans(scores.subset.blocks.bounds, plan.chosen)
    start = scores.penalty, subset, point.on(subset.entries), scores.neg_grad[at], scores.scale[at]
    return WorkingSet(*start, scores.violation, scores.overshoot, goal, plan.digits, tol)


def _progressed(history: list[Step]) -> bool:
    *earlier, step = history
    if not earlier or step.objective < earlier[-1].objective - 1e-14 * abs(step.objective):
        return True
    return step.certificate < 0.9 * min(old.certificate for old in earlier)
