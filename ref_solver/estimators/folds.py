"""Score a path on one fold. This is what a joblib worker runs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ref_solver._typing import Floats, Indices
from ref_solver.estimators import levels, metrics
from ref_solver.estimators.deviance import deviances, predictors
from ref_solver.estimators.generic import GeneralizedLinearEstimator
from ref_solver.estimators.relax import blend, refit
from ref_solver.estimators.splits import Split, absent_kinds
from ref_solver.estimators.task import FittedPath, Task


@dataclass(frozen=True)
class Scoring:
    """A scorer, or None for the deviance; its name if it has one; and its keywords for all rows."""

    scorer: Callable[..., float] | None
    name: str | None
    metadata: dict[str, Any]


@dataclass(frozen=True)
class FoldScores:
    """Scores by `relax` and alpha; the iterations and certificates of fits that fell short."""

    scores: Floats
    missed: list[tuple[int, float]]
    last: FittedPath


class _HeldOut(GeneralizedLinearEstimator):
    """The model that a scorer sees. It holds the test offset, which scorers cannot pass."""

    offset: Floats | None = None

    def _columns(self, X: Any, offset: ArrayLike | None, strata: Any = None) -> Any:
        return super()._columns(X, self.offset if offset is None else offset)


def score_fold(
    task: Task,
    alphas: Floats,
    split: Split,
    scoring: Scoring,
    shares: Sequence[float],
    start: FittedPath | None,
) -> FoldScores:
    """Fit the path on the training rows and score each of its models, at each value of `relax`."""
    training = task.only(split[0])
    fits = training.path(alphas, start)
    refits = refit(training, fits) if min(shares) < 1 else None
    scores = [
        _scores(task, *split, levels.fill_unseen(training, blend(fits, refits, share)), scoring)
        for share in shares
    ]
    missed = blend(fits, refits, min(shares)).missed(task.tol)
    return FoldScores(np.array(scores, dtype=np.float64), missed, fits.take([-1]))


def _scores(
    task: Task, train: Indices, test: Indices, fits: FittedPath, scoring: Scoring
) -> ArrayLike:
    if scoring.scorer is None:
        if task.datafit.shift_invariant and task.y.ndim == 2:
            return _added_deviance(task, train, test, fits)
        return -deviances(task, test, fits)
    keywords = {name: _held_out(v, len(task.y), test) for name, v in scoring.metadata.items()}
    keywords.setdefault("sample_weight", task.scoring_weight(test))
    keywords = {name: value for name, value in keywords.items() if value is not None}
    n_classes = None if task.classes is None else task.classes.size
    if scoring.name and (metric := metrics.find(scoring.name, task.datafit, n_classes)):
        weights = np.asarray(keywords.get("sample_weight", np.ones(test.size)), dtype=np.float64)
        z = np.concatenate([block for _, block in predictors(task, test, fits)])
        y = task.y if task.codes is None else task.codes
        return metric(y[test], z, weights / weights.sum())
    if scoring.name and n_classes:  # whose positive label is 1
        task = replace(task, classes=np.arange(n_classes))
    apply = task.apply_scorer or _scorer_scores
    try:
        return apply(task, train, test, fits, scoring.scorer, keywords)
    except ValueError:
        if not (absent := absent_kinds(task, test)).size:
            raise
    # A sample of each absent class, with no weight, tells the scorer that the class exists.
    weights = np.r_[keywords.get("sample_weight", np.ones(test.size)), np.zeros(absent.size)]
    try:
        keywords["sample_weight"] = weights
        return apply(task, train, np.r_[test, absent], fits, scoring.scorer, keywords)
    except (ValueError, TypeError):
        return np.full(len(fits.rows), np.nan)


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
    task: Task,
    train: Indices,
    test: Indices,
    fits: FittedPath,
    scorer: Callable[..., float],
    keywords: dict[str, Any],
) -> list[float]:
    task = replace(task.rows(test), encoding=None, columns=None)
    model = _HeldOut(task.datafit)
    model.offset = task.offset
    X = task.X[:, :-1] if task.constant else task.X
    y = task.y if task.classes is None else task.classes[task.codes]
    scores = []
    for k in range(len(fits.rows)):
        model._keep(X, task, task.model(fits, k))
        scores.append(scorer(model, X, y, **keywords))
    return scores
