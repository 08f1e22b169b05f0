"""A set of columns of the design matrix, as the engine sees it."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ref_solver._threads import n_threads, run_all, slices
from ref_solver._typing import Floats, Indices
from ref_solver.design import passes
from ref_solver.design.convert import Matrix, check_squares, shift_far_columns, unsigned
from ref_solver.design.storage import Dense, Sparse, read_only
from ref_solver.result import Work

_NOTHING = np.empty(0)
_UNWEIGHTED, _ONE_TASK = np.empty((1, 0)), np.empty(0, dtype=np.int64)
# Samples per feature at which random columns are within a third of orthonormal.
_TALL = 50
# A pass over fewer entries ends before a thread has repaid its start.
_THREADED_ENTRIES = 8_000_000
# With several tasks, BLAS does a multiply-add in an eighth of the time of a one-off load.
BLAS_REUSE = 8
# Entries and least columns per matrix product: BLAS does not repack one that is this small.
_PRODUCT_ENTRIES, _LEAST_TILE = 40_000, 32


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
        ids, scale = self.storage.ids, self.storage.scale
        storage = self.storage._replace(ids=ids[index], scale=scale[index] if scale.size else scale)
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

    @cached_property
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
        out = np.empty((self.size, len(vectors)))
        self._visit(lambda storage, part: passes.correlate(storage, vectors, out[part]))
        return out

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

    def _visit(self, task: Callable[[Any, slice], int]) -> None:
        """Run a kernel that writes one output per column, in threads if there is enough to do."""
        values = self.storage.values
        if values.size < _THREADED_ENTRIES or n_threads() == 1:
            self.work.entries += task(self.storage, slice(None))
            return
        entries = self.lengths().cumsum()
        count = int(entries[-1]) // _THREADED_ENTRIES if self.size else 0
        cuts = np.searchsorted(entries, np.arange(1, 2 * count) * (_THREADED_ENTRIES // 2))
        edges = [0, *cuts.tolist(), self.size]
        parts = [slice(*pair) for pair in zip(edges, edges[1:], strict=False)]
        self.work.entries += sum(run_all(lambda part: task(self.select(part).storage, part), parts))


class Design(Columns):
    """All the columns of a checked matrix.

    Attributes
    ----------
    norms : a norm of each column, such that |column . r| <= norm * dual_norm(r).
    is_tall : whether features hardly compete for the samples, so that most violators will stay.
    shifts : what was subtracted from each column to centre it accurately, or None.
    """

    def __init__(self, X: Matrix, centred: bool, work: Work) -> None:
        self.shifts: Floats | None = None
        if sparse.issparse(X):
            X = X.tocsc()
            values = X.data[: X.indptr[-1]]
            with np.errstate(over="ignore"):
                check_squares(values @ values, values)
        else:
            X = np.asfortranarray(X)
        X = self._measure(X)
        if centred:
            X, self.shifts = shift_far_columns(X)
            if self.shifts is not None:
                self._measure(X)
        super().__init__(_as_storage(X), X.shape[0], work)
        work.entries += self.storage.values.size
        self.is_tall = self.n_samples >= _TALL * self.size

    def _measure(self, X: Matrix) -> Matrix:
        """Set the norms. Return X, sorted and summed in a copy if it is sparse and needs that."""
        self.norms = np.empty(X.shape[1])
        if not sparse.issparse(X):
            with np.errstate(over="ignore", invalid="ignore"):
                parts = slices(X.shape[1], X.size // _THREADED_ENTRIES)
                run_all(lambda part: np.vecdot(X.T[part], X.T[part], out=self.norms[part]), parts)
            check_squares(self.norms, X)
            np.sqrt(self.norms, out=self.norms)
        elif not passes.inspect(*_compressed(X), self.norms):
            X = sparse.csc_array((X.data, X.indices, X.indptr), shape=X.shape, copy=True)
            X.sum_duplicates()
            passes.inspect(*_compressed(X), self.norms)
        return X

    def rescale(self, factors: Floats) -> None:
        """Multiply each column by its factor, lazily."""
        self.storage = self.scaled(factors).storage
        self.norms *= np.abs(factors)

    def reorder(self, order: Indices) -> None:
        """Put the columns in this order, lazily."""
        self.storage, self.norms = self.select(order).storage, self.norms[order]
        self.shifts = None if self.shifts is None else self.shifts[order]

    def dual_norm(self, vectors: Floats) -> float:
        """Return the norm that pairs with `norms`, Euclidean across tasks."""
        if not self.is_sparse:
            return float(np.sqrt(np.vdot(vectors, vectors)))
        if len(vectors) > 1:
            return float(np.sqrt((vectors**2).sum(axis=0).max()))
        return float(max(vectors.max(), -vectors.min()))

    def correlate_some(self, features: Indices, vectors: Floats) -> Floats:
        """Like `select(features).correlate(vectors)`, by a whole product where that is faster."""
        if not (vectors[0, 0] or vectors.any()):  # the SVM's dual starts here
            return np.zeros((features.size, len(vectors)))
        reuse = min(len(vectors), BLAS_REUSE) / 2
        if self.is_sparse or features.size * reuse <= self.size:
            return self.select(features).correlate(vectors)
        values, scale = self.storage.values, self.storage.scale
        self.work.entries += values.size * max(len(vectors) // BLAS_REUSE, 1)
        out = np.empty((self.size, len(vectors)))
        tiles = slices(self.size, min(values.size // _PRODUCT_ENTRIES, self.size // _LEAST_TILE))

        def multiply(run: slice) -> None:
            for tile in tiles[run]:
                np.matmul(values[tile], vectors.T, out=out[tile])

        run_all(multiply, slices(len(tiles), values.size // _THREADED_ENTRIES))
        out = out[self.storage.ids[features]]
        return out * scale[features, None] if scale.size else out


def _compressed(X: Any) -> tuple[Floats, Indices, Indices]:
    def narrow(indices: Indices) -> Indices:
        if indices.itemsize == 4:
            return unsigned(np.ascontiguousarray(indices))
        return indices.astype(np.uint32)

    indptr = narrow(X.indptr) if X.indptr[-1] < 2**32 else unsigned(X.indptr)
    return read_only(np.ascontiguousarray(X.data)), read_only(narrow(X.indices)), read_only(indptr)


def _as_storage(X: Matrix) -> Dense | Sparse:
    ids = np.arange(X.shape[1])
    if sparse.issparse(X):
        return Sparse(*_compressed(X), ids, _NOTHING)
    return Dense(read_only(X.T), ids, _NOTHING)
