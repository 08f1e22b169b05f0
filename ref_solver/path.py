"""Fit a model for a sequence of penalty strengths."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ref_solver._fit import Fit, check_stopping, numerics, warn_unconverged
from ref_solver._validation import check_count, check_flag, check_number, weight_array
from ref_solver.datafits import Datafit, SVMDual
from ref_solver.penalties import Groups, Penalty, Rows
from ref_solver.result import PathResult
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
    progress: bool = False,
    fit_intercept: bool = False,
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    standardize: bool = False,
    coef_init: ArrayLike | None = None,
    tol: float = 1e-6,
    max_iter: int = 100,
    strategy: Strategy | None = None,
) -> PathResult:
    """Solve for each alpha, from the strongest penalty down, each fit starting from the last.

    Parameters
    ----------
    alphas : array
        The values that replace the penalty's alpha, or C for `SVMDual`. The result follows
        their order.
    n_alphas, eps
        Without `alphas`, use this many values, evenly spaced in log scale from `alpha_max` down
        to ``eps * alpha_max``.
    progress : bool
        Whether to show a progress bar.

    The other arguments are those of `solve`; `tol` and `max_iter` apply to each fit.
    """
    check_stopping(tol, max_iter)
    check_flag("progress", progress)
    dual = isinstance(datafit, SVMDual)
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
        fits = _follow(fit, grid, tol, max_iter, progress)
    if missed := np.count_nonzero(~fits.converged):
        subject = f"{missed} of {grid.size} fits on the path fell short. The worst"
        worst = fits.certificates.argmax()
        status = "max_iter" if fits.n_iters[worst] >= max_iter else "stalled"
        warn_unconverged(subject, status, fits.n_iters[worst], fits.certificates[worst], tol)
    return fits


def _follow(fit: Fit, grid: np.ndarray, tol: float, max_iter: int, progress: bool) -> PathResult:
    order, design = np.argsort(grid if fit.is_dual else -grid, kind="stable"), fit.problem.design
    indices: Iterable[int] = order.tolist()
    if progress:
        from tqdm.auto import tqdm

        indices = tqdm(indices, unit="fit")
    count, n_features = grid.size, design.n_samples if fit.is_dual else design.size
    out = PathResult(
        alphas=grid,
        coefs=np.zeros((count, n_features, *fit.output_shape)),
        intercepts=np.zeros((count, *fit.output_shape)),
        objectives=np.empty(count),
        certificates=np.empty(count),
        converged=np.empty(count, dtype=bool),
        n_iters=np.empty(count, dtype=np.int64),
        work=design.work,
    )
    for k, (point, status, history) in zip(
        indices, fit.follow(grid[order], tol, max_iter), strict=True
    ):
        if fit.is_dual:
            out.coefs[k] = point.predictor.z[0]
        else:
            out.intercepts[k] = fit.write(point, out.coefs[k])
        out.objectives[k], out.certificates[k] = history[-1].objective, history[-1].certificate
        out.converged[k], out.n_iters[k] = status == "converged", len(history) - 1
    return out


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
