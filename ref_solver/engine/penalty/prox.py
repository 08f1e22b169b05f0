"""The prox of a block of several entries, and its distance from the subdifferential.

The prox is the u that minimises `sum_e L_e (u_e - v_e)^2 / 2 + weight * g(|u|)`.

With equal L_e it is the scalar prox of the norm, in the direction of v (appendix D). A group's
columns may differ in their units, and one L for all would leave the small ones standing still.
Then `u_e = L_e v_e t / (L_e t + weight * g'(t))`, and only the norm t has to be found.
An l1 term on the entries soft-thresholds v first.
"""

import math

import numpy as np

from ref_solver._jit import Stage, routine
from ref_solver._typing import Floats
from ref_solver.engine.penalty.scalar import (
    EXAMPLE,
    Scalar,
    clip,
    derivatives,
    prox,
    shrink,
    slope,
    split,
    value,
)

_PRECISION, _MOST_STEPS = 1e-14, 100


@routine
def _norm_for(v: Floats, L: Floats, size: float, threshold: float, ridge: float) -> float:
    """Return t where the slope is `threshold + ridge * t`. `size` is the norm of L v."""
    t = 0.0
    for e in range(v.size):
        t = max(t, (abs(L[e] * v[e]) - threshold) / (L[e] + ridge))
    for _ in range(_MOST_STEPS if size > threshold else 0):
        squares = fall = 0.0  # t / |u(t)| is concave, so Newton's method climbs to where it is 1
        for e in range(v.size):
            inverse = 1 / ((L[e] + ridge) * t + threshold)
            square = (L[e] * v[e] * inverse) ** 2
            squares, fall = squares + square, fall + square * (L[e] + ridge) * inverse
        step = (math.sqrt(squares) - 1) * squares / fall
        if not step > _PRECISION * t:
            break
        t += step
    return t


@routine
def _descend(g: Scalar, weight: float, v: Floats, L: Floats, size: float, t: float) -> float:
    """Return the norm of the local minimiser nearest to t, by linearising g's slope in turn."""
    low, high = 0.0, math.inf
    for _ in range(_MOST_STEPS):
        first, second = derivatives(g, t, weight) if t > 0 else (weight * g.right, 0.0)
        threshold = max(first - max(second, 0.0) * t, 0.0)
        ridge = (first - threshold) / t if t > 0 else 0.0
        new = _norm_for(v, L, size, threshold, ridge)
        line = threshold + ridge * new
        if new == 0 and size <= weight * g.right:
            return 0.0
        same = abs(new - t) <= _PRECISION * t
        if new > 0 and (same or abs(slope(g, new, 1.0, weight) - line) <= _PRECISION * line):
            return new
        low, high = (t, high) if new > t else (low, t)
        t = new if low < new < high else (low + high) / 2
    return t


@routine
def _gain(g: Scalar, weight: float, v: Floats, L: Floats, t: float) -> float:
    """Return how much better than zero the candidate of norm t is."""
    if t == 0:
        return 0.0
    rate, gain = slope(g, t, 1.0, weight) / t, weight * (value(g, 0.0) - value(g, t))
    for e in range(v.size):
        u = L[e] * v[e] / (L[e] + rate)
        gain += L[e] * u * (v[e] - u / 2)
    return gain


def _prox(g: Scalar, weight: float, v: Floats, L: Floats) -> None:
    """Replace v by its prox."""
    squares, size, equal = 0.0, 0.0, True
    weight, l1 = split(g, weight)
    for e in range(v.size):
        v[e] = clip(g, shrink(v[e], l1 / L[e]) if l1 else v[e])
        squares, size = squares + v[e] ** 2, size + (L[e] * v[e]) ** 2
        equal &= L[e] == L[0]
    norm, size = math.sqrt(squares), math.sqrt(size)
    if weight == 0 or norm == 0:
        return
    if equal:
        factor = prox(g, norm, weight / L[0]) / norm
        for e in range(v.size):
            v[e] *= factor
        return
    t = _descend(g, weight, v, L, size, 0.0)
    if g.concavity > 0:
        far = _descend(g, weight, v, L, size, norm)
        t = far if _gain(g, weight, v, L, far) > max(_gain(g, weight, v, L, t), 0.0) else t
    rate = slope(g, t, 1.0, weight) / t if t > 0 else 0.0
    for e in range(v.size):
        v[e] = L[e] * v[e] / (L[e] + rate) if t > 0 else 0.0


def _distance(
    g: Scalar,
    weight: float,
    x: Floats,
    neg_grad: Floats,
    scale: Floats,
    excess: Floats,
    out: Floats,
) -> None:
    """Write the part of `neg_grad` that is outside, and to `out` its scaled and its plain size."""
    norm, (on_norm, l1) = 0.0, split(g, weight)
    for e in range(x.size):
        norm += x[e] ** 2
    norm = math.sqrt(norm)
    radial, plain, scaled = slope(g, norm, 1.0, on_norm), 0.0, 0.0
    for e in range(x.size):
        beyond = neg_grad[e] - radial * x[e] / norm if norm > 0 else neg_grad[e]
        if l1:
            beyond = beyond - math.copysign(l1, x[e]) if x[e] else shrink(beyond, l1)
        excess[e] = beyond if x[e] > g.lower else max(beyond, 0.0)
        plain, scaled = plain + excess[e] ** 2, scaled + (excess[e] * scale[e]) ** 2
    out[0], out[1] = math.sqrt(scaled), math.sqrt(plain)
    if norm > 0 or weight == 0:
        return
    if l1 and plain == 0:  # well inside, so it must not rank with the blocks on the edge
        out[0], out[1] = -(radial + l1) * scale[0], -(radial + l1)
        return
    share = 1 - radial / out[1] if plain > 0 else -1.0  # of it, outside the ball
    for e in range(x.size):
        excess[e] *= max(share, 0.0)
    out[0], out[1] = share * out[0], share * out[1]


_ROW = np.empty(2)
block_prox = Stage(_prox, EXAMPLE, 0.0, _ROW, _ROW)
block_distance = Stage(_distance, EXAMPLE, 0.0, *[_ROW] * 5)
call_prox, call_distance = block_prox.call, block_distance.call
