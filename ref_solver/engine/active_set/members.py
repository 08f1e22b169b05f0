"""The active set: the blocks that have left zero or wanted to, and the loss's Hessian on them.

The Hessian is that at a curvature which may be old. The intercepts are minimised out of it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ref_solver._by_reference import by_reference
from ref_solver._jit import COMPILED, inline, routine, spliced
from ref_solver._typing import Floats, Indices
from ref_solver.design import storage
from ref_solver.design.products import mirror
from ref_solver.design.storage import (
    CENTRING_NOISE,
    FLAT,
    Dense,
    Sparse,
    by_storage,
    four_dots,
    scale_of,
    span,
)
from ref_solver.engine.active_set.loss import Evaluator, call_hessian_times, evaluate
from ref_solver.engine.active_set.model import Model
from ref_solver.engine.penalty.blocks import Blocks
from ref_solver.engine.support.blas import add_products
from ref_solver.engine.support.factor import BLOCK, dot

#: Positions in `Members.counts`: the blocks, and the entries that have their row of the Hessian.
N_BLOCKS, FILLED = range(2)
# From this many rows on BLAS repays a copy of the columns, which has this many samples at a time.
_MANY_ROWS, _RUN = 10, 264
#: It does this many multiply-adds in the time that reading a column takes for one.
BLAS_SPEED = 7.0


@by_reference
class Candidates(NamedTuple):
    """The working set. Entry e is column `places[0, e]` acting on the output `places[1, e]`.

    `length` is the cost of reading a typical column. `products` is scratch space, left at zero.
    """

    columns: Any
    places: Indices
    blocks: Blocks
    scale: Floats
    squares: Floats
    means: Floats
    length: float
    products: Floats


@by_reference
class Members(NamedTuple):
    """Block b is candidate `ids[b]`, and entry s is the candidates' entry `entries[s]`.

    `bounded[s]` is its curvature, raised so that its whole block can move at once.
    `cross[s]` is its Hessian with the intercepts, and `inverse` that of their own Hessian, which
    is empty if there are none. `shifts[s]` is how far they follow a unit move of the entry.
    """

    ids: Indices
    bounds: Indices
    entries: Indices
    weights: Floats
    bounded: Floats
    limits: Floats
    cross: Floats
    shifts: Floats
    inverse: Floats
    curvature: Floats
    tile: Floats
    counts: Indices


@routine
def admit(members: Members, blocks: Blocks, b: int) -> None:
    """Add a candidate block. There must be room."""
    k = members.counts[N_BLOCKS]
    members.ids[k], members.weights[k], members.counts[N_BLOCKS] = b, blocks.weights[b], k + 1
    members.bounds[k + 1] = members.bounds[k] + blocks.bounds[b + 1] - blocks.bounds[b]
    for i in range(blocks.bounds[b + 1] - blocks.bounds[b]):
        members.entries[members.bounds[k] + i] = blocks.bounds[b] + i
    if blocks.limits.size:
        members.limits[k, 0], members.limits[k, 1] = blocks.limits[b, 0], blocks.limits[b, 1]


@inline
def size_of(members: Members) -> int:
    return members.bounds[members.counts[N_BLOCKS]]


@routine
def total(x: Floats) -> float:
    result = 0.0
    for i in range(x.size):
        result += x[i]
    return result


@routine
def fill(out: Floats, value: float) -> None:
    for i in range(out.size):
        out[i] = value


@routine
def renew_curvature(
    loss: Evaluator, members: Members, u: Floats, damping: float, bound: float
) -> float:
    """Take the loss's curvature, plus a share of its `bound` or of its sum. Return that sum."""
    evaluate(loss, 1)
    own, inverse = members.curvature, members.inverse
    typical = total(loss.curvature[0])
    added = 0.0 if loss.hessian_times else damping * (bound if bound < math.inf else typical)
    for k in range(len(own)):
        for i in range(own.shape[1]):
            own[k, i] = loss.curvature[k, i] + added * loss.target.weights[i]
    for k in range(len(inverse)):
        fill(inverse[k], 0.0)
        inverse[k, k] = typical + added
        if loss.hessian_times:
            fill(u[BLOCK, 0], 1.0)
            call_hessian_times(loss.hessian_times, (loss.target, own, u[BLOCK, 0], k, u[0]))
            for c in range(len(inverse)):  # made curved along a shift of all, which may be free
                inverse[k, c] = total(u[0, c]) + 1e-6 * total(loss.target.weights)
    for k in range(len(inverse)):  # Gauss-Jordan, in place
        pivot, inverse[k, k] = 1 / (inverse[k, k] + 1e-200), 1.0
        for c in range(len(inverse)):
            inverse[k, c] *= pivot
        for r in range(len(inverse)):
            factor = inverse[r, k] * (r != k)
            inverse[r, k] -= factor
            for c in range(len(inverse)):
                inverse[r, c] -= factor * inverse[k, c]
    return typical + added


def _weigh_dense(columns: Dense, j: int, factors: Floats, out: Floats) -> float:
    x, scale, result = columns.values[columns.ids[j]], scale_of(columns, j), 0.0
    for i in range(x.size):
        out[i] = scale * x[i] * factors[i]
        result += out[i]
    return result


def _weigh_sparse(columns: Sparse, j: int, factors: Floats, out: Floats) -> float:
    (start, stop), scale, result = span(columns, j), scale_of(columns, j), 0.0
    for at in range(start, stop):
        i = columns.rows[at]
        out[i] = scale * columns.values[at] * factors[i]
        result += out[i]
    return result


def _clear_sparse(columns: Sparse, j: int, out: Floats) -> None:
    start, stop = span(columns, j)
    for at in range(start, stop):
        out[columns.rows[at]] = 0.0


def _dense_products(columns: Dense, j: int, u: Floats, k: int) -> tuple[float, ...]:
    a, b, c, d = four_dots(columns.values[columns.ids[j]], u[0, k], u[1, k], u[2, k], u[3, k])
    scale = scale_of(columns, j)
    return scale * a, scale * b, scale * c, scale * d


def _sparse_products(columns: Sparse, j: int, u: Floats, k: int) -> tuple[float, ...]:
    first = second = third = fourth = 0.0
    start, stop = span(columns, j)
    for at in range(start, stop):
        x, i = columns.values[at], columns.rows[at]
        first, second = first + x * u[0, k, i], second + x * u[1, k, i]
        third, fourth = third + x * u[2, k, i], fourth + x * u[3, k, i]
    scale = scale_of(columns, j)
    return scale * first, scale * second, scale * third, scale * fourth


def _multiply_dense(
    columns: Dense, places: Indices, members: Members, H: Floats, table: Indices
) -> bool:
    """Write the missing rows by BLAS, from weighted copies of a run of samples at a time."""
    first, size, tile = members.counts[FILLED], size_of(members), members.tile
    if size - first < _MANY_ROWS or not COMPILED:
        return False
    root, n = tile[len(tile) - 1], members.curvature.shape[1]
    for start in range(0, n, root.size):
        width, curvature = min(root.size, n - start), members.curvature[0][start:]
        for i in range(width):
            root[i] = math.sqrt(curvature[i])
        for a in range(size):
            j, out, cross = places[0, members.entries[a]], tile[a], 0.0
            x, scale = columns.values[columns.ids[j]][start:], scale_of(columns, j)
            for i in range(width):
                out[i] = scale * x[i] * root[i]
                cross += out[i] * root[i]
            if a >= first:
                members.cross[a, 0] = cross + (members.cross[a, 0] if start else 0.0)
        add_products(table, tile, width, H, first, size, start > 0)
    return True


_multiply = by_storage(_multiply_dense, lambda columns, places, members, H, table: False)
_weigh = by_storage(_weigh_dense, _weigh_sparse)
_clear = by_storage(lambda columns, j, out: None, _clear_sparse)
_products = by_storage(_dense_products, _sparse_products)


@spliced
def complete_hessian(
    loss: Evaluator, some: Candidates, members: Members, model: Model, table: Indices
) -> float:
    """Compute the rows that are missing, and their blocks' curvature. Return the cost."""
    first, size, H, u = members.counts[FILLED], size_of(members), model.step.gram, some.products
    columns, outputs, entries = some.places[0], some.places[1], members.entries
    n_intercepts, diagonal = len(members.inverse), not loss.hessian_times
    at_once = (
        diagonal and len(loss.z) == 1 and _multiply(some.columns, some.places, members, H, table)
    )
    for start in range(size if at_once else first, size, BLOCK):
        stop = min(start + BLOCK, size)
        for a in range(start, stop):
            j, output = columns[entries[a]], outputs[entries[a]]
            if diagonal:
                own = _weigh(some.columns, j, members.curvature[0], u[a - start, 0])
            else:
                fill(u[BLOCK, 0], 0.0)
                storage.axpy(some.columns, j, 1.0, u[BLOCK], 0)
                arguments = loss.target, members.curvature, u[BLOCK, 0], output, u[a - start]
                call_hessian_times(loss.hessian_times, arguments)
            for k in range(n_intercepts):
                members.cross[a, k] = own * (k == output) if diagonal else total(u[a - start, k])
        for b in range(stop):
            j, output = columns[entries[b]], outputs[entries[b]]
            found = _products(some.columns, j, u, 0 if diagonal else output)
            for a in range(max(start, b), stop):
                apart = diagonal and outputs[entries[a]] != output
                H[a, b] = 0.0 if apart else found[a - start]
        for a in range(start, stop if diagonal else start):
            _clear(some.columns, columns[entries[a]], u[a - start, 0])
    _centre(members, H, first)
    _bound_curvature(members, model, first)
    members.counts[FILLED] = size
    return (size - first) * (size + first + 8) * some.length / (2 * BLAS_SPEED if at_once else 4)


@routine
def _centre(members: Members, H: Floats, first: int) -> None:
    """Take the intercepts out of the new rows, and copy those to their columns."""
    size, count = size_of(members), len(members.inverse)
    for a in range(first, size):
        least, row = CENTRING_NOISE * abs(H[a, a]) + FLAT, H[a]
        for k in range(count):
            shift = members.shifts[a, k] = -dot(members.inverse[k], members.cross[a])
            for b in range(a + 1):
                row[b] += shift * members.cross[b, k]
        H[a, a] = max(H[a, a], least)
    mirror(H, first, size)


@routine
def _bound_curvature(members: Members, model: Model, first: int) -> None:
    """Multiply the diagonal by a bound on the eigenvalues of each new block's correlations."""
    H = model.step.gram
    for b in range(members.counts[N_BLOCKS]):
        start, stop = members.bounds[b], members.bounds[b + 1]
        widest = squares = 0.0
        for a in range(start, stop if start >= first else start):
            width = 0.0
            for c in range(start, stop):
                size = abs(H[a, c]) / math.sqrt(H[a, a]) / math.sqrt(H[c, c]) if a != c else 1.0
                width, squares = width + size, squares + size * size
            widest = max(widest, width)
        for a in range(start, stop if start >= first else start):
            members.bounded[a] = H[a, a] * min(widest, math.sqrt(squares))


def new_members(room: int, loss: Evaluator, fit_intercept: bool) -> Members:
    """Return an empty set with room for this many entries."""
    n_tasks, n = loss.z.shape
    indices, floats = np.zeros((3, room + 1), np.int64), (*np.ones((2, room)), np.empty((room, 2)))
    intercepts = *np.empty((2, room, n_tasks)), np.empty((n_tasks * fit_intercept,) * 2)
    own = np.empty_like(loss.curvature), np.empty((room + 1, min(n, _RUN))), np.zeros(2, np.int64)
    return Members(*indices, *floats, *intercepts, *own)  # type: ignore[call-arg]


def new_products(loss: Evaluator) -> Floats:
    n_tasks, n = loss.z.shape
    return np.zeros((BLOCK + 1, n_tasks, n) if loss.hessian_times else (BLOCK, 1, n))
