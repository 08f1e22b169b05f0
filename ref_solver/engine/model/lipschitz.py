"""The curvature L of each entry, which a coordinate's step divides by.

It is the Hessian's diagonal. A block of several columns moves at once, so there it is multiplied
by the largest eigenvalue of their correlations, which no column's units change.
"""

from functools import partial

import numpy as np

from ref_solver._jit import kernel
from ref_solver._typing import Floats, Indices
from ref_solver.engine.model.hessian import Hessian
from ref_solver.engine.model.model import Model, push, response

# Up to this many columns, their whole Hessian costs less than the products that Lanczos needs.
_SMALL_BLOCK, _LANCZOS_TOL = 64, 1e-2

Known = dict[int, float]


def lipschitz(
    hessian: Hessian, model: Model, bounds: Indices, n_state: int, known: Known | None = None
) -> Floats:
    """Return L for each entry of the blocks between `bounds`.

    For a Hessian that never changes, `known` keeps each block's eigenvalue under its first key.
    """
    L, n_tasks = hessian.diagonal, hessian.n_tasks
    if hessian.local.size:
        return L[hessian.local // n_tasks]
    if bounds.size <= L.size:
        starts, sizes = bounds[:-1] // n_tasks, np.diff(bounds) // n_tasks
        keys, known = hessian.keys[starts].tolist(), {} if known is None else known
        largest = np.array([known.get(key, 0.0) for key in keys])
        new, units = (largest == 0) & (sizes > 1), L**-0.5
        for size in np.unique(sizes[new]):
            which = np.flatnonzero(new & (sizes == size))
            largest[which] = _largest(model, starts[which], size, units, np.zeros((1, n_state)))
            entries = hessian.columns.n_entries * int(size) * which.size // L.size
            hessian.columns.work.entries += entries * min(int(size), _SMALL_BLOCK)
        largest = np.maximum(largest, 1)
        known.update(zip(keys, largest.tolist(), strict=True))
        L = L * largest.repeat(sizes)
    return L if n_tasks == 1 else L.repeat(n_tasks)


def _largest(model: Model, starts: Indices, size: int, units: Floats, state: Floats) -> Floats:
    def times(starts: Indices, vectors: Floats) -> Floats:
        out = np.empty((starts.size, *vectors.shape))
        _multiply(model.for_kernels(), starts, units, vectors, state, out)
        return out

    if size <= _SMALL_BLOCK:
        return np.linalg.eigvalsh(times(starts, np.eye(size)))[:, -1]
    from scipy.sparse.linalg import LinearOperator, eigsh  # slow to import, and rarely needed

    out, guess = np.empty(starts.size), np.random.default_rng(0).normal(size=size)
    for i in range(starts.size):  # plus the identity, since Lanczos fails on zero columns
        product = partial(lambda start, v: times(start, v[None].copy())[0, 0] + v, starts[[i]])
        block = LinearOperator((size, size), product, dtype=float)
        largest = eigsh(block, 1, v0=guess, tol=_LANCZOS_TOL)[0][0]
        out[i] = largest * (1 + _LANCZOS_TOL) - 1
    return out


@kernel
def _multiply(
    model: Model, starts: Indices, units: Floats, vectors: Floats, state: Floats, out: Floats
) -> None:
    """Multiply each block's correlations by each vector."""
    for block, start in enumerate(starts):
        for v, vector in enumerate(vectors):
            for sign in (-1.0, 1.0):  # the second time restores the state
                for a in range(vector.size):
                    if vector[a] != 0:
                        push(model, start + a, sign * vector[a] * units[start + a], state)
                for a in range(vector.size if sign < 0 else 0):
                    out[block, v, a] = response(model, start + a, state) * units[start + a]
