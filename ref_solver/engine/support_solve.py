"""Newton's method on the generalised support, by a Cholesky factorisation of its Gram matrix."""

import math

import numpy as np
from scipy.linalg.lapack import dpotrf

from ref_solver._jit import kernel
from ref_solver._typing import Floats
from ref_solver.design.products import submatrix
from ref_solver.design.storage import Gram
from ref_solver.engine.subproblem import Subproblem
from ref_solver.engine.terms import smooth_face

# Share of the diagonal added to it. If the support is singular, the step then runs along the
# null space until a coordinate reaches zero and leaves.
_RIDGE = 1e-9
# Coordinates may leave until that has cost a few factorisations, in multiply-adds per size^3.
_DROP_BUDGET = 0.2
_MIN_DROP_BUDGET = 1e7


def solve_support(sub: Subproblem) -> bool:
    """Move towards the minimiser on the current support. Return whether the objective fell."""
    gram = sub.model.columns
    assert isinstance(gram, Gram)
    entries, slopes, bends, kinks = smooth_face(sub.terms, sub.coef)
    size = entries.size
    if size == 0:
        return False
    # Small coefficients go last: they are the likeliest to leave, and the last are cheap to drop.
    order = np.argsort(-(sub.coef[entries] ** 2) * sub.model.lipschitz[entries])
    entries, slopes, bends, kinks = entries[order], slopes[order], bends[order], kinks[order]
    hessian = np.empty((size, size))
    submatrix(gram.values, gram.ids[entries], hessian)
    _complete(hessian, sub.model.overlap[entries], bends + _RIDGE * sub.model.lipschitz[entries])
    _, failed = dpotrf(hessian.T, lower=True, clean=False, overwrite_a=True)
    sub.count(size**2 + size**3 // 48)
    if failed:
        return False
    x, g = sub.coef[entries], sub.terms.g
    lower = np.where(kinks & (x > 0), 0.0, g.lower)
    upper = np.where(kinks & (x < 0), 0.0, g.upper)
    residual = sub.pull(entries) - slopes
    budget = min(max(_DROP_BUDGET * size**3, _MIN_DROP_BUDGET), 2e9)
    sub.count(_walk(hessian, residual, x, lower, upper, budget))
    return sub.search(entries, x)


@kernel
def _complete(hessian: Floats, overlap: Floats, diagonal: Floats) -> None:
    """Centre the upper triangle and add to its diagonal."""
    for i in range(diagonal.size):
        row, tail = hessian[i, i:], overlap[i:]
        for j in range(row.size):
            row[j] -= tail[0] * tail[j]
        row[0] += diagonal[i]


@kernel
def _walk(factor: Floats, y: Floats, x: Floats, lower: Floats, upper: Floats, budget: float) -> int:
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
    free, direction = np.ones(size, np.bool_), np.zeros(size)
    while touched < budget:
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
            x[i] += length * direction[i]
            y[i] *= 1 - length
        if blocker < 0:
            break
        x[blocker] = upper[blocker] if direction[blocker] > 0 else lower[blocker]
        free[blocker], direction[blocker] = False, 0.0
        for i in range(blocker + 1, size):  # Givens rotations fold its row into those below
            if free[i]:
                row, spare = factor[i, i:], factor[blocker, i:]
                radius = math.sqrt(row[0] ** 2 + spare[0] ** 2)
                cos, sin = row[0] / radius, spare[0] / radius
                for j in range(row.size):
                    row[j], spare[j] = cos * row[j] + sin * spare[j], cos * spare[j] - sin * row[j]
                y[i], y[blocker] = cos * y[i] + sin * y[blocker], cos * y[blocker] - sin * y[i]
                touched += row.size
    return touched
