"""Score a path on one fold. This is what a joblib worker runs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ref_solver._typing import Floats, Indices
from ref_solver.estimators.generic import GeneralizedLinearEstimator
from ref_solver.estimators.predictions import mean_loss
from ref_solver.estimators.task import Fitted, Task


@dataclass(frozen=True)
class FoldScores:
    """One score per alpha, and the iterations and certificate of each fit that fell short."""

    scores: Floats
    missed: list[tuple[int, float]]


class _HeldOut(GeneralizedLinearEstimator):
    """The model that a scorer sees. It holds the test offset, which scorers cannot pass."""

    offset: Floats | None = None

    def _linear(self, X: Any, offset: ArrayLike | None) -> Floats:
        return super()._linear(X, self.offset if offset is None else offset)


def score_fold(
    task: Task, alphas: Floats, train: Indices, test: Indices, scorer: Callable[..., float] | None
) -> FoldScores:
    """Fit the path on `train` and score each of its models on `test`."""
    fits = task.rows(train).path(alphas)
    if scorer is not None:
        scores = _scorer_scores(task.rows(test), fits, scorer)
    elif task.datafit.shift_invariant and task.y.ndim == 2:
        scores = _added_deviance(task, train, test, fits)
    else:
        held_out = task.rows(test)
        scores = [-_deviance(held_out, fit) for fit in fits]
    return FoldScores(np.array(scores, dtype=np.float64), shortfalls(fits))


def shortfalls(fits: list[Fitted]) -> list[tuple[int, float]]:
    """Return the iterations and certificate of each fit that did not converge."""
    return [(fit.n_iter, fit.certificate) for fit in fits if not fit.converged]


def _deviance(task: Task, fit: Fitted) -> float:
    """Return twice the mean excess loss: for least squares, the mean squared error."""
    coef, intercept = fit.coef.T, fit.intercept
    if task.constant:
        coef, intercept = np.vstack([coef, intercept / task.constant]), 0.0
    z = task.X @ coef + intercept
    if task.classes is not None and z.shape[1] == 1:
        z = z[:, 0]
    if task.offset is not None:
        z = z + task.offset
    pairs = zip(task.y.T, z.T, strict=True) if task.separate else [(task.y, z)]
    with np.errstate(over="ignore"):  # an infinite loss is a fair score
        losses = [mean_loss(task.datafit, y, column, task.sample_weight) for y, column in pairs]
    return 2 * float(np.mean(losses))


def _added_deviance(task: Task, train: Indices, test: Indices, fits: list[Fitted]) -> list[float]:
    """Score Cox by what the test samples add to the training samples' deviance.

    The partial likelihood compares samples with each other, so a small fold has none of its own.
    """
    weights = np.ones(len(task.y)) if task.sample_weight is None else task.sample_weight
    part, whole = task.rows(train), task.rows(np.r_[train, test])
    before, added = weights[train].sum(), weights[test].sum()
    return [
        (before * _deviance(part, fit) - (before + added) * _deviance(whole, fit)) / added
        for fit in fits
    ]


def _scorer_scores(task: Task, fits: list[Fitted], scorer: Callable[..., float]) -> list[float]:
    model = _HeldOut(task.datafit)
    model.offset = task.offset
    X = task.X[:, :-1] if task.constant else task.X
    y = task.y if task.classes is None else task.classes[task.codes]
    weights = {} if task.sample_weight is None else {"sample_weight": task.sample_weight}
    scores = []
    for fit in fits:
        model._keep(X, task, fit)
        scores.append(scorer(model, X, y, **weights))
    return scores
