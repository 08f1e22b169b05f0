"""The inner problem: a quadratic model of the datafit on a working set, plus the penalty.

For a move d from where the model was built, the quadratic is `-linear . d + |A d|^2 / 2`. A is
the working set's columns, weighted by the root of the curvature. With an intercept A is also
centred, but only implicitly: `overlap` holds each column's component along the intercept's.

A *state* has one row per task, holding `-A d` before centring and, last, the component that
centring removes. With `Gram` storage the row holds that vector's products with the columns.
Entry e of a flat coefficient vector is task `e % n_tasks` of column `e // n_tasks`.
"""

from typing import NamedTuple

import numpy as np

from ref_solver._jit import allocating_kernel, inline, kernel, routine
from ref_solver._typing import Floats, Indices
from ref_solver.design.storage import Storage, axpy, cost, dot, holds_products
from ref_solver.engine.terms import Terms, term_change

#: Along a null direction the computed curvature is rounding, and may be negative. Safeguards
#: add this share of the diagonal, so that they do not leap along it.
ROUNDING = 1e-13


class Model(NamedTuple):
    """`linear` is per entry, `overlap` per column and `lipschitz` per penalty term."""

    columns: Storage
    linear: Floats
    overlap: Floats
    lipschitz: Floats


@inline
def locate(e: int, n_tasks: int) -> tuple[int, int]:
    """Return the column and the task of an entry."""
    if n_tasks == 1:
        return e, 0
    return e // n_tasks, e % n_tasks


@inline
def response(model: Model, j: int, task: int, state: Floats) -> float:
    """Return how much the move that `state` stands for has changed one entry's pull."""
    return dot(model.columns, j, state, task) - model.overlap[j] * state[task, state.shape[1] - 1]


@inline
def push(model: Model, j: int, task: int, change: float, state: Floats) -> None:
    """Update `state` for a change in one entry."""
    axpy(model.columns, j, -change, state, task)
    state[task, state.shape[1] - 1] -= change * model.overlap[j]


@kernel
def pulls(model: Model, entries: Indices, state: Floats, out: Floats) -> int:
    """Write minus the quadratic's gradient at these entries. Return the matrix entries touched."""
    touched = 0
    for i in range(entries.size):
        j, task = locate(entries[i], state.shape[0])
        out[i] = model.linear[entries[i]] + response(model, j, task, state)
        touched += cost(model.columns, j)[0]
    return touched


@routine
def build_move(model: Model, change: Floats, move: Floats) -> int:
    """Write the state that stands for `change`. Return the matrix entries touched."""
    touched = 0
    for task in range(move.shape[0]):
        for i in range(move.shape[1]):
            move[task, i] = 0.0
    for e in range(change.size):
        if change[e] != 0:
            j, task = locate(e, move.shape[0])
            push(model, j, task, change[e], move)
            touched += cost(model.columns, j)[1]
    return touched


@routine
def quadratic_rise(model: Model, change: Floats, move: Floats, state: Floats) -> float:
    """Return the rise in |A d|^2 / 2 when d grows by `change`, and its state by `move`."""
    n_tasks, last, total = move.shape[0], move.shape[1] - 1, 0.0
    if holds_products(model.columns):
        for e in range(change.size):
            j, task = locate(e, n_tasks)
            midway = response(model, j, task, state) + response(model, j, task, move) / 2
            total -= change[e] * midway
    else:
        for task in range(n_tasks):
            for i in range(last):
                total += move[task, i] * (state[task, i] + move[task, i] / 2)
            total -= move[task, last] * (state[task, last] + move[task, last] / 2)
    return total


@routine
def add_state(target: Floats, source: Floats) -> None:
    """Add one state to another."""
    for task in range(target.shape[0]):
        for i in range(target.shape[1]):
            target[task, i] += source[task, i]


@allocating_kernel
def try_point(
    model: Model, terms: Terms, coef: Floats, state: Floats, candidate: Floats
) -> tuple[bool, int]:
    """Move to `candidate` if that lowers the objective: the safeguard on every shortcut.

    Return whether it did, and the matrix entries touched.
    """
    rise, change, move = 0.0, np.empty(coef.size), np.empty(state.shape)
    for b in range(terms.weights.size):
        rise += term_change(terms, b, coef, candidate)
        for e in range(terms.bounds[b], terms.bounds[b + 1]):
            change[e] = candidate[e] - coef[e]
            rise += change[e] * (ROUNDING * model.lipschitz[b] * change[e] - model.linear[e])
    if not np.isfinite(rise):
        return False, 0
    touched = build_move(model, change, move)
    if not rise + quadratic_rise(model, change, move, state) < 0:
        return False, touched
    for e in range(coef.size):
        coef[e] = candidate[e]
    add_state(state, move)
    return True, touched
