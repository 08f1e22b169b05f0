"""Coordinate descent with Anderson extrapolation (Algorithms 2 and 3)."""

import math

import numpy as np

from ref_solver._jit import kernel, routine
from ref_solver._typing import Floats, Indices
from ref_solver.design.storage import cost
from ref_solver.engine.anderson import DEPTH, extrapolate
from ref_solver.engine.model import Model, locate, push, response, try_point
from ref_solver.engine.scalar import prox
from ref_solver.engine.terms import Terms, prox_block

# A move within this fraction of a coefficient is rounding, not a violation.
_ROUNDING = 1e-15
#: The prox and the bookkeeping of one coordinate take as long as this many matrix entries.
VISIT_COST = 20


@routine
def _sweep(
    model: Model,
    terms: Terms,
    coef: Floats,
    state: Floats,
    order: Indices,
    moved: Indices,
    point: Floats,
) -> tuple[float, int, int]:
    """Update each term in `order` once, and list in `moved` those that changed.

    Return the largest violation met, how many terms moved and the matrix entries touched.
    """
    g, n_tasks = terms.g, state.shape[0]
    violation, n_moved, touched = 0.0, 0, 0
    for i in range(order.size):
        b = order[i]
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
    return violation, n_moved, touched


@routine
def _shuffle(order: Indices, seed: Indices) -> None:
    """Fisher-Yates, driven by Knuth's 64-bit linear congruential generator."""
    for i in range(order.size - 1, 0, -1):
        seed[0] = seed[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        other = ((seed[0] >> np.uint64(32)) * np.uint64(i + 1)) >> np.uint64(32)
        order[i], order[other] = order[other], order[i]


@kernel
def descend(
    model: Model,
    terms: Terms,
    coef: Floats,
    state: Floats,
    order: Indices,
    tol: float,
    budget: float,
    anderson: bool,
    shrink: bool,
    shuffle: int,
    seed: Indices,
) -> tuple[float, int, int, int]:
    """Sweep until a sweep of all terms meets no violation above `tol`, or `budget` is spent.

    With `shrink`, each window of sweeps keeps to the terms that one whole sweep moved. With
    `shuffle`, each window takes a new order. Return the violation, the sweeps done, the matrix
    entries touched and the terms visited.
    """
    iterates, candidate = np.empty((DEPTH + 1, coef.size)), np.empty(coef.size)
    active, moved = np.empty(order.size, np.int64), np.empty(order.size, np.int64)
    point = np.empty(coef.size)
    sweeps = touched = visits = 0
    while True:
        window, violation = order, math.inf
        if shuffle:
            _shuffle(order, seed)
        for k in range(-1 if shrink else 0, DEPTH):
            if k == 0:
                for e in range(coef.size):
                    iterates[0, e] = coef[e]
            if shuffle == 2 and k >= 0:
                _shuffle(window, seed)
            out = active if k < 0 else moved
            worst, n_moved, entries = _sweep(model, terms, coef, state, window, out, point)
            sweeps, touched, visits = sweeps + 1, touched + entries, visits + window.size
            if window.size == order.size:
                violation = worst
            if violation <= tol:
                return violation, sweeps, touched, visits
            if worst <= tol:
                break
            if k < 0:
                window = active[:n_moved]
            for e in range(coef.size):
                iterates[k + 1, e] = coef[e]
        else:
            if anderson and shuffle != 2:
                extrapolate(iterates, candidate)
                touched += try_point(model, terms, coef, state, candidate, shrink)[1]
        if touched + VISIT_COST * visits >= budget:
            return violation, sweeps, touched, visits
