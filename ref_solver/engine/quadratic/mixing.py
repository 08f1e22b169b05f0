"""Anderson mixing after every epoch, with weights that minimise the objective.

Algorithm 4 picks the combination of recent iterates whose steps cancel, which presumes that
every epoch is the same map. Minimising the objective over the same span presumes nothing, so
the order can change at each epoch. Each remembered step keeps its state, so mixing reads no
column, except to freeze a block that has reached a corner of the penalty.
"""

import math
from typing import NamedTuple

import numpy as np

from ref_solver._by_reference import by_reference
from ref_solver._jit import inline, routine, spliced
from ref_solver._typing import Floats, Indices
from ref_solver.design.storage import holds_products
from ref_solver.engine.model import model as m
from ref_solver.engine.model.model import Model, push, response
from ref_solver.engine.paper.anderson import solve_small
from ref_solver.engine.penalty.blocks import Blocks, block_change, magnitude, scalar_of
from ref_solver.engine.penalty.scalar import clip, derivatives, split

#: Steps remembered; the loops below are unrolled for it. More save few epochs, and two too few.
MEMORY = 4
_CHUNK = 512  # entries of five states that fit the first cache
# A move that may hold more roundings than this is rebuilt from the columns.
_MOST_ERROR = 1e5


@by_reference
class Memory(NamedTuple):
    """Recent steps in the coefficients and in the state. Their last slot is scratch space.

    Mixing builds moves from moves, which compounds their rounding. `errors` bounds that, in
    units of one rounding. The other arrays are scratch space too.
    """

    changes: Floats
    moves: Floats
    errors: Floats
    system: Floats
    frozen: Indices
    orders: Indices
    entries: Floats


def new_memory(coef: Floats, state: Floats) -> Memory:
    """Return a memory with no steps in it."""
    slots = MEMORY + 1
    steps = np.zeros((slots, coef.size)), np.zeros((slots, *state.shape))
    frozen, orders = np.empty(coef.size, np.int64), np.empty((2, coef.size), np.int64)
    system = np.empty((slots, slots))
    return Memory(*steps, np.ones(slots), system, frozen, orders, np.empty(coef.size))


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


@spliced
def _add_datafit(model: Model, state: Floats, memory: Memory, system: Floats) -> None:
    """Add the quadratic's curvature between the steps, and its slope along them."""
    changes, moves = memory.changes, memory.moves
    if holds_products(model.columns):
        for e in range(changes.shape[1]):
            now = response(model, e, state)
            for c in range(MEMORY):
                system[c, MEMORY] += changes[c, e] * now
                moved = response(model, e, moves[c])
                for a in range(c, MEMORY):
                    system[a, c] -= changes[a, e] * moved
        return
    for task in range(state.shape[0]):
        start = 0
        while start < state.shape[1]:  # a chunk stays in the first cache for all its pairs
            sign, end = (1.0, model.split) if start < model.split else (-1.0, state.shape[1])
            stop = min(start + _CHUNK, end)
            for a in range(MEMORY):
                slope = first = second = third = fourth = 0.0
                for i in range(np.uint64(start), np.uint64(stop)):
                    move = moves[a, task, i]
                    slope += move * state[task, i]
                    first += move * moves[0, task, i]
                    second += move * moves[1, task, i]
                    third += move * moves[2, task, i]
                    fourth += move * moves[3, task, i]
                for c, total in enumerate((first, second, third, fourth, -slope)):
                    system[a, c] += sign * total
            start = stop


@routine
def _add_penalty(
    blocks: Blocks, linear: Floats, coef: Floats, memory: Memory, visited: Indices, n_moved: int
) -> int:
    """Start the system with the penalty and the linear term. List the entries that must freeze."""
    changes, system, n_frozen = memory.changes, memory.system, 0
    for a in range(MEMORY):
        for c in range(MEMORY + 1):
            system[a, c] = 0.0
    for i in range(visited.size):
        b = visited[i]
        start, stop, weight = blocks.bounds[b], blocks.bounds[b + 1], blocks.weights[b]
        g, x = scalar_of(blocks, b), magnitude(coef, start, stop)
        live = i < n_moved and not (x == 0 and g.left != g.right and weight > 0)
        on_norm, l1 = split(g, weight)
        first, second = derivatives(g, x, on_norm) if live else (0.0, 0.0)
        # A block's Hessian is `second` along the block, and first / norm across it.
        several = stop - start > 1 and x != 0
        curve = first / x if several else second
        for e in range(start, stop):
            if live and g.lower < coef[e] < g.upper and not (l1 and coef[e] == 0):
                descent = linear[e] - (curve * coef[e] if several else first)
                descent -= math.copysign(l1, coef[e])
                for a in range(MEMORY):
                    system[a, MEMORY] += descent * changes[a, e]
                    for c in range(a + 1 if curve != 0 else 0):
                        system[a, c] += curve * changes[a, e] * changes[c, e]
            else:
                memory.frozen[n_frozen] = e
                n_frozen += 1
        if live and several:
            _add_block(changes, coef, start, stop, x, second - curve, system)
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


@spliced
def mix(
    model: Model,
    blocks: Blocks,
    coef: Floats,
    state: Floats,
    memory: Memory,
    newest: int,
    visited: Indices,
    n_moved: int,
    candidate: Floats,
) -> int:
    """Take the Newton step in the span of the memory, if the objective falls.

    The first `n_moved` of the blocks in `visited` take part. The step is added to slot `newest`.
    Return the matrix entries touched.
    """
    touched = 0
    for i in range(_add_penalty(blocks, model.linear, coef, memory, visited, n_moved)):
        e = memory.frozen[i]  # it is taken out of every remembered step
        for slot in range(MEMORY):
            if memory.changes[slot, e] != 0:
                touched += push(model, e, -memory.changes[slot, e], memory.moves[slot])
                memory.changes[slot, e] = 0.0
    _add_datafit(model, state, memory, memory.system)
    error = _combine(memory, coef, newest, candidate)
    change, move, rise = memory.changes[MEMORY], memory.moves[MEMORY], 0.0
    if not error < _MOST_ERROR:
        touched, error = touched + m.build_move(model, change, move), 0.0
    for i in range(n_moved):  # stop each block at the corner or the bound that it would cross
        b = visited[i]
        start, stop, inner = blocks.bounds[b], blocks.bounds[b + 1], 0.0
        for e in range(start, stop):
            inner += coef[e] * candidate[e]
        g = scalar_of(blocks, b)
        kinked = g.left != g.right and blocks.weights[b] > 0
        for e in range(start, stop):
            crossed = kinked and (coef[e] * candidate[e] if g.l1_ratio else inner) < 0
            allowed = clip(g, 0.0 if crossed else candidate[e])
            if allowed != candidate[e]:
                touched += push(model, e, allowed - candidate[e], move)
                candidate[e], change[e] = allowed, allowed - coef[e]
            rise += change[e] * (m.ROUNDING * model.lipschitz[e] * change[e] - model.linear[e])
        rise += block_change(blocks, b, coef, candidate)
    if rise + m.quadratic_rise(model, change, move, state) < 0:
        memory.errors[newest] += error
        for e in range(change.size):
            coef[e] = candidate[e]
            memory.changes[newest, e] += change[e]
        m.add_state(state, move)
        m.add_state(memory.moves[newest], move)
    return touched
