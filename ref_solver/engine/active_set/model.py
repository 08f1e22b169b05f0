"""Minimise a quadratic plus the penalty, given the quadratic's whole Hessian.

Coordinate updates move blocks to and from the penalty's corners. Newton's method does the rest,
as soon as the updates that it saves have repaid its factor.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ref_solver._by_reference import by_reference
from ref_solver._jit import Stage, inline, spliced
from ref_solver._typing import Floats
from ref_solver.design.storage import four_axpys
from ref_solver.engine.optimality.distance import score_block
from ref_solver.engine.penalty.blocks import EXAMPLE, Blocks, magnitude, penalty_change, prox_of
from ref_solver.engine.support import newton as n
from ref_solver.engine.support.factor import COST, Factor, dot
from ref_solver.engine.support.newton import call_newton

#: Rows of `Model.entries`.
COEF, NEG_GRAD, CURVATURE, SCALE, _NEW, _CHANGE, _RESPONSE = range(7)
#: Positions in `Model.counts`: the largest score at the end, and what slow rounds have cost.
WORST, _CREDIT = range(2)
_MOST_ROUNDS, _BACKTRACKS = 200, 8
# A block's curvature changes at each step, so its factor may cost only so many rounds at first.
_ADVANCE = 4.0
# The work on one entry in a round, besides its row of the Hessian, in multiply-adds.
_VISIT = 150.0


@by_reference
class Model(NamedTuple):
    """The Hessian is `step.gram`. `newton` is the address of Newton's step."""

    entries: Floats
    counts: Floats
    step: n.Step
    newton: Any


def _minimise(blocks: Blocks, model: Model, factor: Factor, goal: float) -> None:
    """Lower the model until no score is above `goal`, or for a bounded number of rounds."""
    size, prices, counts = blocks.bounds[-1], model.step.prices, model.counts
    coef, neg_grad = model.entries[COEF], model.entries[NEG_GRAD]
    scalars, cost = size == blocks.weights.size, size * (2.0 * size + _VISIT)
    everything, worst = not scalars, math.inf
    for turn in range(_MOST_ROUNDS):
        _sweep(blocks, model, everything)
        counts[_CREDIT] += cost * (turn > 0)
        factor.counts[COST] += cost
        prices[n.EXACT] = counts[_CREDIT] + cost / 2
        prices[n.ROUGH] = math.inf if scalars else counts[_CREDIT] + _ADVANCE * cost
        call_newton(model.newton, (blocks, coef, neg_grad, factor, model.step))
        whole = prices[n.SPENT] >= 0 and _search(blocks, model)
        counts[_CREDIT] = max(counts[_CREDIT] - max(prices[n.SPENT] - cost / 2, 0.0), 0.0)
        before, worst = worst, _worst(blocks, model)
        if not worst > goal:
            break
        everything = not (whole and scalars and worst < before) or blocks.g.concavity > 0
    counts[WORST] = worst


@inline
def _add_row(model: Model, e: int, factor: float, out: Floats) -> None:
    row = model.step.gram[e]
    for k in range(out.size):
        out[k] += factor * row[k]


@spliced
def _sweep(blocks: Blocks, model: Model, everything: bool) -> None:
    """Update each block in turn, or only those at zero or at a bound."""
    rows, g = model.entries, blocks.g
    coef, neg_grad, L = rows[COEF], rows[NEG_GRAD][: blocks.bounds[-1]], rows[CURVATURE]
    new = rows[_NEW]
    for b in range(blocks.weights.size):
        start, stop = blocks.bounds[b], blocks.bounds[b + 1]
        free = g.lower < coef[start] < g.upper and magnitude(coef, start, stop) != 0
        if everything or not free or blocks.limits.size:
            for e in range(start, stop):
                new[e] = coef[e] + neg_grad[e] / L[e]
            prox_of(blocks, b, new, L)
            for e in range(start, stop):
                if new[e] != coef[e]:
                    _add_row(model, e, coef[e] - new[e], neg_grad)
                    coef[e] = new[e]


@spliced
def _search(blocks: Blocks, model: Model) -> bool:
    """Move towards Newton's target while the model falls. Return whether all the way."""
    rows, size, target = model.entries, blocks.bounds[-1], model.step.entries[n.TARGET]
    coef, change, response = rows[COEF], rows[_CHANGE][:size], rows[_RESPONSE][:size]
    for e in range(size):
        change[e], response[e] = target[e] - coef[e], 0.0
    for e in range(0, size - 3, 4):
        H, factors = model.step.gram, (change[e], change[e + 1], change[e + 2], change[e + 3])
        four_axpys(response, factors, H[e], H[e + 1], H[e + 2], H[e + 3])
    for e in range(size - size % 4, size):
        _add_row(model, e, change[e], response)
    slope, curve, length = dot(change, rows[NEG_GRAD]), max(dot(change, response), 0.0), 1.0
    for _ in range(_BACKTRACKS):
        if penalty_change(blocks, coef, target) + length * (length * curve / 2 - slope) < 0:
            for e in range(size):
                coef[e], rows[NEG_GRAD, e] = target[e], rows[NEG_GRAD, e] - length * response[e]
            return length == 1
        length /= 2
        for e in range(size):
            target[e] = coef[e] + length * change[e]
    return False


@spliced
def _worst(blocks: Blocks, model: Model) -> float:
    rows, worst = model.entries, 0.0
    coef, neg_grad, scale, L = rows[COEF], rows[NEG_GRAD], rows[SCALE], rows[CURVATURE]
    out = rows[_NEW]
    for b in range(blocks.weights.size):
        score = score_block(blocks, b, coef, neg_grad, scale, L, out)[0]
        worst = max(worst, score) if score == score else math.nan
        if worst != worst:
            break
    return worst


def new_model(room: int, newton: Any) -> Model:
    """Return one with room for this many entries."""
    places = np.arange(room)
    step = n.new_step(np.empty((room, room | 1)), places, np.zeros(room, np.int64), places)
    return Model(np.zeros((7, room + 2)), np.zeros(2), step, newton)


#: call_minimise(minimise.address, (blocks, model, factor, goal))
minimise = Stage(_minimise, EXAMPLE, new_model(2, 0), n.EXAMPLES[0], 0.0)
call_minimise = minimise.call
