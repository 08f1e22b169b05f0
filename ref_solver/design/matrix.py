"""A set of columns of the design matrix, as the engine sees it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ref_solver._lazy import lazy
from ref_solver._threads import n_threads, run_all, slices
from ref_solver._typing import Floats, Indices
from ref_solver.design import passes
from ref_solver.design.convert import (
    Matrix,
    check_squares,
    compressed,
    shift_far_columns,
    with_float64,
)
from ref_solver.design.storage import Dense, Sparse, read_only
from ref_solver.design.survey import Survey, sums_along
from ref_solver.result import Work

_NOTHING = np.empty(0)
_UNWEIGHTED, _ONE_TASK = np.empty((1, 0)), np.empty(0, dtype=np.int64)
# Samples per feature at which random columns are within a third of orthonormal.
_TALL = 50
# Samples per feature from which a whole Gram matrix saves enough.
_NARROW = 3
# A pass over fewer entries ends before a thread has repaid its start.
_THREADED_ENTRIES = 4_000_000
# Where each part of a pass has a result of its own to be summed, there are at most this many.
_MOST_LANES = 8
# Once this share of the features is needed, reading them all is quicker than picking them out.
_MOST_PICKED = 0.3
_SAMPLED_LENGTHS = 20_000
# From this many vectors on, they are interleaved, so that a sparse entry is read once for four.
_FEW_VECTORS = 3
# With several tasks, BLAS does a multiply-add in an eighth of the time of a one-off load.
BLAS_REUSE = 8
# Entries and least columns per product with few vectors: BLAS does not repack one so small.
_PRODUCT_ENTRIES, _LEAST_TILE = 40_000, 32


def lanes(size: int, entries: int, most: int = _MOST_LANES) -> list[slice]:
    """Cut `range(size)` for a pass over so many entries. The number of threads plays no part."""
    if entries < _THREADED_ENTRIES:
        return [slice(0, size)]
    count = max(min(2 * entries // _THREADED_ENTRIES, most, _MOST_LANES), 1)
    return slices(size, 1 << (count.bit_length() - 1))  # a power of 2 shares out evenly


def multiply(values: Floats, vectors: Floats) -> Floats:
    """Return `values @ vectors.T`."""
    out = np.empty((len(values), len(vectors)))
    if len(vectors) >= BLAS_REUSE:
        count = len(lanes(len(values), values.size * len(vectors) // BLAS_REUSE))
    else:
        count = values.size // _PRODUCT_ENTRIES
    tiles = slices(len(values), min(count, len(values) // _LEAST_TILE))

    def run(part: slice) -> None:
        for tile in tiles[part]:
            np.matmul(values[tile], vectors.T, out=out[tile])

    run_all(run, lanes(len(tiles), values.size * max(len(vectors) // BLAS_REUSE, 1)))
    return out


class Columns:
    """A view of some columns. Vectors over samples have shape (n_tasks, n_samples)."""

    def __init__(self, storage: Dense | Sparse, n_samples: int, work: Work) -> None:
        self.storage, self.n_samples, self.work = storage, n_samples, work
        self.size = storage.ids.size

    @property
    def is_sparse(self) -> bool:
        return isinstance(self.storage, Sparse)

    def select(self, index: Indices | slice) -> "Columns":
        """Return a view of some of these columns."""
        *stored, ids, scale = self.storage
        kind: Any = type(self.storage)
        storage = kind(*stored, ids[index], scale[index] if scale.size else scale)
        return Columns(storage, self.n_samples, self.work)

    def scaled(self, factors: Floats | float) -> "Columns":
        """Return a view with each column multiplied by its factor."""
        scale = self.storage.scale if self.storage.scale.size else np.ones(self.size)
        return Columns(self.storage._replace(scale=scale * factors), self.n_samples, self.work)

    def lengths(self) -> Indices:
        """Return the number of entries stored for each column."""
        storage = self.storage
        if isinstance(storage, Dense):
            return np.full(self.size, self.n_samples)
        return (storage.indptr[storage.ids + 1] - storage.indptr[storage.ids]).astype(np.int64)

    @lazy
    def n_entries(self) -> int:
        return int(self.lengths().sum()) if self.is_sparse else self.size * self.n_samples

    def weighted(self, factors: Floats | float, tasks: Indices = _ONE_TASK) -> "Columns":
        """Multiply each sample by its factor: in a packed copy, or in a view if all are equal.

        With `tasks`, column j takes its factors from row tasks[j].
        """
        if not isinstance(factors, np.ndarray):
            return self.scaled(factors)
        old, ids, table = self.storage, np.arange(self.size), np.atleast_2d(factors)
        new: Dense | Sparse
        if isinstance(old, Dense):
            values = np.empty((self.size, self.n_samples))
            passes.weigh_dense(old, table, tasks, values)
            new = Dense(read_only(values), ids, old.scale)
        else:
            indptr = np.zeros(self.size + 1, dtype=old.indptr.dtype)
            indptr[1:] = self.lengths().cumsum()
            values, rows = np.empty(indptr[-1]), np.empty(indptr[-1], dtype=np.uint32)
            passes.weigh_sparse(old, table, tasks, values, rows)
            new = Sparse(read_only(values), read_only(rows), read_only(indptr), ids, old.scale)
        self.work.entries += values.size
        return Columns(new, self.n_samples, self.work)

    def correlate(self, vectors: Floats) -> Floats:
        """Return the inner products with each vector, shape (size, n_tasks)."""
        count = width = len(vectors)
        run: Any = passes.correlate_sparse if self.is_sparse else passes.correlate_dense
        if self.is_sparse and count >= _FEW_VECTORS and self.n_entries > 2 * self.n_samples:
            width = -(-count // 4) * 4
            fours = np.zeros((width // 4, self.n_samples, 4))
            for task, vector in enumerate(vectors):
                fours[task // 4, :, task % 4] = vector
            run, vectors = passes.correlate_fours, fours.reshape(width // 4, -1)
        out = np.empty((self.size, width))
        self._visit(lambda storage, part: run(storage, vectors, out[part]))
        return out if width == count else out[:, :count].copy()

    def combine(self, coef: Floats) -> Floats:
        """Return the combinations of the columns, for `coef` of shape (size, n_tasks)."""
        out = np.zeros((coef.shape[1], self.n_samples))
        self.work.entries += passes.combine(self.storage, coef, out)
        return out

    def moments(self, weights: Floats | float) -> tuple[Floats, Floats]:
        """Return the sums of x^2 and of x under each row of weights, shape (size, n_rows)."""
        table = weights if isinstance(weights, np.ndarray) else _UNWEIGHTED
        squares, sums = np.empty((self.size, len(table))), np.empty((self.size, len(table)))
        self._visit(lambda storage, part: passes.measure(storage, table, squares[part], sums[part]))
        return (squares, sums) if table is weights else (weights * squares, weights * sums)

    def binned(self, weights: Floats, bins: Indices, n_bins: int) -> Floats:
        """Return each column's weighted sum over each bin of samples, shape (size, n_bins)."""
        out = np.zeros((self.size, n_bins))
        add: Any = passes.bin_sparse if self.is_sparse else passes.bin_dense
        add(self.storage, weights, bins, out)
        self.work.entries += self.n_entries + out.size
        return out

    def in_place(self) -> Floats | None:
        """Return dense columns, unscaled, as the rows of an array, if they are stored just so."""
        in_order = np.array_equal(self.storage.ids, np.arange(self.size))
        return self.storage.values[: self.size] if in_order else None

    def read(self, start: int, width: int, out: Floats) -> None:
        """Copy a run of samples of dense columns to out[:, :width]."""
        assert isinstance(self.storage, Dense)
        passes.read(self.storage, start, width, out)

    def _visit(self, task: Callable[[Any, slice], int]) -> None:
        """Run a kernel that writes one output per column, in threads if there is enough to do."""
        if self.storage.values.size < _THREADED_ENTRIES or n_threads() == 1:
            self.work.entries += task(self.storage, slice(None))
            return
        # A sample of the lengths is enough to share out the work.
        step = self.size // _SAMPLED_LENGTHS + 1
        entries = step * self.select(slice(None, None, step)).lengths().cumsum()
        total = int(entries[-1]) if self.size else 0
        count = 2 * total // _THREADED_ENTRIES
        cuts = step * np.searchsorted(entries, np.arange(1, count) * (total // max(count, 1)))
        edges = [0, *cuts.tolist(), self.size]
        parts = [slice(*pair) for pair in zip(edges, edges[1:], strict=False)]
        self.work.entries += sum(run_all(lambda part: task(self.select(part).storage, part), parts))


class _Weighted(Columns):
    """Dense columns times a factor on each sample. Their Gram matrix needs no copy of them."""

    def __init__(self, base: Columns, factors: Floats) -> None:
        self.base, self.factors = base, factors
        self.n_samples, self.work, self.size = base.n_samples, base.work, base.size

    @lazy
    def storage(self) -> Dense | Sparse:  # type: ignore[override]
        return Columns.weighted(self.base, self.factors).storage

    @property
    def is_sparse(self) -> bool:
        return False

    def in_place(self) -> None:
        return None

    def read(self, start: int, width: int, out: Floats) -> None:
        self.base.read(start, width, out)
        out[:, :width] *= self.factors[..., start : start + width]


class Design(Columns):
    """All the columns of a checked matrix, in a copy unless they are float64 and contiguous.

    Attributes
    ----------
    norms : a norm of each column, such that |column . r| <= norm * dual_norm(r).
    shifts : what was subtracted from each column to centre it accurately, or None.
    room : how many columns a working set can have at little cost in memory.
    survey : for dense X, what reading it has found. It may be given, if the columns are the same.
    """

    #: Whether the columns lie elsewhere, so that a pass costs far more than its arithmetic.
    is_remote = False

    def __init__(
        self,
        X: Matrix,
        centred: bool,
        work: Work,
        probe: Floats | None = None,
        survey: Survey | None = None,
    ) -> None:
        self.shifts: Floats | None = None
        self.survey, self.room = survey, X.shape[1]
        if isinstance(X, np.ndarray):
            X = np.asfortranarray(X, dtype=np.float64)
        else:
            X = with_float64(X).tocsc()
        if survey is None:
            X = self._measure(X, probe)
            work.entries += X.size
        else:
            self.norms = np.sqrt(survey.squares)
        if centred:
            X, self.shifts = shift_far_columns(X)
            if self.shifts is not None:
                self._measure(X, probe)
        super().__init__(_as_storage(X), X.shape[0], work)

    @property
    def is_tall(self) -> bool:
        """Whether features hardly compete for the samples, so that most violators will stay."""
        return self.n_samples >= _TALL * self.size

    @property
    def is_narrow(self) -> bool:
        """Whether X is dense, and its whole Gram matrix much smaller than it."""
        return not self.is_sparse and self.n_samples >= _NARROW * self.size

    def _measure(self, X: Matrix, probe: Floats | None) -> Matrix:
        """Set the norms. Return X, sorted and summed in a copy if it is sparse and needs that."""
        n, p = X.shape
        if isinstance(X, np.ndarray):
            ones = np.ones(n)
            vectors = np.zeros(p), ones, ones if probe is None else probe[0]
            found = sums_along(read_only(X.T), np.arange(p), *vectors, lanes(p, X.size))
            check_squares(found[0], X)
            self.norms, self.survey = np.sqrt(found[0]), Survey(found[0], found[1], found[2], probe)
            return X
        self.norms = np.empty(p)
        if not self._inspect(X):
            X = sparse.csc_array((X.data, X.indices, X.indptr), shape=X.shape, copy=True)
            X.sum_duplicates()
            self._inspect(X)
        return X

    def _inspect(self, X: Matrix) -> bool:
        """Set the norms of sparse columns. Return whether their rows strictly increase."""
        values, rows, indptr = compressed(X)
        targets = [part.start for part in lanes(X.nnz, X.nnz)[1:]]
        edges = [0, *indptr.searchsorted(np.array(targets, indptr.dtype)).tolist(), X.shape[1]]

        def inspect(k: int) -> tuple[bool, float]:
            first, last = edges[k : k + 2]
            return passes.inspect(values, rows, indptr[first : last + 1], self.norms[first:last])

        ordered, squares = zip(*run_all(inspect, range(len(edges) - 1)), strict=True)
        check_squares(sum(squares), values[: X.nnz])
        return all(ordered)

    def weighted(self, factors: Floats | float, tasks: Indices = _ONE_TASK) -> Columns:
        if isinstance(factors, np.ndarray) and not (self.is_sparse or tasks.size):
            return _Weighted(self, factors)
        return super().weighted(factors, tasks)

    def prepare(self, features: Indices) -> None:
        """Take note that these columns, a working set, are about to be read many times."""

    def rescale(self, factors: Floats) -> None:
        """Multiply each column by its factor, lazily."""
        self._become(self.scaled(factors))
        self.norms *= np.abs(factors)
        self.survey = self.survey and self.survey.scaled(factors)

    def reorder(self, order: Indices) -> None:
        """Keep these columns, in this order, lazily."""
        self._become(self.select(order))
        self.size = order.size
        vars(self).pop("n_entries", None)
        self.norms, self.survey = self.norms[order], self.survey and self.survey.select(order)
        self.shifts = None if self.shifts is None else self.shifts[order]

    def _become(self, columns: Columns) -> None:
        self.storage = columns.storage

    def dual_norm(self, vectors: Floats) -> float:
        """Return the norm that pairs with `norms`, Euclidean across tasks."""
        if not self.is_sparse:
            return float(np.sqrt(np.vdot(vectors, vectors)))
        if len(vectors) > 1:
            return float(np.sqrt((vectors**2).sum(axis=0).max()))
        return float(max(vectors.max(), -vectors.min()))

    def dual_norms(self, vectors: Floats) -> Floats:
        """Like `dual_norm`, for each of a stack."""
        if not self.is_sparse:
            flat = vectors.reshape(len(vectors), -1)
            return np.sqrt(np.vecdot(flat, flat))
        return np.array([self.dual_norm(each) for each in vectors])

    def correlate_many(self, features: Indices, vectors: Floats) -> Floats:
        """Return the transpose of `correlate_some`, by BLAS if X is dense."""
        if self.is_sparse or features.size > _MOST_PICKED * self.size:
            return self.correlate_some(features, vectors).T
        return vectors @ self._picked(features).T

    def combine_many(self, features: Indices, rows: Floats) -> Floats:
        """Return the combination of these columns for each row of coefficients."""
        if self.is_sparse:
            return self.select(features).combine(rows.T.copy())
        columns = self.in_place() if features.size > _MOST_PICKED * self.size else None
        if columns is None or self.storage.scale.size:
            return rows @ self._picked(features)
        wide = np.zeros((len(rows), self.size))
        wide[:, features] = rows
        return wide @ columns

    def _picked(self, features: Indices) -> Floats:
        out = np.empty((features.size, self.n_samples))
        self.select(features).read(0, self.n_samples, out)
        self.work.entries += 2 * out.size
        return out

    def correlate_some(self, features: Indices, vectors: Floats) -> Floats:
        """Like `select(features).correlate(vectors)`, by a whole product where that is faster."""
        if not (vectors[0, 0] or vectors.any()):  # the SVM's dual starts here
            return np.zeros((features.size, len(vectors)))
        if self.survey and vectors is self.survey.probe:
            return self.survey.products.take(features)[:, None]
        return self._correlate_some(features, vectors)

    def _correlate_some(self, features: Indices, vectors: Floats) -> Floats:
        reuse = min(len(vectors), BLAS_REUSE) / 2
        if self.is_sparse or features.size * reuse <= self.size:
            return self.select(features).correlate(vectors)
        values, scale = self.storage.values, self.storage.scale
        self.work.entries += values.size * max(len(vectors) // BLAS_REUSE, 1)
        out = multiply(values, vectors).take(self.storage.ids[features], axis=0)
        return out * scale[features, None] if scale.size else out


def _as_storage(X: Matrix) -> Dense | Sparse:
    ids = np.arange(X.shape[1])
    if isinstance(X, np.ndarray):
        return Dense(read_only(X.T), ids, _NOTHING)
    return Sparse(*compressed(X), ids, _NOTHING)
