"""Algorithm 4: Anderson extrapolation."""

import numpy as np

from ref_solver._jit import allocating_kernel, routine
from ref_solver._typing import Floats

#: Epochs between extrapolations.
M = 5
# The steps are often linearly dependent. This share of each diagonal entry is added to it.
_RIDGE = 1e-12


@routine
def solve_small(system: Floats) -> None:
    """Replace the last column of [H | b] by H^-1 b, for a positive semi-definite H.

    A direction with no curvature left gets the value 0.
    """
    size = system.shape[0]
    for a in range(size):
        system[a, a] *= 1 + _RIDGE
    for a in range(size):  # Gauss-Jordan; such a matrix needs no pivoting
        inverse = 1 / system[a, a] if system[a, a] > 0 else 0.0
        for c in range(a, size + 1):
            system[a, c] *= inverse
        for b in range(size):
            factor = system[b, a] if b != a else 0.0
            for c in range(a, size + 1):
                system[b, c] -= factor * system[a, c]


@allocating_kernel
def extrapolate(iterates: Floats, out: Floats) -> None:
    """Write the affine combination of iterates[1:] whose steps most nearly cancel.

    With U the steps as columns, its weights are c = (U'U)^-1 1, scaled to sum to 1.
    A degenerate system gives NaN, which the caller's safeguard rejects.
    """
    depth = iterates.shape[0] - 1
    system = np.ones((depth, depth + 1))
    for a in range(depth):
        for b in range(a, depth):
            total = 0.0
            for e in range(out.size):
                one = iterates[a + 1, e] - iterates[a, e]
                total += one * (iterates[b + 1, e] - iterates[b, e])
            system[a, b] = system[b, a] = total
    solve_small(system)
    total = 0.0
    for a in range(depth):
        total += system[a, depth]
    # Offsets from the last iterate, so that an entry that never moved keeps its exact value.
    for e in range(out.size):
        out[e] = 0.0
    for a in range(depth - 1):
        share = system[a, depth] / total
        for e in range(out.size):
            out[e] += share * (iterates[a + 1, e] - iterates[depth, e])
    for e in range(out.size):
        out[e] += iterates[depth, e]
