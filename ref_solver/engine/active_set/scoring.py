"""Scores the active set's candidates, and admits those that violate."""

import math

from ref_solver._jit import routine, spliced
from ref_solver._typing import Floats
from ref_solver.engine.active_set import members as m
from ref_solver.engine.active_set.columns import correlate
from ref_solver.engine.active_set.members import Candidates, Members
from ref_solver.engine.active_set.state import (
    BOUNDED,
    DOWNHILL,
    DUE,
    FREE_LIMIT,
    LIMIT,
    N_NEAR,
    PROX,
    RESIDUAL,
    SCORE,
    SEEN,
    SHORTEN,
    STEPS,
    TYPICAL,
    State,
)
from ref_solver.engine.optimality.distance import score_block
from ref_solver.engine.penalty.blocks import Blocks, magnitude

# At most this many entries join in one step, or this share of the set: the rest may not stay.
FEW, _GROWTH = 8, 0.25
# Blocks within this share of the threshold are watched at each step, the others at the last.
_NEAR = 0.1
# Outside the set, a block's curvature is taken for this share of the mean's, to see if it jumps.
_FLATTER = 0.7


@spliced
def score_candidates(
    some: Candidates,
    blocks: Blocks,
    state: State,
    coef: Floats,
    goal: Floats,
    far: bool,
    known: bool,
) -> tuple[float, int]:
    """Score the far blocks or the others, less the members if they are `known` to be solved.

    Return the largest score over its limit, and the columns read.
    """
    neg_grad, L, out = state.entries[DOWNHILL], state.entries[BOUNDED], state.entries[PROX]
    scores, order, bounds, g = state.entries[SCORE], state.order, blocks.bounds, blocks.g
    worst, read, n_near = 0.0, 0, int(state.counts[N_NEAR])
    first, last = (n_near, order.size) if far else (0, n_near)
    level, due, seen = max(min(-g.left, g.right), 0.0), state.entries[DUE], state.entries[SEEN]
    threshold = (1 - _NEAR) * level
    flat = state.counts[SHORTEN] * state.counts[TYPICAL] * (1.0 if state.quadratic else _FLATTER)
    stop, last, calm = last, first, far and state.counts[STEPS] <= 1
    for i in range(first, stop):
        b = order[i]
        if calm and due[b] < level < seen[b]:
            continue
        order[i], order[last], last = order[last], b, last + 1
        if far or not (known and state.is_member[b]):
            e = bounds[b]
            while e < bounds[b + 1]:
                state.listed[read], read, e = e, read + 1, e + 1
    correlate(some.columns, some.places, state.listed[:read], state.z[RESIDUAL], neg_grad)
    n_near = first
    for i in range(first, last):
        b = order[i]
        weight, member = blocks.weights[b], state.is_member[b]
        if not (known and member):
            start, stop, squares, inside = bounds[b], bounds[b + 1], 0.0, not member
            for e in range(start, stop):
                L[e] = L[e] if member else flat * some.squares[e] * (stop - start)
                inside &= coef[e] == 0
                squares += neg_grad[e] ** 2 * (
                    weight * g.concavity / L[e] if weight * g.concavity > L[e] else 1.0
                )
            if inside and squares < (weight * threshold) ** 2 < math.inf:
                scores[b], seen[b] = 0.0, level if far else 0.0
                due[b] = (math.sqrt(squares) / weight + state.rise * level) / (
                    state.rise + 1 - _NEAR
                )
                continue
            score = score_block(blocks, b, coef, neg_grad, some.scale, L, out)[0]
            scores[b] = score / goal[LIMIT if weight else FREE_LIMIT]
            worst = max(worst, scores[b]) if squares == squares or g.concavity > 0 else math.inf
        order[i], order[n_near], n_near = order[n_near], b, n_near + 1
    state.counts[N_NEAR] = n_near
    return worst, read


@routine
def admit_violators(blocks: Blocks, members: Members, state: State, coef: Floats) -> bool:
    """Admit what is away from zero, then the worst violators. Return whether there was room."""
    scores, bounds, waiting = state.entries[SCORE], blocks.bounds, state.listed
    most, count = m.size_of(members) + FEW + _GROWTH * m.size_of(members), 0
    for b in state.order[: int(state.counts[N_NEAR])]:
        x = magnitude(coef, bounds[b], bounds[b + 1])
        if x != 0 and (scores[b] > 0 or blocks.g.lower < x < blocks.g.upper):
            scores[b] = math.inf
        waiting[count] = b
        count += scores[b] > 1 and not state.is_member[b]
    for left in range(count, 0, -1):
        best = 0
        for i in range(left if scores[waiting[0]] < math.inf else 0):
            best = i if scores[waiting[i]] > scores[waiting[best]] else best
        b, waiting[best] = waiting[best], waiting[left - 1]
        if m.size_of(members) >= most and scores[b] < math.inf:
            break
        if m.size_of(members) + bounds[b + 1] - bounds[b] > members.weights.size:
            return False
        m.admit(members, blocks, b)
        state.is_member[b] = True
    return True
