"""Newton's method on the generalised support, by a Cholesky factor of its Gram matrix."""

import numpy as np

from ref_solver._jit import allocating_kernel
from ref_solver._typing import Floats, Indices, Mask
from ref_solver.design.gram import GramCache
from ref_solver.design.matrix import Columns
from ref_solver.design.storage import Gram
from ref_solver.engine.cholesky import Factor, fold
from ref_solver.engine.single_precision import cover
from ref_solver.engine.subproblem import Subproblem
from ref_solver.engine.terms import smooth_face

# Matrix entries that one walk may touch, so that Ctrl-C is seen.
_WALK_BUDGET = 2e9


def solve_support(
    sub: Subproblem, columns: Columns, features: Indices, cache: GramCache, factor: Factor
) -> bool:
    """Move towards the minimiser on the current support. Return whether the objective fell."""
    entries, face = smooth_face(sub.terms, sub.coef)
    if entries.size == 0:
        return False
    model = sub.model
    if isinstance(model.columns, Gram):
        gram = model.columns._replace(ids=model.columns.ids[entries])
    else:
        gram = cover(cache, columns.select(entries), features[entries], model.overlap[entries])
    diagonal = model.lipschitz[entries]
    # Small coefficients go last: they are the likeliest to leave, and the last are cheap to drop.
    rank = sub.coef[entries] ** 2 * diagonal
    order, cost = factor.follow(
        features[entries], gram, model.overlap[entries], diagonal, face[1], rank
    )
    sub.work.entries += cost
    if order is None:
        return False
    entries, (slopes, _, lower, upper) = entries[order], face.take(order, axis=1)
    x = sub.coef[entries]
    descent = sub.pull(entries) - slopes
    sub.work.entries += _walk(factor.upper, factor.kept, descent, x, lower, upper)
    return sub.search(entries, x)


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
