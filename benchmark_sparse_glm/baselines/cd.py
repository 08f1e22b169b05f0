"""Plain cyclic coordinate descent: every feature in every epoch, and no acceleration."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmark_sparse_glm.baselines import kernels
from benchmark_sparse_glm.baselines.design import Design, Iterates
from benchmark_sparse_glm.baselines.kernels import Array


def least_squares(
    X: Any, y: Array, l1: float, l2: float = 0.0, gamma: float = np.inf, intercept: bool = False
) -> Iterates:
    """Minimise ||y - X coef||^2 / 2n + MCP(l1, gamma) + l2 ||coef||^2 / 2; gamma = inf is l1."""
    design = Design(X, centred=intercept)
    n, p = X.shape
    coef, residual = np.zeros(p), design.centre(y)
    state = design.columns, design.features, coef, residual, None
    shape = design.means, design.squared_norms, np.full(p, n * l1)  # the kernel's loss is a sum
    level = y.mean()
    while True:
        yield coef, design.intercept(coef, level)
        kernels.descend(*state, *shape, gamma / n, 0.0, 1, n * l2)


def svm_dual(X: Any, y: Array, C: float) -> Iterator[tuple[Array, Array]]:
    """Yield the primal coefficients and the multipliers, visiting the samples in order."""
    samples = Design(X.T)
    coef, dual = np.zeros(X.shape[1]), np.zeros(len(y))
    while True:
        yield coef, dual
        kernels.ascend_dual(
            samples.columns, samples.features, y, samples.squared_norms, C, dual, coef
        )
