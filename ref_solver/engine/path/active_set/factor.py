"""The Cholesky factor L of the active set's Hessian, as entries join and leave."""

import math
from typing import Any, NamedTuple

import numpy as np

from ref_solver._jit import inline, routine, spliced
from ref_solver._typing import Floats, Indices
from ref_solver.design.storage import Dense, Sparse, axpy, by_storage, four_dots, span
from ref_solver.engine.path.active_set.target import Target, hessian_times

#: Rows that are added together, so that each column is loaded once for all of them.
BLOCK = 4
# Share of the diagonal added to it. If the set is singular, a step then runs along the null
# space until a coefficient reaches zero and leaves.
_RIDGE = 1e-11


class Candidates(NamedTuple):
    """Entry e is column e acting on `outputs[e]`. An intercept's weight is 0.

    `length` is the cost of reading a typical column.
    """

    columns: Any
    outputs: Indices
    weights: Floats
    scale: Floats
    length: float


class Factor(NamedTuple):
    """Row a of L is the entry `active[a]`. The Hessian is that at `curvature`, which may be old."""

    L: Floats
    active: Indices
    curvature: Floats


@inline
def dot(x: Floats, y: Floats) -> float:
    total = 0.0
    for i in range(x.size):
        total += x[i] * y[i]
    return total


def _dense_products(columns: Dense, e: int, u: Floats, k: int) -> tuple[float, ...]:
    return four_dots(columns.values[columns.ids[e]], u[0, k], u[1, k], u[2, k], u[3, k])


def _sparse_products(columns: Sparse, e: int, u: Floats, k: int) -> tuple[float, ...]:
    first = second = third = fourth = 0.0
    start, stop = span(columns, e)
    for at in range(start, stop):
        x, i = columns.values[at], columns.rows[at]
        first, second = first + x * u[0, k, i], second + x * u[1, k, i]
        third, fourth = third + x * u[2, k, i], fourth + x * u[3, k, i]
    return first, second, third, fourth


_products = by_storage(_dense_products, _sparse_products)


@spliced
def extend(
    target: Target, some: Candidates, factor: Factor, first: int, size: int, ridge: float, u: Floats
) -> None:
    """Compute rows `first` to `size`. L has BLOCK rows to spare; `u` holds scratch predictors."""
    L, active, spare = factor.L, factor.active, u[BLOCK + 1]
    for start in range(first, size, BLOCK):
        stop = min(start + BLOCK, size)
        for a in range(start, stop):
            for i in range(spare.shape[1]):
                spare[0, i] = 0.0
            axpy(some.columns, active[a], 1.0, spare, 0)
            hessian_times(target, factor.curvature, spare[0], some.outputs[active[a]], u[a - start])
        for b in range(stop):
            products = _products(some.columns, active[b], u, some.outputs[active[b]])
            known: tuple[float, ...] = 0.0, 0.0, 0.0, 0.0
            if b < start:
                known = four_dots(L[b, :b], L[start], L[start + 1], L[start + 2], L[start + 3])
            inverse = 1 / L[b, b] if b < start else 1.0
            for i in range(BLOCK):
                L[start + i, b] = (products[i] - known[i]) * inverse
        for a in range(start, stop):
            for b in range(start, a):
                L[a, b] = (L[a, b] - dot(L[b, :b], L[a])) / L[b, b]
            diagonal = abs(L[a, a]) + ridge * some.weights[active[a]] + 1e-200
            L[a, a] = math.sqrt(max(diagonal - dot(L[a, :a], L[a]), 0.0) + _RIDGE * diagonal)


@routine
def remove(factor: Factor, gone: int, size: int, y: Floats, turns: Floats) -> None:
    """Take out one row by Givens rotations, which also act on y. `turns` is scratch space."""
    L = factor.L
    for start in range(gone + 1, size, BLOCK):  # several rows at once, to hide the latency
        carry, stop = turns[2, :BLOCK], min(start + BLOCK, size)
        c0, c1, c2, c3 = L[start, gone], L[start + 1, gone], L[start + 2, gone], L[start + 3, gone]
        for a in range(start, stop):
            for b in range(gone):
                L[a - 1, b] = L[a, b]
        for b in range(np.uint64(gone + 1), np.uint64(start)):
            cos, sin, to = turns[0, b], turns[1, b], b - np.uint64(1)
            x0, x1, x2, x3 = L[start, b], L[start + 1, b], L[start + 2, b], L[start + 3, b]
            L[start - 1, to], c0 = cos * x0 + sin * c0, cos * c0 - sin * x0
            L[start, to], c1 = cos * x1 + sin * c1, cos * c1 - sin * x1
            L[start + 1, to], c2 = cos * x2 + sin * c2, cos * c2 - sin * x2
            L[start + 2, to], c3 = cos * x3 + sin * c3, cos * c3 - sin * x3
        carry[0], carry[1], carry[2], carry[3] = c0, c1, c2, c3
        for a in range(start, stop):
            spare = carry[a - start]
            for b in range(start, a):
                cos, sin = turns[0, b], turns[1, b]
                L[a - 1, b - 1], spare = cos * L[a, b] + sin * spare, cos * spare - sin * L[a, b]
            radius = math.sqrt(L[a, a] ** 2 + spare**2)
            turns[0, a], turns[1, a], L[a - 1, a - 1] = L[a, a] / radius, spare / radius, radius
    spare = y[gone]
    for a in range(gone + 1, size):
        cos, sin = turns[0, a], turns[1, a]
        y[a - 1], spare = cos * y[a] + sin * spare, cos * spare - sin * y[a]
        factor.active[a - 1] = factor.active[a]


@spliced
def walk(factor: Factor, size: int, y: Floats, coef: Floats, signs: Floats, spare: Floats) -> int:
    """Follow Newton's direction; remove each entry that reaches zero, and turn. Return the size.

    `y` comes in as minus the gradient on the active set, and is kept equal to L^-1 times that.
    """
    L, active, direction = factor.L, factor.active, spare[3]
    for a in range(size):
        y[a] = (y[a] - dot(L[a, :a], y)) / L[a, a]
    while True:
        length, blocker = 1.0, size
        for a in range(size):
            direction[a] = y[a]
        for a in range(size - 1, -1, -1):
            move = direction[a] = direction[a] / L[a, a]
            for b in range(a):
                direction[b] -= move * L[a, b]
            if move * signs[active[a]] < 0 and abs(coef[active[a]]) < length * abs(move):
                length, blocker = abs(coef[active[a]] / move), a
        for a in range(size):
            e = active[a]
            moved = coef[e] + length * direction[a]
            coef[e], y[a] = (
                0.0 if moved * signs[e] < 0 or a == blocker else moved,
                y[a] * (1 - length),
            )
        if blocker == size:
            return size
        remove(factor, blocker, size, y, spare)
        size -= 1
