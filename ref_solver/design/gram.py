"""The Gram matrix of a working set, grown as features join."""

import numpy as np

from ref_solver._typing import Indices, Mask
from ref_solver.design.matrix import Columns
from ref_solver.design.products import count_products, mirror, submatrix, write_products
from ref_solver.design.storage import Gram

# Features that left are kept, in case they return, until they lengthen each row by this factor.
_SLACK = 1.3


class GramCache:
    """Inner products between features, valid for as long as their columns do not change."""

    def __init__(self) -> None:
        self.features: Indices = np.empty(0, dtype=np.int64)
        self.matrix = np.empty((0, 0))

    def _locate(self, features: Indices) -> tuple[Indices, Mask]:
        """Return the slot of each feature, and whether it has one."""
        if self.features.size == 0:
            return np.zeros(features.size, dtype=np.int64), np.zeros(features.size, dtype=bool)
        order = self.features.argsort()
        slots = order[
            np.minimum(self.features.searchsorted(features, sorter=order), order.size - 1)
        ]
        return slots, self.features[slots] == features

    def missing_products(self, columns: Columns, features: Indices) -> float:
        """Estimate the multiply-adds that `cover` would do."""
        known = self._locate(features)[1]
        return count_products(columns.select(np.argsort(~known, kind="stable")), int(known.sum()))

    def cover(self, columns: Columns, features: Indices) -> Gram:
        """Return the Gram storage of `columns`, which hold these features."""
        slots, known = self._locate(features)
        if not known.all() or self.features.size > _SLACK * features.size:
            old, new = np.flatnonzero(known), np.flatnonzero(~known)
            old = old[slots[old].argsort()]
            if old.size < self.features.size or features.size > len(self.matrix):
                matrix = np.empty((int(_SLACK * features.size),) * 2)
                submatrix(self.matrix, slots[old], matrix)
                columns.work.entries += old.size**2
                self.matrix = matrix
            order = np.concatenate([old, new])
            if new.size:
                write_products(columns.select(order), old.size, self.matrix)
                mirror(self.matrix, old.size, order.size)
            self.features = features[order]
            slots[order] = np.arange(order.size)
        return Gram(self.matrix, slots, self.features.size)
