"""One Newton step on the entries that sit at no corner and no bound.

The penalty adds its slope and its curvature: g'' along a block, and g' / |x| across it. The step
stops at zero or at a bound, drops that entry and turns. The caller searches along the way there.
"""

import math
from typing import NamedTuple

import numpy as np

from ref_solver._by_reference import by_reference
from ref_solver._jit import Stage, inline, routine, spliced
from ref_solver._typing import Floats, Indices
from ref_solver.engine.penalty.blocks import EXAMPLE, Blocks, magnitude, scalar_of
from ref_solver.engine.penalty.scalar import derivatives, split
from ref_solver.engine.support import factor as f
from ref_solver.engine.support.blas import extend_factor
from ref_solver.engine.support.factor import COST, SIZE, Factor

#: Rows of `Step.entries`. The first is where the step leads.
TARGET, _EXCESS, _LOWER, _UPPER, _ACROSS, _ALONG, _UNIT = range(7)
#: Positions in `Step.prices`: what may be spent on an exact factor, and on a rough one; and what
#: was spent, or -1 if no step was taken.
EXACT, ROUGH, SPENT = range(3)
# A row of the factor is stale once the penalty's curvature has moved by this share of it.
_STALE = 1e-6, 0.25
# Share of the diagonal added to it, so that a singular support gives a long step and no failure.
_RIDGE = 1e-10
# Multiply-adds that one step may take, so that Ctrl-C is seen.
_MOST_COST = 2e9
_FIXED, _FREE, _STALE_ROW, _IN_FACTOR = range(4)


@by_reference
class Step(NamedTuple):
    """The loss has the Hessian `gram[slots[e], slots[k]]` between entries of one task, else 0.

    An entry of slot -1 stays put. Blocks join the factor in this `order`: the last are the
    cheapest to drop. `marks` has two rows of scratch space.
    """

    gram: Floats
    slots: Indices
    tasks: Indices
    order: Indices
    entries: Floats
    marks: Indices
    prices: Floats


def new_step(gram: Floats, slots: Indices, tasks: Indices, order: Indices) -> Step:
    scratch = np.empty((7, slots.size)), np.empty((2, slots.size), np.int64), np.zeros(3)
    return Step(gram, slots, tasks, order, *scratch)


def _newton(blocks: Blocks, coef: Floats, neg_grad: Floats, factor: Factor, step: Step) -> None:
    """Write the step's target, unless bringing the factor up to date would cost too much."""
    count, size = _describe(blocks, coef, neg_grad, step), int(factor.counts[SIZE])
    before, step.prices[SPENT], marks = factor.counts[COST], -1.0, step.marks[0]
    for kind in (EXACT, ROUGH):
        _mark_stale(blocks, factor, step, _STALE[kind])
        cut, price = _plan(factor, marks, count)
        if price <= step.prices[kind]:
            break
    else:
        return
    size = cut
    for a in range(cut - 1, -1, -1):
        if factor.rows[a] < 0 or marks[factor.rows[a]] != _FREE:
            f.remove(factor, a, size, factor.scratch[4])
            size -= 1
    factor.counts[SIZE] = size
    if count and _extend(blocks, factor, step):
        step.prices[SPENT] = factor.counts[COST] - before
        _walk(factor, step.entries)
        _stop_at_zero(blocks, coef, step.entries[TARGET])


@spliced
def _describe(blocks: Blocks, coef: Floats, neg_grad: Floats, step: Step) -> int:
    """Write the penalty's derivatives and bounds for the entries that are free. Count them."""
    out, count = step.entries, 0
    for b in range(blocks.weights.size):
        start, stop, g = blocks.bounds[b], blocks.bounds[b + 1], scalar_of(blocks, b)
        (weight, l1), x = split(g, blocks.weights[b]), magnitude(coef, start, stop)
        first, second = derivatives(g, x, weight) if x != 0 else (0.0, 0.0)
        several = stop - start > 1
        kinked = l1 > 0 if several else g.left != g.right and blocks.weights[b] > 0
        for e in range(start, stop):
            free = x != 0 and g.lower < coef[e] < g.upper and not (kinked and coef[e] == 0)
            free &= step.slots[e] >= 0
            out[TARGET, e], step.marks[0, e], step.marks[1, e] = coef[e], _FREE * free, b
            if free:
                count, unit = count + 1, coef[e] / x
                out[_EXCESS, e] = neg_grad[e] - first * unit - math.copysign(l1, coef[e])
                out[_LOWER, e] = max(g.lower, 0.0) if kinked and coef[e] > 0 else g.lower
                out[_UPPER, e] = min(g.upper, 0.0) if kinked and coef[e] < 0 else g.upper
                out[_ACROSS, e] = first / x if several else second
                out[_ALONG, e], out[_UNIT, e] = second - out[_ACROSS, e], unit
    return count


@inline
def _diagonal(entries: Floats, e: int) -> float:
    return entries[_ACROSS, e] + entries[_ALONG, e] * entries[_UNIT, e] ** 2


@spliced
def _mark_stale(blocks: Blocks, factor: Factor, step: Step, share: float) -> None:
    """Mark the blocks with a row whose curvature has moved by this share."""
    marks = step.marks[0]
    for e in range(blocks.bounds[-1]):
        marks[e] = min(marks[e], _FREE)
    for a in range(int(factor.counts[SIZE])):
        e = factor.rows[a]
        if e >= 0 and marks[e] == _FREE:
            now = _diagonal(step.entries, e)
            ridge = _RIDGE * step.gram[step.slots[e], step.slots[e]]
            if abs(now - factor.added[a]) > share * max(abs(now), factor.L[a, a] ** 2) + 9 * ridge:
                for k in range(
                    blocks.bounds[step.marks[1, e]], blocks.bounds[step.marks[1, e] + 1]
                ):
                    marks[k] = _STALE_ROW if marks[k] else _FIXED


@routine
def _plan(factor: Factor, marks: Indices, count: int) -> tuple[int, float]:
    """Return the row from which to factorise afresh, and the cost. Earlier ones are rotated out."""
    size = int(factor.counts[SIZE])
    cut, least, kept, rotations = size, math.inf, 0, 0.0
    for a in range(size + 1):
        if a < size and factor.rows[a] >= 0 and marks[factor.rows[a]] == _FREE:
            kept += 1
            continue
        price = rotations + f.extension_cost(kept, count)
        if price < least:
            cut, least = a, price
        rotations += f.removal_cost(a, size)
    return cut, least


@spliced
def _extend(blocks: Blocks, factor: Factor, step: Step) -> bool:
    """Give a row to each free entry that has none. Return whether that worked."""
    marks, rows, first = step.marks[0], factor.rows, int(factor.counts[SIZE])
    for a in range(first):
        marks[rows[a]] = _IN_FACTOR
    size = first
    for b in step.order[: blocks.weights.size]:
        for e in range(blocks.bounds[b], blocks.bounds[b + 1]):
            if _FIXED < marks[e] < _IN_FACTOR:
                rows[size], size = e, size + 1
    factor.counts[COST] += f.extension_cost(first, size)
    done, at_once = False, f.calls_lapack(first, size)
    for _ in range(1 + (at_once and f.goes_by_rows(size))):
        if not done:
            _write_rows(blocks, factor, step, first, size)
            if at_once:
                done, at_once = extend_factor(factor.blas, factor.L, first, size), False
            else:
                done = True
                f.extend_by_rows(factor, first, size, factor.scratch[3])
    factor.counts[SIZE] = size if done else first
    return done


@spliced
def _write_rows(blocks: Blocks, factor: Factor, step: Step, first: int, size: int) -> None:
    """Write these rows of the Hessian into L, and the least pivot of each into the scratch."""
    entries, rows, L = step.entries, factor.rows, factor.L
    for a in range(first, size):
        e = rows[a]
        source, along = step.gram[step.slots[e]], entries[_ALONG, e] * entries[_UNIT, e]
        for c in range(a + 1):
            k = np.uint64(rows[c])
            L[a, c] = source[np.uint64(step.slots[k])] if step.tasks[k] == step.tasks[e] else 0.0
        for c in range(a if along else 0):
            if step.marks[1, rows[c]] == step.marks[1, e]:
                L[a, c] += along * entries[_UNIT, rows[c]]
        factor.added[a] = _diagonal(entries, e)
        factor.scratch[3, a] = _RIDGE * (abs(L[a, a]) + abs(factor.added[a])) + 1e-200
        L[a, a] += factor.added[a] + factor.scratch[3, a]


@spliced
def _walk(factor: Factor, entries: Floats) -> None:
    """Follow Newton's direction; drop each entry that meets a bound, and turn.

    y is kept equal to L^-1 times minus the gradient.
    """
    L, rows, size, x = factor.L, factor.rows, int(factor.counts[SIZE]), entries[TARGET]
    direction, y, limit = factor.scratch[3], factor.scratch[4], factor.counts[COST] + _MOST_COST
    for a in range(size):
        y[a] = entries[_EXCESS, rows[a]]
    f.solve(L, size, y)
    while factor.counts[COST] < limit:
        length, blocker = 1.0, size
        for a in range(size):
            direction[a] = y[a]
        f.solve_transposed(L, size, direction)
        for a in range(size):
            move = direction[a]
            room = entries[_UPPER if move > 0 else _LOWER, rows[a]] - x[rows[a]]
            if abs(room) < length * abs(move):
                length, blocker = abs(room / move), a
        for a in range(size):
            e, move = rows[a], direction[a]
            moved = x[e] + (length * move if a != blocker else math.copysign(math.inf, move))
            x[e] = min(max(moved, entries[_LOWER, e]), entries[_UPPER, e])
            y[a] = y[a] * (1 - length)
        factor.counts[COST] += size * size
        if blocker == size:
            break
        f.remove(factor, blocker, size, y)
        size -= 1
    factor.counts[SIZE] = size


@spliced
def _stop_at_zero(blocks: Blocks, coef: Floats, target: Floats) -> None:
    """End the step where a block of several entries first passes zero, and leave it there."""
    most, blocker = 1.0, -1
    for b in range(blocks.weights.size if blocks.weights.size < blocks.bounds[-1] else 0):
        run = slice(blocks.bounds[b], blocks.bounds[b + 1])
        fall = 1 - f.dot(coef[run], target[run]) / f.dot(coef[run], coef[run])
        if fall > most and blocks.weights[b] > 0 and blocks.g.left != blocks.g.right:
            most, blocker = fall, b
    for e in range(blocks.bounds[-1] if blocker >= 0 else 0):
        inside = blocks.bounds[blocker] <= e < blocks.bounds[blocker + 1]
        target[e] = 0.0 if inside else coef[e] + (target[e] - coef[e]) / most


_ROW, _INDICES = np.empty(2), np.empty(2, np.int64)
EXAMPLES = f.with_room(None, 1), new_step(np.empty((2, 2)), _INDICES, _INDICES, _INDICES)
#: newton.call(newton.address, (blocks, coef, neg_grad, factor, step))
newton = Stage(_newton, EXAMPLE, _ROW, _ROW, *EXAMPLES)
call_newton = newton.call
