"""A block's score: the distance from minus its gradient to the penalty's subdifferential.

Where the penalty is more concave than the datafit is curved, a critical point need not minimise
along its block. The score is then the violation of the fixed-point equation (appendix C).
"""

import math
from typing import NamedTuple

import numpy as np

from ref_solver._jit import inline, kernel, spliced
from ref_solver._typing import Floats, Mask
from ref_solver.engine.penalty.blocks import Blocks, magnitude, prox_of, scalar_of
from ref_solver.engine.penalty.prox import call_distance
from ref_solver.engine.penalty.scalar import Scalar, at_strength, slope, split, value

_NO_TABLE, _NO_CURVATURE = np.empty((0, 9)), np.empty(0)


class Distances(NamedTuple):
    """By point: the excess of each entry, each block's score, and the largest of those.

    `plain` is the largest unscaled distance per unit of weight, and `penalty` the penalty's value.
    `support` is the last point's.
    """

    per_entry: Floats
    scores: Floats
    support: Mask
    violation: Floats
    penalty: Floats
    plain: Floats


@inline
def _subdifferential(g: Scalar, x: float, weight: float) -> tuple[float, float]:
    if x == 0 and weight > 0:
        return weight * g.left, weight * g.right
    left = slope(g, x, -1.0, weight) if x > g.lower else -math.inf
    return left, slope(g, x, 1.0, weight) if x < g.upper else math.inf


@spliced
def _fixed_point_distance(
    blocks: Blocks, b: int, coef: Floats, neg_grad: Floats, scale: Floats, L: Floats, out: Floats
) -> float:
    start, stop, g = blocks.bounds[b], blocks.bounds[b + 1], blocks.g
    total = gain = curvature = 0.0
    for e in range(start, stop):
        out[e] = coef[e] + neg_grad[e] / L[e]
    prox_of(blocks, b, out, L)
    for e in range(start, stop):
        total += (scale[e] * L[e] * (out[e] - coef[e])) ** 2
        gain, curvature = gain - coef[e] * (neg_grad[e] + L[e] * coef[e] / 2), L[e] * scale[e] ** 2
    if total and magnitude(out, start, stop) == 0:  # on a flat column that long step scores little
        gain += blocks.weights[b] * (value(g, magnitude(coef, start, stop)) - value(g, 0.0))
        total = max(total, 2 * gain * curvature)
    return math.sqrt(total)


@inline
def score_block(
    blocks: Blocks, b: int, coef: Floats, neg_grad: Floats, scale: Floats, L: Floats, out: Floats
) -> tuple[float, float, bool]:
    """Return a block's score, its plain distance, and whether it is in the generalised support.

    A score multiplies each entry by its `scale`, and is negative inside the subdifferential.
    `out` gets the part of `neg_grad` that is outside, or the prox step's end if that is scored.
    With an empty `L`, the curvature of each entry, it never is. `out` has two entries to spare.
    """
    g, weight = scalar_of(blocks, b), blocks.weights[b]
    start, stop = blocks.bounds[b], blocks.bounds[b + 1]
    if stop - start == 1:
        left, right = _subdifferential(g, coef[start], weight)
        out[start] = neg_grad[start] - min(max(neg_grad[start], left), right)
        distance = max(left - neg_grad[start], neg_grad[start] - right)
        score, support = distance * scale[start], left == right
    else:
        run, sizes = slice(start, stop), out[out.size - 2 :]
        call_distance(
            g.block_distance, (g, weight, coef[run], neg_grad[run], scale[run], out[run], sizes)
        )
        score, distance = sizes[0], sizes[1]
        support = weight == 0 or magnitude(coef, start, stop) > 0
    for e in range(start, stop if weight > 0 and L.size else start):
        if weight * g.concavity >= L[e]:
            return (
                _fixed_point_distance(blocks, b, coef, neg_grad, scale, L, out),
                distance,
                support,
            )
    return score, distance, support


@inline
def _holds(g: Scalar, weight: float, neg_grad: float, L: float) -> bool:
    """Whether a gradient within the subdifferential at zero is sure to suggest no jump."""
    flat, threshold = weight * g.concavity, weight * min(-g.left, g.right)
    return flat < L or (g.monotone and neg_grad**2 * flat < threshold**2 * L)


@kernel
def _score_points(
    given: Blocks,
    table: Floats,
    coefs: Floats,
    neg_grads: Floats,
    scale: Floats,
    L: Floats,
    out: Floats,
    scores: Floats,
    support: Mask,
    totals: Floats,
) -> None:
    for k in range(len(coefs)):
        g = at_strength(given.g, table[k]) if table.size else given.g
        blocks, coef, neg_grad, excess = Blocks(g, *given[1:]), coefs[k], neg_grads[k], out[k]
        worst, penalty, plain, at_zero = 0.0, 0.0, 0.0, value(g, 0.0)
        corner = g.left < g.right and not blocks.limits.size and at_zero == 0
        for b in range(support.size):
            e, weight = blocks.bounds[b], blocks.weights[b]
            if corner and coef[e] == 0 and blocks.bounds[b + 1] == e + 1:  # as most blocks are
                distance = max(weight * g.left - neg_grad[e], neg_grad[e] - weight * g.right)
                if distance < 0 and (not L.size or _holds(g, weight, neg_grad[e], L[e])):
                    scores[k, b], excess[e], support[b] = distance * scale[e], 0.0, False
                    continue
            score, distance, support[b] = score_block(blocks, b, coef, neg_grad, scale, L, excess)
            start, stop = e, blocks.bounds[b + 1]
            x, (on_norm, l1) = magnitude(coef, start, stop), split(g, weight)
            penalty += on_norm * (value(g, x) if x != 0 else at_zero)
            for e in range(start, stop if l1 else start):
                penalty += l1 * abs(coef[e])
            if weight > 0 and distance > plain * weight:
                plain = distance / weight
            scores[k, b], worst = score, worst if score <= worst or worst != worst else score
        totals[0, k], totals[1, k], totals[2, k] = worst, penalty, plain


def distances_along(
    blocks: Blocks, table: Floats, coefs: Floats, neg_grads: Floats, scale: Floats, L: Floats
) -> Distances:
    """Score every block at each point, as `score_block` does. An empty `table` keeps g as it is."""
    (count, size), n_blocks = coefs.shape, blocks.weights.size
    out, totals = np.empty((count, size + 2)), np.empty((3, count))
    found = np.empty((count, n_blocks)), np.empty(n_blocks, dtype=bool)
    _score_points(blocks, table, coefs, neg_grads, scale, L, out, *found, totals)
    return Distances(out[:, :size], *found, *totals)


def distances(
    blocks: Blocks, coef: Floats, neg_grad: Floats, scale: Floats, L: Floats = _NO_CURVATURE
) -> tuple[Floats, Floats]:
    """Return the scores at one point, and each entry's excess."""
    found = distances_along(blocks, _NO_TABLE, coef[None], neg_grad[None], scale, L)
    return found.scores[0], found.per_entry[0]
