"""Coordinate descent with Anderson extrapolation (Algorithms 2 and 3)."""

import math

import numpy as np

from ref_solver._jit import allocating_kernel, routine
from ref_solver._typing import Floats, Indices
from ref_solver.design.storage import cost, prefetch
from ref_solver.engine.anderson import DEPTH, extrapolate
from ref_solver.engine.model import Model, locate, push, response, try_point
from ref_solver.engine.scalar import prox
from ref_solver.engine.terms import Terms, prox_block

# A move within this fraction of a coefficient is rounding, not a violation.
_ROUNDING = 1e-15


@routine
def sweep(
    model: Model,
    terms: Terms,
    coef: Floats,
    state: Floats,
    order: Indices,
    moved: Indices,
    point: Floats,
) -> tuple[float, int, int]:
    """Update each term in `order` once. List in `moved` those that changed, then the others.

    Return the largest violation met, how many terms moved and the matrix entries touched.
    """
    g, n_tasks = terms.g, state.shape[0]
    violation, n_moved, touched = 0.0, 0, 0
    for i in range(order.size):
        b = order[i]
        upcoming = terms.bounds[order[min(i + 2, order.size - 1)]]
        prefetch(model.columns, locate(upcoming, n_tasks)[0])
        start, stop, lipschitz = terms.bounds[b], terms.bounds[b + 1], model.lipschitz[b]
        step = 1 / lipschitz
        for e in range(start, stop):
            j, task = locate(e, n_tasks)
            point[e - start] = coef[e] + step * (model.linear[e] + response(model, j, task, state))
            touched += cost(model.columns, j)[0]
        if stop - start == 1:
            point[0] = prox(g, point[0], step * terms.weights[b])
        else:
            prox_block(g, point, stop - start, step * terms.weights[b])
        squares = 0.0
        for e in range(start, stop):
            change = point[e - start] - coef[e]
            if abs(change) > _ROUNDING * abs(coef[e]):
                j, task = locate(e, n_tasks)
                push(model, j, task, change, state)
                coef[e] = point[e - start]
                squares += change * change
                touched += cost(model.columns, j)[1]
        if squares > 0:
            violation = max(violation, lipschitz * math.sqrt(squares))
            moved[n_moved] = b
            n_moved += 1
        else:
            moved[order.size - 1 - i + n_moved] = b
    return violation, n_moved, touched


@allocating_kernel
def descend(
    model: Model,
    terms: Terms,
    coef: Floats,
    state: Floats,
    tol: float,
    prices: tuple[float, float, float],
    anderson: bool,
) -> tuple[float, int, int, int]:
    """Sweep in order until a sweep meets no violation above `tol`, or the budget is spent.

    `prices` are the effort of a matrix entry, the effort of a visit to a term, and the budget.
    Return the violation, the sweeps done, the matrix entries touched and the terms visited.
    """
    order, moved = np.arange(terms.weights.size), np.empty(terms.weights.size, np.int64)
    iterates, point = np.empty((DEPTH + 1, coef.size)), np.empty(coef.size)
    per_entry, per_visit, budget = prices
    sweeps = touched = 0
    while True:
        for k in range(DEPTH + 1):
            if k > 0:
                violation, _, entries = sweep(model, terms, coef, state, order, moved, point)
                sweeps, touched = sweeps + 1, touched + entries
                if violation <= tol:
                    return violation, sweeps, touched, sweeps * order.size
            for e in range(coef.size):
                iterates[k, e] = coef[e]
        if anderson:
            extrapolate(iterates, point)
            touched += try_point(model, terms, coef, state, point)[1]
        if per_entry * touched + per_visit * sweeps * order.size >= budget:
            return violation, sweeps, touched, sweeps * order.size
