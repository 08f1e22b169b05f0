"""Solve for several values of alpha in one compiled call, on a fixed set of candidates.

Each alpha starts from the line through the last two solutions. Newton's steps then use the
factor as it is, and it is computed afresh once the steps that its age has cost match that price.
"""

import math
from typing import NamedTuple

import numpy as np

from ref_solver._jit import kernel, routine, spliced
from ref_solver._typing import Floats, Indices
from ref_solver.design import storage
from ref_solver.engine.path.active_set.factor import BLOCK, Candidates, Factor, dot, extend, walk
from ref_solver.engine.path.active_set.target import Target, evaluate

_MOST_STEPS, _BACKTRACKS = 100, 30
# A step stands if the slope at its end is uphill by less than this share of that at its start.
_UPHILL = 0.7
# A fresh factor gains about this many digits in a step. Falling short counts towards a new one.
_FRESH_DIGITS = 2.0
# A step that drops an entry is excused, but only this often: an old factor can drop one each time.
_SETTLING = 3
# Multiply-adds of `extend` that take as long as one of a step, and a sample's loss in the latter.
_REUSE, _LOSS = 2.0, 8
# At most this many entries join in one step, or this share of the set: the rest may not stay.
_FEW, _GROWTH = 8, 0.25
# Entries within this share of the threshold are watched at each step, the others at the last.
_NEAR = 0.1
_FAR, _WATCHED, _IN_FACTOR = range(3)
#: Columns of the `goals`: the penalty's two strengths, the share of the solution's last change to
#: add at the start, and the violations to reach on coefficients and on intercepts.
L1, L2, AHEAD, LIMIT, INTERCEPT_LIMIT = range(5)
#: Positions in `State.counts`: the factor's size, the cost lost to its age, and the whole cost.
SIZE, LOST, COST = range(3)


class State(NamedTuple):
    """What one call leaves for the next. `coef` and `z` are the last two, newest first."""

    factor: Factor
    coef: Floats
    z: Floats
    counts: Floats


class Scratch(NamedTuple):
    entries: Floats
    tiers: Indices
    rows: Floats
    predictors: Floats
    curvature: Floats


def new_scratch(state: State) -> Scratch:
    count, room = state.coef.shape[1], len(state.factor.L)
    predictors = np.zeros((BLOCK + 3, *state.z.shape[1:]))
    arrays = np.zeros((4, count)), np.zeros(count, np.int64), np.zeros((5, room)), predictors
    return Scratch(*arrays, np.zeros_like(state.factor.curvature))


@kernel
def track(
    target: Target,
    some: Candidates,
    state: State,
    scratch: Scratch,
    goals: Floats,
    positive: bool,
    budget: float,
    out: Floats,
) -> int:
    """Write a solution for each goal, until the cost passes `budget`. Return how many."""
    coef, earlier, step = state.coef[0], state.coef[1], scratch.entries[2]
    z, old = state.z[0], state.z[1]
    for t in range(goals.shape[0]):
        for e in range(coef.size):  # a coefficient stops at zero, and the predictor allows for it
            ahead = coef[e] + goals[t, AHEAD] * (coef[e] - earlier[e])
            stops = ahead * coef[e] <= 0 and some.weights[e] > 0
            earlier[e], step[e], coef[e] = coef[e], -ahead * stops, 0.0 if stops else ahead
        for k in range(z.shape[0]):
            for i in range(z.shape[1]):
                z[k, i], old[k, i] = z[k, i] + goals[t, AHEAD] * (z[k, i] - old[k, i]), z[k, i]
        _add_columns(some.columns, some.outputs, step, z)
        if not _solve(target, some, state, scratch, goals[t], positive):
            return t
        _copy(coef, out[t])
        if state.counts[COST] > budget:
            return t + 1
    return goals.shape[0]


@routine
def _copy(source: Floats, out: Floats) -> None:
    for i in range(source.size):
        out[i] = source[i]


def _add_dense(columns: storage.Dense, outputs: Indices, step: Floats, z: Floats) -> None:
    held = -1  # two at a time, which halves the stores
    for e in range(step.size + 1):
        if e < step.size and step[e] == 0:
            continue
        if held >= 0:
            pair = e < step.size and outputs[e] == outputs[held]
            out, x, a = z[outputs[held]], columns.values[columns.ids[held]], step[held]
            y, b = (columns.values[columns.ids[e]], step[e]) if pair else (x, 0.0)
            for i in range(out.size):
                out[i] += a * x[i] + b * y[i]
            held = -1 if pair else e
        else:
            held = e


def _add_sparse(columns: storage.Sparse, outputs: Indices, step: Floats, z: Floats) -> None:
    for e in range(step.size):
        if step[e] != 0:
            storage.axpy(columns, e, step[e], z, outputs[e])


_add_columns = storage.by_storage(_add_dense, _add_sparse)


@spliced
def _solve(
    target: Target, some: Candidates, state: State, scratch: Scratch, goal: Floats, positive: bool
) -> bool:
    """Take Newton steps until no candidate violates the goal. Return whether that was reached."""
    factor, coef, counts, n = state.factor, state.coef[0], state.counts, some.length
    excess, signs, step = scratch.entries[0], scratch.entries[1], scratch.entries[2]
    residual, y, tiers = scratch.predictors[BLOCK], scratch.rows[4], scratch.tiers
    exact, size, before = target.quadratic and goal[L2] == 0, int(counts[SIZE]), math.inf
    evaluate(target, state.z[0], residual, scratch.curvature)
    watched = size >= 0  # true, but not a literal, for which numba would compile again
    for attempt in range(_MOST_STEPS):
        for e in range(coef.size):
            near = coef[e] != 0 or excess[e] * signs[e] >= -_NEAR * some.weights[e] * goal[L1]
            tiers[e] = _WATCHED if near else _FAR
        for a in range(size):
            tiers[factor.active[a]] = _IN_FACTOR
        worst = _violations(some, coef, residual, goal, positive, scratch, watched)
        if not exact and before < math.inf and worst > 1:
            gained = math.log10(max(before / worst, 1.0)) / _FRESH_DIGITS
            counts[LOST] += max(1 - gained, 0.0) * (2 * size * (n + size) + _LOSS * state.z[0].size)
        if worst <= 1 or attempt % 4 == 3:
            worst = max(
                worst, _violations(some, coef, residual, goal, positive, scratch, not watched)
            )
            counts[COST] += n * (coef.size - size)
        if worst <= 1 or not worst < math.inf:
            return worst <= 1
        first, size, before = size, _join(some, coef, factor, size, goal, scratch), worst
        if size > len(factor.L) - BLOCK:
            return False
        if first == 0 or counts[LOST] * _REUSE > size**2 * (n / 2 + size / 6):
            first, counts[LOST] = 0, 0.0
            for k in range(factor.curvature.shape[0]):
                _copy(scratch.curvature[k], factor.curvature[k])
        extend(target, some, factor, first, size, goal[L2], scratch.predictors)
        counts[COST] += (size - first) * size * (n + size) / 4 + 2 * size * (n + size)
        for a in range(size):
            y[a] = excess[factor.active[a]]
        _copy(coef, step)
        whole, size = size, walk(factor, size, y, step, signs, scratch.rows)
        counts[SIZE], before = size, before if size == whole or attempt >= _SETTLING else math.inf
        for e in range(coef.size):
            step[e] -= coef[e]
        if _search(target, some, state, scratch, goal) < 1:
            counts[LOST] = math.inf
    return False


@routine
def _violations(
    some: Candidates,
    coef: Floats,
    residual: Floats,
    goal: Floats,
    positive: bool,
    scratch: Scratch,
    watched: bool,
) -> float:
    """Write the sign and the excess of minus the gradient, on the watched entries or the others.

    Return the largest violation over its limit.
    """
    excess, signs, worst = scratch.entries[0], scratch.entries[1], 0.0
    for e in range(coef.size):
        weight, violation = some.weights[e], 0.0
        if watched == (scratch.tiers[e] != _FAR):
            neg_grad = storage.dot(some.columns, e, residual, some.outputs[e])
            signs[e] = (
                0.0 if weight == 0 else 1.0 if positive else math.copysign(1.0, coef[e] or neg_grad)
            )
            excess[e] = neg_grad - weight * (goal[L1] * signs[e] + goal[L2] * coef[e])
            violation = abs(excess[e]) if coef[e] or weight == 0 else excess[e] * signs[e]
            violation *= some.scale[e] / goal[LIMIT if weight else INTERCEPT_LIMIT]
            worst = max(worst, violation) if violation == violation else math.inf
        elif not watched:
            continue
        scratch.entries[3, e] = violation
    return worst


@spliced
def _join(
    some: Candidates, coef: Floats, factor: Factor, size: int, goal: Floats, scratch: Scratch
) -> int:
    """List after the active set what is away from zero, then the worst violators. Count them."""
    violations, room = scratch.entries[3], factor.active.size
    for e in range(coef.size):
        if scratch.tiers[e] == _IN_FACTOR:
            violations[e] = 0.0
        elif (coef[e] != 0 or some.weights[e] == 0) and size < room:
            factor.active[size], violations[e], size = e, 0.0, size + 1
    for _ in range(min(_FEW + int(_GROWTH * size), room - size)):
        best, worst = -1, 1.0
        for e in range(coef.size):
            if violations[e] > worst:
                best, worst = e, violations[e]
        if best < 0:
            break
        factor.active[size], violations[best], size = best, 0.0, size + 1
    return size


@spliced
def _search(
    target: Target, some: Candidates, state: State, scratch: Scratch, goal: Floats
) -> float:
    """Take the step, shortened until it overshoots little. Return the share taken."""
    coef, z, signs, step = state.coef[0], state.z[0], scratch.entries[1], scratch.entries[2]
    residual, change = scratch.predictors[BLOCK], scratch.predictors[BLOCK + 1]
    trial, start, linear, square, length = scratch.predictors[BLOCK + 2], 0.0, 0.0, 0.0, 1.0
    for k in range(z.shape[0]):
        for i in range(z.shape[1]):
            change[k, i] = 0.0
    _add_columns(some.columns, some.outputs, step, change)
    for e in range(coef.size):
        if step[e] != 0:
            start += step[e] * scratch.entries[0, e]
            linear += step[e] * some.weights[e] * (goal[L1] * signs[e] + goal[L2] * coef[e])
            square += step[e] ** 2 * some.weights[e] * goal[L2]
    for attempt in range(_BACKTRACKS):
        slope = linear + length * square
        for k in range(z.shape[0]):
            for i in range(z.shape[1]):
                trial[k, i] = z[k, i] + length * change[k, i]
        evaluate(target, trial, residual, scratch.curvature)
        for k in range(z.shape[0]):
            slope -= dot(residual[k], change[k])
        if slope <= _UPHILL * start or not start > 0 or attempt == _BACKTRACKS - 1:
            break
        length *= max(start / (start + slope), 0.1) if slope < math.inf else 0.1
    for k in range(z.shape[0]):
        _copy(trial[k], z[k])
    for e in range(coef.size):
        coef[e] += length * step[e]
    return length
