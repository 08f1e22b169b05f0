"""Columns under a Hessian that couples each sample's outputs, as the multinomial's does.

Sample i has the Hessian `diag(a_i^2) - b_i b_i'`. For a move dz in the predictor, a vector holds
`a * dz` for each output in turn, and then `s_i = b_i . dz_i`. Updating one coefficient touches
only its own output's part and s, so the exact Hessian costs about as much as a diagonal one.
"""

from typing import Any, NamedTuple

from ref_solver._jit import inline
from ref_solver._typing import Floats, Indices
from ref_solver.design import storage
from ref_solver.design.storage import Dense, Sparse, by_storage, implement, scale_of, span


class Coupled(NamedTuple):
    """Column j is column j of `base`, acting on output outputs[j]. a and b are (n_outputs, n)."""

    base: Dense | Sparse
    outputs: Indices
    a: Floats
    b: Floats


@inline
def _parts(columns: Coupled, j: int, vector: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    k, (count, n) = columns.outputs[j], columns.a.shape
    return columns.a[k], vector[k * n : (k + 1) * n], columns.b[k], vector[count * n :]


def _dense_dot(base: Dense, j: int, parts: Any) -> float:
    (a, own, b, s), x, total = parts, base.values[base.ids[j]], 0.0
    for i in range(x.size):
        total += x[i] * (a[i] * own[i] - b[i] * s[i])
    return total


def _sparse_dot(base: Sparse, j: int, parts: Any) -> float:
    (a, own, b, s), (start, stop), total = parts, span(base, j), 0.0
    for k in range(start, stop):
        i = base.rows[k]
        total += base.values[k] * (a[i] * own[i] - b[i] * s[i])
    return total


def _dense_axpy(base: Dense, j: int, factor: float, parts: Any) -> None:
    (a, own, b, s), x = parts, base.values[base.ids[j]]
    for i in range(x.size):  # two loops: in one, the compiler could not rule out an overlap
        own[i] += factor * x[i] * a[i]
    for i in range(x.size):
        s[i] += factor * x[i] * b[i]


def _sparse_axpy(base: Sparse, j: int, factor: float, parts: Any) -> None:
    (a, own, b, s), (start, stop) = parts, span(base, j)
    for k in range(start, stop):
        i, change = base.rows[k], factor * base.values[k]
        own[i] += change * a[i]
        s[i] += change * b[i]


_base_dot, _base_axpy = by_storage(_dense_dot, _sparse_dot), by_storage(_dense_axpy, _sparse_axpy)


def _dot(columns: Coupled, j: int, vectors: Floats, task: int) -> float:
    return _base_dot(columns.base, j, _parts(columns, j, vectors[task])) * scale_of(columns.base, j)


def _axpy(columns: Coupled, j: int, factor: float, vectors: Floats, task: int) -> None:
    factor *= scale_of(columns.base, j)
    _base_axpy(columns.base, j, factor, _parts(columns, j, vectors[task]))


def _cost(columns: Coupled, j: int) -> tuple[int, int]:
    entries = 2 * storage.cost(columns.base, j)[0]
    return entries, entries


implement(storage.dot, Coupled, _dot)
implement(storage.axpy, Coupled, _axpy)
implement(storage.cost, Coupled, _cost)
implement(storage.prefetch, Coupled, lambda of, i, j, k: storage.prefetch(of.base, i, j, k))
implement(storage.holds_products, Coupled, lambda columns: False)
