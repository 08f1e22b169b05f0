"""Prox-Newton steps on the active set, for several values of alpha in one compiled call.

Steps use the Hessian as it is. It is computed afresh once those that its age has cost match that
price.
"""

import math

from ref_solver._jit import inline, kernel, routine, spliced
from ref_solver._typing import Floats
from ref_solver.design import storage
from ref_solver.engine.active_set import members as m
from ref_solver.engine.active_set.columns import add_columns
from ref_solver.engine.active_set.loss import Evaluator, evaluate
from ref_solver.engine.active_set.members import FILLED, N_BLOCKS, Candidates, Members
from ref_solver.engine.active_set.model import (
    COEF,
    CURVATURE,
    NEG_GRAD,
    SCALE,
    WORST,
    Model,
    call_minimise,
)
from ref_solver.engine.active_set.scoring import FEW, admit_violators, score_candidates
from ref_solver.engine.active_set.state import (
    AHEAD,
    BOUNDED,
    CHANGE,
    DAMPING,
    DOWNHILL,
    FREE_LIMIT,
    INTERCEPT_LIMIT,
    LAST,
    LIMIT,
    LOST,
    MOVE,
    NOW,
    OLD,
    PACKED,
    RESIDUAL,
    ROW,
    SCORE,
    SHORTEN,
    STEPS,
    TYPICAL,
    State,
)
from ref_solver.engine.continuation import extrapolate
from ref_solver.engine.penalty.blocks import Blocks, magnitude, penalty_change
from ref_solver.engine.penalty.scalar import at_strength
from ref_solver.engine.support.factor import COST, SIZE, Factor, dot

#: Why `solve` returned. It can be called again after the last two.
SOLVED, FAILED, PAUSED, FULL = range(4)
_MOST_STEPS, _BACKTRACKS = 100, 20
# A step whose model could not be solved counts as this many.
_VAIN_STEP = 10
# A step stands if it gains this share of what the slope at its start promises.
_SUFFICIENT = 0.15
# A model is only so accurate, so each is solved to this share of the violation and no further.
_FORCING = 0.01
# A fresh Hessian gains about this many digits in a step. Falling short counts towards a new one.
_FRESH_DIGITS = 2.0
# A sample's loss, in multiply-adds.
_LOSS = 8
# Damping is this share of a typical curvature at least, and this after a short step.
_LEAST_DAMPING, _FIRST_DAMPING = 1e-12, 1e-4


@kernel
def solve(
    loss: Evaluator,
    some: Candidates,
    members: Members,
    model: Model,
    factor: Factor,
    state: State,
    strengths: Floats,
    goals: Floats,
    budget: float,
) -> int:
    """Solve for each row of `strengths`, until the cost passes `budget`."""
    counts, given = state.counts, some.blocks
    while counts[ROW] < len(goals):
        t = int(counts[ROW])
        blocks = Blocks(
            at_strength(given.g, strengths[t]), given.weights, given.bounds, given.limits
        )
        if counts[STEPS] < 0:
            _start(some, blocks, state, t, goals[t, AHEAD])
            if m.size_of(members) > 2 * factor.counts[SIZE] + 4 * FEW:
                counts[LOST] = math.inf  # most members have gone back to zero
        coef = state.coefs[t + 2]
        status = _steps(loss, some, blocks, members, model, factor, state, coef, goals[t], budget)
        if status != SOLVED:
            return status
        counts[ROW], counts[STEPS] = t + 1, -1
    return SOLVED


@spliced
def _start(some: Candidates, blocks: Blocks, state: State, t: int, ratio: float) -> None:
    """Start on the line through the last two solutions."""
    before, last, coef, z = state.coefs[t], state.coefs[t + 1], state.coefs[t + 2], state.z
    extrapolate(blocks, before, last, ratio, coef)
    for k in range(z.shape[1]):
        for i in range(z.shape[2]):
            now = z[NOW, k, i]
            z[NOW, k, i], z[LAST, k, i] = now + ratio * (now - z[LAST, k, i]), now
    for e in range(blocks.bounds[-1]):  # the predictor allows for those that stopped short
        line = last[e] + ratio * (last[e] - before[e])
        if abs(coef[e] - line) > 1e-15 * abs(line):
            storage.axpy(some.columns, some.places[0, e], coef[e] - line, z[NOW], some.places[1, e])
    state.counts[STEPS], state.counts[SHORTEN] = 0, 1


@spliced
def _steps(
    loss: Evaluator,
    some: Candidates,
    blocks: Blocks,
    members: Members,
    model: Model,
    factor: Factor,
    state: State,
    coef: Floats,
    goal: Floats,
    budget: float,
) -> int:
    """Step until no candidate violates the goal."""
    counts, before, known = state.counts, math.inf, goal[LIMIT] < 0  # false, but not a literal
    _move(loss, state, 0.0)
    while counts[STEPS] < _MOST_STEPS and loss.answered[0]:
        if factor.counts[COST] > budget:
            return PAUSED
        size, worst = m.size_of(members), _centre(loss, members, state) / goal[INTERCEPT_LIMIT]
        if counts[TYPICAL] == 0:
            _renew(loss, some.products, blocks, members, factor, state, coef)
        for turn in range(2):
            if turn == 0 or worst <= 1 or counts[STEPS] % 4 == 3:
                found, read = score_candidates(some, blocks, state, coef, goal, turn > 0, known)
                worst = max(worst, found) if worst == worst else math.inf
                factor.counts[COST] += read * some.length
        if not 1 < worst < math.inf:
            return SOLVED if worst <= 1 else FAILED
        short = 1 - math.log10(max(before / worst, 1.0)) / _FRESH_DIGITS
        if not state.quadratic and short > 0:
            counts[LOST] += short * (2 * size * (some.length + 2 * size) + _LOSS * loss.z.size)
        if counts[LOST] * state.reuse > size**2 * (some.length / 2 + size / 6):
            _renew(loss, some.products, blocks, members, factor, state, coef)
        if not admit_violators(blocks, members, state, coef):
            return FULL
        fresh = members.counts[FILLED] == 0
        factor.counts[COST] += m.complete_hessian(loss, some, members, model, factor.blas)
        own = _pose(some, blocks, members, model, state, coef, goal)
        accuracy = 0.5 if state.quadratic else max(0.5, _FORCING * worst)
        call_minimise(state.minimise, (own, model, factor, accuracy * goal[LIMIT]))
        _predictor_change(some, members, model, state)
        factor.counts[COST] += m.size_of(members) * some.length + _LOSS * loss.z.size
        length = _search(loss, own, members, model, state, coef)
        known = state.quadratic and model.counts[WORST] <= goal[LIMIT]
        for b in range(members.counts[N_BLOCKS] if known else 0):
            state.entries[SCORE, members.ids[b]] = 0.0
        for s in range(m.size_of(members)):
            state.entries[DOWNHILL, members.entries[s]] = model.entries[NEG_GRAD, s]
        if length < 1:
            counts[LOST] = math.inf
            if fresh and blocks.g.concavity > 0:  # the prox's jumps have misled the model
                counts[SHORTEN] *= 2
            counts[DAMPING] = (
                max(100 * counts[DAMPING], _FIRST_DAMPING) if fresh else counts[DAMPING]
            )
        counts[STEPS] += 1 if model.counts[WORST] <= worst * goal[LIMIT] else _VAIN_STEP
        before = worst
    return FAILED


@routine
def _move(loss: Evaluator, state: State, length: float) -> None:
    """Evaluate the loss this far along the change in the predictor."""
    z, change = state.z[NOW], state.z[CHANGE]
    for k in range(z.shape[0]):
        for i in range(z.shape[1]):
            loss.z[k, i] = z[k, i] + length * change[k, i] if length else z[k, i]
    evaluate(loss, 0)


@routine
def _centre(loss: Evaluator, members: Members, state: State) -> float:
    """Write the centred residual and the intercepts' gradient. Return the norm of that."""
    squares = 0.0
    for k in range(len(loss.z)):
        mean = m.total(loss.residual[k]) if len(members.inverse) else 0.0
        for i in range(loss.z.shape[1]):
            state.z[RESIDUAL, k, i] = loss.residual[k, i] - mean * loss.target.weights[i]
        state.intercepts[DOWNHILL, k], squares = mean, squares + mean**2
    return math.sqrt(squares)


@routine
def _renew(
    loss: Evaluator,
    u: Floats,
    blocks: Blocks,
    members: Members,
    factor: Factor,
    state: State,
    coef: Floats,
) -> None:
    """Take the curvature here, forget the Hessian, and drop the blocks that are at zero."""
    counts, count = state.counts, members.counts[N_BLOCKS]
    counts[TYPICAL] = m.renew_curvature(loss, members, u, counts[DAMPING], state.bound)
    counts[LOST], counts[DAMPING] = (
        0.0,
        max(counts[DAMPING] / 10, _LEAST_DAMPING * (not state.quadratic)),
    )
    members.counts[N_BLOCKS] = members.counts[FILLED] = 0
    factor.counts[SIZE] = 0
    for b in members.ids[:count]:
        if magnitude(coef, blocks.bounds[b], blocks.bounds[b + 1]) != 0:
            m.admit(members, blocks, b)
        else:
            state.is_member[b] = False


@spliced
def _pose(
    some: Candidates,
    blocks: Blocks,
    members: Members,
    model: Model,
    state: State,
    coef: Floats,
    goal: Floats,
) -> Blocks:
    """Write the model at this point, with the best intercepts. Return its blocks."""
    count, rows, on_intercepts = (
        members.counts[N_BLOCKS],
        model.entries,
        state.intercepts[DOWNHILL],
    )
    for b in range(count):
        for s in range(members.bounds[b], members.bounds[b + 1]):
            e = members.entries[s]
            rows[COEF, s] = state.moves[OLD, s] = coef[e]
            rows[NEG_GRAD, s] = (
                state.entries[DOWNHILL, e] + some.means[e] * on_intercepts[some.places[1, e]]
            )
            for k in range(len(members.inverse)):
                rows[NEG_GRAD, s] += members.shifts[s, k] * on_intercepts[k]
            rows[SCALE, s] = some.scale[e] * (
                1 if members.weights[b] else goal[LIMIT] / goal[FREE_LIMIT]
            )
            state.entries[BOUNDED, e] = rows[CURVATURE, s] = (
                members.bounded[s] * state.counts[SHORTEN]
            )
    limits = members.limits[: count if blocks.limits.size else 0]
    return Blocks(blocks.g, members.weights[:count], members.bounds[: count + 1], limits)


@spliced
def _predictor_change(some: Candidates, members: Members, model: Model, state: State) -> None:
    """Write the move that the model has found, in the intercepts and in the predictor."""
    size, change, shift = m.size_of(members), state.moves[MOVE], state.intercepts[MOVE]
    for s in range(size):
        change[s] = model.entries[COEF, s] - state.moves[OLD, s]
    for k in range(len(shift)):
        shift[k] = 0.0
        if len(members.inverse):
            shift[k] = dot(members.inverse[k], state.intercepts[DOWNHILL])
            for s in range(size):
                shift[k] += members.shifts[s, k] * change[s]
        m.fill(state.z[CHANGE, k], shift[k])
    moved, count = state.moves[PACKED], 0
    for s in range(size):
        state.listed[count], moved[count] = members.entries[s], change[s]
        count += change[s] != 0
    add_columns(some.columns, some.places, state.listed, moved[:count], state.z[CHANGE])


@inline
def _fall(loss: Evaluator, state: State) -> float:
    """Return minus the loss's slope along the change in the predictor."""
    total = 0.0
    for k in range(len(loss.z)):
        total += dot(loss.residual[k], state.z[CHANGE, k])
    return total


@routine
def _search(
    loss: Evaluator, blocks: Blocks, members: Members, model: Model, state: State, coef: Floats
) -> float:
    """Take the step, shortened until the objective falls. Return the share taken.

    The loss's change is the integral of its slope: by the trapezoid rule, or Simpson's for jumps.
    """
    old, change, new, size = (
        state.moves[OLD],
        state.moves[MOVE],
        model.entries[COEF],
        blocks.bounds[-1],
    )
    start, length, jumps = _fall(loss, state), 1.0, blocks.g.concavity > 0 and not state.quadratic
    for attempt in range(_BACKTRACKS + 1):
        middle = 0.0
        if jumps:
            _move(loss, state, length / 2)
            middle = _fall(loss, state)
        _move(loss, state, length)
        if state.quadratic or length == 0:
            break
        end, rise = _fall(loss, state), penalty_change(blocks, old, new)
        fall = length * ((start + 4 * middle + end) / 6 if jumps else (start + end) / 2)
        promised = 0.0 if jumps else min(rise - length * start, 0.0)
        if rise - fall <= _SUFFICIENT * promised + 1e-13 * (abs(rise) + abs(fall)):
            break
        share = -promised / (length * (start - end)) if start > end and not jumps else 0.5
        length *= min(max(share, 0.1), 0.7) if attempt < _BACKTRACKS - 1 and share == share else 0.0
        for s in range(size):
            new[s] = old[s] + length * change[s]
    for s in range(size):
        coef[members.entries[s]] = new[s]
    for k in range(len(loss.z)):
        coef[coef.size - len(loss.z) + k] += length * state.intercepts[MOVE, k] if length else 0.0
        for i in range(loss.z.shape[1]):
            state.z[NOW, k, i] = loss.z[k, i]
    return length
