"""ADMM for the elastic net (Boyd et al., 2011), over-relaxed and with a self-tuning penalty."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, cg

from benchmark_sparse_glm.baselines.design import Design, Iterates
from benchmark_sparse_glm.baselines.kernels import Array

RELAXATION = 1.6  # within the range of 1.5 to 1.8 that Boyd et al. recommend
MAX_FACTORED = 4000  # a larger Gram matrix takes seconds to factorise; use conjugate gradients
CG_REDUCTION = 0.1  # of the warm start's residual, so the error shrinks with ADMM's own steps
FIRST_RETUNING = 8  # later ones come at twice the iteration, so rho settles and ADMM converges
IMBALANCE = 2.0  # rho changes only by more than this factor, since a change costs a factorisation
MAX_CHANGE = 10.0  # early residuals are poor guides

Ridge = Callable[[Array, Array], Array]


def admm(X: Any, y: Array, alpha: float, l1_ratio: float, fit_intercept: bool) -> Iterates:
    """Minimise ||y - X coef||^2 / 2n + the elastic-net penalty, split as dense = coef."""
    design = Design(X, fit_intercept)
    n, p = X.shape
    l1, l2 = n * alpha * l1_ratio, n * alpha * (1 - l1_ratio)
    dense, coef, dual = np.zeros(p), np.zeros(p), np.zeros(p)
    correlations = design.correlate(y)
    while np.abs(correlations).max() <= l1:  # zero is the solution
        yield coef, design.intercept(coef, y.mean())

    gram = _gram(design) if min(n, p) <= MAX_FACTORED else None
    # Weak penalties give larger, worse conditioned supports, which call for a smaller rho.
    rho = design.squared_norms.mean() * np.sqrt(l1 / np.abs(correlations).max()) + l2
    ridge, retune_at = _ridge(design, gram, rho), FIRST_RETUNING
    for iteration in itertools.count(1):
        dense = ridge(correlations + rho * coef - dual, dense)
        pull = rho * (RELAXATION * dense + (1 - RELAXATION) * coef) + dual
        previous, coef = coef, (pull - np.clip(pull, -l1, l1)) / (rho + l2)
        dual = pull - rho * coef
        if iteration == retune_at:
            retune_at *= 2
            change = _balance(dense, coef, previous, dual / rho)
            if not 1 / IMBALANCE < change < IMBALANCE:
                rho *= change
                ridge = _ridge(design, gram, rho)
        yield coef, design.intercept(coef, y.mean())


def _balance(dense: Array, coef: Array, previous: Array, scaled_dual: Array) -> float:
    """The factor on rho that would equalise the relative primal and dual residuals."""
    norm = np.linalg.norm
    primal = norm(dense - coef) * norm(scaled_dual)
    dual = norm(coef - previous) * max(norm(dense), norm(coef))
    if dual == 0:
        return MAX_CHANGE if primal > 0 and not coef.any() else 1.0
    return float(np.clip(np.sqrt(primal / dual), 1 / MAX_CHANGE, MAX_CHANGE))


def _gram(design: Design) -> Array:
    """The smaller of X.T X and X X.T, for the centred X."""
    X, tall = design.X, design.n_samples >= design.n_features
    gram = X.T @ X if tall else X @ X.T
    gram = gram.toarray() if sparse.issparse(gram) else gram
    if design.centred and tall:
        gram -= design.n_samples * np.outer(design.means, design.means)
    elif design.centred:
        gram -= gram.mean(axis=0)
        gram -= gram.mean(axis=1, keepdims=True)
    return gram


def _ridge(design: Design, gram: Array | None, rho: float) -> Ridge:
    """The map from (b, a guess) to the solution of (X.T X + rho I) x = b."""
    p = design.n_features
    if gram is None:
        system = LinearOperator(
            (p, p), lambda x: design.correlate(design.combine(x)) + rho * x, dtype=float
        )
        jacobi = sparse.diags_array(1 / (design.squared_norms + rho))
        return lambda b, x: x + cg(system, b - system @ x, rtol=CG_REDUCTION, M=jacobi)[0]

    factor = linalg.cholesky(gram + rho * np.eye(len(gram)), check_finite=False)

    def solve(b: Array) -> Array:
        return linalg.blas.dtrsv(factor, linalg.blas.dtrsv(factor, b, trans=1))

    if len(gram) == p:
        return lambda b, _: solve(b)
    return lambda b, _: (b - design.correlate(solve(design.combine(b)))) / rho  # Woodbury
