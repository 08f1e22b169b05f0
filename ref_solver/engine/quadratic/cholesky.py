"""A Cholesky factor that follows a changing set of features."""

import math

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dpotrf

from ref_solver._jit import allocating_kernel, routine
from ref_solver._typing import Floats, Indices, Mask
from ref_solver.design.matrix import BLAS_REUSE
from ref_solver.design.storage import Gram

# Share of the diagonal added to it. If the support is singular, the step then runs along the
# null space until a coordinate reaches zero and leaves.
_RIDGE = 1e-9


class Factor:
    """`upper` is U, with U'U the Hessian on `features` plus the penalty's `second` derivatives.

    Rows not `kept` have been folded away.
    """

    def __init__(self) -> None:
        self.features: Indices = np.empty(0, dtype=np.int64)
        self.kept: Mask = np.empty(0, dtype=bool)
        self.second, self.upper = np.empty(0), np.empty((0, 0))

    def _plan(self, features: Indices) -> tuple[Indices, Mask, float]:
        """Return where the old rows are in `features`, which to keep, and the cost."""
        size = features.size
        afresh = size**3 / (6 * BLAS_REUSE)
        where = np.minimum(features.searchsorted(self.features), size - 1)
        keep = self.kept & (features[where] == self.features)
        folds = self.features.size - np.flatnonzero(self.kept & ~keep)
        update = float(folds @ folds + (size - keep.sum()) * size**2 / (2 * BLAS_REUSE))
        return where, keep & (update < afresh), min(update, afresh) + 3 * size**2

    def price(self, features: Indices) -> float:
        """Estimate the cost of `follow`, in matrix entries."""
        return self._plan(features)[2]

    def follow(
        self,
        features: Indices,
        gram: Gram,
        diagonal: Floats,
        second: Floats,
        rank: Floats,
    ) -> tuple[Indices | None, int]:
        """Factorise on the sorted `features`, adding new ones by falling `rank`.

        Return the order of the rows, or None if the Hessian is not positive, and the cost.
        """
        where, keep, price = self._plan(features)
        ridge = _RIDGE * diagonal
        changed = np.abs(second[where] - self.second) > ridge[where] + 1e-6 * np.abs(self.second)
        if changed[keep].any():
            keep[:] = False
        old = where[keep]
        rank = rank.copy()
        rank[old] = -np.inf
        order = np.concatenate([old, np.argsort(-rank)[: features.size - old.size]])
        upper = np.empty((order.size, order.size))
        rows = upper if old.size == 0 else np.empty((order.size - old.size, order.size))
        _hessian_rows(gram, order, (second + ridge)[order], rows)
        failed = False
        if old.size == 0:
            failed = dpotrf(upper.T, lower=True, clean=False, overwrite_a=True)[1]
        else:
            _compact(self.upper, self.kept, keep, upper)
            if rows.size:
                solved = dtrsm(1.0, upper.T, rows.T, lower=True, overwrite_b=True)
                side = solved[: old.size]
                corner, failed = dpotrf(solved[old.size :] - side.T @ side, lower=True)
                upper[: old.size, old.size :], upper[old.size :, old.size :] = side, corner.T
        self.features, self.second, self.upper = features[order], second[order], upper
        self.kept = np.full(order.size, not failed)
        return None if failed else order, int(price)


@routine
def fold(upper: Floats, kept: Mask, gone: int, y: Floats) -> int:
    """Remove a coordinate by Givens rotations, which also act on y. Return the entries touched."""
    kept[gone], touched = False, 0
    for i in range(gone + 1, kept.size):
        if kept[i]:
            row, spare = upper[i, i:], upper[gone, i:]
            radius = math.sqrt(row[0] ** 2 + spare[0] ** 2)
            cos, sin = row[0] / radius, spare[0] / radius
            for j in range(row.size):
                row[j], spare[j] = cos * row[j] + sin * spare[j], cos * spare[j] - sin * row[j]
            y[i], y[gone] = cos * y[i] + sin * y[gone], cos * y[gone] - sin * y[i]
            touched += row.size
    return touched


@allocating_kernel
def _compact(upper: Floats, kept: Mask, keep: Mask, out: Floats) -> None:
    """Write the factor of the rows to `keep`, followed by an identity block."""
    unused, index, count = np.zeros(kept.size), np.empty(kept.size, np.uint64), 0
    for i in range(kept.size - 1, -1, -1):
        if kept[i] and not keep[i]:
            fold(upper, kept, i, unused)
    for i in range(kept.size):
        index[count] = i
        count += kept[i]
    for i in range(out.shape[0]):
        target = out[i]
        for j in range(max(i, count), target.size):
            target[j] = j == i
        if i < count:
            source = upper[index[i]]
            for j in range(np.uint64(i), np.uint64(count)):
                target[j] = source[index[j]]


@allocating_kernel
def _hessian_rows(gram: Gram, entries: Indices, diagonal: Floats, out: Floats) -> None:
    """Write the last rows of the Gram matrix on `entries`, plus a diagonal."""
    slots = np.empty(entries.size, np.uint64)
    for j in range(entries.size):
        slots[j] = gram.ids[entries[j]]
    for row in range(out.shape[0]):
        i = entries.size - out.shape[0] + row
        source, target = gram.values[slots[i]], out[row]
        for j in range(entries.size):
            target[j] = source[slots[j]]
        target[i] += diagonal[i]
