"""A Cholesky factor L that follows a changing set of entries."""

import math
from typing import NamedTuple

import numpy as np

from ref_solver._by_reference import by_reference
from ref_solver._jit import COMPILED, inline, routine, spliced
from ref_solver._typing import Floats, Indices
from ref_solver.design.storage import four_axpys, four_dots
from ref_solver.engine.support.blas import new_table

#: Rows that are handled together, so that each older row is loaded once for all of them.
BLOCK = 4
#: Positions in `Factor.counts`: the rows in use, and the multiply-adds spent.
SIZE, COST = range(2)
#: LAPACK does this many multiply-adds in the time of one that is not reused.
LAPACK_SPEED = 5.0
# It is called for this many new rows or more, in a factor of at least this size.
_MANY_ROWS, _LARGE = 12, 48
# If it finds a larger matrix than this not positive, going on row by row would take too long.
_MOST_BY_ROWS = 1500


@by_reference
class Factor(NamedTuple):
    """Row a of L is the entry `rows[a]`, with the penalty's curvature `added[a]` on its diagonal.

    L has BLOCK rows to spare, and `scratch` has five rows as long.
    """

    L: Floats
    rows: Indices
    added: Floats
    counts: Floats
    scratch: Floats
    blas: Indices


def with_room(factor: Factor | None, room: int) -> Factor:
    """Return the factor, or an empty one, with room for this many rows."""
    if factor is not None and room + BLOCK <= len(factor.L):
        return factor
    width = (room + BLOCK) | 1  # a stride of a power of 2 would crowd the cache
    arrays = np.zeros((width, width)), np.zeros(width, np.int64), np.zeros(width), np.zeros(2)
    larger = Factor(*arrays, np.zeros((5, width)), new_table())
    if factor is not None:
        size, larger.counts[:] = int(factor.counts[SIZE]), factor.counts
        larger.L[:size, :size] = factor.L[:size, :size]
        larger.rows[:size], larger.added[:size] = factor.rows[:size], factor.added[:size]
    return larger


@inline
def dot(x: Floats, y: Floats) -> float:
    total = 0.0
    for i in range(x.size):
        total += x[i] * y[i]
    return total


@inline
def calls_lapack(first: int, size: int) -> bool:
    return COMPILED and size - first >= _MANY_ROWS and size >= _LARGE


@inline
def goes_by_rows(size: int) -> bool:
    return size <= _MOST_BY_ROWS or not COMPILED


@spliced
def extend_by_rows(factor: Factor, first: int, size: int, least: Floats) -> None:
    """Turn the Hessian's rows `first` to `size`, which L holds, into the factor's.

    A pivot below `least` is raised to that, or to its own size.
    Newton's step then runs along a null direction until it meets a bound, and away from a saddle.
    """
    L = factor.L
    for start in range(first, size, BLOCK):
        for b in range(start):
            known = four_dots(L[b, :b], L[start], L[start + 1], L[start + 2], L[start + 3])
            inverse = 1 / L[b, b]
            for i in range(BLOCK):
                L[start + i, b] = (L[start + i, b] - known[i]) * inverse if start + i < size else 0
        for a in range(start, min(start + BLOCK, size)):
            for b in range(start, a):
                L[a, b] = (L[a, b] - dot(L[b, :b], L[a])) / L[b, b]
            pivot = L[a, a] - dot(L[a, :a], L[a])
            raised = max(abs(pivot), least[a])
            L[a, a], factor.added[a] = math.sqrt(raised), factor.added[a] + (raised - pivot)


@spliced
def solve(L: Floats, size: int, y: Floats) -> None:
    """Replace y by L^-1 y."""
    for start in range(0, size, BLOCK):
        known = four_dots(y[:start], L[start], L[start + 1], L[start + 2], L[start + 3])
        for a in range(start, min(start + BLOCK, size)):
            rest = y[a] - known[a - start]
            for b in range(start, a):
                rest -= L[a, b] * y[b]
            y[a] = rest / L[a, a]


@spliced
def solve_transposed(L: Floats, size: int, y: Floats) -> None:
    """Replace y by L'^-1 y."""
    for stop in range(size, 0, -BLOCK):
        start = max(stop - BLOCK, 0)
        for a in range(stop - 1, start - 1, -1):
            y[a] /= L[a, a]
            for b in range(start, a):
                y[b] -= y[a] * L[a, b]
        if start:
            factors = -y[start], -y[start + 1], -y[start + 2], -y[start + 3]
            four_axpys(y[:start], factors, L[start], L[start + 1], L[start + 2], L[start + 3])


@routine
def remove(factor: Factor, gone: int, size: int, y: Floats) -> None:
    """Take out one row by Givens rotations, which also act on y."""
    L, turns = factor.L, factor.scratch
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
        factor.rows[a - 1], factor.added[a - 1] = factor.rows[a], factor.added[a]
    factor.counts[COST] += removal_cost(gone, size)


@inline
def removal_cost(gone: int, size: int) -> float:
    return float((size - gone) * (2 * size - gone))


@inline
def extension_cost(first: int, size: int) -> float:
    speed = LAPACK_SPEED if calls_lapack(first, size) else 2.0
    return (float(size) ** 3 - float(first) ** 3) / (6 * speed) + (size - first) * (size + first)
