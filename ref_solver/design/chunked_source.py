"""Some rows of a dask array, as one fit reads them.

Fetching any column reads every chunk that holds a part of it, as a pass does. So products are
taken on the workers unless few of their columns are missing here, and each fetch also brings the
columns that are likeliest to be wanted next.
"""

import warnings
from typing import Any

import numpy as np
from scipy import sparse

from ref_solver._typing import Floats, Indices
from ref_solver.design.chunk_tasks import Terms
from ref_solver.design.chunked import MEMORY, Chunked, refuse
from ref_solver.design.convert import check_squares, compressed, is_far
from ref_solver.design.dense_source import DenseSource
from ref_solver.design.source import Source
from ref_solver.design.storage import Dense, Sparse
from ref_solver.design.survey import Survey
from ref_solver.result import Work, users_level

# A fetch looks at this many times as many columns as are wanted.
_AHEAD = 4
# Columns that nothing needs yet fill at most this share of X's bytes, and of the memory allowed.
_SHARE_OF_X, _SHARE_OF_MEMORY = 0.04, 0.25
# To hold more than this share of an X of more than this many bytes is worth a warning.
_MOST_OF_X, _LARGE_BYTES = 0.5, 1 << 26
_SPARSE_ENTRY_BYTES = 12


class ChunkedSource(Source):
    """`urgency` is the size of each column's latest product, which its design keeps."""

    X: Chunked

    def __init__(
        self, X: Chunked, rows: Indices | None, centred: bool, work: Work, probe: Floats | None
    ) -> None:
        if X.rows is not None:
            refuse("A Cox model on a fold that repeats rows")
        Source.__init__(self, X, rows, work)
        self.urgency, n = np.zeros(self.size), self.rows.size
        self._moments: tuple[Floats, Floats, Floats] | None = None
        self.lengths = np.broadcast_to(n, self.size)
        found = self._statistics(np.arange(self.size), probe)
        squares, sums, _, first, *sparse_only = found
        check_squares(squares, np.empty(0))
        if self.is_sparse:
            self.lengths = sparse_only[1].astype(np.int64)
        far = is_far(sums / n, np.sqrt(np.maximum(squares / n - (sums / n) ** 2, 0)))
        if centred and (ids := np.flatnonzero(far & (self.lengths == n))).size:
            self.shifts = np.zeros(self.size)
            self.shifts[ids] = first[ids]
            found[:, ids] = self._statistics(ids, probe)
        self.survey = Survey(found[0], found[1], found[2], probe)
        self.norms = found[4] if self.is_sparse else np.sqrt(found[0])
        self._entries = int(self.lengths.sum())
        work.entries += self._entries
        #: The bytes of an entry as it is fetched, and as the solver reads it.
        self._fetched: int = _SPARSE_ENTRY_BYTES if self.is_sparse else X.dtype.itemsize
        self._read = _SPARSE_ENTRY_BYTES if self.is_sparse else 8
        self._bytes = self._entries * self._fetched * X.shape[0] / n
        self._spare = min(_SHARE_OF_X * self._bytes, _SHARE_OF_MEMORY * X.memory)
        self.room = int(self._spare / X.n_fits / (8 * n)) + 1

    def correlate(self, ids: Indices, vectors: Floats) -> Floats | None:
        some, back = np.unique(ids, return_inverse=True)
        new = some[~self.X.held[some]]
        if not new.size or self._fetched * self.lengths[new].sum() <= self._spare_now():
            return None
        self.work.entries += int(self.lengths[some].sum()) * len(vectors)
        return self.X.correlate((self._spread(vectors), self._terms(some)))[0].T[back]

    def moments(self, ids: Indices, weights: Floats) -> tuple[Floats, Floats] | None:
        if self._moments is None or not np.array_equal(self._moments[0], weights):
            if self.X.held[ids].all():
                return None
            every, wide = np.arange(self.size), self._spread(weights)
            both = (wide, self._terms(every, np.square)), (wide, self._terms(every))
            squares, sums = self.X.correlate(*both)
            self._moments = weights.copy(), squares.T, sums.T
            self.work.entries += self._entries * len(weights)
        return self._moments[1][ids], self._moments[2][ids]

    def gather(self, ids: Indices, scale: Floats) -> Dense | Sparse:
        self.hold(ids)
        return super().gather(ids, scale)

    def _terms(self, ids: Indices, transform: Any = None) -> Terms:
        return Terms(ids, None if self.shifts is None else self.shifts[ids], transform)

    def _statistics(self, ids: Indices, probe: Floats | None) -> Floats:
        """Return the sums of x^2 and x, x . probe, x[0], and if sparse the l1 norm and length."""
        vectors: Floats = np.zeros((3, self.rows.size))
        vectors[0], vectors[1], vectors[2, 0] = 1, 0 if probe is None else probe[0], 1
        vectors = self._spread(vectors)
        transforms = [np.square, None] + [np.abs, np.ones_like] * self.is_sparse
        products = [(vectors[: 1 if f else 3], self._terms(ids, f)) for f in transforms]
        return np.vstack(self.X.correlate(*products))

    def hold(self, ids: Indices) -> None:
        """Have these columns on the client, or refuse before any is fetched."""
        X = self.X
        if not self.missing(ids).size:
            return
        ids = np.unique(ids)
        new = ids[~X.held[ids]]
        held = X.held_bytes + self._fetched * int(self.lengths[new].sum())
        needed = held + X.n_fits * self._read * int(self.lengths[ids].sum())
        if needed > X.memory:
            raise MemoryError(
                f"A working set of {ids.size} columns is too large for the client: it needs "
                f"{needed / 1e6:,.1f} MB, and {X.memory / 1e6:,.1f} MB are allowed. Raise alpha, "
                f"end a path with max_support, or raise {MEMORY} in dask's configuration."
            )
        if held > _MOST_OF_X * self._bytes >= X.held_bytes and self._bytes > _LARGE_BYTES:
            warnings.warn(
                "The working sets cover most of the dask array X, which is now coming to the "
                "client. Raise alpha, or end a path with max_support.",
                stacklevel=users_level(),
            )
        if new.size:
            X.hold(np.r_[new, self._likeliest(ids, self._spare_now() - (held - X.held_bytes))])

    def _spare_now(self) -> float:
        """Return how many more bytes this fit may fetch without needing them."""
        return (self._spare - self.X.held_bytes) / self.X.n_fits

    def _likeliest(self, wanted: Indices, spare: float) -> Indices:
        """Return the most urgent other columns, as far as they fit into so many bytes."""
        count = min(_AHEAD * wanted.size, self.size)
        best = np.argpartition(-self.urgency, count - 1)[:count]
        best = np.setdiff1d(best[~self.X.held[best]], wanted)
        best = best[np.argsort(-self.urgency[best])]
        return best[self._fetched * self.lengths[best].cumsum() <= spare]


class DenseChunks(ChunkedSource, DenseSource):
    """It keeps its columns in float64 as a `DenseSource` does."""

    is_sparse = False

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self._kept = np.empty((0, self.rows.size))

    def read(self, ids: Indices, start: int, width: int, out: Floats) -> None:
        self.hold(ids)
        rows = self.rows[start : start + width]
        for k, j in enumerate(ids.tolist()):
            out[k, :width] = self.X.column(j)[rows]
        if self.shifts is not None:
            out[: ids.size, :width] -= self.shifts[ids, None]


class SparseChunks(ChunkedSource):
    is_sparse = True

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self._kept = sparse.csc_array((self.rows.size, 0))
        self._parts = compressed(self._kept)

    def _fetch(self, new: Indices, wanted: Indices) -> None:
        block = self.X.take(new)
        block = block if self.rows.size == self.n_held else block[self.rows]
        if self.shifts is not None:
            block.data -= self.shifts[new].repeat(np.diff(block.indptr))
        self._kept = sparse.hstack([self._kept, block], format="csc")
        self._parts = compressed(self._kept)
        self.work.entries += self._kept.nnz
        self._register(new)

    def _storage(self, slots: Indices, scale: Floats) -> Sparse:
        return Sparse(*self._parts, slots, scale)
