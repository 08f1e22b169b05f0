"""A design on X as the user holds it: passes read X itself, and working sets are gathered."""

import numpy as np
from scipy import sparse

from ref_solver._lazy import lazy
from ref_solver._typing import Floats, Indices
from ref_solver._validation import check_finite
from ref_solver.design.chunked import is_chunked
from ref_solver.design.chunked_source import ChunkedSource, DenseChunks, SparseChunks
from ref_solver.design.convert import Matrix, is_far, suspects_of_being_far, with_float64
from ref_solver.design.dense_source import DenseSource
from ref_solver.design.matrix import Columns, Design
from ref_solver.design.source import Source
from ref_solver.design.sparse_source import ColumnSource, RowSource
from ref_solver.design.storage import Dense, Sparse
from ref_solver.result import Work

# Up to this many entries, which is 4 MB, a copy by columns is quicker than gathering.
SMALL = 500_000


def as_design(
    X: Matrix, centred: bool, work: Work, rows: Indices | None = None, probe: Floats | None = None
) -> Design:
    """Return the design on these sorted rows of a checked X, which is copied only if small.

    `probe` is as in `Survey`.
    """
    if is_chunked(X):
        kind = SparseChunks if X.is_sparse else DenseChunks
        return RemoteDesign(kind(X, rows, centred, work, probe))
    if X.size > SMALL:
        if not sparse.issparse(X):
            return _dense_design(X, centred, work, rows, probe)
        if (design := _sparse_design(X, centred, work, rows)) is not None:
            return design
    if rows is None:
        return Design(X, centred, work, probe)
    check_finite("X", X.data if sparse.issparse(X) else X)
    if not sparse.issparse(X):
        return Design(X.T.take(rows, axis=1).T, centred, work, probe)
    return Design(with_float64(X).tocsc()[rows], centred, work)


def _dense_design(
    X: Matrix, centred: bool, work: Work, rows: Indices | None, probe: Floats | None
) -> Design:
    readable = rows is None and X.flags.f_contiguous and X.dtype == np.float64
    if readable and not (centred and suspects_of_being_far(X).size):
        return Design(X, False, work, probe)
    source = DenseSource(X, rows, centred, work, probe)
    if readable and source.shifts is None:
        return Design(X, False, work, survey=source.survey)
    return HeldDesign(source)


def _sparse_design(X: Matrix, centred: bool, work: Work, rows: Indices | None) -> Design | None:
    """Return None if X can be read in place, or needs a change that only a copy can have."""
    source: Source
    if X.format == "csr":
        source = RowSource(X, rows, work)
        if source.has_duplicates:
            return None
    elif rows is None:
        return None
    else:
        source = ColumnSource(X, rows, work)
    design, n = HeldDesign(source), source.rows.size
    if centred and (full := np.flatnonzero(source.lengths == n)).size:
        squares, means = design.select(full).moments(1 / n)
        if is_far(means, np.sqrt(np.maximum(squares - means**2, 0))).any():
            return None
    return design


class Gathered(Columns):
    """Columns of a source. They are gathered when their `storage` is first asked for."""

    def __init__(self, source: Source, ids: Indices, scale: Floats) -> None:
        self.source, self.ids, self.scale = source, ids, scale
        self.n_samples, self.work, self.size = source.rows.size, source.work, ids.size

    @lazy
    def storage(self) -> Dense | Sparse:  # type: ignore[override]
        return self.source.gather(self.ids, self.scale)

    @property
    def is_sparse(self) -> bool:
        return self.source.is_sparse

    def select(self, index: Indices | slice) -> Columns:
        if "storage" in vars(self):
            return super().select(index)
        return Gathered(self.source, self.ids[index], self._scale_of(index))

    def scaled(self, factors: Floats | float) -> "Gathered":
        scale = self.scale if self.scale.size else np.ones(self.size)
        return Gathered(self.source, self.ids, scale * factors)

    def lengths(self) -> Indices:
        return self.source.lengths[self.ids]

    def correlate(self, vectors: Floats) -> Floats:
        out = self.source.correlate(self.ids, vectors)
        if out is None:
            return super().correlate(vectors)
        return np.multiply(out, self.scale[:, None] if self.scale.size else 1.0, order="C")

    def moments(self, weights: Floats | float) -> tuple[Floats, Floats]:
        table = (
            weights if isinstance(weights, np.ndarray) else np.full((1, self.n_samples), weights)
        )
        both = self.source.moments(self.ids, table)
        if both is None:
            return super().moments(weights)
        scale = self.scale[:, None] if self.scale.size else 1.0
        return both[0] * scale**2, both[1] * scale

    def in_place(self) -> Floats | None:
        return None if self.source.missing(self.ids).size else super().in_place()

    def read(self, start: int, width: int, out: Floats) -> None:
        if not self.source.missing(self.ids).size:
            super().read(start, width, out)
            return
        self.source.read(self.ids, start, width, out)
        if self.scale.size:
            out[:, :width] *= self.scale[:, None]

    def _scale_of(self, index: Indices | slice) -> Floats:
        return self.scale[index] if self.scale.size else self.scale


class HeldDesign(Gathered, Design):
    """All the columns of a source."""

    def __init__(self, source: Source) -> None:
        Gathered.__init__(self, source, np.arange(source.size), np.empty(0))
        self.norms, self.shifts, self.survey = source.norms, source.shifts, source.survey
        self.room = source.room

    def _become(self, columns: Columns) -> None:
        assert isinstance(columns, Gathered)
        self.ids, self.scale = columns.ids, columns.scale
        vars(self).pop("storage", None)

    def _correlate_some(self, features: Indices, vectors: Floats) -> Floats:
        some = Gathered(self.source, self.ids[features], self._scale_of(features))
        return some.correlate(vectors)


class RemoteDesign(HeldDesign):
    """All the columns of a dask array. No shortcut that would take them all applies."""

    source: ChunkedSource
    is_remote, is_tall, is_narrow = True, False, False

    def prepare(self, features: Indices) -> None:
        self.source.hold(self.ids[features])

    def correlate_many(self, features: Indices, vectors: Floats) -> Floats:
        return self.correlate_some(features, vectors).T

    def correlate_some(self, features: Indices, vectors: Floats) -> Floats:
        products = super().correlate_some(features, vectors)
        self.source.urgency[self.ids[features]] = np.abs(products).max(axis=1)
        return products
