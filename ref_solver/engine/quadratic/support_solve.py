"""Newton's method on the support, as a shortcut for the descent."""

import math

import numpy as np

from ref_solver._jit import kernel
from ref_solver._typing import Floats, Indices
from ref_solver.design.matrix import BLAS_REUSE
from ref_solver.design.storage import Gram
from ref_solver.engine.model.hessian import Subproblem
from ref_solver.engine.model.model import neg_gradient, try_point
from ref_solver.engine.penalty.blocks import Blocks
from ref_solver.engine.penalty.layout import NONE, distinct
from ref_solver.engine.quadratic import costs
from ref_solver.engine.quadratic.gram import Products
from ref_solver.engine.support import newton as n
from ref_solver.engine.support.factor import COST, SIZE, Factor, with_room
from ref_solver.engine.support.newton import call_newton

# Where this many epochs cost less than the Python around a solve, pricing it can wait.
_FEW_EPOCHS = 10
# A step that is exact for a quadratic penalty may overshoot another. Shorten it a few times.
_SEARCH_STEPS, _SEARCH_FACTOR = 4, 0.4


class SupportSolve:
    """The shortcut. It keeps the factor for the next time, with a key for each of its rows."""

    def __init__(self, products: Products) -> None:
        self.products, self._keys = products, NONE
        self._factor: Factor | None = None
        self._source: object = None

    def price(self, progress: costs.Progress) -> float:
        sub, hessian = progress.sub, progress.sub.hessian
        if hessian.keys.size > costs.MAX_GRAM:
            return math.inf
        if progress.epochs == 0 and _FEW_EPOCHS * progress.epoch < costs.PYTHON_CALL:
            return costs.PYTHON_CALL  # its least price: descent may well end before it
        entries, columns, keys = _support(sub)
        price, size = float(costs.PYTHON_CALL), entries.size
        if not 0 < size <= costs.MAX_GRAM:
            return math.inf if size else price
        if not isinstance(sub.model.columns, Gram):
            price += self.products.price(hessian, distinct(columns)[0])
        afresh = size**3 / (6 * BLAS_REUSE)
        if sub.blocks.weights.size == sub.coef.size:  # a block's curvature changes at each step
            kept = self._rows(sub, keys) >= 0
            gone = kept.size - np.flatnonzero(~kept)
            afresh = min(afresh, gone @ gone + (size - kept.sum()) * size**2 / (2 * BLAS_REUSE))
        return price + afresh + 3 * size**2

    def attempt(self, progress: costs.Progress) -> Subproblem | None:
        sub, hessian, work = progress.sub, progress.sub.hessian, progress.sub.hessian.columns.work
        entries, columns, keys = _support(sub)
        if not entries.size:
            return None
        (used, places), rows = distinct(columns), self._rows(sub, keys)
        gram = self.products.on(sub, used)
        slots, tasks, neg_grad = *np.full((2, sub.coef.size), -1), np.zeros(sub.coef.size)
        slots[entries] = gram.ids[places]
        tasks[entries] = keys % hessian.n_tasks
        found = np.empty(entries.size)
        work.entries += neg_gradient(sub.model.for_kernels(), entries, sub.state, found)
        neg_grad[entries] = found
        sizes = np.add.reduceat(sub.coef**2 * sub.model.lipschitz, sub.blocks.bounds[:-1])
        step = n.new_step(gram.values, slots, tasks, np.argsort(-sizes))
        step.prices[n.EXACT] = math.inf
        if self._factor is None or len(self._factor.L) < entries.size + 4:
            self._factor = with_room(self._factor, entries.size + entries.size // 8)
        factor = self._factor
        factor.counts[:] = (rows.size, 0)
        factor.rows[: rows.size] = np.where(rows < 0, -1, entries[rows])
        _newton(n.newton.address, sub.blocks, sub.coef, neg_grad, factor, step)
        self._keys = keys[entries.searchsorted(factor.rows[: int(factor.counts[SIZE])])]
        work.entries += int(factor.counts[COST])
        return None if step.prices[n.SPENT] < 0 else _searched(sub, step.entries[n.TARGET])

    def _rows(self, sub: Subproblem, keys: Indices) -> Indices:
        """Return where each row of the factor is among the sorted keys, or -1."""
        if sub.hessian.source is not self._source:
            self._source, self._keys = sub.hessian.source, NONE
        places = np.minimum(keys.searchsorted(self._keys), keys.size - 1)
        return np.where(keys[places] == self._keys, places, -1)


def _support(sub: Subproblem) -> tuple[Indices, Indices, Indices]:
    """Return the entries that may be free, their columns, and keys that outlast the working set."""
    hessian, g, bounds = sub.hessian, sub.blocks.g, sub.blocks.bounds
    away = sub.coef != 0
    if bounds.size <= away.size:
        away = np.logical_or.reduceat(away, bounds[:-1]).repeat(np.diff(bounds))
    entries = np.flatnonzero(away & (sub.coef < g.upper) & (sub.coef > g.lower))
    if hessian.n_tasks == 1:
        return entries, entries, hessian.keys[entries]
    columns, tasks = np.divmod(
        hessian.local[entries] if hessian.local.size else entries, hessian.n_tasks
    )
    return entries, columns, hessian.keys[columns] * hessian.n_tasks + tasks


@kernel
def _newton(
    address: int, blocks: Blocks, coef: Floats, neg_grad: Floats, factor: Factor, step: n.Step
) -> None:
    call_newton(address, (blocks, coef, neg_grad, factor, step))


def _searched(sub: Subproblem, target: Floats) -> Subproblem | None:
    """Move to the target, or part of the way, if the objective falls."""
    sub = sub._replace(coef=sub.coef.copy(), state=sub.state.copy())
    for _ in range(_SEARCH_STEPS):
        fell, touched = try_point(sub.model.for_kernels(), *sub[2:], target)
        sub.hessian.columns.work.entries += touched
        if fell:
            return sub
        target = sub.coef + _SEARCH_FACTOR * (target - sub.coef)
    return None
