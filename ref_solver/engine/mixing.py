"""Anderson mixing after every sweep, with weights that minimise the objective.

Algorithm 4 picks the combination of recent iterates whose steps cancel, which presumes that
every sweep is the same map. Minimising the objective over the same span presumes nothing, so
the order can change at each sweep. Each remembered step keeps its state, so mixing reads no
column, except to freeze a term that has reached a corner of the penalty.
"""

from typing import NamedTuple

import numpy as np

from ref_solver._jit import inline, routine
from ref_solver._typing import Floats, Indices
from ref_solver.design.storage import cost, holds_products
from ref_solver.engine.anderson import solve_small
from ref_solver.engine.model import (
    ROUNDING,
    Model,
    add_state,
    build_move,
    locate,
    push,
    quadratic_rise,
    response,
)
from ref_solver.engine.scalar import clip
from ref_solver.engine.terms import Terms, derivatives, has_kink, magnitude, term_change

#: Steps remembered; the loops below are unrolled for it. More save few sweeps, and two too few.
MEMORY = 4
_CHUNK = 512  # entries of five states that fit the first cache
# A move that may hold more roundings than this is rebuilt from the columns.
_MOST_ERROR = 1e5


class Memory(NamedTuple):
    """Recent steps in the coefficients and in the state. Their last slot is scratch space.

    Mixing builds moves from moves, which compounds their rounding. `errors` bounds that, in
    units of one rounding. `system` and `frozen` are scratch space too.
    """

    changes: Floats
    moves: Floats
    errors: Floats
    system: Floats
    frozen: Indices


def new_memory(coef: Floats, state: Floats) -> Memory:
    """Return a memory with no steps in it."""
    slots = MEMORY + 1
    steps = np.zeros((slots, coef.size)), np.zeros((slots, *state.shape))
    return Memory(*steps, np.ones(slots), np.empty((slots, slots)), np.empty(coef.size, np.int64))


@routine
def _freeze(model: Model, memory: Memory, e: int) -> int:
    """Take one entry out of every remembered step. Return the matrix entries touched."""
    j, task = locate(e, memory.moves.shape[1])
    touched = 0
    for slot in range(MEMORY):
        if memory.changes[slot, e] != 0:
            push(model, j, task, -memory.changes[slot, e], memory.moves[slot])
            memory.changes[slot, e] = 0.0
            touched += cost(model.columns, j)[1]
    return touched


@inline
def _add_block(
    changes: Floats, coef: Floats, start: int, stop: int, norm: float, excess: float, system: Floats
) -> None:
    """Add `excess` curvature along the block's own direction."""
    for a in range(MEMORY):
        along = 0.0
        for e in range(start, stop):
            along += changes[a, e] * coef[e]
        system[MEMORY, a] = along / norm
        for c in range(a + 1):
            system[a, c] += excess * system[MEMORY, a] * system[MEMORY, c]


@routine
def _add_datafit(model: Model, state: Floats, memory: Memory, system: Floats) -> None:
    """Add the quadratic's curvature between the steps, and its slope along them."""
    changes, moves = memory.changes, memory.moves
    n_tasks, last = state.shape[0], state.shape[1] - 1
    if holds_products(model.columns):
        for e in range(changes.shape[1]):
            j, task = locate(e, n_tasks)
            now = response(model, j, task, state)
            for c in range(MEMORY):
                system[c, MEMORY] += changes[c, e] * now
                moved = response(model, j, task, moves[c])
                for a in range(c, MEMORY):
                    system[a, c] -= changes[a, e] * moved
        return
    for task in range(n_tasks):
        for start in range(0, last, _CHUNK):  # a chunk stays in the first cache for all its pairs
            low, high = np.uint64(start), np.uint64(min(start + _CHUNK, last))
            for a in range(MEMORY):
                slope = first = second = third = fourth = 0.0
                for i in range(low, high):
                    move = moves[a, task, i]
                    slope += move * state[task, i]
                    first += move * moves[0, task, i]
                    second += move * moves[1, task, i]
                    third += move * moves[2, task, i]
                    fourth += move * moves[3, task, i]
                system[a, MEMORY] -= slope
                system[a, 0] += first
                system[a, 1] += second
                system[a, 2] += third
                system[a, 3] += fourth
        for a in range(MEMORY):
            system[a, MEMORY] += moves[a, task, last] * state[task, last]
            for c in range(MEMORY):
                system[a, c] -= moves[a, task, last] * moves[c, task, last]


@routine
def _add_penalty(
    terms: Terms, linear: Floats, coef: Floats, memory: Memory, swept: Indices, n_moved: int
) -> int:
    """Start the system with the penalty and the linear term. List the entries that must freeze."""
    g, kinked, changes, system, n_frozen = (
        terms.g,
        has_kink(terms.g),
        memory.changes,
        memory.system,
        0,
    )
    for a in range(MEMORY):
        for c in range(MEMORY + 1):
            system[a, c] = 0.0
    for i in range(swept.size):
        b = swept[i]
        start, stop, weight = terms.bounds[b], terms.bounds[b + 1], terms.weights[b]
        x = magnitude(coef, start, stop)
        live = i < n_moved and not (x == 0 and kinked and weight > 0)
        first, second = derivatives(g, x, weight) if live else (0.0, 0.0)
        # A block's Hessian is `second` along the block, and first / norm across it.
        block = stop - start > 1 and x != 0
        bend = first / x if block else second
        for e in range(start, stop):
            if live and g.lower < coef[e] < g.upper:
                descent = linear[e] - (bend * coef[e] if block else first)
                for a in range(MEMORY):
                    system[a, MEMORY] += descent * changes[a, e]
                    for c in range(a + 1 if bend != 0 else 0):
                        system[a, c] += bend * changes[a, e] * changes[c, e]
            else:
                memory.frozen[n_frozen] = e
                n_frozen += 1
        if live and block:
            _add_block(changes, coef, start, stop, x, second - bend, system)
    return n_frozen


@routine
def _combine(memory: Memory, coef: Floats, newest: int, candidate: Floats) -> float:
    """Solve the system, and write the step and its move. Return the move's rounding error."""
    system, changes, moves = memory.system, memory.changes, memory.moves
    memory.errors[newest], error = 1.0, 0.0
    for a in range(MEMORY):
        for c in range(a):
            system[c, a] = system[a, c]
    solve_small(system[:MEMORY])
    for slot in range(MEMORY):
        error += abs(system[slot, MEMORY]) * memory.errors[slot]
    w0, w1, w2, w3 = system[0, MEMORY], system[1, MEMORY], system[2, MEMORY], system[3, MEMORY]
    for e in range(coef.size):
        step = w0 * changes[0, e] + w1 * changes[1, e] + w2 * changes[2, e] + w3 * changes[3, e]
        changes[MEMORY, e], candidate[e] = step, coef[e] + step
    for t in range(moves.shape[1]):
        for i in range(moves.shape[2]):
            pair = w0 * moves[0, t, i] + w1 * moves[1, t, i]
            moves[MEMORY, t, i] = pair + w2 * moves[2, t, i] + w3 * moves[3, t, i]
    return error


@routine
def mix(
    model: Model,
    terms: Terms,
    coef: Floats,
    state: Floats,
    memory: Memory,
    newest: int,
    swept: Indices,
    n_moved: int,
    candidate: Floats,
) -> int:
    """Take the Newton step in the span of the memory, if the objective falls.

    The first `n_moved` of the terms in `swept` take part. The step is added to slot `newest`.
    Return the matrix entries touched.
    """
    g, kinked, touched = terms.g, has_kink(terms.g), 0
    for i in range(_add_penalty(terms, model.linear, coef, memory, swept, n_moved)):
        touched += _freeze(model, memory, memory.frozen[i])
    _add_datafit(model, state, memory, memory.system)
    error = _combine(memory, coef, newest, candidate)
    change, move, rise = memory.changes[MEMORY], memory.moves[MEMORY], 0.0
    if not error < _MOST_ERROR:
        touched, error = touched + build_move(model, change, move), 0.0
    for i in range(n_moved):  # stop each term at the corner or the bound that it would cross
        b = swept[i]
        start, stop, inner = terms.bounds[b], terms.bounds[b + 1], 0.0
        for e in range(start, stop):
            inner += coef[e] * candidate[e]
        crossed = kinked and terms.weights[b] > 0 and inner < 0
        for e in range(start, stop):
            allowed = clip(g, 0.0 if crossed else candidate[e])
            if allowed != candidate[e]:
                j, task = locate(e, move.shape[0])
                push(model, j, task, allowed - candidate[e], move)
                touched += cost(model.columns, j)[1]
                candidate[e], change[e] = allowed, allowed - coef[e]
            rise += change[e] * (ROUNDING * model.lipschitz[b] * change[e] - model.linear[e])
        rise += term_change(terms, b, coef, candidate)
    if rise + quadratic_rise(model, change, move, state) < 0:
        memory.errors[newest] += error
        for e in range(change.size):
            coef[e] = candidate[e]
            memory.changes[newest, e] += change[e]
        add_state(state, move)
        add_state(memory.moves[newest], move)
    return touched
