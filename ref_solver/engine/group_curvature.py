"""Step sizes for groups of features."""

import numpy as np

from ref_solver._jit import kernel
from ref_solver._typing import Floats, Indices
from ref_solver.design.matrix import Columns
from ref_solver.engine.model import Model, push, response


def group_lipschitz(model: Model, bounds: Indices, columns: Columns) -> Floats:
    """Return the largest eigenvalue of each group's Hessian; `model.lipschitz` is per column."""
    lipschitz = np.maximum.reduceat(model.lipschitz, bounds[:-1])
    sizes = np.diff(bounds)
    state = np.zeros((1, columns.n_samples + 1))
    for size in np.unique(sizes[sizes > 1]):
        groups = np.flatnonzero(sizes == size)
        hessians = np.zeros((groups.size, size, size))
        _fill(model, bounds[groups], state, hessians)
        lipschitz[groups] = np.maximum(lipschitz[groups], np.linalg.eigvalsh(hessians)[:, -1])
    columns.work.entries += int(columns.lengths() @ (2 + sizes.repeat(sizes) // 2))
    return lipschitz


@kernel
def _fill(model: Model, starts: Indices, state: Floats, hessians: Floats) -> None:
    """Write the lower triangles."""
    for group in range(starts.size):
        start = starts[group]
        for a in range(hessians.shape[1]):
            push(model, start + a, 0, -1.0, state)
            for b in range(a + 1):
                hessians[group, a, b] = response(model, start + b, 0, state)
            push(model, start + a, 0, 1.0, state)
