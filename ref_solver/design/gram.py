"""The Gram matrix of a working set, grown as features join."""

import numpy as np

from ref_solver._typing import Indices, Mask
from ref_solver.design.matrix import Columns
from ref_solver.design.products import mirror, submatrix, write_products
from ref_solver.design.storage import Gram

# Features that left are kept, in case they return, until they lengthen each row by this factor.
_SLACK = 1.3


def find(wanted: Indices, among: Indices) -> tuple[Indices, Mask]:
    """Return the position of each wanted feature, and whether it is there at all."""
    if among.size == 0 or wanted.size == 0:
        return np.zeros(wanted.size, dtype=np.int64), np.zeros(wanted.size, dtype=bool)
    order = among.argsort()
    where = order.take(among[order].searchsorted(wanted), mode="clip")
    return where, among[where] == wanted


class GramCache:
    """Inner products between features, valid for as long as their columns do not change."""

    def __init__(self) -> None:
        self.needs_double = False
        self.clear()

    def clear(self) -> None:
        """Forget all products."""
        self.is_single = False
        self.features: Indices = np.empty(0, dtype=np.int64)
        self.matrix = np.empty((0, 0))

    def covers(self, features: Indices) -> bool:
        """Whether every one of these features is cached."""
        return bool(find(features, self.features)[1].all())

    def missing(self, columns: Columns, features: Indices) -> tuple[float, float, int]:
        """Return the entries that `cover` would read, its multiply-adds and the features added."""
        lengths, known = columns.lengths(), find(features, self.features)[1]
        entries, new = float(lengths.sum()), features.size - int(np.count_nonzero(known))
        return entries, (entries - float(lengths @ known)) * (features.size - new / 2), new

    def cover(self, columns: Columns, features: Indices, dtype: type) -> Gram:
        """Return the Gram storage of `columns`, which hold these features.

        New products of dense columns are computed in `dtype`.
        """
        slots, known = find(features, self.features)
        if not known.all() or self.features.size > _SLACK * features.size:
            old, new = np.flatnonzero(known), np.flatnonzero(~known)
            old = old[slots[old].argsort()]
            if old.size < self.features.size or features.size > len(self.matrix):
                matrix = self.matrix  # slots only move down, so the copy can be in place
                if features.size > len(matrix):
                    matrix = np.empty((int(_SLACK * features.size),) * 2)
                submatrix(self.matrix, slots[old], matrix)
                columns.work.entries += old.size**2
                self.matrix = matrix
            order = np.concatenate([old, new])
            if new.size:
                write_products(columns.select(order), old.size, self.matrix, dtype)
                self.is_single |= dtype is np.float32
                mirror(self.matrix, old.size, order.size)
            self.features = features[order]
            slots[order] = np.arange(order.size)
        return Gram(self.matrix, slots, self.features.size)
