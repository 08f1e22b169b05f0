"""Scores of a logistic model on a test fold, which need not hold every class."""

import inspect
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn import config_context, metrics
from sklearn.utils.metadata_routing import get_routing_for_object

from ref_solver.compat.sklearn._logistic import LogisticRegression


class _SecondIsPositive(LogisticRegression):
    """A model with the classes 0 and 1, which predicts their `labels`.

    A scorer picks its column of probabilities by its metric's default positive label, 1, even if
    it is called with another.
    """

    labels: np.ndarray

    def predict(self, X: Any) -> np.ndarray:
        return self.labels[super().predict(X)]


def class_keywords(scorer: Any, classes: np.ndarray) -> dict[str, Any]:
    """Return `labels` and `pos_label`, where a `make_scorer`'s metric takes them and has none."""
    text = repr(scorer)  # the only public view of a scorer's metric and keywords
    if not (made := re.match(r"make_scorer\((\w*)", text)):
        return {}
    requests = get_routing_for_object(scorer).score.requests
    takes = set(requests)
    # `set_score_request` replaces that list of the metric's arguments, and older versions lack it.
    if None not in requests.values() and made[1] in metrics.__all__:
        takes |= set(inspect.signature(getattr(metrics, made[1])).parameters)
    keywords: dict[str, Any] = {"labels": classes}
    if classes.size == 2 and ("labels" in takes or 1 not in classes.tolist()):
        keywords["pos_label"] = classes[1]
    return {name: v for name, v in keywords.items() if name in takes and f", {name}=" not in text}


def fold_scores(
    scorer: Any,
    models: Sequence[LogisticRegression],
    X: Any,
    y: np.ndarray,
    keywords: dict[str, Any],
) -> list[float]:
    """Return each model's score, or NaN where it is undefined for want of a class."""
    classes = models[0].classes_
    told = {k: v for k, v in class_keywords(scorer, classes).items() if k not in keywords}
    weights = np.asarray(keywords.get("sample_weight", np.ones(len(y))))
    complete = np.isin(classes, y[weights > 0]).all()

    def score(model: LogisticRegression) -> float:
        if "pos_label" in told:
            fitted = {"coef_": model.coef_, "intercept_": model.intercept_}
            model = _SecondIsPositive()._keep(X, classes_=np.arange(2), labels=classes, **fitted)
        try:
            return scorer(model, X, y, **told, **keywords)
        except (ValueError, ZeroDivisionError):
            if complete:
                raise
            return np.nan

    extra = set(told | keywords) - {"sample_weight"}  # which a scorer takes only under routing
    with config_context(enable_metadata_routing=True if extra else None):
        return [score(model) for model in models]
