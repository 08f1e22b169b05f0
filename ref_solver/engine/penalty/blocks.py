"""A penalty summed over blocks, each one coefficient or the norm of a run of coefficients."""

import math
from typing import NamedTuple

import numpy as np

from ref_solver._jit import inline, kernel
from ref_solver._typing import Floats, Indices
from ref_solver.engine.penalty import scalar
from ref_solver.engine.penalty.prox import call_prox
from ref_solver.engine.penalty.scalar import Scalar, prox, slope, split, value

# Below this relative change, a difference of two values is mostly rounding; the slope is not.
_SMALL_CHANGE = 1e-6
NO_LIMITS: Floats = np.empty((0, 2))


class Blocks(NamedTuple):
    """Block b costs weights[b] * g of coef[bounds[b]:bounds[b + 1]], or of its norm if longer.

    Where a box differs between entries, `limits` has each one's ends, and g is the box around all.
    """

    g: Scalar
    weights: Floats
    bounds: Indices
    limits: Floats = NO_LIMITS


#: One of the right types, for signatures.
EXAMPLE = Blocks(scalar.EXAMPLE, np.empty(2), np.empty(2, np.int64))


def within(blocks: Blocks, coef: Floats) -> Floats:
    """Return the nearest coefficients within their bounds."""
    lower, upper = blocks.limits.T if blocks.limits.size else (blocks.g.lower, blocks.g.upper)
    return coef.clip(lower, upper)


@inline
def scalar_of(blocks: Blocks, b: int) -> Scalar:
    """Return g for one block."""
    g = blocks.g
    if not blocks.limits.size:
        return g
    lower, upper = blocks.limits[b, 0], blocks.limits[b, 1]
    left, right = 0.0 if lower < 0 else -math.inf, 0.0 if upper > 0 else math.inf
    shape = lower, upper, left, right, 0.0, 0.0, False
    functions = g.value, g.prox, g.slope, g.conjugate
    stages = g.block_prox, g.block_distance
    return Scalar(*functions, (lower, upper, 0.0, 0.0), *shape, *stages)  # type: ignore


@inline
def magnitude(coef: Floats, start: int, stop: int) -> float:
    """Return the argument of g for one block."""
    if stop - start == 1:
        return coef[start]
    total = 0.0
    for e in range(start, stop):
        total += coef[e] ** 2
    return math.sqrt(total)


@inline
def prox_of(blocks: Blocks, b: int, v: Floats, L: Floats) -> None:
    """Replace one block of v by its prox, for these curvatures."""
    start, stop, weight = blocks.bounds[b], blocks.bounds[b + 1], blocks.weights[b]
    if stop - start == 1:
        v[start] = prox(scalar_of(blocks, b), v[start], weight / L[start])
    else:
        call_prox(blocks.g.block_prox, (blocks.g, weight, v[start:stop], L[start:stop]))


@inline
def block_change(blocks: Blocks, b: int, old: Floats, new: Floats) -> float:
    """Return the change in one block's penalty, accurate even where it is tiny."""
    g, start, stop = scalar_of(blocks, b), blocks.bounds[b], blocks.bounds[b + 1]
    weight, l1 = split(g, blocks.weights[b])
    sizes = 0.0
    for e in range(start, stop if l1 else start):
        sizes += abs(new[e]) - abs(old[e])
    return l1 * sizes + _magnitude_change(g, weight, old, new, start, stop)


@inline
def _magnitude_change(
    g: Scalar, weight: float, old: Floats, new: Floats, start: int, stop: int
) -> float:
    before, after = magnitude(old, start, stop), magnitude(new, start, stop)
    change = after - before
    if stop - start > 1 and before > 0:
        change = 0.0
        for e in range(start, stop):
            change += (new[e] - old[e]) * (new[e] + old[e])
        change /= before + after
    if change == 0:
        return 0.0
    if not abs(change) <= _SMALL_CHANGE * abs(before):
        return weight * (value(g, after) - value(g, before))
    middle = (before + after) / 2
    side = math.copysign(1.0, change if middle == before else -change)
    return change * slope(g, middle, side, weight)


@kernel
def penalty_change(blocks: Blocks, old: Floats, new: Floats) -> float:
    """Return penalty(new) - penalty(old)."""
    total = 0.0
    for b in range(blocks.weights.size):
        total += block_change(blocks, b, old, new)
    return total
