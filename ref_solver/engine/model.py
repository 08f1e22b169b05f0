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

from ref_solver._jit import inline, kernel
from ref_solver._typing import Floats, Indices
from ref_solver.design.storage import Storage, axpy, cost, dot, holds_products
from ref_solver.engine.terms import Terms, penalty_change, project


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
def responses(model: Model, entries: Indices, state: Floats, out: Floats) -> int:
    """Write the response of each entry. Return the matrix entries touched."""
    touched = 0
    for i in range(entries.size):
        j, task = locate(entries[i], state.shape[0])
        out[i] = response(model, j, task, state)
        touched += cost(model.columns, j)[0]
    return touched


@kernel
def push_all(model: Model, entries: Indices, changes: Floats, state: Floats) -> int:
    """Update `state` for a change in each entry. Return the matrix entries touched."""
    touched = 0
    for i in range(entries.size):
        if changes[i] != 0:
            j, task = locate(entries[i], state.shape[0])
            push(model, j, task, changes[i], state)
            touched += cost(model.columns, j)[1]
    return touched


@kernel
def try_point(
    model: Model, terms: Terms, coef: Floats, state: Floats, candidate: Floats, project_it: bool
) -> tuple[float, int]:
    """Move to `candidate` if that lowers the objective: the safeguard on every shortcut.

    Return the decrease, 0 if there is none, and the matrix entries touched.
    """
    if project_it:
        project(terms, coef, candidate)
    n_tasks, last = state.shape[0], state.shape[1] - 1
    rise = penalty_change(terms, coef, candidate)
    if not np.isfinite(rise):
        return 0.0, 0
    entries, changes = np.empty(coef.size, np.int64), np.empty(coef.size)
    for e in range(coef.size):
        entries[e], changes[e] = e, candidate[e] - coef[e]
        rise -= model.linear[e] * changes[e]
    move = np.zeros((n_tasks, last + 1))
    touched = push_all(model, entries, changes, move)
    if holds_products(model.columns):
        for e in range(coef.size):
            j, task = locate(e, n_tasks)
            midway = response(model, j, task, state) + response(model, j, task, move) / 2
            rise -= changes[e] * midway
    else:
        for task in range(n_tasks):
            for i in range(last):
                rise += move[task, i] * (state[task, i] + move[task, i] / 2)
            rise -= move[task, last] * (state[task, last] + move[task, last] / 2)
    if not rise < 0:
        return 0.0, touched
    for e in range(coef.size):
        coef[e] = candidate[e]
    for task in range(n_tasks):
        for i in range(last + 1):
            state[task, i] += move[task, i]
    return -rise, touched
