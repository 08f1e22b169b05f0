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
# A step meets at most this many bounds, as each takes a new factor.
_TURNS = 4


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
        work.entries += neg_gradient(sub.model, entries, sub.state, neg_grad)
        step, solves = _bounded_step(hessian, neg_grad - across * x, g.lower - x)
        work.entries += solves * x.size**3 // 48
        if step is None:
            return None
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


def _bounded_step(hessian: Floats, neg_grad: Floats, least: Floats) -> tuple[Floats | None, int]:
    """Return Newton's step, or None, and the number of factors that it took.

    An entry whose step falls to `least` stays there, and the direction turns.
    """
    step, free = np.zeros(least.size), np.arange(least.size)
    for solves in range(1, _TURNS + 1):
        part = hessian if solves == 1 else hessian[np.ix_(free, free)]
        factor, failed = dpotrf(part.T, clean=False)
        if failed:
            return None, solves
        direction = dpotrs(factor, (neg_grad - hessian @ step if solves > 1 else neg_grad)[free])[0]
        room = np.where(direction < 0, (least - step)[free] / direction, np.inf)
        first = room.argmin()
        step[free] += min(room[first], 1.0) * direction
        if room[first] >= 1 or free.size == 1:
            break
        step[free[first]], free = least[free[first]], np.delete(free, first)
    return step, solves
