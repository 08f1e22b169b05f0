"""Each kind of target: how to recognise it, and how simulated data comes by it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from benchmark_sparse_glm.errors import WrongTarget

FEW_VALUES = 20  # whole numbers with no more distinct values than this are classes
DERIVED_CLASSES = 5
LARGEST_SCORE = 3.0  # an outlier must not become a rate of exp(100)
CENSORING_RATE = 0.4  # censors about a third of the derived times


class Kind(NamedTuple):
    """`fault` says why a target is not of this kind, if so. `derive` makes one, as `how` says."""

    needs: str
    fault: Callable[[np.ndarray], str]
    derive: Callable[[np.ndarray], np.ndarray]
    how: str


def _not_two_labels(y: np.ndarray) -> str:
    count = len(_values(y))
    return f"has {count:,} values" if count > 2 else ""


def _split(y: np.ndarray) -> np.ndarray:
    # If most targets equal the largest, none is above the median: split just below it.
    return (y > min(np.median(y), _values(y)[-2])).astype(float)


def _not_classes(y: np.ndarray) -> str:
    values = _values(y)
    count = len(values)
    codes = not (values % 1).any() and (count <= FEW_VALUES or np.ptp(values) == count - 1)
    return "" if codes or count <= DERIVED_CLASSES else f"has {count:,} values"


def _fifths(y: np.ndarray) -> np.ndarray:
    edges = np.quantile(y, np.arange(1, DERIVED_CLASSES) / DERIVED_CLASSES)
    # If most targets equal the largest, none is above an edge: cut just below it.
    return np.searchsorted(np.minimum(edges, _values(y)[-2]), y).astype(float)


def _not_counts(y: np.ndarray) -> str:
    wrong = y[(y < 0) | (y % 1 != 0)]
    return f"holds {wrong[0]}" if wrong.size else ""


def _draw_counts(y: np.ndarray) -> np.ndarray:
    return np.random.default_rng(0).poisson(np.exp(_scores(y))).astype(float)


def _not_survival(y: np.ndarray) -> str:
    if y.ndim == 1 or y.shape[1] != 2:
        return "has one column" if y.ndim == 1 else f"has {y.shape[1]} columns"
    if (wrong := y[~np.isin(y[:, 1], (0, 1)), 1]).size:
        return f"has the event {wrong[0]}"
    return f"has the negative time {y[:, 0].min()}" if y[:, 0].min() < 0 else ""


def _draw_survival(y: np.ndarray) -> np.ndarray:
    draws = np.random.default_rng(0).exponential(size=(2, len(y)))
    failure, censoring = draws[0] / np.exp(_scores(y)), draws[1] / CENSORING_RATE
    return np.column_stack([np.minimum(failure, censoring), failure <= censoring])


def _values(y: np.ndarray) -> np.ndarray:
    if len(values := np.unique(y)) < 2:
        raise WrongTarget("the target has one value, so there is nothing to predict")
    return values


def _scores(y: np.ndarray) -> np.ndarray:
    _values(y)
    return np.clip((y - y.mean()) / y.std(), -LARGEST_SCORE, LARGEST_SCORE)


TWO_LABELS = Kind("two labels", _not_two_labels, _split, "split at the median")
CLASSES = Kind("classes, as names or the codes 0, 1, 2...", _not_classes, _fifths, "cut in fifths")
COUNTS = Kind("counts, whole numbers from 0 up", _not_counts, _draw_counts, "Poisson draws")
SURVIVAL = Kind(
    "two columns, the time, then the event as 0 or 1, as in file[target=[['time','event']]]",
    _not_survival,
    _draw_survival,
    "survival time draws",
)
