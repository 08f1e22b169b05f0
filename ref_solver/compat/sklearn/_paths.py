"""The elastic net as a problem, its grid of alphas, and the two path functions."""

import numbers
from typing import Any

import numpy as np
from scipy import sparse

from ref_solver._typing import Floats
from ref_solver._validation import check_count, check_flag, check_number, finite_array
from ref_solver.compat._base import check_choice, check_options, matrix, precision, target
from ref_solver.compat._problem import Answer, Problem
from ref_solver.datafits import MultiTaskQuadratic, Quadratic
from ref_solver.estimators.classifiers import elastic_net
from ref_solver.penalties import Rows

_PATH_OPTIONS = {"tol": 1e-4, "max_iter": 1000, "random_state": None, "selection": "cyclic"}
# The whole grid takes this value when every alpha gives the null model.
_LEAST_ALPHA = float(np.finfo(np.float64).resolution)
# How far a given Gram matrix or Xy may be from ours. It allows for sums in float32.
_PRODUCT_TOL = 1e-4


def least_squares(
    X: Any, y: Floats, alpha: float, l1_ratio: float, positive: bool, *options: Any
) -> Problem:
    """Return the elastic net, multitask if y has columns. `options` are `Problem`'s last fields."""
    penalty = elastic_net(alpha, l1_ratio, positive=positive)
    if y.ndim == 1:
        return Problem(X, y, Quadratic(), penalty, *options)
    if positive:
        raise ValueError("positive=True needs a one-dimensional y.")
    return Problem(X, y, MultiTaskQuadratic(), Rows(penalty), *options)


def null_loss(problem: Problem) -> float:
    """Return the loss without features."""
    y, weights = problem.y, problem.weights / problem.weights.sum()
    return float(np.sum(weights @ (y - problem.fit_intercept * (weights @ y)) ** 2) / 2)


def dual_gaps(problem: Problem, *fits: Answer) -> Floats:
    """Return the fits' duality gaps. A gap is known only to rounding, so it is never less."""
    return null_loss(problem) * np.maximum([fit.certificate for fit in fits], np.finfo(float).eps)


def alpha_grid(problem: Problem, l1_ratio: float, alphas: Any, eps: float) -> Floats:
    """Return `alphas` in decreasing order or, for a count, a grid down from `alpha_max`."""
    check_number("eps", eps, strict=True)
    if not isinstance(alphas, numbers.Number):
        if np.ndim(alphas) != 1 or len(alphas) == 0:
            raise ValueError(f"alphas must be a count or a list of numbers, got {alphas!r}.")
        for k, alpha in enumerate(alphas):
            check_number(f"alphas[{k}]", alpha)
        return np.sort(finite_array("alphas", alphas))[::-1].copy()
    count: Any = alphas
    check_count("alphas", count, 1)
    if l1_ratio == 0:
        raise ValueError("No alpha gives the null model at l1_ratio=0, so give a list of alphas.")
    largest = problem.alpha_max()
    if largest <= _LEAST_ALPHA:
        return np.full(count, _LEAST_ALPHA)
    return np.geomspace(largest, largest * eps, count)


def check_precompute(
    precompute: Any, X: Any, weights: Floats | None = None, centred: bool = False
) -> None:
    """Refuse a Gram matrix that is not X's, since it would stand for another problem."""
    if np.ndim(precompute) == 0:
        check_choice("precompute", precompute, (True, False, "auto"))
        return
    gram = finite_array("precompute", precompute, (X.shape[1],) * 2)
    probe = np.random.default_rng(0).normal(size=len(gram))
    z, given = X @ probe, gram @ probe
    weights = np.ones(len(z)) if weights is None else weights / weights.mean()
    candidates = [z, weights * z] + [weights * (z - weights @ z / len(z))] * centred
    if not any(_agree(given, X.T @ v, np.linalg.norm(gram)) for v in candidates):
        raise ValueError("The Gram matrix in precompute did not pass validation against X.T @ X.")


def _agree(given: Floats, computed: Floats, scale: Any) -> bool:
    return bool(np.linalg.norm(given - computed) <= _PRODUCT_TOL * scale)


def enet_path(
    X: Any,
    y: Any,
    *,
    l1_ratio: float = 0.5,
    eps: float = 1e-3,
    n_alphas: Any = "deprecated",
    alphas: Any = "warn",
    precompute: Any = "auto",
    Xy: Any = None,
    copy_X: bool = True,
    coef_init: Any = None,
    verbose: bool | int = False,
    return_n_iter: bool = False,
    positive: bool = False,
    check_input: bool = True,
    **params: Any,
) -> tuple[Any, ...]:
    """Fit the elastic net without an intercept for each alpha. A y with columns is multitask.

    `alphas` is a list, or the size of a grid from `alpha_max` down to `eps` times that; `n_alphas`
    is an older name for the size, which is 100 by default. `params` may hold `tol` and `max_iter`.
    `verbose` shows a progress bar.

    Accepted, with no effect on the answer: `precompute` and `Xy`, which must agree with the data,
    `copy_X`, `check_input`, `random_state`, `selection` and `do_screening`.

    Returns
    -------
    alphas : shape (n_alphas,), in decreasing order
    coefs : shape (n_features, n_alphas) or (n_tasks, n_features, n_alphas)
    dual_gaps : shape (n_alphas,)
    n_iters : a list, only with `return_n_iter`
    """
    if unknown := sorted(set(params) - {*_PATH_OPTIONS, "do_screening"}):
        raise ValueError(f"Unexpected parameters in params: {unknown}.")
    options = _PATH_OPTIONS | params
    check_options(options | {"copy_X": copy_X, "verbose": verbose})
    check_flag("check_input", check_input)
    check_flag("return_n_iter", return_n_iter)
    dtype, X = precision(X), matrix(X)
    y = target(y.toarray() if sparse.issparse(y) else y, X.shape[0], (1, 2))
    check_precompute(precompute, X)
    if Xy is not None:
        products = X.T @ y
        if not _agree(finite_array("Xy", Xy, products.shape), products, np.linalg.norm(products)):
            raise ValueError("Xy is not X.T @ y.")
    if alphas is None or (isinstance(alphas, str) and alphas == "warn"):
        alphas = 100 if n_alphas in ("deprecated", None) else n_alphas
    if coef_init is not None:
        coef_init = finite_array("coef_init", coef_init, (*y.shape[1:], X.shape[1])).T

    stopping = options["tol"], options["max_iter"]
    problem = least_squares(X, y, 1.0, l1_ratio, positive, False, None, *stopping)
    grid = alpha_grid(problem, l1_ratio, alphas, eps)
    fits = problem.path(grid, coef_init, verbose)
    problem.warn_if_short(fits)
    coefs: Floats = np.array([fit.coef for fit in fits], dtype=dtype).T
    gaps = dual_gaps(problem, *fits)
    return (grid, coefs, gaps, [fit.n_iter for fit in fits])[: 3 + return_n_iter]


def lasso_path(
    X: Any,
    y: Any,
    *,
    eps: float = 1e-3,
    n_alphas: Any = "deprecated",
    alphas: Any = "warn",
    precompute: Any = "auto",
    Xy: Any = None,
    copy_X: bool = True,
    coef_init: Any = None,
    verbose: bool | int = False,
    return_n_iter: bool = False,
    positive: bool = False,
    **params: Any,
) -> tuple[Any, ...]:
    """Fit the Lasso for each alpha: `enet_path` with ``l1_ratio=1``."""
    grid: dict[str, Any] = {"eps": eps, "n_alphas": n_alphas, "alphas": alphas}
    hints = {"precompute": precompute, "Xy": Xy, "copy_X": copy_X, "verbose": verbose}
    rest = {"coef_init": coef_init, "return_n_iter": return_n_iter, "positive": positive}
    return enet_path(X, y, l1_ratio=1.0, **grid, **hints, **rest, **params)
