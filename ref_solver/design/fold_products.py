"""The Gram matrices of a cross-validation's training sets, at the price of one.

The splits cut the samples into cells, and each training set is some of those. So its Gram matrix is
the sum of theirs. Subtracting the test set's from the whole would lose a column that lives there.
"""

import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from ref_solver._typing import Floats, Indices
from ref_solver.design.convert import Matrix
from ref_solver.design.held import SMALL, as_design
from ref_solver.design.matrix import Design
from ref_solver.design.products import write_products
from ref_solver.result import Work

_MOST_SPLITS = 32
# The cells' matrices, and a copy of the shifted columns, may each take this share of X's memory.
_MOST_MEMORY = 1 / 8


class FoldProducts:
    """Computes each cell's Gram matrix when a fit first asks for it. Threads may share it."""

    def __init__(self, X: Matrix, weights: Floats, cells: list[Indices]) -> None:
        self.X, self.weights, self.cells = X, weights, cells
        self._grams: dict[int, Floats] = {}
        self._locks = [threading.Lock() for _ in cells]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.X, self.weights, self.cells)

    @classmethod
    def for_splits(
        cls, X: Matrix, weights: Floats | None, trains: Sequence[Indices]
    ) -> "FoldProducts | None":
        """Return None unless X is dense and tall, and the cells are few, as they are in K folds."""
        n, p = X.shape
        if not isinstance(X, np.ndarray) or n <= p or len(trains) > _MOST_SPLITS:
            return None
        weights, patterns = np.ones(n) if weights is None else weights, np.zeros(n, dtype=np.int64)
        for bit, train in enumerate(trains):
            patterns[train] |= 1 << bit
        kinds = np.unique(patterns[weights > 0])
        if kinds.size > len(trains) + 1 or kinds.size * p * p > max(_MOST_MEMORY * n * p, SMALL):
            return None
        return cls(X, weights, [np.flatnonzero((patterns == k) & (weights > 0)) for k in kinds])

    def gram(
        self, design: Design, weights: Floats, order: Indices | None, scale: Floats | None
    ) -> Floats | None:
        """Return the Gram matrix of a design on X, under these weights over their sum, or None.

        Its columns are X's in this `order`, times this `scale`.
        """
        far = np.flatnonzero([] if design.shifts is None else design.shifts)
        if far.size > _MOST_MEMORY * design.size or (gram := self._sum(weights)) is None:
            return None
        if order is not None:
            gram = gram[np.ix_(order, order)]
        if scale is not None:
            gram *= np.outer(scale, scale)
        if far.size:  # their products would cancel, so they come from the design itself
            columns = design.select(far).combine(np.eye(far.size))
            columns *= weights[weights > 0] / weights.sum()
            rows = design.correlate_some(np.arange(design.size), columns)
            gram[:, far], gram[far] = rows, rows.T
        return gram

    def _sum(self, weights: Floats) -> Floats | None:
        """Return None unless the weights are the cells' own on some cells, and else zero."""
        used = [k for k, rows in enumerate(self.cells) if weights[rows].any()]
        expected = np.zeros_like(self.weights)
        for k in used:
            expected[self.cells[k]] = self.weights[self.cells[k]]
        if not np.array_equal(weights, expected):
            return None
        for waits in (False, True):  # first take the cells that no other thread is at
            for k in used:
                if self._locks[k].acquire(waits):
                    try:
                        if k not in self._grams:
                            self._grams[k] = self._compute(self.cells[k])
                    finally:
                        self._locks[k].release()
        gram = np.zeros_like(self._grams[used[0]])
        for k in used:
            gram += weights[self.cells[k]].sum() / weights.sum() * self._grams[k]
        return gram

    def _compute(self, rows: Indices) -> Floats:
        design, shares = as_design(self.X, False, Work(), rows), self.weights[rows]
        roots, gram = np.sqrt(shares / shares.sum()), np.zeros((design.size,) * 2)
        columns = design.weighted(float(roots[0]) if roots.min() == roots.max() else roots[None])
        write_products(columns, 0, gram, np.float64)
        return gram
