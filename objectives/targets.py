"""Each kind of target, taken from the data if it has that kind and derived from it if not."""

import numpy as np

from benchmark_sparse_glm.errors import SuiteError

FEW_VALUES = 20  # whole numbers with no more distinct values than this are classes
DERIVED_CLASSES = 5
LARGEST_SCORE = 3.0  # an outlier must not become a rate of exp(100)
CENSORING_RATE = 0.4  # censors about a third of the derived times


def to_counts(y: np.ndarray) -> np.ndarray:
    """Whole numbers from 0 up stay. Others become Poisson draws with mean exp(z-score)."""
    if y.min() >= 0 and _whole(y):
        return y
    return np.random.default_rng(0).poisson(np.exp(_scores(y))).astype(float)


def to_classes(y: np.ndarray) -> np.ndarray:
    """Codes 0 to K - 1: of the labels in order, or else of the target's fifths."""
    values, codes = np.unique(y, return_inverse=True)
    if len(values) < 2:
        raise SuiteError("the target has one value, so there is nothing to classify")
    labels = _whole(values) and (len(values) <= FEW_VALUES or np.ptp(values) == len(values) - 1)
    if not labels and len(values) > DERIVED_CLASSES:
        edges = np.quantile(y, np.arange(1, DERIVED_CLASSES) / DERIVED_CLASSES)
        # If most targets equal the largest, none is above an edge: cut just below it.
        fifths = np.searchsorted(np.minimum(edges, values[-2]), y)
        codes = np.unique(fifths, return_inverse=True)[1]
    return codes.astype(float)


def to_survival(y: np.ndarray) -> np.ndarray:
    """Columns (time, event) stay. One target gives exponential times with hazard exp(z-score)."""
    if y.ndim == 1:
        draws = np.random.default_rng(0).exponential(size=(2, len(y)))
        failure, censoring = draws[0] / np.exp(_scores(y)), draws[1] / CENSORING_RATE
        return np.column_stack([np.minimum(failure, censoring), failure <= censoring])
    if y.shape[1] != 2 or not np.isin(y[:, 1], (0, 1)).all():
        raise SuiteError("a survival target is two columns: the time, then the event as 0 or 1")
    return y


def _whole(y: np.ndarray) -> bool:
    return np.array_equal(y, np.round(y))


def _scores(y: np.ndarray) -> np.ndarray:
    if np.ptp(y) == 0:
        raise SuiteError("the target has one value, so there is nothing to predict")
    return np.clip((y - y.mean()) / y.std(), -LARGEST_SCORE, LARGEST_SCORE)
