"""Two methods for the SVM dual: min ||X.T (y * dual)||^2 / 2 - sum(dual), 0 <= dual <= C."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from benchmark_sparse_glm.baselines import kernels
from benchmark_sparse_glm.baselines.design import Design
from benchmark_sparse_glm.baselines.kernels import Array


def sdca(X: Any, y: Array, C: float) -> Iterator[Array]:
    """Dual coordinate ascent, reshuffled each epoch (Shalev-Shwartz and Zhang, 2013)."""
    samples = Design(X.T)
    dual, coef = np.zeros(len(y)), np.zeros(X.shape[1])
    generator = np.random.default_rng(0)
    while True:
        order = generator.permutation(len(y))
        kernels.ascend_dual(samples.columns, order, y, samples.squared_norms, C, dual, coef)
        yield dual


def lbfgsb(X: Any, y: Array, C: float, n_iter: int) -> Array:
    """SciPy's L-BFGS-B, on variables scaled so that the Hessian has a unit diagonal."""
    if n_iter == 0:
        return np.zeros(len(y))
    samples = Design(X.T)
    norms = np.sqrt(np.where(samples.squared_norms > 0, samples.squared_norms, 1.0))

    def value_and_gradient(scaled: Array) -> tuple[float, Array]:
        dual = scaled / norms
        coef = samples.combine(y * dual)
        return coef @ coef / 2 - dual.sum(), (y * samples.correlate(coef) - 1) / norms

    result = minimize(
        value_and_gradient,
        np.zeros(len(y)),
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(0.0, C * norms),
        options={"maxiter": n_iter, "maxfun": np.iinfo(np.int32).max, "ftol": 0.0, "gtol": 0.0},
    )
    return np.clip(result.x / norms, 0.0, C)
