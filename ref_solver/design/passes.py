"""Kernels that visit each column once."""

import numpy as np

from ref_solver._jit import kernel
from ref_solver._typing import Floats, Indices
from ref_solver.design.storage import FOUR, ONE, Dense, Sparse, axpy, cost, dot, span, square


@kernel
def correlate(columns: Dense | Sparse, vectors: Floats, out: Floats) -> int:
    """Set out[j, t] to column j . vectors[t]. Return the entries touched."""
    entries = 0
    for j in range(out.shape[0]):
        entries += cost(columns, j)[0]
        for task in range(out.shape[1]):
            out[j, task] = dot(columns, j, vectors, task)
    return entries * out.shape[1]


@kernel
def combine(columns: Dense | Sparse, coef: Floats, out: Floats) -> int:
    """Add sum_j coef[j, t] * column j to out[t]. Return the entries touched."""
    entries = 0
    for j in range(coef.shape[0]):
        for task in range(coef.shape[1]):
            if coef[j, task] != 0:
                axpy(columns, j, coef[j, task], out, task)
                entries += cost(columns, j)[1]
    return entries


@kernel
def moments(columns: Dense | Sparse, direction: Floats, squares: Floats, overlaps: Floats) -> int:
    """Write each column's squared norm, and its product with `direction` unless that is empty."""
    entries = 0
    for j in range(squares.size):
        entries += cost(columns, j)[0]
        squares[j] = square(columns, j)
        overlaps[j] = dot(columns, j, direction, 0) if direction.size else 0.0
    return entries


@kernel
def inspect(values: Floats, rows: Indices, indptr: Indices, l1_norms: Floats) -> bool:
    """Write the l1 norms of CSC columns. Return whether their row indices strictly increase."""
    falls = 0
    for k in range(ONE, np.uint64(indptr[-1])):
        falls += rows[k] <= rows[k - ONE]
    for j in range(l1_norms.size):
        start, stop, total = np.uint64(indptr[j]), np.uint64(indptr[j + 1]), 0.0
        if start < stop:
            if start > 0:  # a fall between two columns is no fault
                falls -= rows[start] <= rows[start - ONE]
            for offset in range(4):  # without a branch: most columns of text end here
                e = start + np.uint64(offset)
                total += abs(values[e if e < stop else start]) * (e < stop)
            for k in range(start + FOUR, stop):
                total += abs(values[k])
        l1_norms[j] = total
    return falls == 0


@kernel
def weigh_dense(columns: Dense, factors: Floats, out: Floats) -> None:
    """Copy the columns into `out`, with sample i multiplied by factors[i]."""
    values = columns.values
    for j in range(out.shape[0]):
        column = columns.ids[j]
        for i in range(out.shape[1]):
            out[j, i] = values[column, i] * factors[i]


@kernel
def weigh_sparse(columns: Sparse, factors: Floats, values: Floats, rows: Indices) -> None:
    """Pack the columns into `values` and `rows`, with sample i multiplied by factors[i]."""
    filled = np.uint64(0)
    for j in range(columns.ids.size):
        start, stop = span(columns, j)
        for k in range(start, stop):
            rows[filled] = columns.rows[k]
            values[filled] = columns.values[k] * factors[columns.rows[k]]
            filled += ONE
