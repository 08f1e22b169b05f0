"""Bring a point to where it can be certified: within bounds, and optimal where it is free.

A dual point is feasible only if it is orthogonal to the intercept's column and to those of the
unpenalised features. The residual is, once they have been minimised over.
"""

import math

import numpy as np

from ref_solver.engine.newton.newton import rescored
from ref_solver.engine.optimality.distance import distances
from ref_solver.engine.optimality.scores import MOST_REDUCTION
from ref_solver.engine.optimality.unpenalised import remainder
from ref_solver.engine.penalty.blocks import Blocks
from ref_solver.engine.penalty.layout import BlockPenalty
from ref_solver.engine.problem.intercept import best_intercept
from ref_solver.engine.problem.point import Point
from ref_solver.engine.problem.problem import Problem
from ref_solver.engine.problem.working_set import InnerSolver, WorkingSet

# The unpenalised part is solved this much tighter than the whole, within these limits.
_TIGHTER, _LOOSEST, _TIGHTEST = 1e-3, 1e-9, 1e-15
_ROUNDS = 4
# A predictor that was reached through one this much larger keeps that one's rounding errors.
_DETOUR = 100.0


def settle(
    problem: Problem, inner: InnerSolver, penalty: BlockPenalty, point: Point, tol: float
) -> Point:
    """Return the point with no more left on its unpenalised part than `tol` can overlook."""
    g, goal = penalty.g, min(max(_TIGHTER * tol, _TIGHTEST), _LOOSEST)
    outside = math.isfinite(g.upper) and point.coef.max(initial=-math.inf) > g.upper
    if outside or point.predictor.peak > _DETOUR * point.predictor.norm:
        point = problem.point(point.entries, np.minimum(point.coef, g.upper), point.intercept)
    if problem.fit_intercept:
        point = best_intercept(point, goal * problem.null_scales[0])
    if not penalty.unpenalised.size:
        return point
    subset = penalty.subset(penalty.unpenalised)
    size, previous = subset.entries.size, math.inf
    subset = subset._replace(blocks=Blocks(g, np.zeros(size), np.arange(size + 1)))  # one by one
    scale = problem.per_entry(subset, problem.moments(subset.features)[0] ** -0.5)
    part = point.on(subset.entries)
    ws = WorkingSet(penalty, subset, part, scale, scale, 0.0, math.inf, 0.0, 0.0)
    for _ in range(_ROUNDS):
        ws = rescored(problem, ws, part)
        excess = distances(subset.blocks, part.coef, ws.neg_grad, scale)[1]
        left = remainder(problem, part, subset.entries, excess)
        if left <= goal or left >= previous:
            break
        reduction, previous = max(goal / left / 2, MOST_REDUCTION), left
        part = inner(ws._replace(goal=reduction * ws.violation, digits=-math.log10(reduction)))
    return point.updated(part)
