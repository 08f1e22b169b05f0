"""One prox-Newton step: minimise a quadratic model plus the penalty, then search along the way."""

import numpy as np

from ref_solver.engine.model.hessian import Hessian, Minimiser, Subproblem, diagonal_hessian
from ref_solver.engine.model.lipschitz import Known, lipschitz
from ref_solver.engine.model.model import Model
from ref_solver.engine.newton.line_search import search
from ref_solver.engine.problem.point import Point
from ref_solver.engine.problem.problem import Problem
from ref_solver.engine.problem.working_set import WorkingSet

# After this many halvings, more damping is a better cure than a shorter step.
_BACKTRACKS = 6


def least_squares(
    problem: Problem, solve_model: Minimiser, ws: WorkingSet, known: Known | None = None
) -> Point:
    """The inner solver for a quadratic datafit, which is its own model: one step is exact."""
    hessian = diagonal_hessian(problem, ws.subset, None)
    return step(problem, solve_model, ws, hessian, known=known)[0]


def step(
    problem: Problem,
    solve_model: Minimiser,
    ws: WorkingSet,
    hessian: Hessian,
    shorten: float = 1.0,
    known: Known | None = None,
) -> tuple[Point, float]:
    """Return the new point, and the share of the step taken. `shorten` multiplies each L.

    `known` is as in `lipschitz`.
    """
    point, linear, shift = ws.point, ws.neg_grad, np.zeros(problem.n_tasks)
    columns, split, n_state = hessian.storage()
    if problem.fit_intercept:
        # For any coefficients the model's best intercept is known, so it is left out of it.
        on_intercept = point.predictor.intercept_neg_grad
        free = hessian.whitening @ on_intercept.reshape(-1, hessian.n_tasks)
        if not problem.datafit.quadratic:  # from the samples' centring to the curvature's
            means, taken = problem.moments(ws.subset.features)[1], (hessian.B @ free).ravel()
            linear = linear + ws.subset.from_rows(means[:, None] * on_intercept)
            linear -= taken[hessian.local] if hessian.local.size else taken
    target = point.coef
    if target.size:
        model = Model(columns, hessian.B, split, hessian.local, linear, linear, ws.scale)
        L = lipschitz(hessian, model, ws.subset.blocks.bounds, n_state, known)
        model, state = model._replace(lipschitz=shorten * L), np.zeros((hessian.n_tasks, n_state))
        sub = Subproblem(hessian, model, ws.subset.blocks, target, state)
        target = solve_model(sub, ws.goal, ws.digits)
    if problem.fit_intercept:
        rows = np.zeros((hessian.keys.size, hessian.n_tasks))
        rows.ravel()[hessian.local if hessian.local.size else slice(None)] = target - point.coef
        shift = (hessian.whitening.T @ (free - hessian.B.T @ rows)).ravel()
    return search(problem, ws.subset.blocks, point, target, shift, _BACKTRACKS)
