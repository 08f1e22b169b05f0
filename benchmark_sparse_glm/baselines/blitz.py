"""Working sets from a feasible dual point, after Blitz (Johnson and Guestrin, 2015).

The dual constraints are |x_j . theta| <= n alpha. Each iteration moves a feasible theta towards the
last subproblem's dual point as far as they allow, screens with the gap-safe sphere, and solves the
subproblem on the constraints nearest to theta.
"""

from typing import Any

import numpy as np

from benchmark_sparse_glm.baselines import kernels
from benchmark_sparse_glm.baselines.design import Design, Iterates, smallest
from benchmark_sparse_glm.baselines.kernels import Array
from benchmark_sparse_glm.baselines.losses import Logistic, Loss

FIRST_SIZE = 100  # a subproblem this small costs less than a pass over a large X
GAP_REDUCTION = 0.1  # a subproblem ends at this share of the whole problem's gap
MAX_STEPS = 20  # per subproblem; more would be spent on a working set that may be wrong
STEP_REDUCTION = 0.2  # of the largest violation, asked of descent between two checks of the gap
MAX_EPOCHS = 200  # between two checks of the gap
MIN_CURVATURE = 1e-10  # keeps Newton steps finite where the logistic loss is flat
MAX_HALVINGS = 30  # a shorter step than 2^-30 changes nothing that matters
ROUNDING = 1e-14  # the relative error of an objective; a gap below it is noise


def blitz(X: Any, loss: Loss, alpha: float, fit_intercept: bool) -> Iterates:
    """Minimise loss / n + alpha ||coef||_1."""
    design = Design(X, fit_intercept)
    n, p = X.shape
    level = n * alpha
    coef, z = np.zeros(p), np.full(n, loss.null_level() if fit_intercept else 0.0)
    alive = np.flatnonzero(design.squared_norms)
    norms = np.sqrt(design.squared_norms[alive])
    theta, reach = np.zeros(n), np.zeros(len(alive))  # reach = X[:, alive].T @ theta
    target = _dual_direction(design, loss, z)
    size = FIRST_SIZE

    while True:
        aim = design.correlate(target, alive)
        step = _longest_step(reach, aim, level)
        theta, reach = theta + step * (target - theta), reach + step * (aim - reach)
        # The rescaled target is feasible too, and is sometimes the better point.
        shrink = level / np.abs(aim).max(initial=level)
        if loss.dual(shrink * target) > loss.dual(theta):
            theta, reach = shrink * target, shrink * aim

        primal = loss.value(z) + level * np.abs(coef).sum()
        gap = max(primal - loss.dual(theta), ROUNDING * primal)
        distances = (level - np.abs(reach)) / norms
        support = coef[alive] != 0
        distances[support] = -np.inf
        keep = distances <= np.sqrt(2 * loss.smoothness * gap)
        if not keep.all():
            alive, norms, reach, distances = alive[keep], norms[keep], reach[keep], distances[keep]

        size = max(size, 2 * int(support.sum()))
        features = alive[smallest(distances, size)]
        coef[features], z, target = _subproblem(
            design, loss, features, coef[features], z, level, GAP_REDUCTION * gap
        )
        yield coef, design.intercept(coef, z.mean())


def _longest_step(reach: Array, aim: Array, level: float) -> float:
    """The largest t <= 1 with |reach + t (aim - reach)| <= level."""
    over = np.abs(aim) > level * (1 + ROUNDING)
    start = np.sign(aim[over]) * reach[over]
    room = np.maximum(level - start, 0.0)
    return float((room / (room + np.abs(aim[over]) - level)).min(initial=1.0))


def _dual_direction(design: Design, loss: Loss, z: Array) -> Array:
    """The residual, made to sum to zero if there is an intercept, within the dual's domain."""
    residual = loss.residual(z)
    if not (design.centred and isinstance(loss, Logistic)):
        return design.centre(residual)
    # Shrinking the heavier class keeps every y_i theta_i in [0, 1]; subtracting a mean would not.
    up, down = residual[residual > 0].sum(), -residual[residual < 0].sum()
    return residual * np.where(residual > 0, min(1, down / up), min(1, up / down))


def _subproblem(
    design: Design, loss: Loss, features: Array, coef: Array, z: Array, level: float, tol: float
) -> tuple[Array, Array, Array]:
    """Reduce the gap on `features` to `tol`. Returns coef, z and a dual point feasible there."""
    for steps in range(MAX_STEPS + 1):
        direction = _dual_direction(design, loss, z)
        slopes = design.correlate(direction, features)
        theta = direction * level / np.abs(slopes).max(initial=level)
        primal = loss.value(z) + level * np.abs(coef).sum()
        if steps == MAX_STEPS or (steps > 0 and primal - loss.dual(theta) <= tol):
            break
        new, z_new = _newton_point(design, loss, features, coef, z, slopes, level)
        for _ in range(MAX_HALVINGS):
            if loss.value(z_new) + level * np.abs(new).sum() <= primal * (1 + ROUNDING):
                coef, z = new, z_new
                break
            new, z_new = (coef + new) / 2, (z + z_new) / 2
    return coef, z, theta


def _newton_point(
    design: Design, loss: Loss, features: Array, coef: Array, z: Array, slopes: Array, level: float
) -> tuple[Array, Array]:
    """Descend on the loss's quadratic model at z, which for least squares is the loss itself."""
    residual = loss.residual(z)
    scale, means, curvatures = None, design.means[features], design.squared_norms[features]
    if isinstance(loss, Logistic):
        scale = np.maximum(np.abs(residual) * (1 - np.abs(residual)), MIN_CURVATURE)
        means, curvatures = design.moments(features, scale)
    levels = np.full(len(features), level)
    worst = kernels.violations(coef, slopes, curvatures, levels, np.inf).max(initial=0.0)
    tol = max(STEP_REDUCTION * worst, ROUNDING * level)
    new = coef.copy()
    kernels.descend(
        design.columns, features, new, residual, scale, means, curvatures, levels, np.inf,
        tol, MAX_EPOCHS,
    )  # fmt: skip
    z_new = z + kernels.combine(design.columns, features, new - coef, len(z))
    if design.centred:
        z_new += residual.sum() / (len(z) if scale is None else scale.sum())
    return new, z_new
