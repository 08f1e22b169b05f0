"""A penalty summed over blocks, each one coefficient or the norm of a run of coefficients."""

import math
from typing import NamedTuple

from ref_solver._jit import inline, kernel
from ref_solver._typing import Floats, Indices
from ref_solver.engine.penalty.scalar import Scalar, slope, value

# Below this relative change, a difference of two values is mostly rounding; the slope is not.
_SMALL_CHANGE = 1e-6


class Blocks(NamedTuple):
    """Block b costs weights[b] * g of coef[bounds[b]:bounds[b + 1]], or of its norm if longer."""

    g: Scalar
    weights: Floats
    bounds: Indices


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
def block_change(blocks: Blocks, b: int, old: Floats, new: Floats) -> float:
    """Return the change in one block's penalty, accurate even where it is tiny."""
    g, start, stop, weight = blocks.g, blocks.bounds[b], blocks.bounds[b + 1], blocks.weights[b]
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
