"""The tuned descent: a new order in each epoch, shrinking, and Anderson mixing.

In a fixed order, strongly correlated columns can need tens of times more epochs.
"""

import math
from typing import Any

import numpy as np

from ref_solver._jit import inline, kernel, routine
from ref_solver._typing import Floats, Indices
from ref_solver.design.storage import cost as entries_of
from ref_solver.design.storage import prefetch, touch
from ref_solver.engine.model.model import Model, add_state, column_of
from ref_solver.engine.paper.epoch import update
from ref_solver.engine.penalty.blocks import Blocks
from ref_solver.engine.quadratic.mixing import MEMORY, Memory, mix

# Visit every block again once partial epochs have cost this many whole ones.
_REVISIT = 3.0
# However long a column is, it is visited in one epoch of this many.
_RAREST = 4
# Descent is slow once an epoch gains this share of what the last one did.
_SLOW = 0.45


@routine
def _shuffle(source: Indices, out: Indices, seed: Indices) -> None:
    """Fisher-Yates, driven by Knuth's 64-bit linear congruential generator."""
    bits = seed[0]
    for i in range(out.size):
        bits = bits * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        other = ((bits >> np.uint64(32)) * np.uint64(i + 1)) >> np.uint64(32)
        out[i] = out[other]
        out[other] = source[i]
    seed[0] = bits


@inline
def _rests(model: Model, state: Floats, e: int, turn: int, long: float) -> bool:
    length = entries_of(model.columns, column_of(model, e, state))[0]
    return length > long and turn % min(1 + int(length / long), _RAREST) != 0


@inline
def _look_ahead(
    model: Model, blocks: Blocks, coef: Floats, state: Floats, order: Indices, i: int, last: int
) -> None:
    """Start loading what the next visits need, which no processor can guess in a random order."""
    bounds, b = blocks.bounds, order[min(i + 6, last)]
    near, middle, far = bounds[order[min(i + 2, last)]], bounds[order[min(i + 4, last)]], bounds[b]
    touch(bounds, order[min(i + 8, last)])
    touch(blocks.weights, b)
    touch(coef, far)
    touch(model.linear, far)
    touch(model.lipschitz, far)
    touch(model.scale, far)
    first, second = column_of(model, near, state), column_of(model, middle, state)
    prefetch(model.columns, first, second, column_of(model, far, state))


@routine
def _sort(blocks: Indices, n_first: int, marks: Indices) -> None:
    """Sort the first blocks, and the rest, so that mixing reads its arrays in order."""
    for b in range(marks.size):
        marks[b] = 0
    for i in range(blocks.size):
        marks[blocks[i]] = 1 + (i >= n_first)
    first, second = 0, n_first
    for b in range(marks.size):
        if marks[b]:
            blocks[first if marks[b] == 1 else second] = b
            first, second = first + (marks[b] == 1), second + (marks[b] == 2)


@kernel
def descend(
    model: Model,
    blocks: Blocks,
    coef: Floats,
    state: Floats,
    goal: float,
    prices: tuple[float, float, float, float],
    long: float,
    mixes: bool,
    memory: Memory,
    seed: Indices,
) -> tuple[float, int, int, float]:
    """Descend until a whole epoch makes no move that implies a score above `goal`.

    It also returns once its budget is spent. Unless it `mixes` at once, it does when it is slow.
    A block that stays in place is skipped until the next whole epoch, and one with more than
    `long` entries sits out some of the partial ones. `prices` are the costs of a matrix entry and
    of a visit to a block, the cost between two mixings, and the budget. `seed` holds the
    generator's state and the number of mixings so far.
    Return the violation, the epochs, the matrix entries touched and the cost.
    """
    count = size = widest = blocks.weights.size
    order, moved, scratch = memory.orders[0, :count], memory.orders[1, :count], memory.entries
    for b in range(count):
        moved[b] = b
    per_entry, per_visit, spacing, budget = prices
    epochs = touched = visits = 0
    violation, whole_cost, since_whole, since_mix = math.inf, 0.0, 0.0, 0.0
    whole, last_gain = True, math.inf
    while True:
        slot = int(np.int64(seed[1])) % MEMORY
        change, move = memory.changes[slot], memory.moves[slot]
        if since_mix == 0 and mixes:
            widest = size
            for e in range(coef.size):
                change[e] = -coef[e]
            for task in range(state.shape[0]):
                for i in range(state.shape[1]):
                    move[task, i] = -state[task, i]
        _shuffle(moved, order[:size], seed)
        worst, gain, n_moved, entries = 0.0, 0.0, 0, 0
        for i in range(size):  # `moved` lists the blocks that moved, then the others
            _look_ahead(model, blocks, coef, state, order, i, size - 1)
            e = blocks.bounds[order[i]]
            if not whole and _rests(model, state, e, epochs + order[i], long):
                moved[n_moved], n_moved = order[i], n_moved + 1
                continue
            score, read = update(model, blocks, order[i], coef, state, scratch)
            moved[n_moved if score > 0 else size - 1 - i + n_moved] = order[i]
            worst, n_moved, entries = max(worst, score), n_moved + (score > 0), entries + read
            gain += (score / model.scale[e]) ** 2 / model.lipschitz[e]
        epochs, touched, visits = epochs + 1, touched + entries, visits + size
        cost = per_entry * entries + per_visit * (size + 1)
        since_whole, since_mix, widest = since_whole + cost, since_mix + cost, max(widest, size)
        if whole:
            violation, whole_cost, since_whole = worst, cost, 0.0
        done = violation <= goal or per_entry * touched + per_visit * visits >= budget
        # Mixing can turn a tiny group's direction at no cost, so groups end on their updates.
        if (since_mix >= spacing or done) and mixes and (violation > goal or count == coef.size):
            for e in range(coef.size):
                change[e] += coef[e]
            add_state(move, state)
            movers: Any = np.int64(n_moved)  # not a literal, for which numba would compile again
            visited = moved[:widest]
            _sort(visited, movers, order)
            touched += mix(model, blocks, coef, state, memory, slot, visited, movers, scratch)
            seed[1] += np.uint64(1)
            since_mix = 0.0
        if not mixes and spacing < math.inf:
            mixes, last_gain, since_mix = gain > _SLOW * last_gain, gain, 0.0
        if done:
            return violation, epochs, touched, per_entry * touched + per_visit * visits
        whole = worst <= goal or since_whole >= _REVISIT * whole_cost
        whole |= n_moved == count and long == math.inf
        size = count if whole else n_moved
