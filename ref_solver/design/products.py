"""Rows of the Gram matrix of a set of columns."""

import numpy as np

from ref_solver._jit import kernel, routine
from ref_solver._threads import run_all, slices
from ref_solver._typing import Floats, Indices
from ref_solver.design.matrix import BLAS_REUSE, Columns
from ref_solver.design.storage import ONE, Dense, Sparse, scale_of, span

# Samples are taken a run at a time, so that the scratch copy stays small whatever X's size.
_DENSE_RUN_ENTRIES = 1 << 19
_SPARSE_RUN_ENTRIES = 1 << 17
_MIN_DENSE_RUN = 1024  # BLAS needs a long inner dimension to reach its peak
# Runs are summed in a fixed number of lanes, so the rounding is the same for any thread count.
_LANES = 4
_LANE_PRODUCTS = 2e9  # multiply-adds that make it worth giving a lane its own result matrix


def write_products(columns: Columns, first: int, out: Floats) -> None:
    """Set out[i, j] to column i . column j, for i >= first and j <= i."""
    k, n = columns.size, columns.n_samples
    storage = columns.storage
    if isinstance(storage, Dense):
        products = n * (k * k - first * first) // 2
        columns.work.entries += n * k + products // BLAS_REUSE
        lanes = slices(n, min(_LANES, int(products // _LANE_PRODUCTS), n // _MIN_DENSE_RUN))
        parts = run_all(lambda lane: _dense_lane(storage, first, lane), lanes)
    else:
        entries = int(columns.lengths().sum())
        runs = 1 + entries // max(_SPARSE_RUN_ENTRIES, k * (k - first))
        lanes = slices(n, min(_LANES, runs // _LANES))
        run = -(-n // runs)
        parts = [np.zeros((k - first, k)) for _ in lanes]
        columns.work.entries += 2 * entries + sum(
            run_all(
                lambda i: _sparse_lane(
                    storage, first, lanes[i].start, lanes[i].stop, run, parts[i]
                ),
                range(len(lanes)),
            )
        )
    for part in parts[1:]:
        parts[0] += part
    out[first:k, :k] = parts[0]


def _dense_lane(columns: Dense, first: int, lane: slice) -> Floats:
    k, n = columns.ids.size, lane.stop - lane.start
    runs = slices(n, n // max(_MIN_DENSE_RUN, _DENSE_RUN_ENTRIES // k))
    scratch = np.empty((k, runs[0].stop))
    total = np.empty((k - first, k))
    for run in runs:
        width = run.stop - run.start
        _gather(columns, lane.start + run.start, width, scratch)
        old, new = scratch[:first, :width], scratch[first:, :width]
        if run.start == 0:
            np.matmul(new, old.T, out=total[:, :first])
            np.matmul(new, new.T, out=total[:, first:])
        else:
            total[:, :first] += new @ old.T
            total[:, first:] += new @ new.T
    return total


@kernel
def _gather(columns: Dense, start: int, width: int, out: Floats) -> None:
    for j in range(out.shape[0]):
        source, scale = columns.values[columns.ids[j], start:], scale_of(columns, j)
        for i in range(width):
            out[j, i] = source[i] * scale


@kernel
def _sparse_lane(columns: Sparse, first: int, start: int, stop: int, run: int, out: Floats) -> int:
    """Transpose a run of samples column by column; each entry meets those already in its row."""
    k, rows = columns.ids.size, columns.rows
    cursor, ends = np.empty(k, np.uint64), np.empty(k, np.uint64)
    for j in range(k):
        cursor[j] = _seek(columns, j, start)
    begin, filled = np.empty(run, np.uint32), np.empty(run, np.uint32)
    owners, values = np.empty(0, np.uint32), np.empty(0)
    products = 0
    for low in range(start, stop, run):
        base = np.uint64(low)
        for i in range(run):
            filled[i] = 0
        for j in range(k):
            ends[j] = _seek(columns, j, min(low + run, stop))
            for entry in range(cursor[j], ends[j]):
                filled[rows[entry] - base] += 1
        total = 0
        for i in range(run):
            begin[i] = total
            total += filled[i]
            filled[i] = begin[i]
        if total > values.size:
            owners, values = np.empty(2 * total, np.uint32), np.empty(2 * total)
        for j in range(k):
            scale, row_out = scale_of(columns, j), np.uint64(max(j - first, 0))
            for entry in range(cursor[j], ends[j]):
                row, value = rows[entry] - base, columns.values[entry] * scale
                slot = np.uint64(filled[row])
                owners[slot], values[slot], filled[row] = j, value, slot + ONE
                if j >= first:
                    products += np.int64(slot) - np.int64(begin[row]) + 1
                    for other in range(np.uint64(begin[row]), slot + ONE):
                        out[row_out, owners[other]] += value * values[other]
            cursor[j] = ends[j]
    return products


@routine
def _seek(columns: Sparse, j: int, row: int) -> int:
    """Return the first entry of column j at or after `row`."""
    low, high = span(columns, j)
    while low < high:
        middle = (low + high) >> ONE
        if columns.rows[middle] < row:
            low = middle + ONE
        else:
            high = middle
    return low


@kernel
def mirror(matrix: Floats, first: int, size: int) -> None:
    """Copy rows first to size of the lower triangle into the upper one, a tile at a time."""
    for tile in range(first, size, 16):
        for j in range(min(tile + 16, size)):
            for i in range(max(tile, j + 1), min(tile + 16, size)):
                matrix[j, i] = matrix[i, j]


@kernel
def submatrix(matrix: Floats, index: Indices, out: Floats) -> None:
    """Write matrix[index][:, index] into the top left corner of `out`."""
    for i in range(index.size):
        source = matrix[index[i]]
        for j in range(index.size):
            out[i, j] = source[np.uint64(index[j])]
