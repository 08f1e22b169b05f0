"""Score a path on one fold. This is what a joblib worker runs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ref_solver._typing import Floats, Indices
from ref_solver.estimators.deviance import deviances
from ref_solver.estimators.generic import GeneralizedLinearEstimator
from ref_solver.estimators.relax import blend, refit
from ref_solver.estimators.task import FittedPath, Task


@dataclass(frozen=True)
class FoldScores:
    """Scores by `relax` and alpha, and the iterations and certificate of fits that fell short."""

    scores: Floats
    missed: list[tuple[int, float]]


class _HeldOut(GeneralizedLinearEstimator):
    """The model that a scorer sees. It holds the test offset, which scorers cannot pass."""

    offset: Floats | None = None

    def _linear(self, X: Any, offset: ArrayLike | None) -> Floats:
        return super()._linear(X, self.offset if offset is None else offset)


def score_fold(
    task: Task,
    alphas: Floats,
    train: Indices,
    test: Indices,
    scorer: Callable[..., float] | None,
    metadata: dict[str, Any],
    shares: Sequence[float],
) -> FoldScores:
    """Fit the path on `train` and score each of its models on `test`, at each value of `relax`.

    `metadata` holds the scorer's keywords, for all the samples.
    """
    training = task.only(train)
    fits = training.path(alphas)
    refits = refit(training, fits, diagnose=False) if min(shares) < 1 else None
    scores: list[ArrayLike] = []
    for share in shares:
        models = blend(fits, refits, share)
        if scorer is not None:
            keywords = {name: _held_out(v, len(task.y), test) for name, v in metadata.items()}
            if task.sample_weight is not None:
                keywords.setdefault("sample_weight", task.sample_weight[test])
            keywords = {name: value for name, value in keywords.items() if value is not None}
            if task.apply_scorer is None:
                scores.append(_scorer_scores(task.rows(test), models, scorer, keywords))
            else:
                scores.append(task.apply_scorer(task, train, test, models, scorer, keywords))
        elif task.datafit.shift_invariant and task.y.ndim == 2:
            scores.append(_added_deviance(task, train, test, models))
        else:
            scores.append(-deviances(task, test, models))
    missed = blend(fits, refits, min(shares)).missed(task.tol)
    return FoldScores(np.array(scores, dtype=np.float64), missed)


def _held_out(value: Any, n_samples: int, test: Indices) -> Any:
    """Return the test samples' part of a value that has one entry per sample, or else all of it."""
    if np.shape(value)[:1] != (n_samples,):
        return value
    return value.iloc[test] if hasattr(value, "iloc") else np.asarray(value)[test]


def _added_deviance(task: Task, train: Indices, test: Indices, fits: FittedPath) -> Floats:
    """Score Cox by what the test samples add to the training samples' deviance.

    The partial likelihood compares samples with each other, so a small fold has none of its own.
    """
    weights = np.ones(len(task.y)) if task.sample_weight is None else task.sample_weight
    part, whole = deviances(task, train, fits), deviances(task, np.r_[train, test], fits)
    before, added = weights[train].sum(), weights[test].sum()
    return (before * part - (before + added) * whole) / added


def _scorer_scores(
    task: Task, fits: FittedPath, scorer: Callable[..., float], keywords: dict[str, Any]
) -> list[float]:
    model = _HeldOut(task.datafit)
    model.offset = task.offset
    X = task.X[:, :-1] if task.constant else task.X
    y = task.y if task.classes is None else task.classes[task.codes]
    scores = []
    for k in range(len(fits.rows)):
        model._keep(X, task, task.model(fits, k))
        scores.append(scorer(model, X, y, **keywords))
    return scores
