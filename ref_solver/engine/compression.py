"""Shrink a tall least-squares problem to one with about as many samples as features.

With U'U the centred Gram matrix and U't = X'y, the loss |y - X b|^2 equals |t - U b|^2 plus a
constant. Gradients and gaps are the same too. A long path then never reads X again.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpotrf

from ref_solver._typing import Floats
from ref_solver.datafits import MultiTaskQuadratic, Quadratic
from ref_solver.design.matrix import Design
from ref_solver.design.products import write_products
from ref_solver.engine import costs
from ref_solver.engine.problem import Problem

# Below this many samples per feature, too little is saved.
_TALL = 5
# A pivot below this share of its diagonal entry means that some columns are nearly dependent.
_LEAST_PIVOT = 1e-8


class Compressed(NamedTuple):
    """The small problem has no intercept: the original's is `mean_target - mean_columns @ coef`."""

    problem: Problem
    mean_target: Floats
    mean_columns: Floats


def compress(problem: Problem, n_fits: int) -> Compressed | None:
    """Return the small problem, if it is exact and `n_fits` passes would cost more than it."""
    design, weights = problem.design, problem.loss.weights
    n, p = design.n_samples, design.size
    least_squares = type(problem.datafit) in (Quadratic, MultiTaskQuadratic)
    if not least_squares or problem.linear is not None or design.is_sparse or n < _TALL * p:
        return None
    if costs.gram_effort(design, n * p, n * p * p / 2, p) > n_fits * n * p:
        return None
    target = problem.loss.y.reshape(n, -1).T - (0 if problem.offset is None else problem.offset)
    mean_target = target @ weights * problem.fit_intercept
    target = np.ascontiguousarray(target - mean_target[:, None])
    means = design.correlate(weights[None])[:, 0] if problem.fit_intercept else np.zeros(p)
    gram = np.empty((p, p))
    write_products(design.weighted(problem.root_weights), 0, gram, np.float64)
    upper, failed = dpotrf((gram - np.outer(means, means)).T)
    if failed or (upper.diagonal() ** 2 <= _LEAST_PIVOT * gram.diagonal()).any():
        return None
    fitted = solve_triangular(upper, design.correlate(target * weights), trans="T")
    rest = np.sqrt(np.maximum(target**2 @ weights - (fitted**2).sum(axis=0), 0))
    root = math.sqrt(p + 1)  # the loss is a mean over the p + 1 new samples
    X, y = root * np.vstack([upper, np.zeros(p)]), root * np.vstack([fitted, rest])
    loss = problem.datafit.bind(y.reshape(-1, *problem.output_shape), np.full(p + 1, 1 / (p + 1)))
    small = Problem(Design(X, False, design.work), loss, problem.output_shape, False)
    return Compressed(small, mean_target, means)
