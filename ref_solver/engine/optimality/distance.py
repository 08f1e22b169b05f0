"""A block's score: the distance from minus its gradient to the penalty's subdifferential.

Where the penalty is more concave than the datafit is curved, a critical point need not minimise
along its block. The score is then the violation of the fixed-point equation (appendix C).
"""

import math
from typing import NamedTuple

import numpy as np

from ref_solver._jit import inline, kernel, spliced
from ref_solver._typing import Floats, Mask
from ref_solver.engine.penalty.blocks import Blocks, magnitude, scalar_of
from ref_solver.engine.penalty.prox import prox_block
from ref_solver.engine.penalty.scalar import Scalar, prox, shrink, slope, split, value


class Distances(NamedTuple):
    """`plain` is the largest unscaled distance per unit of weight, and `penalty` its value."""

    per_entry: Floats
    scores: Floats
    support: Mask
    penalty: float
    plain: float


@inline
def _subdifferential(g: Scalar, x: float, weight: float) -> tuple[float, float]:
    if x == 0 and weight > 0:
        return weight * g.left, weight * g.right
    left = slope(g, x, -1.0, weight) if x > g.lower else -math.inf
    return left, slope(g, x, 1.0, weight) if x < g.upper else math.inf


@spliced
def _group_distance(
    g: Scalar, weight: float, x: Floats, neg_grad: Floats, scale: Floats, excess: Floats
) -> tuple[float, float]:
    norm, (on_norm, l1) = magnitude(x, 0, x.size), split(g, weight)
    radial, plain, scaled = slope(g, norm, 1.0, on_norm), 0.0, 0.0
    for e in range(x.size):
        beyond = neg_grad[e] - radial * x[e] / norm if norm > 0 else neg_grad[e]
        if l1:
            beyond = beyond - math.copysign(l1, x[e]) if x[e] else shrink(beyond, l1)
        excess[e] = beyond if x[e] > g.lower else max(beyond, 0.0)
        plain, scaled = plain + excess[e] ** 2, scaled + (excess[e] * scale[e]) ** 2
    if norm > 0 or weight == 0:
        return math.sqrt(scaled), math.sqrt(plain)
    if l1 and plain == 0:  # well inside, so it must not rank with the blocks on the edge
        return -(radial + l1) * scale[0], -(radial + l1)
    share = 1 - radial / math.sqrt(plain) if plain > 0 else -1.0  # of it, outside the ball
    for e in range(x.size):
        excess[e] *= max(share, 0.0)
    return share * math.sqrt(scaled), share * math.sqrt(plain)


@spliced
def _fixed_point_distance(
    g: Scalar, weight: float, x: Floats, neg_grad: Floats, scale: Floats, L: Floats, out: Floats
) -> float:
    total = gain = curvature = 0.0
    for e in range(x.size):
        out[e] = x[e] + neg_grad[e] / L[e]
    if x.size == 1:
        out[0] = prox(g, out[0], weight / L[0])
    else:
        prox_block(g, weight, out, L)
    for e in range(x.size):
        total += (scale[e] * L[e] * (out[e] - x[e])) ** 2
        gain, curvature = gain - x[e] * (neg_grad[e] + L[e] * x[e] / 2), L[e] * scale[e] ** 2
    if (
        magnitude(out, 0, x.size) == 0
    ):  # on a flat column a long step scores little, so add its gain
        gain += weight * (value(g, magnitude(x, 0, x.size)) - value(g, 0.0))
        total = max(total, 2 * gain * curvature)
    return math.sqrt(total)


@inline
def score_block(
    blocks: Blocks,
    b: int,
    coef: Floats,
    neg_grad: Floats,
    scale: Floats,
    L: Floats | None,
    out: Floats,
) -> tuple[float, float, bool]:
    """Return a block's score, its plain distance, and whether it is in the generalised support.

    A score multiplies each entry by its `scale`, and is negative inside the subdifferential.
    `out` gets the part of `neg_grad` that is outside, or the prox step's end if that is scored.
    With no `L`, the curvature of each entry, it never is.
    """
    g, weight = scalar_of(blocks, b), blocks.weights[b]
    start, stop = blocks.bounds[b], blocks.bounds[b + 1]
    if stop - start == 1:
        left, right = _subdifferential(g, coef[start], weight)
        out[start] = neg_grad[start] - min(max(neg_grad[start], left), right)
        distance = max(left - neg_grad[start], neg_grad[start] - right)
        score, support = distance * scale[start], left == right
    else:
        run = slice(start, stop)
        score, distance = _group_distance(g, weight, coef[run], neg_grad[run], scale[run], out[run])
        support = weight == 0 or magnitude(coef, start, stop) > 0
    if L is None:  # and numba then leaves out the rest
        return score, distance, support
    for e in range(start, stop if weight > 0 else start):
        if weight * g.concavity >= L[e]:
            run = slice(start, stop)
            x, pull = coef[run], neg_grad[run]
            score = _fixed_point_distance(g, weight, x, pull, scale[run], L[run], out[run])
            break
    return score, distance, support


@kernel
def _score_blocks(
    blocks: Blocks,
    coef: Floats,
    neg_grad: Floats,
    scale: Floats,
    L: Floats | None,
    out: Floats,
    scores: Floats,
    support: Mask,
) -> tuple[float, float]:
    penalty, worst, at_zero = 0.0, 0.0, value(blocks.g, 0.0)
    for b in range(scores.size):
        scores[b], distance, support[b] = score_block(blocks, b, coef, neg_grad, scale, L, out)
        start, stop, weight = blocks.bounds[b], blocks.bounds[b + 1], blocks.weights[b]
        x, (on_norm, l1) = magnitude(coef, start, stop), split(blocks.g, weight)
        penalty += on_norm * (value(blocks.g, x) if x != 0 else at_zero)
        for e in range(start, stop if l1 else start):
            penalty += l1 * abs(coef[e])
        if weight > 0 and distance > worst * weight:
            worst = distance / weight
    return penalty, worst


def distances(
    blocks: Blocks, coef: Floats, neg_grad: Floats, scale: Floats, L: Floats | None = None
) -> Distances:
    """Score every block, as `score_block` does."""
    count = blocks.weights.size
    arrays = np.empty(coef.size), np.empty(count), np.empty(count, dtype=bool)
    return Distances(*arrays, *_score_blocks(blocks, coef, neg_grad, scale, L, *arrays))
