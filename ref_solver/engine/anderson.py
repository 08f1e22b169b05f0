"""Anderson extrapolation (Algorithm 4)."""

import numpy as np

from ref_solver._jit import kernel
from ref_solver._typing import Floats

#: Steps between extrapolations: the paper's M.
DEPTH = 5
# The steps are often linearly dependent. This share of each diagonal entry is added to it.
_RIDGE = 1e-12


@kernel
def extrapolate(iterates: Floats, out: Floats) -> None:
    """Write the affine combination of iterates[1:] whose steps most nearly cancel.

    A degenerate system gives NaN, which the caller's safeguard rejects.
    """
    depth = iterates.shape[0] - 1
    system = np.ones((depth, depth + 1))
    for a in range(depth):
        for b in range(a, depth):
            total = 0.0
            for e in range(out.size):
                total += (iterates[a + 1, e] - iterates[a, e]) * (
                    iterates[b + 1, e] - iterates[b, e]
                )
            system[a, b] = system[b, a] = total
        system[a, a] *= 1 + _RIDGE
    for a in range(depth):  # Gauss-Jordan; a positive definite matrix needs no pivoting
        for b in range(depth):
            if b != a:
                factor = system[b, a] / system[a, a]
                for c in range(a, depth + 1):
                    system[b, c] -= factor * system[a, c]
    total = 0.0
    for a in range(depth):
        system[a, depth] /= system[a, a]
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
