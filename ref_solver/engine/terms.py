"""A penalty summed over terms, each one coefficient or the norm of a run of coefficients.

Weights, bounds and the lift to blocks are written here, once for all penalties. Throughout,
`coef` is flat and `pull` is minus the datafit's gradient.
"""

import math
from typing import NamedTuple

import numpy as np

from ref_solver._jit import allocating_kernel, inline, kernel, routine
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
def shrinkage(g: Scalar, norm: float, step: float) -> float:
    """Return the factor by which the prox shrinks a block of this norm (appendix D)."""
    return prox(g, norm, step) / norm if norm > 0 else 0.0


@inline
def prox_block(g: Scalar, point: Floats, size: int, step: float) -> None:
    """Replace point[:size] by its prox: the scalar prox of the norm, in the same direction."""
    total = 0.0
    for i in range(size):
        point[i] = clip(g, point[i])
        total += point[i] ** 2
    factor = shrinkage(g, math.sqrt(total), step)
    for i in range(size):
        point[i] *= factor


@kernel
def penalty_value(terms: Terms, coef: Floats) -> float:
    """Return the penalty."""
    total, at_zero = 0.0, value(terms.g, 0.0)
    for b in range(terms.weights.size):
        x = magnitude(coef, terms.bounds[b], terms.bounds[b + 1])
        total += terms.weights[b] * (value(terms.g, x) if x != 0 else at_zero)
    return total


@inline
def term_change(terms: Terms, b: int, old: Floats, new: Floats) -> float:
    """Return the change in one term, accurate even where it is tiny."""
    g, start, stop, weight = terms.g, terms.bounds[b], terms.bounds[b + 1], terms.weights[b]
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
    return change * slope(
        g, middle, math.copysign(1.0, change if middle == before else -change), weight
    )


@kernel
def penalty_change(terms: Terms, old: Floats, new: Floats) -> float:
    """Return penalty(new) - penalty(old)."""
    total = 0.0
    for b in range(terms.weights.size):
        total += term_change(terms, b, old, new)
    return total


@inline
def _subdifferential(g: Scalar, x: float) -> tuple[float, float]:
    left = slope(g, x, -1.0, 1.0) if x > g.lower else -math.inf
    right = slope(g, x, 1.0, 1.0) if x < g.upper else math.inf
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
    squares = total = 0.0
    for e in range(start, stop):
        squares += clip(g, coef[e] + pull[e] / lipschitz) ** 2
    factor = shrinkage(g, math.sqrt(squares), weight / lipschitz)
    for e in range(start, stop):
        total += (factor * clip(g, coef[e] + pull[e] / lipschitz) - coef[e]) ** 2
    return lipschitz * math.sqrt(total)


@kernel
def score_terms(
    terms: Terms,
    coef: Floats,
    pull: Floats,
    lipschitz: Floats,
    concavity: float,
    scores: Floats,
    support: Mask,
) -> None:
    """Write each term's optimality violation, and whether it is in the generalised support.

    The violation is the distance from `pull` to the subdifferential, negative inside it. Where
    the penalty is more concave than the datafit is curved, a critical point need not minimise
    along its coordinate, and the violation is that of the fixed-point equation (appendix C).
    `lipschitz` may be empty if the penalty is convex.
    """
    g, count = terms.g, terms.weights.size
    at_zero = _subdifferential(g, 0.0)
    for b in range(count):
        start, stop, weight = terms.bounds[b], terms.bounds[b + 1], terms.weights[b]
        x = magnitude(coef, start, stop)
        if stop - start == 1:
            if weight > 0:
                left, right = _subdifferential(g, x) if x != 0 else at_zero
                left, right = weight * left, weight * right
            else:
                left, right = (
                    (0.0 if x > g.lower else -math.inf),
                    (0.0 if x < g.upper else math.inf),
                )
            scores[b], support[b] = max(left - pull[start], pull[start] - right), left == right
        else:
            scores[b] = _block_distance(g, weight, coef, pull, start, stop, x)
            support[b] = x > 0 or weight == 0
        if concavity > 0 and weight > 0 and weight * concavity >= lipschitz[b]:
            scores[b] = _fixed_point_distance(g, weight, coef, pull, start, stop, lipschitz[b])


@inline
def _dual_argument(terms: Terms, pull: Floats, b: int) -> float:
    """Return the argument of g* for one term. Under positivity, a pull below 0 costs nothing."""
    start, stop = terms.bounds[b], terms.bounds[b + 1]
    floor = 0.0 if terms.g.lower == 0 and terms.g.upper == math.inf else -math.inf
    if stop - start == 1:
        return max(pull[start], floor) / terms.weights[b]
    squares = 0.0
    for e in range(start, stop):
        squares += max(pull[e], floor) ** 2
    return math.sqrt(squares) / terms.weights[b]


@kernel
def penalty_gap(terms: Terms, coef: Floats, pull: Floats) -> tuple[float, float]:
    """Return the largest s <= 1 that makes s * pull dual feasible, and the penalty's gap there.

    That gap is the sum of g(x) + g*(v) - v x at v = s * pull. Unpenalised terms are left out.
    """
    g, count = terms.g, terms.weights.size
    lowest, highest = slope(g, -math.inf, -1.0, 1.0), slope(g, math.inf, 1.0, 1.0)
    scale, inner = 1.0, 0.0
    for b in range(count):
        if terms.weights[b] > 0:
            v = _dual_argument(terms, pull, b)
            if v > highest or v < lowest:
                scale = min(scale, (highest if v > 0 else lowest) / v)
            for e in range(terms.bounds[b], terms.bounds[b + 1]):
                inner += pull[e] * coef[e]
    gap = penalty_value(terms, coef) - scale * inner
    for b in range(count):
        if terms.weights[b] > 0:
            v = min(max(scale * _dual_argument(terms, pull, b), lowest), highest)
            gap += terms.weights[b] * conjugate(g, v)
    return scale, gap


@inline
def has_kink(g: Scalar) -> bool:
    """Return whether the penalty has a corner at 0."""
    return slope(g, 0.0, -1.0, 1.0) != slope(g, 0.0, 1.0, 1.0)


@inline
def derivatives(g: Scalar, x: float, weight: float) -> tuple[float, float]:
    """Return the first and second derivatives of weight * g, taken on the side towards 0."""
    outward = math.copysign(1.0, x)
    first, near = slope(g, x, -outward, weight), clip(g, x * (1 - _BEND_STEP))
    return first, (first - slope(g, near, outward, weight)) / (x - near) if near != x else 0.0


@allocating_kernel
def smooth_face(terms: Terms, coef: Floats) -> tuple[Indices, Floats]:
    """Return the scalar terms that sit at no corner and no bound, and describe them.

    The four rows of the description are the penalty's slope, its second derivative, and the
    bounds between which it has no corner.
    """
    g, kinked, count = terms.g, has_kink(terms.g), 0
    entries, face = np.empty(coef.size, np.int64), np.empty((4, coef.size))
    for e in range(coef.size):
        x, corner = coef[e], kinked and terms.weights[e] > 0
        if g.lower < x < g.upper and not (corner and x == 0):
            entries[count] = e
            face[0, count], face[1, count] = derivatives(g, x, terms.weights[e])
            face[2, count] = max(g.lower, 0.0) if corner and x > 0 else g.lower
            face[3, count] = min(g.upper, 0.0) if corner and x < 0 else g.upper
            count += 1
    return entries[:count], face[:, :count]
