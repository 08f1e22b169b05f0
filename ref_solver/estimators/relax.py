"""The relaxed fit: a blend of the penalised fit and the unpenalised refit on its support.

A refit without a unique finite solution gets an infinite certificate.
"""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ref_solver._typing import Floats
from ref_solver._validation import check_number
from ref_solver.datafits import Multinomial, SVMDual
from ref_solver.design.chunked import is_chunked
from ref_solver.estimators.inputs import checked_matrix
from ref_solver.estimators.task import ConvergenceWarning, Fitted, FittedPath, Task
from ref_solver.penalties import L1, Box
from ref_solver.result import users_level


def check_relax(relax: Any, task: Task) -> None:
    """Require a share from 0 to 1, and a model that has a support to refit on."""
    check_number("relax", relax, 0, 1)
    if relax != 1 and isinstance(task.datafit, SVMDual):
        raise ValueError("SVMDual selects no features, so it takes only relax=1.")


def relaxed(task: Task, fitted: Fitted, relax: float) -> Fitted:
    """Return the relaxed form of one model."""
    coef = fitted.coef.T
    if coef.ndim == 2 and not task.separate and not task.datafit.output_shape(task.y):
        coef = coef[:, 0]  # two classes
    support = np.flatnonzero(coef.reshape(len(coef), -1).any(axis=1))
    intercepts = np.reshape(fitted.intercept, (1, *coef.shape[1:]))
    state = np.array([fitted.n_iter]), np.array([fitted.certificate])
    fits = FittedPath(support, coef[support][None], intercepts, *state)
    return task.model(blend(fits, refit(task, fits), relax), 0)


def blend(fits: FittedPath, refits: FittedPath | None, relax: float) -> FittedPath:
    """Return `relax` times the fits, plus the rest times their refits."""
    if relax == 1 or refits is None:
        return fits
    return replace(
        fits,
        rows=relax * fits.rows + (1 - relax) * refits.rows,
        intercepts=relax * fits.intercepts + (1 - relax) * refits.intercepts,
        n_iters=fits.n_iters + refits.n_iters,
        certificates=np.maximum(fits.certificates, refits.certificates),
    )


def refit(task: Task, fits: FittedPath) -> FittedPath:
    """Refit each model without its penalty, on the features that it uses."""
    rows, intercepts = fits.rows.copy(), fits.intercepts.copy()
    n_iters, certificates = np.zeros(len(rows), dtype=np.int64), np.zeros(len(rows))
    scalar = task.scalar
    if isinstance(scalar, Box):  # a constraint alone: the fit is its own refit
        return replace(fits, n_iters=n_iters)
    X = checked_matrix(task.X).tocsc() if sparse.issparse(task.X) else task.X
    X = X.take(fits.support) if is_chunked(X) else X[:, fits.support]
    bare = replace(task, X=X, penalty=_constraint(scalar))
    bare = replace(bare, standardize=task.standardize and isinstance(bare.penalty, Box))
    for column, part in enumerate(bare.parts()):
        where = (..., column) if task.separate else (...,)
        coefs, shifts, last = rows[where], intercepts[where], None
        for k, coef in enumerate(coefs):
            used = np.flatnonzero((coef != 0).any(axis=tuple(range(1, coef.ndim))))
            if not used.size:  # the null model has no penalty to shed
                continue
            if last is None or not np.array_equal(used, last):
                fitted = _solve(replace(part, X=part.X[:, used]), coef[used])
                n_iters[k], last = max(n_iters[k], fitted.n_iter), used
            coef[used] = fitted.coef.T.reshape(coef[used].shape)
            shifts[k] = np.reshape(fitted.intercept, shifts.shape[1:])
            certificates[k] = np.maximum(certificates[k], fitted.certificate)
    return replace(
        fits, rows=rows, intercepts=intercepts, n_iters=n_iters, certificates=certificates
    )


def _constraint(scalar: Any) -> L1 | Box:
    """Return what is left of a penalty when only its bounds stay."""
    lower, upper = scalar.interval
    if upper == math.inf and lower in (0, -math.inf):
        return L1(0.0, positive=bool(lower == 0))
    return Box(lower, upper)


def _solve(task: Task, start: Floats) -> Fitted:
    """Solve one unpenalised problem."""
    fitted = task.solve(np.atleast_2d(start.T))
    n_samples = len(task.y) if task.sample_weight is None else np.count_nonzero(task.sample_weight)
    if task.X.shape[1] + task.fit_intercept > n_samples or _clears_margins(task, fitted):
        fitted = replace(fitted, certificate=math.inf)
    if isinstance(task.datafit, Multinomial) and task.penalty.interval == (-math.inf, math.inf):
        fitted = replace(fitted, coef=fitted.coef - fitted.coef.mean(axis=0))  # as the intercept
    return fitted


def _clears_margins(task: Task, fitted: Fitted) -> bool:
    """Return whether a hinge loss classifies every sample rightly, as any multiple would."""
    if task.datafit.has_link or not task.datafit.classifies or isinstance(task.penalty, Box):
        return False
    margins = task.y * (task.X @ fitted.coef[0] + fitted.intercept)
    return bool(
        (margins if task.sample_weight is None else margins[task.sample_weight > 0]).min() > 0
    )


def warn_undetermined(name: str) -> None:
    """Say that a refit has no solution to converge to."""
    warnings.warn(
        f"{name}'s unpenalised refit has no unique finite solution: it has more coefficients than "
        "samples, or its features separate the classes, events or zeros. Raise alpha, or set "
        "relax=1.",
        ConvergenceWarning,
        stacklevel=users_level(),
    )
