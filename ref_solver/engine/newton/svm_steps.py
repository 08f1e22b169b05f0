"""The compiled parts of a Newton step on the SVM's smoothed primal (see svm_primal.py)."""

import math
from typing import Any

from ref_solver._jit import kernel
from ref_solver._typing import Floats, Indices
from ref_solver.design.storage import axpy

# The line search ends once the slope has fallen to this share, or after this many trials.
_SEARCH_PRECISION, _SEARCH_STEPS = 1e-9, 100


@kernel
def spread(columns: Any, out: Floats) -> None:
    """Add each column to its row of `out`."""
    for i in range(len(out)):
        axpy(columns, i, 1.0, out, i)


@kernel
def step_length(u: Floats, q: Floats, sigma: float, C: float, fall: float, square: float) -> float:
    """Return the root t of the slope `t square - fall + q . (clip(u) - clip(u - t sigma q))`.

    It is piecewise linear and rises, so Newton's method within a bracket ends on it.
    """
    t, low, high = 1.0, 0.0, math.inf
    for _ in range(_SEARCH_STEPS):
        slope, curve = t * square - fall, square
        for i in range(u.size):
            move = t * sigma * q[i]
            before, after = min(max(u[i], 0.0), C), min(max(u[i] - move, 0.0), C)
            inside = after == u[i] - move
            slope += q[i] * (move if inside & (before == u[i]) else before - after)
            curve += sigma * q[i] * q[i] if inside else 0.0
        if abs(slope) <= _SEARCH_PRECISION * fall:
            break
        low, high = (t, high) if slope < 0 else (low, t)
        t -= slope / curve
        if not low < t < high:
            t = math.sqrt(low * high) if low > 0 else high / 8
        if not high - low > 1e-15 * low:
            break
    return t


@kernel
def advance(
    u: Floats, q: Floats, step: float, C: float, moved: Indices, change: Floats, band: Indices
) -> tuple[int, int, int]:
    """Take `step * q` from u. List the changes in clip(u), and the samples inside (0, C).

    Return the lengths of the two lists, and how many samples passed 0 or C.
    """
    n_moved = n_band = crossed = 0
    for i in range(u.size):
        old, new = u[i], u[i] - step * q[i]
        u[i], moved[n_moved], band[n_band] = new, i, i
        change[n_moved] = min(max(new, 0.0), C) - min(max(old, 0.0), C)
        n_moved += change[n_moved] != 0
        n_band += (new > 0) & (new < C)
        crossed += ((old > 0) != (new > 0)) | ((old < C) != (new < C))
    return n_moved, n_band, crossed
