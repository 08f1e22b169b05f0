"""Score a path on one fold. This is what a joblib worker runs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ref_solver._typing import Floats, Indices
from ref_solver.estimators.deviance import deviances
from ref_solver.estimators.generic import GeneralizedLinearEstimator
from ref_solver.estimators.task import FittedPath, Task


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
    fits = task.only(train).path(alphas)
    if scorer is not None:
        scores: Floats = np.array(_scorer_scores(task.rows(test), fits, scorer), dtype=np.float64)
    elif task.datafit.shift_invariant and task.y.ndim == 2:
        scores = _added_deviance(task, train, test, fits)
    else:
        scores = -deviances(task, test, fits)
    short = ~(fits.certificates <= task.tol)
    missed = zip(fits.n_iters[short].tolist(), fits.certificates[short].tolist(), strict=True)
    return FoldScores(scores, list(missed))


def _added_deviance(task: Task, train: Indices, test: Indices, fits: FittedPath) -> Floats:
    """Score Cox by what the test samples add to the training samples' deviance.

    The partial likelihood compares samples with each other, so a small fold has none of its own.
    """
    weights = np.ones(len(task.y)) if task.sample_weight is None else task.sample_weight
    part, whole = deviances(task, train, fits), deviances(task, np.r_[train, test], fits)
    before, added = weights[train].sum(), weights[test].sum()
    return (before * part - (before + added) * whole) / added


def _scorer_scores(task: Task, fits: FittedPath, scorer: Callable[..., float]) -> list[float]:
    model = _HeldOut(task.datafit)
    model.offset = task.offset
    X = task.X[:, :-1] if task.constant else task.X
    y = task.y if task.classes is None else task.classes[task.codes]
    weights = {} if task.sample_weight is None else {"sample_weight": task.sample_weight}
    scores = []
    for k in range(len(fits.rows)):
        model._keep(X, task, task.model(fits, k))
        scores.append(scorer(model, X, y, **weights))
    return scores
