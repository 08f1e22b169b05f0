"""FISTA (Beck and Teboulle, 2009) with gradient restarts (O'Donoghue and Candès, 2015).

Steps are scaled by the column norms, and their length is found by backtracking, so no spectral
norm has to be computed first.
"""

from typing import Any

import numpy as np

from benchmark_sparse_glm.baselines.design import Design, Iterates
from benchmark_sparse_glm.baselines.losses import Loss

# The curvature near a sparse solution is far below the global one. Letting the estimate decay
# finds it, for one rejected step in about seven.
DECAY = 0.9


def fista(X: Any, loss: Loss, alpha: float, l1_ratio: float, fit_intercept: bool) -> Iterates:
    """Minimise loss / n + the elastic-net penalty."""
    design = Design(X, fit_intercept)
    n, p = X.shape
    # The last coordinate is the unpenalised intercept of the centred columns.
    metric = np.append(np.where(design.squared_norms > 0, design.squared_norms, 1.0), n)
    l1, l2 = (np.append(np.full(p, n * alpha * share), 0.0) for share in (l1_ratio, 1 - l1_ratio))
    point = np.append(np.zeros(p), loss.null_level() if fit_intercept else 0.0)
    z = np.full(n, point[-1])
    ahead, z_ahead = point, z
    momentum, curvature, moved = 1.0, loss.smoothness, True
    ceiling = loss.smoothness * (p + 1)  # the trace of the scaled Hessian bounds its norm

    while True:
        residual = loss.residual(z_ahead)
        slopes = np.append(design.correlate(residual), residual.sum() if fit_intercept else 0.0)
        curvature *= DECAY if moved else 1.0
        while True:
            pull = curvature * metric * ahead + slopes
            new = (pull - np.clip(pull, -l1, l1)) / (curvature * metric + l2)
            z_new = design.combine(new[:-1]) + new[-1]
            scaled_step = metric * (new - ahead)
            # Comparing gradients, not values, keeps the test accurate near the solution.
            seen = (residual - loss.residual(z_new)) @ (z_new - z_ahead)
            if seen <= curvature * (scaled_step @ (new - ahead)) or curvature >= ceiling:
                break
            curvature *= 2
        moved = bool(scaled_step.any())
        if scaled_step @ (new - point) < 0:
            momentum = 1.0
        next_momentum = (1 + np.sqrt(1 + 4 * momentum**2)) / 2
        push = (momentum - 1) / next_momentum
        ahead, z_ahead = new + push * (new - point), z_new + push * (z_new - z)
        point, z, momentum = new, z_new, next_momentum
        yield point[:-1], design.intercept(point[:-1], point[-1])
