"""A sparse X that is stored by rows, or by columns with some rows left out."""

from typing import Any

import numpy as np

from ref_solver._jit import kernel
from ref_solver._threads import run_all
from ref_solver._typing import Floats, Indices
from ref_solver.design.convert import check_squares, compressed
from ref_solver.design.matrix import Design, lanes
from ref_solver.design.source import Source
from ref_solver.design.storage import ONE, Sparse, read_only
from ref_solver.result import Work

# Taking any column out of rows reads all of X's indices. So each scan also takes the columns with
# the largest products in the last pass, up to this many times as many as are wanted.
_AHEAD = 4
# After this many passes over rows the fit is a long one, and a copy by columns will pay.
_PASSES_BEFORE_COPY = 12
# Each lane of a pass over rows has its own result, so it needs this many entries per column.
_LANE_ENTRIES_PER_COLUMN = 4


class _SparseSource(Source):
    is_sparse = True

    def __init__(self, X: Any, rows: Indices | None, work: Work) -> None:
        super().__init__(X, rows, work)
        self._values, self._indices = np.empty(0), np.empty(0, dtype=np.uint32)
        self._indptr = np.zeros(self.size + 1, dtype=np.uint32 if X.nnz < 2**32 else np.uint64)

    def _append(self, new: Indices) -> Indices:
        """Make room for these columns, and return where each starts."""
        edges = self._indptr[self._count : self._count + new.size + 1]
        edges[1:] = int(edges[0]) + self.lengths[new].cumsum()
        filled, needed = int(edges[0]), int(edges[-1])
        if needed > self._values.size:
            room, values, indices = min(2 * needed, self.X.nnz), self._values, self._indices
            self._values, self._indices = np.empty(room), np.empty(room, dtype=np.uint32)
            self._values[:filled], self._indices[:filled] = values[:filled], indices[:filled]
        self.work.entries += needed - filled
        return edges[:-1].astype(np.int64)

    def _storage(self, slots: Indices, scale: Floats) -> Sparse:
        values, rows, indptr = map(read_only, (self._values, self._indices, self._indptr))
        return Sparse(values, rows, indptr, slots, scale)


class ColumnSource(_SparseSource):
    """Some rows of a sparse design."""

    def __init__(self, X: Any, rows: Indices, work: Work) -> None:
        super().__init__(X, rows, work)
        self._whole = Design(X, False, work)
        whole = self._whole.storage
        assert isinstance(whole, Sparse)
        self._parts = whole.values, whole.rows, whole.indptr
        self._numbers = np.full(self.n_held, -1, dtype=np.int32)
        self._numbers[rows] = np.arange(rows.size)
        self.norms, self.lengths = np.empty(self.size), np.empty(self.size, dtype=np.int64)
        _count_kept(*self._parts, self._numbers, self.norms, self.lengths)
        work.entries += X.nnz

    def correlate(self, ids: Indices, vectors: Floats) -> Floats | None:
        return self._whole.correlate_some(ids, self._spread(vectors))

    def _fetch(self, new: Indices, wanted: Indices) -> None:
        start = self._append(new)[0]
        out = self._values[start:], self._indices[start:]
        _copy_kept(*self._parts, self._numbers, new, *out)
        self._register(new)


class RowSource(_SparseSource):
    """Some rows of a CSR matrix. It is of no use if it `has_duplicates`."""

    def __init__(self, X: Any, rows: Indices | None, work: Work) -> None:
        super().__init__(X, rows, work)
        self._parts, self._passes, self._last = compressed(X), 0, np.empty(0)
        self._lanes = lanes(self.rows.size, X.nnz, X.nnz // (_LANE_ENTRIES_PER_COLUMN * self.size))
        self.norms, tallies = np.zeros(self.size), np.zeros((self.size, 2), dtype=np.uint32)
        self.has_duplicates, squares = _tally(*self._parts, self.rows, self.norms, tallies)
        values = X.data[: X.nnz]
        check_squares(squares if rows is None else squares + 0.0 * values.sum(dtype=float), values)
        self.lengths = tallies[:, 0].astype(np.int64)
        work.entries += X.nnz

    def correlate(self, ids: Indices, vectors: Floats) -> Floats | None:
        self._passes += len(vectors)
        if self._passes > _PASSES_BEFORE_COPY and self._count < self.size:
            self.gather(np.arange(self.size), np.empty(0))
        if not self.missing(ids).size:
            return None

        def add(lane: slice) -> Floats:
            out = np.zeros((len(vectors), self.size))
            for vector, row in zip(vectors, out, strict=True):
                _add_rows(*self._parts, self.rows[lane], vector[lane], row)
            return out

        self._last, *others = run_all(add, self._lanes)
        for other in others:
            self._last += other
        self.work.entries += self.X.nnz * len(vectors)
        return self._last.T[ids]

    def _fetch(self, new: Indices, wanted: Indices) -> None:
        count = _AHEAD * wanted.size
        if count >= self.size:
            new = self.missing(np.arange(self.size))
        elif self._last.size:
            sizes = np.abs(self._last).max(axis=0)
            least = np.partition(sizes, -count)[-count]
            sizes[new] = np.inf
            new = self.missing(np.flatnonzero(sizes > least))
        cursors, chosen = np.empty(self.size, dtype=np.int64), np.zeros(self.size, dtype=np.uint8)
        cursors[new], chosen[new] = self._append(new), 1
        found = np.empty(np.diff(self._parts[2]).max(), dtype=np.uint64)
        _transpose(*self._parts, self.rows, chosen, cursors, found, self._values, self._indices)
        self.work.entries += self.X.nnz
        self._register(new)


@kernel
def _count_kept(
    values: Floats, rows: Indices, indptr: Indices, numbers: Indices, norms: Floats, counts: Indices
) -> None:
    """Write each column's l1 norm and length, over the rows whose number is not negative."""
    for j in range(norms.size):
        total, count = 0.0, 0
        for k in range(np.uint64(indptr[j]), np.uint64(indptr[j + 1])):
            kept = numbers[rows[k]] >= 0
            total, count = total + abs(values[k]) * kept, count + kept
        norms[j], counts[j] = total, count


@kernel
def _copy_kept(
    values: Floats,
    rows: Indices,
    indptr: Indices,
    numbers: Indices,
    ids: Indices,
    new_values: Floats,
    new_rows: Indices,
) -> None:
    filled = np.uint64(0)
    for j in ids:
        for k in range(np.uint64(indptr[j]), np.uint64(indptr[j + 1])):
            if numbers[rows[k]] >= 0:
                new_values[filled], new_rows[filled] = values[k], numbers[rows[k]]
                filled += ONE


@kernel
def _tally(
    values: Any, columns: Indices, indptr: Indices, rows: Indices, norms: Floats, tallies: Indices
) -> tuple[bool, float]:
    """Add up each column's l1 norm and length. Return whether entries repeat, and |X|^2."""
    repeats, squares = 0, 0.0
    for i in range(rows.size):
        for k in range(np.uint64(indptr[rows[i]]), np.uint64(indptr[rows[i] + 1])):
            j, value = columns[k], np.float64(values[k])
            norms[j] += abs(value)
            squares += value * value
            repeats += tallies[j, 1] == i + 1
            tallies[j, 0] += 1
            tallies[j, 1] = i + 1
    return repeats > 0, squares


@kernel
def _add_rows(
    values: Any, columns: Indices, indptr: Indices, rows: Indices, vector: Floats, out: Floats
) -> None:
    for i in range(rows.size):
        factor = vector[i]
        for k in range(np.uint64(indptr[rows[i]]), np.uint64(indptr[rows[i] + 1])):
            out[columns[k]] += factor * values[k]


@kernel
def _transpose(
    values: Any,
    columns: Indices,
    indptr: Indices,
    rows: Indices,
    chosen: Indices,
    cursors: Indices,
    found: Indices,
    new_values: Floats,
    new_rows: Indices,
) -> None:
    """Write the entries of the chosen columns, each at its column's cursor."""
    for i in range(rows.size):
        count = np.uint64(0)
        for k in range(np.uint64(indptr[rows[i]]), np.uint64(indptr[rows[i] + 1])):
            found[count] = k  # without a branch: it would be mispredicted
            count += chosen[columns[k]]
        for e in range(count):
            j = columns[found[e]]
            at = np.uint64(cursors[j])
            new_values[at], new_rows[at] = values[found[e]], i
            cursors[j] += 1
