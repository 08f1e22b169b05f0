"""Conjugate gradients on the generalised support, where it is too large to factorise."""

import numpy as np

from ref_solver.engine.subproblem import Subproblem
from ref_solver.engine.terms import smooth_face
from ref_solver import _tune as T


def refine_support(sub: Subproblem, tol: float) -> bool:
    """Move towards the minimiser on the current support. Return whether the objective fell."""
    entries, slopes, bends, kinks = smooth_face(sub.terms, sub.coef)
    if entries.size == 0:
        return False
    term = sub.terms.bounds.searchsorted(entries, side="right") - 1
    scale = 1 / (sub.model.lipschitz[term] + np.maximum(bends, 0))
    x, g = sub.coef[entries], sub.terms.g
    lower = np.where(kinks & (x > 0), 0.0, g.lower)
    upper = np.where(kinks & (x < 0), 0.0, g.upper)
    residual = sub.pull(entries) - slopes
    direction = scale * residual
    size = residual @ direction
    for k in range(T.cg_steps):
        curved = sub.curve(entries, direction) + bends * direction
        sub.work.epochs += 1
        curvature = direction @ curved
        if not curvature > 0:
            break
        x += size / curvature * direction
        residual -= size / curvature * curved
        if np.abs(residual).max() <= tol / 2:
            break
        if k >= T.cg_min and np.count_nonzero((x < lower) | (x > upper)) > T.cg_cross * x.size:
            break
        previous, size = size, residual @ (scale * residual)
        direction = scale * residual + size / previous * direction
    return sub.search(entries, x)
