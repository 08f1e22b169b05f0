"""Newton's method on the groups or rows that are away from zero.

The Hessian of g(|x|) is g'' along x and g' / |x| across it. It changes at each step, so no factor
is kept. Where blocks are nearly collinear, descent alone can need many thousands of epochs.
"""

import math

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from ref_solver._typing import Floats, Indices
from ref_solver.engine.model.hessian import Subproblem
from ref_solver.engine.model.model import neg_gradient
from ref_solver.engine.penalty.blocks import Blocks
from ref_solver.engine.quadratic import costs
from ref_solver.engine.quadratic.gram import Products
from ref_solver.engine.quadratic.support_solve import searched, smooth_part

# Share of the diagonal added to it, so that a singular support gives a long step and no failure.
_RIDGE = 1e-11
# The cost of building one entry of the Hessian in NumPy.
_BUILD = 40


class BlockSolve:
    """The shortcut."""

    def __init__(self, products: Products) -> None:
        self.products = products

    def price(self, progress: costs.Progress) -> float:
        sub = progress.sub
        size = np.count_nonzero(sub.coef) if sub.blocks.weights.size < sub.coef.size else math.inf
        if size > costs.MAX_GRAM or sub.blocks.g.l1_ratio:
            return math.inf
        price = 2 * costs.PYTHON_CALL + size**2 * (_BUILD + costs.DENSE_PRODUCT * size / 3)
        return price + costs.DENSE_PRODUCT * size * progress.epoch / 4 / sub.hessian.n_tasks**2

    def attempt(self, progress: costs.Progress) -> Subproblem | None:
        sub, (g, weights, bounds, _) = progress.sub, progress.sub.blocks
        norms = np.sqrt(np.add.reduceat(sub.coef**2, bounds[:-1]))
        smooth, found = np.zeros((2, 4, norms.size))
        away = smooth_part(Blocks(g, weights, np.arange(norms.size + 1)), norms, found)
        smooth[:, away] = found[:, : away.size]
        entries = np.flatnonzero(sub.coef)
        if not entries.size:
            return None
        block, x = bounds.searchsorted(entries, side="right") - 1, sub.coef[entries]
        unit, across = x / norms[block], smooth[0, block] / norms[block]
        hessian, neg_grad = self._datafit_hessian(sub, entries), np.empty(x.size)
        a, b = np.nonzero(block[:, None] == block)
        hessian[a, b] += (smooth[1, block] - across)[a] * unit[a] * unit[b]
        hessian.flat[:: x.size + 1] += across + _RIDGE * sub.model.lipschitz[entries]
        work = sub.hessian.columns.work
        work.entries += neg_gradient(sub.model, entries, sub.state, neg_grad) + x.size**3 // 48
        factor, failed = dpotrf(hessian.T, overwrite_a=True, clean=False)
        if failed:
            return None
        step = dpotrs(factor, neg_grad - across * x)[0]
        # Stop where the first block passes zero, and leave it there.
        falls = -np.bincount(block, step * unit)[block] / norms[block] * (weights[block] > 0)
        most = max(falls.max(), 1.0)
        return searched(sub, entries, ((x + step / most) * (falls < most)).clip(g.lower, g.upper))

    def _datafit_hessian(self, sub: Subproblem, entries: Indices) -> Floats:
        columns, tasks = np.divmod(entries, sub.hessian.n_tasks)
        distinct, places = np.unique(columns, return_inverse=True)
        gram = self.products.on(sub, distinct)
        ids = gram.ids[places]
        return gram.values[np.ix_(ids, ids)] * (tasks[:, None] == tasks)
