"""A dense X in any order and of any real type, less some rows, with shifted columns.

Kernels see X as lines that are contiguous in memory: its columns, or else its rows. They turn each
entry into a float64 and subtract its column's shift before they use it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ref_solver._jit import inline, kernel
from ref_solver._threads import run_all, slices
from ref_solver._typing import Floats, Indices
from ref_solver.design.convert import check_squares, is_far, suspects_of_being_far
from ref_solver.design.matrix import BLAS_REUSE, lanes, multiply
from ref_solver.design.source import Source
from ref_solver.design.storage import Dense, read_only
from ref_solver.design.survey import Survey, sums_along
from ref_solver.result import Work

# Gathered columns take this share of X's bytes, up to a limit, unless a working set needs more.
_KEPT_SHARE, _KEPT_BYTES, _ROOM_TO_GROW = 0.1, 1 << 27, 1.25
# Reading one column across rows costs as much as this many columns of a whole pass.
_STRIDED_COST = 24
# With fewer vectors than this, a pass for each is quicker than converting tiles for BLAS.
_FEW_VECTORS = 4
# A converted tile has this many entries, so that it stays in the cache, and lines of this length.
_TILE_ENTRIES, _TILE_LINE = 1 << 16, 1024
# Rows and columns that are transposed at a time: the cache holds the lines that they fill.
_BLOCK_ROWS, _BLOCK_COLUMNS = 32, 256


class DenseSource(Source):
    is_sparse = False

    def __init__(
        self, X: Any, rows: Indices | None, centred: bool, work: Work, probe: Floats | None = None
    ) -> None:
        super().__init__(X, rows, work)
        self.by_rows = abs(X.strides[1]) < abs(X.strides[0])
        self._lines = read_only(X if self.by_rows else X.T)
        n = self.rows.size
        self.lengths = np.broadcast_to(n, self.size)
        self.room = int(min(_KEPT_SHARE * X.nbytes, _KEPT_BYTES) / (8 * n)) + 1
        self._kept = np.empty((0, n))
        self._shifts = np.zeros(self.size)
        suspects = suspects_of_being_far(X, self.rows) if centred else self.rows[:0]
        first = self._shifts[suspects] = X[self.rows[0], suspects].astype(np.float64)
        vector = np.zeros(n) if probe is None else probe[0]
        squares, sums, products = self._measure(np.arange(self.size), np.ones(n), vector)
        check_squares(squares, X)
        means = sums[suspects] / n
        near = ~is_far(first + means, np.sqrt(np.maximum(squares[suspects] / n - means**2, 0)))
        back, first, means = suspects[near], first[near], means[near]
        squares[back] += n * first * (2 * means + first)
        sums[back] += n * first
        products[back] += first * vector.sum()
        self._shifts[back], self.survey = 0.0, Survey(squares, sums, products, probe)
        self.norms, self.shifts = np.sqrt(squares), None if near.all() else self._shifts

    def correlate(self, ids: Indices, vectors: Floats) -> Floats | None:
        count = len(vectors)
        few = ids.size * min(count, BLAS_REUSE) <= 2 * self.size
        if few:
            missing = self.missing(ids).size
            cheap = missing * _STRIDED_COST < self.size and self._count + missing <= self.room
            if not missing or (self.by_rows and cheap):
                return None
        plain = self.X.dtype == np.float64 and self.shifts is None
        if not self.by_rows and (few or (count < _FEW_VECTORS and not plain)):
            return self._dot_columns(ids, self._spread(vectors))
        if count < _FEW_VECTORS and self.by_rows:
            return np.column_stack([self._add_rows(vector)[ids] for vector in vectors])
        self.work.entries += self.X.size * max(count // BLAS_REUSE, 1)
        wide = self._spread(vectors)
        if plain and not self.by_rows:
            return multiply(self._lines, wide)[ids]
        product = self._multiply if plain else self._multiply_tiles
        return self._whole(lambda *block: product(wide, *block), self.n_held, count).T[ids]

    def moments(self, ids: Indices, weights: Floats) -> tuple[Floats, Floats] | None:
        if ids.size <= self.room or not self.missing(ids).size:
            return None
        both = np.stack([self._measure(ids, row, row) for row in weights], axis=-1)
        return both[0], both[1]

    def read(self, ids: Indices, start: int, width: int, out: Floats) -> None:
        lines, rows, shifts = self._lines, self.rows[start : start + width], self._shifts
        if self.by_rows:
            parts = lanes(width, width * min(_STRIDED_COST * ids.size, self.size))
            run_all(
                lambda some: _copy_across(lines, ids, rows[some], shifts, out, some.start), parts
            )
        else:
            parts = lanes(ids.size, width * ids.size)
            run_all(lambda some: _copy_along(lines, ids[some], rows, shifts, out[some]), parts)

    def _fetch(self, new: Indices, wanted: Indices) -> None:
        n = self.rows.size
        if self._count + new.size > len(self._kept):
            new, self._places[:], self._count = np.unique(wanted), 0, 0
            del self._kept  # first, so that the old and the new are not held together
            room = max(self.room, int(_ROOM_TO_GROW * new.size))
            self._kept = np.empty((min(room, self.size), n))
        self.read(new, 0, n, self._kept[self._count : self._count + new.size])
        self.work.entries += n * new.size
        self._register(new)

    def _storage(self, slots: Indices, scale: Floats) -> Dense:
        return Dense(read_only(self._kept[: self._count]), slots, scale)

    def _whole(self, add: Callable[[slice, slice, Floats], None], n: int, count: int) -> Floats:
        """Sum `add(rows, columns, out)` over X, cut in a way that the threads do not change."""
        every, samples = slice(0, self.size), slice(0, n)
        if n < self.size:
            out, parts = np.zeros((count, self.size)), lanes(self.size, self.X.size)
            run_all(lambda part: add(samples, part, out), parts)
            return out
        parts = lanes(n, self.X.size)
        outs = np.zeros((len(parts), count, self.size))
        run_all(lambda k: add(parts[k], every, outs[k]), range(len(parts)))
        return outs.sum(axis=0)

    def _multiply(self, vectors: Floats, rows: slice, columns: slice, out: Floats) -> None:
        np.matmul(vectors[:, rows], self.X[rows, columns], out=out[:, columns])

    def _multiply_tiles(self, vectors: Floats, rows: slice, columns: slice, out: Floats) -> None:
        block, shifts = self.X[rows, columns], self._shifts[columns]
        vectors, out, (n, p) = vectors[:, rows], out[:, columns], block.shape
        line = min(_TILE_LINE, p if self.by_rows else n)
        height, width = (_TILE_ENTRIES // line, line)[:: 1 if self.by_rows else -1]
        for across in slices(p, -(-p // width)):
            shifted = shifts[across].any()
            for down in slices(n, -(-n // height)):
                tile = block[down, across].astype(np.float64, copy=bool(shifted))
                if shifted:
                    tile -= shifts[across]
                out[:, across] += vectors[:, down] @ tile

    def _add_rows(self, vector: Floats) -> Floats:
        def add(rows: slice, part: slice, out: Floats) -> None:
            samples = self.rows[rows], vector[rows]
            _add_across(self._lines, *samples, part.start, self._shifts[part], out[0, part])

        self.work.entries += self.rows.size * self.size
        return self._whole(add, self.rows.size, 1)[0]

    def _dot_columns(self, ids: Indices, vectors: Floats) -> Floats:
        out, entries = np.empty((ids.size, len(vectors))), ids.size * vectors.size
        run_all(
            lambda part: _dot_along(self._lines, ids[part], self._shifts, vectors, out[part]),
            lanes(ids.size, entries),
        )
        self.work.entries += entries
        return out

    def _measure(self, ids: Indices, weights: Floats, probe: Floats) -> Floats:
        """Return the weighted sums of x^2 and of x, and x . probe.

        Rows left out are read too, to find NaN.
        """
        lines, shifts = self._lines, self._shifts
        weights, probe = self._spread(np.array([weights, probe]))
        self.work.entries += self.n_held * (self.size if self.by_rows else ids.size)
        if not self.by_rows:
            parts = lanes(ids.size, ids.size * self.n_held)
            return sums_along(lines, ids, shifts, weights, probe, parts)

        def add(rows: slice, part: slice, out: Floats) -> None:
            samples = lines[rows], weights[rows], probe[rows]
            _measure_across(*samples, part.start, shifts[part], *out[:, part])

        return self._whole(add, self.n_held, 3)[:, ids]


@kernel
def _dot_along(lines: Any, ids: Indices, shifts: Floats, vectors: Floats, out: Floats) -> None:
    for j in range(ids.size):
        column, shift = lines[ids[j]], shifts[ids[j]]
        for task in range(len(vectors)):
            total = 0.0
            for i in range(column.size):
                total += (column[i] - shift) * vectors[task, i]
            out[j, task] = total


@inline
def _later(factors: Floats, i: int, quarters: int) -> tuple[int, float]:
    """Return the row so many quarters of X after row i, and its factor, which is 0 past the end.

    Four rows at once load the result seldom, and four distant ones are each fetched ahead.
    """
    row = i + quarters * ((factors.size + 3) // 4)
    return (row, factors[row]) if row < factors.size else (i, 0.0)


@kernel
def _add_across(
    lines: Any, rows: Indices, vector: Floats, first: int, shifts: Floats, out: Floats
) -> None:
    for i in range((rows.size + 3) // 4):
        (k, vb), (m, vc), (q, vd) = _later(vector, i, 1), _later(vector, i, 2), _later(vector, i, 3)
        a, b = lines[rows[i], first:], lines[rows[k], first:]
        c, d = lines[rows[m], first:], lines[rows[q], first:]
        va = vector[i]
        for j in range(out.size):
            s = shifts[j]
            out[j] += (a[j] - s) * va + (b[j] - s) * vb + (c[j] - s) * vc + (d[j] - s) * vd


@kernel
def _measure_across(
    lines: Any,
    weights: Floats,
    probe: Floats,
    first: int,
    shifts: Floats,
    squares: Floats,
    sums: Floats,
    products: Floats,
) -> None:
    for i in range((weights.size + 3) // 4):
        wa, (k, wb) = weights[i], _later(weights, i, 1)
        (m, wc), (q, wd) = _later(weights, i, 2), _later(weights, i, 3)
        a, b, c, d = lines[i, first:], lines[k, first:], lines[m, first:], lines[q, first:]
        va, vb = probe[i], _later(probe, i, 1)[1]
        vc, vd = _later(probe, i, 2)[1], _later(probe, i, 3)[1]
        for j in range(sums.size):
            s = shifts[j]
            xa, xb, xc, xd = a[j] - s, b[j] - s, c[j] - s, d[j] - s
            ya, yb, yc, yd = xa * wa, xb * wb, xc * wc, xd * wd
            squares[j] += ya * xa + yb * xb + yc * xc + yd * xd
            sums[j] += ya + yb + yc + yd
            products[j] += xa * va + xb * vb + xc * vc + xd * vd


@kernel
def _copy_along(lines: Any, ids: Indices, rows: Indices, shifts: Floats, out: Floats) -> None:
    for j in range(ids.size):
        column, shift = lines[ids[j]], shifts[ids[j]]
        for i in range(rows.size):
            out[j, i] = column[np.uint64(rows[i])] - shift


@kernel
def _copy_across(
    lines: Any, ids: Indices, rows: Indices, shifts: Floats, out: Floats, at: int
) -> None:
    for low in range(0, rows.size, _BLOCK_ROWS):
        for left in range(0, ids.size, _BLOCK_COLUMNS):
            some = ids[left : left + _BLOCK_COLUMNS]
            for i in range(np.uint64(low), np.uint64(min(low + _BLOCK_ROWS, rows.size))):
                line, place = lines[rows[i]], np.uint64(at) + i
                for j in range(some.size):
                    column = np.uint64(some[j])
                    out[np.uint64(left + j), place] = line[column] - shifts[column]
