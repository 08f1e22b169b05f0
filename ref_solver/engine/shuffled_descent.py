"""The tuned descent: a new order at each sweep, shrinking, and mixing.

In a fixed order, strongly correlated columns can need tens of times more sweeps.
"""

import math

import numpy as np

from ref_solver._jit import allocating_kernel, routine
from ref_solver._typing import Floats, Indices
from ref_solver.engine.descent import sweep
from ref_solver.engine.mixing import MEMORY, Memory, mix
from ref_solver.engine.model import Model, add_state
from ref_solver.engine.terms import Terms

# Sweep every term again once partial sweeps have cost this many whole ones.
_REVISIT = 3.0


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


@allocating_kernel
def descend_shuffled(
    model: Model,
    terms: Terms,
    coef: Floats,
    state: Floats,
    tol: float,
    prices: tuple[float, float, float],
    memory: Memory,
    mix_cost: float,
    seed: Indices,
) -> tuple[float, int, int, int]:
    """Like `descend`. A term that a sweep leaves in place is skipped until the next whole sweep.

    Mixing waits until the sweeps since the last have cost `mix_cost`. `seed` holds the
    generator's state and the number of mixings so far.
    """
    count = terms.weights.size
    order, swept, point = np.empty(count, np.int64), np.arange(count), np.empty(coef.size)
    per_entry, per_visit, budget = prices
    sweeps = touched = visits = 0
    size, violation, whole_cost, since_whole, since_mix = count, math.inf, 0.0, 0.0, 0.0
    widest = count
    while True:
        slot = int(np.int64(seed[1])) % MEMORY
        change, move = memory.changes[slot], memory.moves[slot]
        if since_mix == 0 and mix_cost < math.inf:
            widest = size
            for e in range(coef.size):
                change[e] = -coef[e]
            for task in range(state.shape[0]):
                for i in range(state.shape[1]):
                    move[task, i] = -state[task, i]
        _shuffle(swept, order[:size], seed)
        worst, n_moved, entries = sweep(model, terms, coef, state, order[:size], swept, point)
        sweeps, touched, visits = sweeps + 1, touched + entries, visits + size
        effort = per_entry * entries + per_visit * (size + 1)
        since_whole, since_mix, widest = since_whole + effort, since_mix + effort, max(widest, size)
        if size == count:
            violation, whole_cost, since_whole = worst, effort, 0.0
        done = violation <= tol or per_entry * touched + per_visit * visits >= budget
        if (since_mix >= mix_cost or done) and mix_cost < math.inf:
            for e in range(coef.size):
                change[e] += coef[e]
            add_state(move, state)
            touched += mix(model, terms, coef, state, memory, slot, swept[:widest], n_moved, point)
            seed[1] += np.uint64(1)
            since_mix = 0.0
        if done:
            return violation, sweeps, touched, visits
        size = count if worst <= tol or since_whole >= _REVISIT * whole_cost else n_moved
