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
from ref_solver.datafits import Datafit, Multinomial, SVMDual
from ref_solver.datafits.base import inherits
from ref_solver.estimators.inputs import checked_matrix
from ref_solver.estimators.task import ConvergenceWarning, Fitted, FittedPath, Task
from ref_solver.penalties import L1, L1L2, Box

# If a refit has a solution, a ridge of this share of the null model's curvature barely moves its
# predictor. If the loss only decays like exp(-z), the ridge holds z near 14, and without it z
# passes 20 on the way to the fine tolerance.
_RIDGE, _FINE, _DRIFT = 1e-8, 1e-12, 1.0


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


def refit(task: Task, fits: FittedPath, diagnose: bool = True) -> FittedPath:
    """Refit each model without its penalty, on the features that it uses.

    Without `diagnose`, a refit that has no unique finite solution passes as any other.
    """
    rows, intercepts = fits.rows.copy(), fits.intercepts.copy()
    n_iters, certificates = np.zeros(len(rows), dtype=np.int64), np.zeros(len(rows))
    scalar = getattr(task.penalty, "penalty", task.penalty)
    if isinstance(scalar, Box):  # a constraint alone: the fit is its own refit
        return replace(fits, n_iters=n_iters)
    X = checked_matrix(task.X).tocsc() if sparse.issparse(task.X) else task.X
    bare = replace(task, X=X[:, fits.support], penalty=_constraint(scalar))
    bare = replace(bare, standardize=task.standardize and isinstance(bare.penalty, Box))
    for column, part in enumerate(bare.parts()):
        where = (..., column) if task.separate else (...,)
        coefs, shifts, last = rows[where], intercepts[where], None
        for k, coef in enumerate(coefs):
            used = np.flatnonzero((coef != 0).any(axis=tuple(range(1, coef.ndim))))
            if not used.size:  # the null model has no penalty to shed
                continue
            if last is None or not np.array_equal(used, last):
                fitted = _solve(replace(part, X=part.X[:, used]), coef[used], diagnose)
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


def _solve(task: Task, start: Floats, diagnose: bool) -> Fitted:
    """Solve one unpenalised problem, and see whether its solution exists."""
    datafit, start = task.datafit, np.atleast_2d(start.T)
    # A loss of the residual grows in every direction. One with a link may decay for ever.
    linked = datafit.shift_invariant or not inherits(datafit, Datafit, "inverse_link")
    if diagnose and (linked or datafit.classifies) and isinstance(task.penalty, L1):
        fitted = _solve_if_finite(task, start)
    else:
        fitted = task.solve(start)
    n_samples = len(task.y) if task.sample_weight is None else np.count_nonzero(task.sample_weight)
    if diagnose and task.X.shape[1] + task.fit_intercept > n_samples:
        fitted = replace(fitted, certificate=math.inf)
    if isinstance(datafit, Multinomial) and task.penalty.interval == (-math.inf, math.inf):
        fitted = replace(fitted, coef=fitted.coef - fitted.coef.mean(axis=0))  # as the intercept
    return fitted


def _solve_if_finite(task: Task, start: Floats) -> Fitted:
    """Solve under a faint ridge, then without. If the second runs off, return the first."""
    weights = np.ones(len(task.y)) if task.sample_weight is None else task.sample_weight
    y, weights = task.y[weights > 0], weights[weights > 0] / weights.sum()
    null = np.zeros((len(y), *task.datafit.output_shape(y)))
    null += task.datafit.initial_intercept(y, weights)
    curvature = float(task.datafit.bind(y, weights).curvature(null).sum())
    ridge = L1L2(_RIDGE * curvature, 0.0, positive=task.penalty.positive)
    held = replace(task, penalty=ridge, standardize=True, tol=_FINE).solve(start)
    before = _predictor(task, held)
    if not _separates(task, before):
        free = replace(task, tol=min(task.tol, _FINE)).solve(np.atleast_2d(held.coef))
        if np.abs(_predictor(task, free) - before).max() <= _DRIFT:
            return replace(free, n_iter=held.n_iter + free.n_iter)
    return replace(held, certificate=math.inf)


def _predictor(task: Task, fitted: Fitted) -> Floats:
    """Return z on the samples that count, a column per output, less what the loss ignores."""
    z = task.X @ np.atleast_2d(fitted.coef).T + fitted.intercept
    z = z if task.sample_weight is None else z[task.sample_weight > 0]
    if isinstance(task.datafit, Multinomial):
        return z - z.mean(axis=1, keepdims=True)
    return z - np.median(z) if task.datafit.shift_invariant else z


def _separates(task: Task, z: Floats) -> bool:
    """Return whether every sample is classified rightly, so that scaling z up never hurts."""
    if not task.datafit.classifies:
        return False
    y = task.y if task.sample_weight is None else task.y[task.sample_weight > 0]
    return bool((y * z[:, 0] > 0).all() if z.shape[1] == 1 else (z.argmax(axis=1) == y).all())


def warn_undetermined(name: str, stacklevel: int) -> None:
    """Say that a refit has no solution to converge to."""
    warnings.warn(
        f"{name}'s unpenalised refit has no unique finite solution: it has more coefficients than "
        "samples, or its features separate the classes, events or zeros. Raise alpha, or set "
        "relax=1.",
        ConvergenceWarning,
        stacklevel=stacklevel + 1,
    )
