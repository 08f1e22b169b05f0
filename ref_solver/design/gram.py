"""The Gram matrix of a working set, grown as columns join."""

from collections.abc import Callable

import numpy as np

from ref_solver._typing import Floats, Indices
from ref_solver.design.products import mirror, submatrix
from ref_solver.design.storage import Gram
from ref_solver.result import Work

# Columns that left are kept, in case they return, until they lengthen each row by this factor.
_SLACK = 1.3

#: write(order, first, out) fills rows `first` onwards of the lower triangle for columns `order`.
Writer = Callable[[Indices, int, Floats], None]


class GramCache:
    """Inner products between columns, each known by a key from 0 to `n_keys`."""

    def __init__(self, n_keys: int, work: Work) -> None:
        self.keys: Indices = np.empty(0, dtype=np.int64)
        self.matrix, self.work = np.empty((0, 0)), work
        self._places = np.zeros(n_keys, dtype=np.int32)  # from 1, so that unused pages stay free

    def clear(self) -> None:
        """Forget all products."""
        self._places[self.keys] = 0
        self.keys = self.keys[:0]

    def slots(self, keys: Indices) -> Indices:
        """Return the row of each key, or -1."""
        return np.subtract(self._places.take(keys), 1, dtype=np.int64)

    def cover(self, keys: Indices, write: Writer) -> Gram:
        """Return the Gram storage of these columns, computing what is missing."""
        slots = self.slots(keys)
        new = np.flatnonzero(slots < 0)
        if new.size or self.keys.size > _SLACK * keys.size:
            old = slots.argsort()[new.size :]
            if old.size < self.keys.size or keys.size > len(self.matrix):
                matrix = self.matrix  # slots only move down, so the copy can be in place
                if keys.size > len(matrix):
                    matrix = np.empty((int(_SLACK * keys.size),) * 2)
                submatrix(self.matrix, slots[old], matrix)
                self.work.entries += old.size**2
                self.matrix = matrix
            order = np.concatenate([old, new])
            if new.size:
                write(order, old.size, self.matrix)
                mirror(self.matrix, old.size, order.size)
            self.clear()
            self.keys, slots[order] = keys[order], np.arange(order.size)
            self._places[keys] = slots + 1
        return Gram(self.matrix, slots, self.keys.size)
