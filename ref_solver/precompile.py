"""Compile the kernels ahead and cache them: `python -m ref_solver.precompile`."""

import logging
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ref_solver import datafits as d
from ref_solver import penalties as p
from ref_solver.design.held import SMALL
from ref_solver.path import alpha_max, path
from ref_solver.result import ConvergenceWarning
from ref_solver.solve import solve
from ref_solver.strategy import Strategy


def precompile(report: Callable[[str], object] = print) -> None:
    """Fit each built-in model on each layout of X, so that later fits find their kernels cached.

    `report` is given a line for each step. The cache serves this installation on processors of
    this kind; `NUMBA_CACHE_DIR` moves it.
    """

    def unneeded(record: logging.LogRecord) -> bool:
        return "precompile" not in record.getMessage()

    logger = logging.getLogger("ref_solver")
    logger.addFilter(unneeded)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            _compile(report)
    finally:
        logger.removeFilter(unneeded)


def _compile(report: Callable[[str], object]) -> None:
    rng = np.random.default_rng(0)
    for store in (np.asarray, sparse.csc_array):
        report(f"Compiling for {'dense' if store is np.asarray else 'sparse'} X.")
        for shape in ((40, 120), (600, 10)):
            X = rng.normal(size=shape) + rng.normal(size=(shape[0], 1))
            X *= rng.random(shape) < 0.7
            y = X[:, :4].sum(axis=1) + rng.normal(size=len(X))
            _fit_models(store(X), y / y.std(), rng.uniform(0.5, 1, len(y)))
    X, y = sparse.csc_array(rng.normal(size=(150, 400))), rng.normal(size=150)
    for penalty in (p.L1(1.0), p.MCP(1.0)):  # large supports that lose features
        path(X, y, d.Quadratic(), penalty, n_alphas=40, eps=0.01, tol=1e-10)
    report("Compiling for large X in each order and precision.")
    X = rng.normal(size=(8000, SMALL // 4000))
    X[::9] = 0  # else a sparse X would be gathered whole, to look for columns far from zero
    y, weights = X[:, :100].sum(axis=1) / 10, np.arange(len(X)) % 5
    for dtype in (np.float64, np.float32):
        held = X.astype(dtype)
        for M in (held, np.asfortranarray(held), sparse.csr_array(held), sparse.csc_array(held)):
            problem = M, y, d.Quadratic(), p.L1(0.01)
            solve(*problem, fit_intercept=True)
            solve(*problem, fit_intercept=True, sample_weight=weights, standardize=True)
    report("Compiling for long sparse columns.")
    rows = (100 * np.arange(2400) + rng.integers(100, size=(2000, 2400))).ravel()
    X = sparse.csc_array((rng.normal(size=rows.size), rows, 2400 * np.arange(2001)))
    solve(X, X @ rng.normal(size=2000), d.Quadratic(), p.L1(1e-6))


def _fit_models(X: Any, y: np.ndarray, weights: np.ndarray) -> None:
    for target, datafit, penalty in _models(y):
        problem, centred = (X, target, datafit, penalty), not datafit.shift_invariant
        grid: dict[str, Any] = {"n_alphas": 12, "eps": 0.02, "max_iter": 20}
        path(*problem, **grid, fit_intercept=centred, sample_weight=weights)
        fits = path(*problem, **grid)
        weak = X, target, datafit, _at(penalty, fits.alphas[-1])
        for strategy in (None, Strategy(working_set=False)):  # the second descends, as a large fit
            solve(*weak, tol=1e-10, max_iter=20, strategy=strategy)
        strong = _at(penalty, alpha_max(*problem) / 2)
        solve(X, target, datafit, strong, strategy=Strategy.paper(), max_iter=5)
    for strategy in (None, Strategy.paper()):
        solve(X, np.sign(y), d.SVMDual(), p.Box(0, 1), strategy=strategy, max_iter=20)
    solve(X * 1e8, np.sign(y), d.SVMDual(), p.Box(0, 1), max_iter=20)  # too hard for descent
    solve(X, np.sign(y), d.SVMDual(), p.Box(0, 1e4), max_iter=20)  # hard enough for Newton


def _at(penalty: Any, alpha: float) -> Any:
    if isinstance(penalty, p.Penalty):
        return replace(penalty, alpha=float(alpha))  # type: ignore[call-arg]
    return replace(penalty, penalty=_at(penalty.penalty, alpha))


def _models(y: np.ndarray) -> Iterator[tuple[np.ndarray, d.Datafit, Any]]:
    lasso = p.L1(1.0)
    for penalty in (lasso, p.L1L2(1.0), p.MCP(1.0), p.SCAD(1.0), p.L05(1.0), p.L23(1.0)):
        yield y, d.Quadratic(), penalty
    yield y, d.Quadratic(), p.LogSum(1.0)
    yield y, d.Quadratic(), p.Groups(lasso, 5)
    yield y, d.Quadratic(), p.Groups(p.SparseGroup(1.0), 5)
    yield y, d.SqrtQuadratic(), lasso
    yield np.c_[y, y**2], d.MultiTaskQuadratic(), p.Rows(lasso)
    yield y, d.Huber(), lasso
    yield np.sign(y), d.Logistic(), lasso
    yield np.sign(y), d.Logistic(), p.Groups(lasso, 5)
    yield (y > 0) / 1, d.Binomial(), lasso
    yield np.sign(y), d.SquaredHinge(), lasso
    yield np.exp(y).round(), d.Poisson(), lasso
    yield np.exp(y).round(), d.NegativeBinomial(), lasso
    yield np.exp(y), d.Gamma(), lasso
    yield np.digitize(y, [-0.4, 0.4]), d.Multinomial(), lasso
    yield np.c_[np.exp(y), np.arange(len(y)) % 4 > 0], d.Cox(), lasso


if __name__ == "__main__":
    precompile()
