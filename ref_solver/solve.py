"""Fit one model."""

import warnings
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ref_solver._fit import Fit, check_stopping, numerics
from ref_solver._jit import compilations
from ref_solver.datafits import Datafit, Quadratic
from ref_solver.penalties import L1, Groups, Penalty, Rows
from ref_solver.result import ConvergenceWarning, Result, shortfall
from ref_solver.strategy import Strategy


def solve(
    X: Any,
    y: ArrayLike,
    datafit: Datafit,
    penalty: Penalty | Rows | Groups,
    *,
    fit_intercept: bool = False,
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    standardize: bool = False,
    coef_init: ArrayLike | None = None,
    tol: float = 1e-6,
    max_iter: int = 100,
    strategy: Strategy | None = None,
) -> Result:
    """Minimise ``datafit(y, X @ coef + intercept + offset) + penalty(coef)``.

    Parameters
    ----------
    X : array, sparse matrix or dask array, shape (n_samples, n_features)
        Never changed. A large X is read in its own order and precision, with sums in float64.
        Float64 in Fortran order or CSC is the quickest (C order or CSR for `SVMDual`).
    y : array, shape (n_samples,) or as the datafit says
    datafit, penalty
        From `ref_solver.datafits` and `ref_solver.penalties`, or your own.
    fit_intercept : bool
        Whether to fit an unpenalised intercept.
    sample_weight : array, shape (n_samples,)
        Weights of the mean that the datafit takes over samples.
    offset : array, shape (n_samples,) or (n_samples, n_outputs)
        A fixed part of the linear predictor.
    standardize : bool
        Penalise the coefficients that the columns would have at standard deviation 1. The
        result is still in X's units, and sparse X stays sparse.
    coef_init : array
        A warm start, shaped like the result's `coef` (`dual_coef` for `SVMDual`).
    tol : float
        The bound on the certificate, which does not depend on the data's units. For a convex
        problem that is the duality gap over the null model's objective. Otherwise it is the
        largest optimality violation over the null model's largest gradient entry, both with
        each column scaled to norm 1.
    max_iter : int
        The most outer iterations, each a pass over the features and one working set.
    strategy : Strategy
        Switches for ablation studies.

    Warns
    -----
    ConvergenceWarning
        If the certificate is still above `tol` at the end, or there is no minimiser.
    """
    check_stopping(tol, max_iter)
    with numerics():
        fit = Fit(
            X,
            y,
            datafit,
            penalty,
            fit_intercept=fit_intercept,
            sample_weight=sample_weight,
            offset=offset,
            standardize=standardize,
            coef_init=coef_init,
            strategy=strategy,
        )
        result = fit.run(tol, max_iter)
        if compilations.announced and strategy is None and not fit.problem.design.is_sparse:
            _compile_both_inner_solvers()
    if not result.converged:
        cause = shortfall(result.n_iter, result.certificate, tol, max_iter)
        warnings.warn(f"The fit {cause}", ConvergenceWarning, stacklevel=2)
    return result


@cache
def _compile_both_inner_solvers() -> None:
    """On dense X, alpha decides which one a fit takes. This saves a later alpha a second stall."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(40, 120)) + rng.normal(size=(40, 1))
    plain: dict[str, Any] = {"sample_weight": None, "offset": None, "standardize": False}
    for strategy in (Strategy(), Strategy(working_set=False)):
        problem = X, X[:, :9].sum(axis=1), Quadratic(), L1(0.01)
        Fit(*problem, fit_intercept=True, strategy=strategy, **plain).run(1e-10, 20)
