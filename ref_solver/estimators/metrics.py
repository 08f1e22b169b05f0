"""scikit-learn's common scores, for all the models of a path at once.

Predictions go by sample and model. Every class counts whether or not the samples have it, and of
two classes the second is the positive one. A score that the samples leave undefined is NaN.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ref_solver._typing import Floats, Indices
from ref_solver.datafits import Datafit
from ref_solver.estimators.predictions import class_indices, has_probabilities

#: metric(y, z, weights) returns each model's score. The weights sum to 1.
Metric = Callable[[np.ndarray, Floats, Floats], Floats]

_EPS = np.finfo(float).eps


def find(name: str, datafit: Datafit, n_classes: int | None) -> Metric | None:
    """Return the score of this name on the linear predictor z, or None if it is not here."""
    if n_classes is None:
        of_errors = _OF_ERRORS.get(name)
        return None if of_errors is None else partial(_regression, of_errors, datafit)
    measure, _, average = name.partition("_")
    if measure in _OF_COUNTS and average in (
        "macro",
        "micro",
        "weighted",
        *[""] * (n_classes == 2),
    ):
        return partial(_from_counts, partial(_averaged, measure, average), datafit, n_classes)
    if name in _OF_CONFUSION:
        return partial(_from_counts, _OF_CONFUSION[name], datafit, n_classes)
    if name in _OF_RANKS and n_classes == 2:
        return lambda y, z, w: _OF_RANKS[name](y == 1, z if z.ndim == 2 else np.diff(z)[..., 0], w)
    if name in _OF_PROBABILITIES and has_probabilities(datafit):
        return partial(_from_probabilities, _OF_PROBABILITIES[name], datafit)
    return None


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros(top.shape), where=bottom > 0)


def _regression(score: Metric, datafit: Datafit, y: Floats, z: Floats, w: Floats) -> Floats:
    """Several targets are averaged."""
    means = datafit.inverse_link(z.reshape(-1, *z.shape[2:])).reshape(*z.shape[:2], -1)
    y = y.reshape(len(y), 1, -1)
    return score(y, means - y, w).mean(axis=1)


def _mean(w: Floats, values: Floats) -> Floats:
    return np.tensordot(w, values, 1)


def _r2(y: Floats, errors: Floats, w: Floats) -> Floats:
    left, total = _mean(w, errors**2), _mean(w, (y - _mean(w, y)) ** 2)
    scores = np.where(np.ptp(y, axis=0) > 0, 1 - _ratio(left, total), left == 0)
    return scores if len(y) > 1 else scores * np.nan


_OF_ERRORS: dict[str, Metric] = {
    "r2": _r2,
    "neg_mean_squared_error": lambda y, errors, w: -_mean(w, errors**2),
    "neg_root_mean_squared_error": lambda y, errors, w: -np.sqrt(_mean(w, errors**2)),
    "neg_mean_absolute_error": lambda y, errors, w: -_mean(w, abs(errors)),
}


def _from_counts(
    score: Callable[..., Floats], datafit: Datafit, count: int, y: Indices, z: Floats, w: Floats
) -> Floats:
    """Give a score the weight, by model and class, of the hits, the predictions and the truth."""
    n_models = z.shape[1]
    guess = class_indices(datafit, z.reshape(-1, *z.shape[2:])).reshape(z.shape[:2])
    cells = (guess + count * np.arange(n_models)).ravel()
    hits, predicted = (
        np.bincount(cells, (w[:, None] * kept).ravel(), count * n_models).reshape(n_models, count)
        for kept in (guess == y[:, None], np.ones(n_models))
    )
    return score(hits, predicted, np.bincount(y, w, count) + 0 * hits)


_OF_COUNTS: dict[str, Callable[..., Floats]] = {
    "precision": lambda hits, predicted, true: _ratio(hits, predicted),
    "recall": lambda hits, predicted, true: _ratio(hits, true),
    "f1": lambda hits, predicted, true: _ratio(2 * hits, predicted + true),
    "jaccard": lambda hits, predicted, true: _ratio(hits, predicted + true - hits),
}


def _averaged(measure: str, average: str, *counts: Floats) -> Floats:
    if average == "micro":
        return _OF_COUNTS[measure](*(each.sum(axis=1) for each in counts))
    scores = _OF_COUNTS[measure](*counts)
    if average == "weighted":
        return np.vecdot(scores, counts[2])
    return scores.mean(axis=1) if average else scores[:, 1]


def _matthews(hits: Floats, predicted: Floats, true: Floats) -> Floats:
    spreads = [(each * (each.sum(1, keepdims=True) - each)).sum(1) for each in (predicted, true)]
    return _ratio(hits.sum(axis=1) - np.vecdot(predicted, true), np.sqrt(spreads[0] * spreads[1]))


_OF_CONFUSION: dict[str, Callable[..., Floats]] = {
    "accuracy": lambda hits, predicted, true: hits.sum(axis=1),
    "balanced_accuracy": lambda hits, _, true: _ratio(hits, true).sum(1) / (true > 0).sum(1),
    "matthews_corrcoef": _matthews,
}


def _ranked(positive: np.ndarray, scores: Floats, w: Floats) -> tuple[Floats, Floats, Floats]:
    """By model and falling score: each positive's weight, and the running weight of each class.

    Samples that tie all get the running weights at the end of their tie, and then at its start.
    """
    scores = np.ascontiguousarray(-scores.T)
    order = scores.argsort(axis=1)
    steps = np.diff(np.take_along_axis(scores, order, 1), axis=1, append=np.inf) > 0
    own = np.stack([w * positive, w * ~positive])[:, order]
    totals = own.cumsum(axis=2)
    through = np.minimum.accumulate(np.where(steps, totals, np.inf)[..., ::-1], axis=2)[..., ::-1]
    starts = np.where(np.roll(steps, 1, axis=1), totals[1] - own[1], 0)
    return own[0], through, np.maximum.accumulate(starts, axis=1)


def _roc_auc(positive: np.ndarray, scores: Floats, w: Floats) -> Floats:
    if positive.all() or not positive.any():
        return np.full(scores.shape[1], np.nan)
    own, through, above = _ranked(positive, scores, w)
    return 1 - np.vecdot(own, through[1] + above) / (2 * (w @ positive) * (w @ ~positive))


def _average_precision(positive: np.ndarray, scores: Floats, w: Floats) -> Floats:
    if not positive.any():
        return np.full(scores.shape[1], np.nan)
    own, through, _ = _ranked(positive, scores, w)
    return np.vecdot(own, through[0] / through.sum(axis=0)) / (w @ positive)


_OF_RANKS: dict[str, Metric] = {"roc_auc": _roc_auc, "average_precision": _average_precision}


def _from_probabilities(
    score: Metric, datafit: Datafit, y: Indices, z: Floats, w: Floats
) -> Floats:
    logs = datafit.log_probabilities(z.reshape(-1, *z.shape[2:]))
    return score(y, logs.reshape(*z.shape[:2], -1), w)


def _brier(y: Indices, logs: Floats, w: Floats) -> Floats:
    errors = np.exp(logs) - (y[:, None, None] == np.arange(logs.shape[2]))
    return -(w @ np.vecdot(errors, errors)) / (2 if logs.shape[2] == 2 else 1)


def _auc_against_the_rest(weighted: bool, y: Indices, logs: Floats, w: Floats) -> Floats:
    """The mean is over the classes that the samples have."""
    present = np.unique(y)
    scores = [_roc_auc(y == k, logs[..., k], w) for k in present]
    return np.average(scores, axis=0, weights=np.bincount(y, w)[present] if weighted else None)


_OF_PROBABILITIES: dict[str, Metric] = {
    "neg_log_loss": lambda y, logs, w: w @ logs[np.arange(y.size), :, y].clip(np.log(_EPS)),
    "neg_brier_score": _brier,
    "roc_auc_ovr": partial(_auc_against_the_rest, False),
    "roc_auc_ovr_weighted": partial(_auc_against_the_rest, True),
}
