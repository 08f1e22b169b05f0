"""Keep the intercept and the unpenalised features optimal.

A dual point is feasible only if it is orthogonal to their columns. The residual is, once they
have been minimised over, so the duality gap needs no separate projection.
"""

import math

import numpy as np

from ref_solver._typing import Floats
from ref_solver.engine.newton import Newton, WorkingSet
from ref_solver.engine.problem import Point

_ROUNDS = 4
# A step below this fraction of the predictor is lost to rounding.
_ROUNDING = 4e-16


def settle(newton: Newton, ws: WorkingSet, point: Point, goal: float) -> float:
    """Minimise over `ws` and the intercept until `_remainder` is below `goal`, and return it."""
    problem = newton.problem
    if ws.features.size == 0 and not problem.fit_intercept:
        return 0.0
    previous = math.inf
    for attempt in range(_ROUNDS + 1):
        pull = (
            problem.pull(ws.features, point.predictor)
            if ws.features.size
            else np.empty((0, problem.n_tasks))
        )
        remainder = _remainder(newton, ws, point, pull)
        if remainder <= goal or remainder >= previous or attempt == _ROUNDS:
            break
        violation, previous = newton.violation(ws, point, pull), remainder
        newton.improve(ws, point, pull, violation, violation * max(goal / remainder / 2, 1e-10))
    return remainder


def _remainder(newton: Newton, ws: WorkingSet, point: Point, pull: Floats) -> float:
    """Return the norm of the gradient with each column scaled to curvature 1.

    Its square is in the units of the objective.
    """
    problem, predictor = newton.problem, point.predictor
    curvature = problem.datafit.max_curvature * problem.total_weight
    if not math.isfinite(curvature):
        curvature = float(predictor.curvature.sum())
    total = 0.0
    if problem.fit_intercept:
        total += float((predictor.residual.sum(axis=1) ** 2).sum())
    if ws.features.size:
        scores = np.maximum(newton.scores(ws, point, pull)[0], 0)
        squares = newton.regulariser.per_term(ws.terms, problem.moments(ws.features)[0])
        total += float((scores**2 / squares).sum())
    noise = (
        _ROUNDING
        * float(np.abs(point.intercept).max())
        * math.sqrt(curvature * (1 + ws.features.size))
    )
    return max(math.sqrt(total / curvature) - noise, 0.0)
