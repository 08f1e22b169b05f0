"""Descent on the working set's Gram matrix, which is kept from one set to the next.

For tall dense columns it is built in single precision, at twice the speed. It only shapes the
model: gradients and certificates come from X in double precision. So its rounding costs an outer
iteration and no accuracy, provided that the rounding is small beside the least eigenvalue.
"""

import math
from functools import partial

import numpy as np
from scipy.linalg.lapack import dpotrf

from ref_solver._typing import Floats, Indices
from ref_solver.design.gram import GramCache
from ref_solver.design.storage import Gram
from ref_solver.engine.model.hessian import Hessian, Subproblem
from ref_solver.engine.model.model import neg_gradient
from ref_solver.engine.problem.problem import Problem
from ref_solver.engine.quadratic import costs

# The cost of one entry of a Gram epoch: its rows fill the cache, and are never read twice.
_GRAM_ENTRY = 1.3
# Epochs on columns that fit the cache are this much quicker, and products are not.
_CACHED_ENTRIES, _CACHED_GAIN = 1_000_000, 2.2
# Single precision needs this many samples per column, or the least eigenvalue is often small,
# and this many columns, or reading them takes longer than multiplying them.
_SINGLE_SAMPLES, _SINGLE_COLUMNS = 20, 64
# The least eigenvalue must exceed this share of the diagonal: about 1,000 roundings.
_MARGIN = 1e-4
# Squared norms outside this range have entries that single precision cannot square.
_RANGE = 1e-20, 1e20


class Products:
    """A cache of the Hessian's entries. It empties when it is shown another curvature."""

    def __init__(self, problem: Problem) -> None:
        self._cache = GramCache(problem.design.size * problem.n_tasks, problem.work)
        self._source: object = None
        self.is_single, self._single_failed = False, False

    def price(self, hessian: Hessian, index: Indices | slice) -> float:
        """Return the cost of `cover`."""
        columns = hessian.columns.select(index)
        new = columns.select(np.flatnonzero(self._slots(hessian, index) < 0))
        speed = 2 if self._suits_single(hessian, columns.size) else 1
        cached = hessian.columns.n_entries <= _CACHED_ENTRIES
        return costs.gram(columns, new, speed / _CACHED_GAIN if cached else speed)

    def cover(self, hessian: Hessian, index: Indices) -> Gram:
        """Return the Hessian on these of its columns."""

        def write(dtype: type, order: Indices, first: int, out: Floats) -> None:
            hessian.write(index[order], first, out, dtype)

        known = self._slots(hessian, index).min() >= 0
        if self._suits_single(hessian, index.size):
            gram = self._cache.cover(hessian.keys[index], partial(write, np.float32))
            self.is_single |= not known
            if known or _is_safe(gram, hessian.B[index]):
                return gram
            self._single_failed = True
        if self.is_single:
            self._cache.clear()
            self.is_single = False
        return self._cache.cover(hessian.keys[index], partial(write, np.float64))

    def on(self, sub: Subproblem, index: Indices) -> Gram:
        """Like `cover`, from the model's own Gram matrix if it has one."""
        if isinstance(sub.model.columns, Gram):
            return sub.model.columns._replace(ids=sub.model.columns.ids[index])
        return self.cover(sub.hessian, index)

    def _slots(self, hessian: Hessian, index: Indices | slice) -> Indices:
        if hessian.source is not self._source:
            self._cache.clear()
            self._source, self.is_single = hessian.source, False
        return self._cache.slots(hessian.keys[index])

    def _suits_single(self, hessian: Hessian, size: int) -> bool:
        tall = size >= _SINGLE_COLUMNS and hessian.columns.n_samples >= _SINGLE_SAMPLES * size
        return tall and not hessian.columns.is_sparse and not self._single_failed


def _is_safe(gram: Gram, B: Floats) -> bool:
    matrix = gram.values[np.ix_(gram.ids, gram.ids)]
    squares = matrix.diagonal() + np.vecdot(B, B)
    in_range = ((_RANGE[0] < squares) & (squares < _RANGE[1])).all()
    return in_range and dpotrf((matrix - _MARGIN * np.diag(squares)).T, overwrite_a=True)[1] == 0


class GramDescent:
    """The shortcut: once the epochs that it shortens repay its price."""

    def __init__(self, products: Products) -> None:
        self.products = products

    def price(self, progress: costs.Progress) -> float:
        hessian, size = progress.sub.hessian, progress.sub.hessian.keys.size
        saving = 1 - _GRAM_ENTRY * progress.sub.coef.size * size / (progress.epoch + 1)
        if saving <= 0 or size > costs.MAX_GRAM or isinstance(progress.sub.model.columns, Gram):
            return math.inf
        return self.products.price(hessian, slice(None)) / saving - progress.foreseen

    def attempt(self, progress: costs.Progress) -> Subproblem:
        sub, size = progress.sub, progress.sub.hessian.keys.size
        gram, linear = self.products.cover(sub.hessian, np.arange(size)), sub.model.linear.copy()
        if sub.state.any():
            touched = neg_gradient(
                sub.model.for_kernels(), np.arange(linear.size), sub.state, linear
            )
            sub.hessian.columns.work.entries += touched
        model = sub.model._replace(columns=gram, B=np.empty((size, 0)), linear=linear)
        return sub._replace(model=model, state=np.zeros((len(sub.state), gram.width)))
