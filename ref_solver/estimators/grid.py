"""Widen a default grid until the best alpha is inside it, and see whether any other was enough."""

import math
from dataclasses import replace

import numpy as np

from ref_solver._typing import Floats
from ref_solver.datafits import SquaredHinge
from ref_solver.estimators.choice import Choice, choose
from ref_solver.estimators.deviance import deviances, predictors
from ref_solver.estimators.spread import column_spreads
from ref_solver.estimators.sweep import Sweep
from ref_solver.estimators.task import FittedPath, Task
from ref_solver.penalties import L1

# Each widening weakens the penalty by this factor, or strengthens it by this.
_WEAKER, _STRONGER = 10.0, 2.0
# Columns' units differ by no more decades than this.
_MOST_WIDENINGS = 30
# A feature is worth waiting for if it could remove this share of the deviance, and more than
# the luckiest of as many useless ones would.
_WORTHWHILE = 0.005
_FAINT_RIDGE = 100.0
# A ridge of this many times the Hessian's trace leaves under 1% of any coefficient.
_STIFF_RIDGE = 100.0


def widen(sweep: Sweep) -> Choice:
    """Go on at the grid's own step, in either direction, and return the choice."""
    for _ in range(_MOST_WIDENINGS if sweep.grids.shape[1] > 1 else 0):
        choice, grids = choose(sweep), sweep.grids
        steps = grids[:, 1:2] / grids[:, :1]
        step = steps[choice.candidate, 0]
        decade, octave = (math.ceil(abs(math.log(f, step)) - 1e-9) for f in (_WEAKER, _STRONGER))
        if not sweep.has_ended and _gains_below(sweep, choice, decade):
            sweep.extend(grids[:, -1:] * steps ** np.arange(1, decade + 1), weaker=True)
        elif choice.beaten or _gains_above(sweep, choice):
            sweep.extend(grids[:, :1] * steps ** np.arange(-octave, 0.0), weaker=False)
        else:
            return choice
    return choose(sweep)


def _gains_above(sweep: Sweep, choice: Choice) -> bool:
    """An SVM's grid starts at no empty model, so its scores may still be rising."""
    first, second = sweep.scores[choice.candidate, choice.share, :2]
    return (
        sweep.tasks[0].takes_c
        and choice.best == 0
        and not np.allclose(first, second, 1e-6, 0, True)
    )


def _gains_below(sweep: Sweep, choice: Choice, decade: int) -> bool:
    """Whether the last fit is the best and is still changing, or a feature has yet to enter.

    Beside a column in large units, the scores can level off decades before the others enter.
    """
    task, fits = sweep.tasks[choice.candidate], sweep.paths[choice.candidate]
    last = fits.alphas.size - 1
    if not fits.certificates[last] <= task.tol or (task.standardize and choice.best < last):
        return False
    rows = np.arange(len(task.y)) if task.sample_weight is None else task.sample_weight.nonzero()[0]
    some = fits.take([0, choice.best, max(last - decade, 0), last])
    null, best, before, end = deviances(task, rows, some)
    resolved = 4 * max(task.tol, 1e-12) * null  # the fits are no more accurate
    if choice.best == last and before - end > resolved:
        return True
    if task.takes_c:  # once the ridge is faint beside the least column, a larger C adds nothing
        spreads = column_spreads(task)
        if fits.alphas[last] * spreads[spreads > 0].min(initial=np.inf) > _FAINT_RIDGE:
            return False
    chance = 2 * math.log(2 * task.X.shape[1]) / rows.size
    return _promise(task, fits.take([last])) > max(best * max(_WORTHWHILE, chance), resolved)


def ridge_start(task: Task) -> float:
    """Return an alpha at which a ridge leaves next to nothing: a multiple of the Hessian's trace.

    It has the units of the curvature, as a ridge's alpha does, and not those of `alpha_max`.
    """
    counts = np.ones(len(task.y)) if task.sample_weight is None else task.sample_weight
    variances, factors = column_spreads(task) / counts.sum(), task.penalty_weights()
    variances = variances > 0 if task.standardize else variances
    curvature = task.datafit.max_curvature
    if curvature == math.inf:
        y, shares = task.parts()[0].y[counts > 0], counts[counts > 0] / counts.sum()
        z = np.zeros((len(y), *task.datafit.output_shape(y)))
        z += task.datafit.initial_intercept(y, shares)
        curvature = task.datafit.bind(y, shares).curvature(z).sum()
    trace = curvature * np.sum(variances[factors > 0] / factors[factors > 0])
    return float(_STIFF_RIDGE * trace) if trace > 0 else 1.0


def _promise(task: Task, fit: FittedPath) -> float:
    """Return the deviance that freeing one coefficient of a model would remove, in any units."""
    scalar = task.scalar
    z = np.concatenate([part for _, part in predictors(task, np.arange(len(task.y)), fit)])[:, 0]
    allowed = L1(1.0, positive=scalar.interval[0] == 0 and not task.takes_c)
    if scalar.weights is not None:
        allowed = replace(allowed, weights=np.where(np.isinf(task.penalty_weights()), np.inf, 1.0))
    datafit = SquaredHinge() if task.takes_c else task.datafit.as_mean()
    free = replace(task, datafit=datafit, penalty=allowed, offset=z, standardize=True, summed=False)
    if task.constant:  # the last column is the intercept's
        free = replace(free, fit_intercept=True)
    gains = []
    for part in free.parts():
        counts = np.ones(len(z)) if part.sample_weight is None else part.sample_weight
        assert part.offset is not None
        loss = datafit.bind(part.y[counts > 0], counts[counts > 0] / counts.sum())
        curvature = loss.curvature(part.offset[counts > 0]).sum()
        gains.append(part.alpha_max() ** 2 / curvature if curvature > 0 else 0.0)
    return float(np.mean(gains))


def edge_advice(task: Task, grid: Floats, fits: FittedPath, index: int, counted: bool) -> str:
    """Return what to do if a better alpha may lie beyond a grid that the user set, or nothing.

    Nothing lies below alpha = 0, nor above an alpha that gives the null model. Of two values,
    both are at an edge, so the choice says nothing.
    """
    alpha, name, weaker, stronger = grid[index], "alpha", "smaller", "larger"
    if task.takes_c:
        name, weaker, stronger = "C", "larger", "smaller"
    chosen = f"{name}={alpha:.3g}"
    if np.unique(grid).size < 3 or not fits.rows.any():
        return ""
    if alpha == grid[-1] != 0:
        remedy = "lower eps" if counted else f"add {weaker} values to alphas"
        return f"{chosen}, the weak edge of its grid. A {weaker} one may score better: {remedy}."
    if alpha == grid[0] and not starts_empty(task, fits, counted):
        remedy = "lower eps" if counted else f"add {stronger} values to alphas"
        return (
            f"{chosen}, the strong edge of its grid. A {stronger} one may score better: {remedy}."
        )
    return ""


def starts_empty(task: Task, fits: FittedPath, counted: bool) -> bool:
    """Return whether the path's first model has no penalised coefficient."""
    if not fits.rows[0].any():
        return True
    if task.takes_c:
        return False
    try:
        return counted or fits.alphas[0] >= task.alpha_max()
    except ValueError:  # a ridge penalty never gives the null model
        return False
