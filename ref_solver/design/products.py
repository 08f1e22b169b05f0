"""Rows of the Gram matrix of a set of columns."""

import numpy as np

from ref_solver._jit import allocating_kernel, kernel
from ref_solver._threads import run_all, slices
from ref_solver._typing import Floats, Indices
from ref_solver.design.matrix import BLAS_REUSE, Columns, lanes
from ref_solver.design.storage import FOUR, ONE, THREE, TWO, Sparse, scale_of, seek, span

# Samples are taken a run at a time, so that the scratch copy stays small whatever X's size.
_DENSE_RUN_ENTRIES = 1 << 19
_SPARSE_RUN_ENTRIES = 1 << 16
_MIN_SPARSE_RUN = 256  # so that a row of the result is loaded for more than one entry
_MIN_DENSE_RUN = 1024  # BLAS needs a long inner dimension to reach its peak
_VECTOR = 16  # loops of a multiple of this length have no scalar remainder
# Runs are summed in a fixed number of lanes, so the rounding is the same for any thread count.
_LANES = 4
_LANE_PRODUCTS = 1e9  # multiply-adds that make it worth giving a lane its own result matrix


def write_products(columns: Columns, first: int, out: Floats, dtype: type) -> None:
    """Set out[i, j] to column i . column j, for i >= first and j <= i."""
    k, n = columns.size, columns.n_samples
    if not columns.is_sparse:
        products = n * (k * k - first * first) // 2
        columns.work.entries += n * k + products // BLAS_REUSE
        cuts = slices(n, min(_LANES, int(products // _LANE_PRODUCTS), n // _MIN_DENSE_RUN))
        parts = run_all(lambda lane: _dense_lane(columns, first, lane, dtype), cuts)
    else:
        storage, lengths = columns.storage, columns.lengths()
        assert isinstance(storage, Sparse)
        entries, products = int(lengths.sum()), int(lengths[first:] @ np.arange(first + 1, k + 1))
        columns.work.entries += 2 * entries + products // BLAS_REUSE
        # With a few long columns, the time goes into reading them rather than into products.
        reads = lanes(n, entries, entries // (k * k))
        cuts = slices(n, min(_LANES, max(int(products // _LANE_PRODUCTS), len(reads))))
        parts = run_all(lambda lane: _sparse_lane(storage, first, lane), cuts)
    for part in parts[1:]:
        parts[0] += part
    out[first:k, :k] = parts[0]


def _dense_lane(columns: Columns, first: int, lane: slice, dtype: type) -> Floats:
    k, n = columns.size, lane.stop - lane.start
    if first == 0 and dtype is np.float64 and (values := columns.in_place()) is not None:
        block = values[:, lane]
        scale = columns.storage.scale
        total = block @ block.T
        if scale.size:
            total *= scale
            total *= scale[:, None]
        return total
    runs = slices(n, n // max(_MIN_DENSE_RUN, _DENSE_RUN_ENTRIES // k))
    scratch: Floats = np.empty((k, runs[0].stop), dtype)
    total = np.empty((k - first, k))
    for run in runs:
        width = run.stop - run.start
        columns.read(lane.start + run.start, width, scratch)
        old, new = scratch[:first, :width], scratch[first:, :width]
        if run.start == 0:
            np.matmul(new, old.T, out=total[:, :first])
            np.matmul(new, new.T, out=total[:, first:])
        else:
            total[:, :first] += new @ old.T
            total[:, first:] += new @ new.T
    return total


def _sparse_lane(columns: Sparse, first: int, lane: slice) -> Floats:
    k = columns.ids.size
    width = -(-k // _VECTOR) * _VECTOR
    scratch = np.zeros((max(_SPARSE_RUN_ENTRIES // k, _MIN_SPARSE_RUN), width))
    total = np.zeros((k - first, width))
    _sparse_products(columns, first, lane.start, lane.stop, scratch, total)
    return total[:, :k]


@allocating_kernel
def _sparse_products(
    columns: Sparse, first: int, start: int, stop: int, scratch: Floats, out: Floats
) -> None:
    """Spread a run of samples out as dense rows, and multiply them by each sparse column.

    That multiplies many zeros, but in vector loops; visiting only the nonzeros is slower.
    """
    k, rows = columns.ids.size, columns.rows
    cursor, ends = np.empty(k, np.uint64), np.empty(k, np.uint64)
    for j in range(k):
        ends[j] = seek(columns, j, start)
    for low in range(start, stop, scratch.shape[0]):
        base, high = np.uint64(low), min(low + scratch.shape[0], stop)
        for j in range(k):
            e, last, scale = ends[j], span(columns, j)[1], scale_of(columns, j)
            cursor[j] = e
            while e < last and rows[e] < high:
                scratch[rows[e] - base, j] = columns.values[e] * scale
                e += ONE
            ends[j] = e
        for j in range(first, k):
            e, target, width = cursor[j], np.uint64(j - first), (j // _VECTOR + 1) * _VECTOR
            while e + FOUR <= ends[j]:
                a, b = rows[e] - base, rows[e + ONE] - base
                c, d = rows[e + TWO] - base, rows[e + THREE] - base
                va, vb, vc, vd = scratch[a, j], scratch[b, j], scratch[c, j], scratch[d, j]
                for i in range(width):
                    pair = va * scratch[a, i] + vb * scratch[b, i]
                    out[target, i] += pair + vc * scratch[c, i] + vd * scratch[d, i]
                e += FOUR
            for rest in range(e, ends[j]):
                a = rows[rest] - base
                va = scratch[a, j]
                for i in range(width):
                    out[target, i] += va * scratch[a, i]
        for j in range(k):
            for e in range(cursor[j], ends[j]):
                scratch[rows[e] - base, j] = 0.0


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
