"""A penalty summed over terms, each one coefficient or the norm of a run of coefficients.

Weights, bounds and the lift to blocks are written here, once for all penalties. Throughout,
`coef` is flat and `pull` is minus the datafit's gradient.
"""

import math
from typing import NamedTuple

import numpy as np

from ref_solver._jit import inline, kernel, routine
from ref_solver._typing import Floats, Indices, Mask
from ref_solver.engine.scalar import Scalar, clip, conjugate, prox, slope, value

# Below this relative change, a difference of two values is mostly rounding; the slope is not.
_SMALL_CHANGE = 1e-6
# Relative step of the difference of slopes. It is exact where the penalty is quadratic.
_BEND_STEP = 1e-4


class Terms(NamedTuple):
    """Term b is weights[b] * g of coef[bounds[b]:bounds[b + 1]], or of its norm if it is longer."""

    g: Scalar
    weights: Floats
    bounds: Indices


@inline
def magnitude(coef: Floats, start: int, stop: int) -> float:
    """Return the argument of g for one term."""
    if stop - start == 1:
        return coef[start]
    total = 0.0
    for e in range(start, stop):
        total += coef[e] ** 2
    return math.sqrt(total)


@inline
def prox_block(g: Scalar, point: Floats, size: int, step: float) -> None:
    """Replace point[:size] by its prox: the scalar prox of the norm, in the same direction."""
    total = 0.0
    for i in range(size):
        point[i] = clip(g, point[i])
        total += point[i] ** 2
    norm = math.sqrt(total)
    factor = prox(g, norm, step) / norm if norm > 0 else 0.0
    for i in range(size):
        point[i] *= factor


@kernel
def penalty_value(terms: Terms, coef: Floats) -> float:
    """Return the penalty."""
    total = 0.0
    for b in range(terms.weights.size):
        x = magnitude(coef, terms.bounds[b], terms.bounds[b + 1])
        total += terms.weights[b] * value(terms.g, x)
    return total


@kernel
def penalty_change(terms: Terms, old: Floats, new: Floats) -> float:
    """Return penalty(new) - penalty(old), accurate even where it is tiny."""
    total = 0.0
    for b in range(terms.weights.size):
        start, stop = terms.bounds[b], terms.bounds[b + 1]
        before, after = magnitude(old, start, stop), magnitude(new, start, stop)
        change = after - before
        if stop - start > 1 and before > 0:
            change = 0.0
            for e in range(start, stop):
                change += (new[e] - old[e]) * (new[e] + old[e])
            change /= before + after
        if abs(change) > _SMALL_CHANGE * abs(before):
            total += terms.weights[b] * (value(terms.g, after) - value(terms.g, before))
        elif change != 0:
            side = math.copysign(1.0, change)
            middle = (before + after) / 2
            total += change * slope(
                terms.g, middle, side if middle == before else -side, terms.weights[b]
            )
    return total


@inline
def _subdifferential(g: Scalar, x: float, weight: float) -> tuple[float, float]:
    left = slope(g, x, -1.0, weight) if x > g.lower else -math.inf
    right = slope(g, x, 1.0, weight) if x < g.upper else math.inf
    return left, right


@routine
def _block_distance(
    g: Scalar, weight: float, coef: Floats, pull: Floats, start: int, stop: int, norm: float
) -> float:
    radial = slope(g, norm, 1.0, weight)
    total = 0.0
    for e in range(start, stop):
        excess = pull[e] - radial * coef[e] / norm if norm > 0 else pull[e]
        total += (excess if coef[e] > g.lower else max(excess, 0.0)) ** 2
    return math.sqrt(total) - (0.0 if norm > 0 else radial)


@routine
def _fixed_point_distance(
    g: Scalar, weight: float, coef: Floats, pull: Floats, start: int, stop: int, lipschitz: float
) -> float:
    if stop - start == 1:
        moved = prox(g, coef[start] + pull[start] / lipschitz, weight / lipschitz)
        return lipschitz * abs(moved - coef[start])
    point = np.empty(stop - start)
    for e in range(start, stop):
        point[e - start] = coef[e] + pull[e] / lipschitz
    prox_block(g, point, stop - start, weight / lipschitz)
    for e in range(start, stop):
        point[e - start] -= coef[e]
    return lipschitz * abs(magnitude(point, 0, stop - start))


@kernel
def score_terms(
    terms: Terms, coef: Floats, pull: Floats, lipschitz: Floats, concavity: float
) -> tuple[Floats, Mask]:
    """Return each term's optimality violation, and whether it is in the generalised support.

    The violation is the distance from `pull` to the subdifferential, negative inside it. Where
    the penalty is more concave than the datafit is curved, a critical point need not minimise
    along its coordinate, and the violation is that of the fixed-point equation (appendix C).
    `lipschitz` may be empty if the penalty is convex.
    """
    g, count = terms.g, terms.weights.size
    scores, support = np.empty(count), np.empty(count, np.bool_)
    for b in range(count):
        start, stop, weight = terms.bounds[b], terms.bounds[b + 1], terms.weights[b]
        x = magnitude(coef, start, stop)
        if stop - start == 1:
            left, right = _subdifferential(g, x, weight)
            scores[b], support[b] = max(left - pull[start], pull[start] - right), left == right
        else:
            scores[b] = _block_distance(g, weight, coef, pull, start, stop, x)
            support[b] = x > 0 or weight == 0
        if concavity > 0 and weight > 0 and weight * concavity >= lipschitz[b]:
            scores[b] = _fixed_point_distance(g, weight, coef, pull, start, stop, lipschitz[b])
    return scores, support


@kernel
def penalty_gap(terms: Terms, coef: Floats, pull: Floats) -> tuple[float, float]:
    """Return the largest s <= 1 that makes s * pull dual feasible, and the penalty's gap there.

    That gap is the sum of g(x) + g*(v) - v x at v = s * pull. Unpenalised terms are left out.
    """
    g, count = terms.g, terms.weights.size
    lowest, highest = slope(g, -math.inf, -1.0, 1.0), slope(g, math.inf, 1.0, 1.0)
    duals = np.zeros(count)
    scale, inner = 1.0, 0.0
    positive = g.lower == 0 and g.upper == math.inf
    for b in range(count):
        start, stop, weight = terms.bounds[b], terms.bounds[b + 1], terms.weights[b]
        if weight > 0:
            v = squares = 0.0
            for e in range(start, stop):
                v = max(pull[e], 0.0) if positive else pull[e]
                squares += v * v
                inner += pull[e] * coef[e]
            v = duals[b] = (v if stop - start == 1 else math.sqrt(squares)) / weight
            if v > highest or v < lowest:
                scale = min(scale, (highest if v > 0 else lowest) / v)
    gap = penalty_value(terms, coef) - scale * inner
    for b in range(count):
        gap += terms.weights[b] * conjugate(g, min(max(scale * duals[b], lowest), highest))
    return scale, gap


@kernel
def smooth_face(terms: Terms, coef: Floats) -> tuple[Indices, Floats, Floats, Mask]:
    """Return the entries along which the penalty is smooth, and describe it there.

    The other outputs are its gradient, a diagonal bound on its Hessian that is exact for
    scalar terms, and whether it has a kink where the entry is 0.
    """
    g = terms.g
    entries, kinks = np.empty(coef.size, np.int64), np.empty(coef.size, np.bool_)
    slopes, bends = np.empty(coef.size), np.empty(coef.size)
    kinked, count = slope(g, 0.0, -1.0, 1.0) != slope(g, 0.0, 1.0, 1.0), 0
    for b in range(terms.weights.size):
        start, stop, weight = terms.bounds[b], terms.bounds[b + 1], terms.weights[b]
        x = magnitude(coef, start, stop)
        left, right = slope(g, x, -1.0, weight), slope(g, x, 1.0, weight)
        if left != right:
            continue
        if x == 0:
            bend = 0.0
        elif stop - start > 1:
            bend = right / x
        else:
            near = clip(g, x * (1 - _BEND_STEP))
            bend = (right - slope(g, near, math.copysign(1.0, x), weight)) / (x - near)
        for e in range(start, stop):
            if g.lower < coef[e] < g.upper:
                entries[count], bends[count] = e, bend
                slopes[count] = right if stop - start == 1 else bend * coef[e]
                kinks[count] = kinked and weight > 0 and stop - start == 1
                count += 1
    return entries[:count], slopes[:count], bends[:count], kinks[:count]


@routine
def project(terms: Terms, old: Floats, new: Floats) -> None:
    """Bring `new` within the bounds, and stop at 0 each term that would cross a kink there."""
    g = terms.g
    kinked = slope(g, 0.0, -1.0, 1.0) != slope(g, 0.0, 1.0, 1.0)
    for b in range(terms.weights.size):
        inner = 0.0
        for e in range(terms.bounds[b], terms.bounds[b + 1]):
            inner += old[e] * new[e]
        crossed = kinked and terms.weights[b] > 0 and inner <= 0
        for e in range(terms.bounds[b], terms.bounds[b + 1]):
            new[e] = clip(g, 0.0 if crossed else new[e])
