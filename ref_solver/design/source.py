"""What a design needs from an X that the descent cannot read in place."""

from typing import Any

import numpy as np

from ref_solver._typing import Floats, Indices
from ref_solver.design.storage import Dense, Sparse
from ref_solver.design.survey import Survey
from ref_solver.result import Work


class Source:
    """Some rows of X as the user holds it, and the columns gathered from it so far.

    Gathered columns are float64. They are never overwritten, so a view of them stays valid.

    Attributes
    ----------
    norms, shifts, survey, room : as in `Design`.
    lengths : the number of entries stored for each column.
    """

    is_sparse: bool
    norms: Floats
    lengths: Indices
    shifts: Floats | None = None
    survey: Survey | None = None

    def __init__(self, X: Any, rows: Indices | None, work: Work) -> None:
        self.X, self.work, (self.n_held, self.size) = X, work, X.shape
        self.room: int = self.size
        self.rows = np.arange(self.n_held) if rows is None else rows
        #: Each column's place among the gathered ones, counted from 1.
        self._places, self._count = np.zeros(self.size, dtype=np.int32), 0

    def missing(self, ids: Indices) -> Indices:
        """Return those of the columns that have not been gathered."""
        return ids[self._places.take(ids) == 0]

    def gather(self, ids: Indices, scale: Floats) -> Dense | Sparse:
        """Return the storage of these columns."""
        missing = self.missing(ids)
        if missing.size:
            missing.sort()  # an entry of each of several tasks names its column several times
            self._fetch(missing[np.diff(missing, prepend=-1) > 0], ids)
        return self._storage(np.subtract(self._places.take(ids), 1, dtype=np.int64), scale)

    def correlate(self, ids: Indices, vectors: Floats) -> Floats | None:
        """Return the columns' products with the vectors, or None if it is better to gather."""
        raise NotImplementedError

    def moments(self, ids: Indices, weights: Floats) -> tuple[Floats, Floats] | None:
        """Return the weighted sums of x^2 and of x, or None if it is better to gather."""
        return None

    def read(self, ids: Indices, start: int, width: int, out: Floats) -> None:
        """Copy a run of samples of dense columns to out[:, :width], and keep nothing."""
        raise NotImplementedError

    def _fetch(self, new: Indices, wanted: Indices) -> None:
        """Gather the sorted columns `new`. Any that are not `wanted` may be dropped for them."""
        raise NotImplementedError

    def _storage(self, slots: Indices, scale: Floats) -> Dense | Sparse:
        raise NotImplementedError

    def _register(self, new: Indices) -> None:
        self._places[new] = np.arange(self._count + 1, self._count + new.size + 1)
        self._count += new.size

    def _spread(self, vectors: Floats) -> Floats:
        """Give the rows that are left out an entry of zero."""
        if self.rows.size == self.n_held:
            return vectors
        wide = np.zeros((len(vectors), self.n_held))
        wide[:, self.rows] = vectors
        return wide
