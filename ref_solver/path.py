"""Fit a model for a sequence of penalty strengths."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ref_solver._early_stop import check_limits, until_diverged, within_limits
from ref_solver._fit import Fit, check_stopping, numerics
from ref_solver._typing import Floats, Indices
from ref_solver._validation import check_count, check_number, is_verbose, weight_array
from ref_solver.datafits import Datafit, SVMDual
from ref_solver.design.fold_products import FoldProducts
from ref_solver.engine.outer import Fits
from ref_solver.penalties import Groups, Penalty, Rows
from ref_solver.result import ConvergenceWarning, PathResult, shortfall
from ref_solver.strategy import Strategy

_N_ALPHAS, _EPS = 100, 1e-3


def alpha_max(
    X: Any,
    y: ArrayLike,
    datafit: Datafit,
    penalty: Penalty | Rows | Groups,
    *,
    fit_intercept: bool = False,
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    standardize: bool = False,
) -> float:
    """Return the least alpha at which `solve` leaves every penalised coefficient at zero.

    The arguments are those of `solve`. The penalty gives the shape: its own alpha plays no part.
    """
    _check_has_alpha(penalty)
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
        )
        return fit.alpha_max()


def path(
    X: Any,
    y: ArrayLike,
    datafit: Datafit,
    penalty: Penalty | Rows | Groups,
    *,
    alphas: ArrayLike | None = None,
    n_alphas: int = _N_ALPHAS,
    eps: float = _EPS,
    max_support: int | None = None,
    max_explained: float | None = None,
    verbose: bool | int = False,
    fit_intercept: bool = False,
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    standardize: bool = False,
    coef_init: ArrayLike | None = None,
    tol: float = 1e-6,
    max_iter: int = 100,
    strategy: Strategy | None = None,
    _products: FoldProducts | None = None,
    _ends: bool = False,
) -> PathResult:
    """Solve for each alpha, from the strongest penalty down, each fit starting from the last.

    Parameters
    ----------
    alphas : array
        The values that replace the penalty's alpha, or C for `SVMDual`. The result follows
        their order, less those that an early stop leaves out.
    n_alphas, eps
        Without `alphas`, use this many values, evenly spaced in log scale from `alpha_max` down
        to ``eps * alpha_max``. Such a path ends before the first fit that has no minimiser.
    max_support : int
        Stop before the first fit that uses more features than this.
    max_explained : float
        Stop at the first fit that explains this share of the null model's deviance.
    verbose : bool
        Show a progress bar.

    The other arguments are those of `solve`; `tol` and `max_iter` apply to each fit.
    """
    check_stopping(tol, max_iter)
    progress, dual = is_verbose(verbose), isinstance(datafit, SVMDual)
    check_limits(max_support, max_explained, dual)
    if not dual:
        _check_has_alpha(penalty)
    grid = _check_grid(alphas, n_alphas, eps, dual)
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
        if grid is None:
            # If nothing correlates with y, every alpha gives the null model: any grid will do.
            grid = (fit.alpha_max() or 1.0) * np.geomspace(1, eps, n_alphas)
        order = np.argsort(grid if dual else -grid, kind="stable")
        limited = max_support is not None or max_explained is not None
        batches = fit.follow(grid[order], tol, max_iter, limited, _products)
        diverged: list[bool] = []
        if alphas is None or _ends:
            batches = until_diverged(batches, diverged)
        if limited:
            batches = within_limits(batches, fit.problem, max_support, max_explained)
        if progress:
            batches = _with_progress(batches, grid.size)
        fits = _gather(fit, batches, grid, order, tol, datafit, offset is not None)
    if missed := np.count_nonzero(~fits.converged):
        subject = f"{missed} of {fits.alphas.size} fits on the path fell short. The worst"
        worst = fits.certificates.argmax()
        cause = shortfall(fits.n_iters[worst], fits.certificates[worst], tol, max_iter)
        warnings.warn(f"{subject} {cause}", ConvergenceWarning, stacklevel=2)
    elif diverged:
        subject = f"The path ends after {fits.alphas.size} of {grid.size} fits. The next"
        warnings.warn(f"{subject} {shortfall(0, np.inf, 0, 0)}", ConvergenceWarning, stacklevel=2)
    return fits


def _gather(
    fit: Fit,
    fits: Iterator[Fits],
    grid: Floats,
    order: Indices,
    tol: float,
    datafit: Datafit,
    has_offset: bool,
) -> PathResult:
    """Put the fits, which come in this `order`, back in that of the grid."""
    batches, primals = [], []
    for batch in fits:
        batches.append(batch[:6])  # its predictor is as long as y, and is not kept
        primals += [batch.last.predictor.z[0]] if fit.is_dual else []
    entries, coefs, *others = zip(*batches, strict=True)
    if (count := sum(map(len, coefs))) < grid.size:
        grid, order = grid[np.sort(order[:count])], order[:count].argsort().argsort()
    back = order.argsort()
    intercepts, objectives, certificates, n_iters = (np.concatenate(x)[back] for x in others)
    support: Indices
    deviations = None
    if fit.is_dual:
        n_features = len(primals[0])
        support, rows = np.arange(n_features), np.array(primals)[back]
    else:
        n_features = fit.n_variables
        support, rows = _on_support(entries, coefs, order, fit.problem.n_tasks)
        deviations = np.sqrt(fit.problem.moments(support)[0])
        deviations /= 1.0 if fit.scale is None else fit.scale[support]
        support, change = fit.to_users_terms(support, rows, intercepts)
        objectives = objectives + change * grid
        if fit.order is not None:
            places = support.argsort()
            support, rows, deviations = support[places], rows[:, places], deviations[places]
    return PathResult._stored_sparsely(
        n_features,
        support,
        rows.reshape(*rows.shape[:2], *fit.output_shape),
        alphas=grid,
        intercepts=intercepts.reshape(-1, *fit.output_shape),
        objectives=objectives,
        certificates=certificates,
        converged=certificates <= tol,
        n_iters=n_iters,
        work=fit.problem.work,
        datafit=datafit,
        has_offset=has_offset,
        _names=fit.names,
        _deviations=deviations,
    )


def _with_progress(fits: Iterator[Fits], total: int) -> Iterator[Fits]:
    from tqdm.auto import tqdm

    with tqdm(total=total, unit="fit") as bar:
        for batch in fits:
            bar.update(len(batch.coefs))
            yield batch


def _on_support(
    entries: Sequence[Indices], coefs: Sequence[Floats], order: Indices, n_tasks: int
) -> tuple[Indices, Floats]:
    """Return the features that are ever non-zero, and their coefficients by alpha and task."""
    support, start = np.unique(np.concatenate(entries) // n_tasks), 0
    rows = np.zeros((order.size, support.size * n_tasks))
    for some, values in zip(entries, coefs, strict=True):
        places = support.searchsorted(some // n_tasks) * n_tasks + some % n_tasks
        rows[order[start : start + len(values), None], places] = values
        start += len(values)
    return support, rows.reshape(order.size, support.size, n_tasks)


def _check_has_alpha(penalty: Any) -> None:
    scalar = getattr(penalty, "penalty", penalty)
    if isinstance(scalar, Penalty) and not hasattr(scalar, "alpha"):
        raise ValueError(f"{type(scalar).__name__} has no alpha, so no path and no alpha_max.")


def _check_grid(alphas: Any, n_alphas: int, eps: float, dual: bool) -> np.ndarray | None:
    check_count("n_alphas", n_alphas, 1)
    check_number("eps", eps, 0, 1, strict=True)
    if alphas is None:
        if dual:
            raise ValueError("SVMDual has no alpha_max: give the values of C as alphas.")
        return None
    if n_alphas != _N_ALPHAS or eps != _EPS:
        raise ValueError("Give either alphas, or n_alphas and eps, but not both.")
    grid = np.array(weight_array("alphas", alphas))
    if grid.ndim != 1 or grid.size == 0:
        raise ValueError(f"alphas must be a non-empty list of numbers, got shape {grid.shape}.")
    if dual and not grid.all():
        raise ValueError("For SVMDual, alphas are values of C and must be positive.")
    return grid
