"""A quadratic plus the penalty, in the form that compiled code works on.

For a move d from where the model was built, the quadratic is
`-linear . d + (|A d|^2 - |B d|^2) / 2`. A is the working set's columns, weighted by the root of
the curvature. B takes out the intercept, which centres the columns, and any structured term.

A *state* has one row per task: `-A d`, then `-B d` from position `split` on. It is the paper's
X beta. With `Gram` storage the row holds that vector's products with the columns instead.
"""

from typing import Any, NamedTuple

import numpy as np

from ref_solver._by_reference import by_reference
from ref_solver._jit import allocating_kernel, inline, kernel, routine
from ref_solver._typing import Floats, Indices
from ref_solver.design.storage import axpy, cost, dot, either, holds_products
from ref_solver.engine.penalty.blocks import Blocks, block_change, scalar_of

#: Along a null direction the computed curvature is rounding, and may be negative. Safeguards
#: add this share of the diagonal, so that they do not leap along it.
ROUNDING = 1e-13


@by_reference
class Model(NamedTuple):
    """Row j of `B` ends column j's state. `linear`, `lipschitz` and `scale` are per entry."""

    columns: Any
    B: Floats
    split: int
    local: Indices
    linear: Floats
    lipschitz: Floats
    scale: Floats

    def for_kernels(self) -> "Model":
        return self._replace(columns=either(self.columns))


@inline
def _locate(model: Model, e: int, n_tasks: int) -> tuple[int, int]:
    if n_tasks == 1:
        return e, 0
    position = model.local[e] if model.local.size else e
    return position // n_tasks, position % n_tasks


@inline
def column_of(model: Model, e: int, state: Floats) -> int:
    return _locate(model, e, state.shape[0])[0]


@inline
def response(model: Model, e: int, state: Floats) -> float:
    """Return how much the move that `state` stands for has changed minus one entry's gradient."""
    (j, task), tail = _locate(model, e, state.shape[0]), state.shape[1] - model.B.shape[1]
    total = dot(model.columns, j, state, task)
    for r in range(model.B.shape[1]):
        total -= model.B[j, r] * state[task, np.uint64(tail + r)]
    return total


@inline
def push(model: Model, e: int, change: float, state: Floats) -> int:
    """Update `state` for a change in one entry. Return the matrix entries touched."""
    (j, task), tail = _locate(model, e, state.shape[0]), state.shape[1] - model.B.shape[1]
    axpy(model.columns, j, -change, state, task)
    for r in range(model.B.shape[1]):
        state[task, np.uint64(tail + r)] -= change * model.B[j, r]
    return cost(model.columns, j)[1]


@kernel
def neg_gradient(model: Model, entries: Indices, state: Floats, out: Floats) -> int:
    """Write minus the quadratic's gradient at these entries. Return the matrix entries touched."""
    touched = 0
    for i in range(entries.size):
        out[i] = model.linear[entries[i]] + response(model, entries[i], state)
        touched += cost(model.columns, column_of(model, entries[i], state))[0]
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
            touched += push(model, e, change[e], move)
    return touched


@routine
def quadratic_rise(model: Model, change: Floats, move: Floats, state: Floats) -> float:
    """Return the rise in the squares when d grows by `change`, and its state by `move`."""
    total = 0.0
    if holds_products(model.columns):
        for e in range(change.size):
            total -= change[e] * (response(model, e, state) + response(model, e, move) / 2)
    else:
        for task in range(move.shape[0]):
            for i in range(move.shape[1]):
                square = move[task, i] * (state[task, i] + move[task, i] / 2)
                total += square if i < model.split else -square
    return total


@routine
def add_state(target: Floats, source: Floats) -> None:
    for task in range(target.shape[0]):
        for i in range(target.shape[1]):
            target[task, i] += source[task, i]


@allocating_kernel
def try_point(
    model: Model, blocks: Blocks, coef: Floats, state: Floats, candidate: Floats
) -> tuple[bool, int]:
    """Move to `candidate` if the objective is lower there. Return that, and the entries touched."""
    rise, change, move = 0.0, np.empty(coef.size), np.empty(state.shape)
    for b in range(blocks.weights.size):
        rise += block_change(blocks, b, coef, candidate)
    for e in range(coef.size):
        change[e] = candidate[e] - coef[e]
        rise += change[e] * (ROUNDING * model.lipschitz[e] * change[e] - model.linear[e])
        g = scalar_of(blocks, e)  # where g differs between blocks, each is one entry
        if not (g.lower <= candidate[e] <= g.upper and np.isfinite(rise)):
            return False, 0
    touched = build_move(model, change, move)
    if not rise + quadratic_rise(model, change, move, state) < 0:
        return False, touched
    for e in range(coef.size):
        coef[e] = candidate[e]
    add_state(state, move)
    return True, touched
