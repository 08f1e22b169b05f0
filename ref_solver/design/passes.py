"""Kernels that visit each column once."""

import numpy as np

from ref_solver._jit import kernel
from ref_solver._typing import Floats, Indices
from ref_solver.design.storage import (
    FOUR,
    ONE,
    THREE,
    TWO,
    Dense,
    Sparse,
    axpy,
    cost,
    dot,
    four_dots,
    moments,
    scale_of,
    span,
)


@kernel
def correlate_dense(columns: Dense, vectors: Floats, out: Floats) -> int:
    """Set out[j, t] to column j . vectors[t]. Return the entries touched.

    Four distant columns are read at once, since the processor fetches each one ahead.
    """
    values, ids, last = columns.values, columns.ids, out.shape[0] - 1
    quarter = last // 4 + 1
    for j in range(quarter):
        k, m, q = min(j + quarter, last), min(j + 2 * quarter, last), min(j + 3 * quarter, last)
        for t in range(out.shape[1]):
            sums = four_dots(
                vectors[t], values[ids[j]], values[ids[k]], values[ids[m]], values[ids[q]]
            )
            for at, total in zip((j, k, m, q), sums):  # noqa: B905, numba has no `strict`
                out[at, t] = total * scale_of(columns, at)
    return out.size * values.shape[1]


@kernel
def correlate_sparse(columns: Sparse, vectors: Floats, out: Floats) -> int:
    """Like `correlate_dense`."""
    entries = 0
    for j in range(out.shape[0]):
        entries += cost(columns, j)[0]
        for task in range(out.shape[1]):
            out[j, task] = dot(columns, j, vectors, task)
    return entries * out.shape[1]


@kernel
def correlate_fours(columns: Sparse, fours: Floats, out: Floats) -> int:
    """Like `correlate_sparse`, with sample i of vector t at fours[t // 4, 4 * i + t % 4]."""
    entries = 0
    for part in range(len(fours)):
        table, first = fours[part], 4 * part
        for j in range(out.shape[0]):
            (start, stop), scale = span(columns, j), scale_of(columns, j)
            a = b = c = d = 0.0
            for k in range(start, stop):
                x, i = columns.values[k], FOUR * columns.rows[k]
                a, b = a + x * table[i], b + x * table[i + ONE]
                c, d = c + x * table[i + TWO], d + x * table[i + THREE]
            out[j, first], out[j, first + 1] = scale * a, scale * b
            out[j, first + 2], out[j, first + 3] = scale * c, scale * d
            entries += cost(columns, j)[0]
    return entries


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
def measure(columns: Dense | Sparse, weights: Floats, squares: Floats, sums: Floats) -> int:
    """Write each column's sums of x^2 and of x, under each row of weights."""
    entries = 0
    for j in range(squares.shape[0]):
        entries += cost(columns, j)[0]
        for task in range(squares.shape[1]):
            squares[j, task], sums[j, task] = moments(columns, j, weights[task])
    return entries * squares.shape[1]


@kernel
def bin_dense(columns: Dense, weights: Floats, bins: Indices, out: Floats) -> None:
    """Add weights[i] times sample i of column j to out[j, bins[i]]."""
    for j in range(out.shape[0]):
        column, scale = columns.values[columns.ids[j]], scale_of(columns, j)
        for i in range(column.size):
            out[j, np.uint64(bins[i])] += column[i] * weights[i] * scale


@kernel
def bin_sparse(columns: Sparse, weights: Floats, bins: Indices, out: Floats) -> None:
    """Like `bin_dense`."""
    for j in range(out.shape[0]):
        start, stop = span(columns, j)
        for k in range(start, stop):
            i = columns.rows[k]
            out[j, np.uint64(bins[i])] += columns.values[k] * weights[i] * scale_of(columns, j)


@kernel
def inspect(values: Floats, rows: Indices, indptr: Indices, l1_norms: Floats) -> tuple[bool, float]:
    """Write the l1 norms of CSC columns. Return whether their rows strictly rise, and |X|^2."""
    first, falls, squares = np.uint64(indptr[0]), 0, 0.0
    for k in range(first, np.uint64(indptr[-1])):
        squares += values[k] * values[k]
    for k in range(first + ONE, np.uint64(indptr[-1])):
        falls += rows[k] <= rows[k - ONE]
    for j in range(l1_norms.size):
        start, stop, total = np.uint64(indptr[j]), np.uint64(indptr[j + 1]), 0.0
        if start < stop:
            if start > first:  # a fall between two columns is no fault
                falls -= rows[start] <= rows[start - ONE]
            for offset in range(4):  # without a branch: most columns of text end here
                e = start + np.uint64(offset)
                total += abs(values[e if e < stop else start]) * (e < stop)
            for k in range(start + FOUR, stop):
                total += abs(values[k])
        l1_norms[j] = total
    return falls == 0, squares


@kernel
def read(columns: Dense, start: int, width: int, out: Floats) -> None:
    """Copy a run of samples of column j to out[j, :width]."""
    for j in range(out.shape[0]):
        source, scale = columns.values[columns.ids[j], start:], scale_of(columns, j)
        for i in range(width):
            out[j, i] = source[i] * scale


@kernel
def weigh_dense(columns: Dense, table: Floats, tasks: Indices, out: Floats) -> None:
    """Copy column j into `out`, times the factors in row tasks[j] of the table, or in row 0."""
    values = columns.values
    for j in range(out.shape[0]):
        column, factors = columns.ids[j], table[tasks[j] if tasks.size else 0]
        for i in range(out.shape[1]):
            out[j, i] = values[column, i] * factors[i]


@kernel
def weigh_sparse(
    columns: Sparse, table: Floats, tasks: Indices, values: Floats, rows: Indices
) -> None:
    """Like `weigh_dense`, packing the columns into `values` and `rows`."""
    filled = np.uint64(0)
    for j in range(columns.ids.size):
        (start, stop), factors = span(columns, j), table[tasks[j] if tasks.size else 0]
        for k in range(start, stop):
            rows[filled] = columns.rows[k]
            values[filled] = columns.values[k] * factors[columns.rows[k]]
            filled += ONE
