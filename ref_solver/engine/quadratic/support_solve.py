"""Newton's method on the generalised support, by a Cholesky factor of its Gram matrix."""

import math

import numpy as np

from ref_solver._jit import allocating_kernel
from ref_solver._typing import Floats, Indices, Mask
from ref_solver.design.storage import Gram
from ref_solver.engine.model.hessian import Subproblem
from ref_solver.engine.model.model import neg_gradient, try_point
from ref_solver.engine.penalty.blocks import Blocks, scalar_of
from ref_solver.engine.penalty.scalar import derivatives
from ref_solver.engine.quadratic import costs
from ref_solver.engine.quadratic.cholesky import Factor, fold
from ref_solver.engine.quadratic.gram import Products

# Matrix entries that one walk may touch, so that Ctrl-C is seen.
_WALK_BUDGET = 2e9
# Where this many epochs cost less than the Python around a solve, pricing it can wait.
_FEW_EPOCHS = 10
# A step that is exact for a quadratic penalty may overshoot another. Shorten it a few times.
_SEARCH_STEPS, _SEARCH_FACTOR = 4, 0.4


class SupportSolve:
    """The shortcut, for a penalty on single coefficients. It keeps the factor for the next time."""

    def __init__(self, products: Products) -> None:
        self.products, self._factor = products, Factor()
        self._source: object = None

    def price(self, progress: costs.Progress) -> float:
        sub, hessian = progress.sub, progress.sub.hessian
        if not sub.coef.size == hessian.keys.size == sub.blocks.weights.size <= costs.MAX_GRAM:
            return math.inf
        if progress.epochs == 0 and _FEW_EPOCHS * progress.epoch < costs.PYTHON_CALL:
            return costs.PYTHON_CALL  # its least price: descent may well end before it
        support = np.flatnonzero((sub.coef != 0) & (sub.coef < sub.blocks.g.upper))
        price = float(costs.PYTHON_CALL)
        if not isinstance(sub.model.columns, Gram):
            price += self.products.price(hessian, support)
            if progress.epochs == 0 and price > _FEW_EPOCHS * progress.epoch:
                return price  # also too low, and far enough off
        return price + (support.size and self._kept(sub).price(hessian.keys[support]))

    def attempt(self, progress: costs.Progress) -> Subproblem | None:
        sub, hessian, factor = progress.sub, progress.sub.hessian, self._kept(progress.sub)
        work, smooth = hessian.columns.work, np.empty((4, sub.coef.size))
        entries = smooth_part(sub.blocks, sub.coef, smooth)
        smooth = smooth[:, : entries.size]
        if entries.size == 0:
            return None
        gram, diagonal = self.products.on(sub, entries), hessian.diagonal[entries]
        # Small coefficients go last: they are likeliest to leave, and the last are cheap to drop.
        rank = sub.coef[entries] ** 2 * diagonal
        order, cost = factor.follow(hessian.keys[entries], gram, diagonal, smooth[1], rank)
        work.entries += cost
        if order is None:
            return None
        entries, (slopes, _, lower, upper) = entries[order], smooth.take(order, axis=1)
        x, neg_grad = sub.coef[entries], np.empty(entries.size)
        work.entries += neg_gradient(sub.model, entries, sub.state, neg_grad)
        work.entries += _walk(factor.upper, factor.kept, neg_grad - slopes, x, lower, upper)
        return searched(sub, entries, x)

    def _kept(self, sub: Subproblem) -> Factor:
        if sub.hessian.source is not self._source:
            self._source, self._factor = sub.hessian.source, Factor()
        return self._factor


def searched(sub: Subproblem, entries: Indices, x: Floats) -> Subproblem | None:
    """Move these entries to x, or part of the way, if the objective falls."""
    sub, candidate = sub._replace(coef=sub.coef.copy(), state=sub.state.copy()), sub.coef.copy()
    for _ in range(_SEARCH_STEPS):
        candidate[entries] = x
        fell, touched = try_point(*sub[1:], candidate)
        sub.hessian.columns.work.entries += touched
        if fell:
            return sub
        x = sub.coef[entries] + _SEARCH_FACTOR * (x - sub.coef[entries])
    return None


@allocating_kernel
def smooth_part(blocks: Blocks, coef: Floats, smooth: Floats) -> Indices:
    """Return the coefficients that sit at no corner and no bound, and describe them.

    The four rows of the description are the penalty's slope, its second derivative, and the
    bounds between which it has no corner.
    """
    entries, count = np.empty(coef.size, np.int64), 0
    for e in range(coef.size):
        g = scalar_of(blocks, e)
        x, corner = coef[e], g.left != g.right and blocks.weights[e] > 0
        if g.lower < x < g.upper and not (corner and x == 0):
            entries[count] = e
            smooth[0, count], smooth[1, count] = derivatives(g, x, blocks.weights[e])
            smooth[2, count] = max(g.lower, 0.0) if corner and x > 0 else g.lower
            smooth[3, count] = min(g.upper, 0.0) if corner and x < 0 else g.upper
            count += 1
    return entries[:count]  # one array only: numba crashes if Ctrl-C lands while it packs several


@allocating_kernel
def _walk(factor: Floats, free: Mask, y: Floats, x: Floats, lower: Floats, upper: Floats) -> int:
    """Follow Newton's direction; fix each coordinate that meets a bound, and turn.

    `factor` is U, with U'U the Hessian. `y` comes in as minus the gradient and is kept equal to
    U'^-1 times that. Return the entries touched.
    """
    size, touched = x.size, 0
    for i in range(size):
        y[i] /= factor[i, i]
        row, rest, pivot = factor[i, i + 1 :], y[i + 1 :], y[i]
        for j in range(row.size):
            rest[j] -= row[j] * pivot
    direction = np.zeros(size)
    while touched < _WALK_BUDGET:
        length, blocker = 1.0, -1
        for i in range(size - 1, -1, -1):
            if free[i]:
                row, rest, total = factor[i, i + 1 :], direction[i + 1 :], 0.0
                for j in range(row.size):
                    total += row[j] * rest[j]
                direction[i] = (y[i] - total) / factor[i, i]
                room = (upper[i] if direction[i] > 0 else lower[i]) - x[i]
                if abs(room) < length * abs(direction[i]):
                    length, blocker = abs(room / direction[i]), i
        touched += size * size // 2
        for i in range(size):
            x[i] = min(max(x[i] + length * direction[i], lower[i]), upper[i])
            y[i] *= 1 - length
        if blocker < 0:
            break
        x[blocker] = upper[blocker] if direction[blocker] > 0 else lower[blocker]
        direction[blocker] = 0.0
        touched += fold(factor, free, blocker, y)
    return touched
