"""Checks on an estimator's X, labels and weights."""

import numbers
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import check_array, column_or_1d
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from ref_solver import _frames
from ref_solver._typing import Floats, Indices
from ref_solver._validation import as_floats, as_reals, check_finite, check_number, weight_array
from ref_solver.design.chunked import as_chunked, is_chunked, refuse


def training_matrix(X: Any, estimator: Any) -> tuple[Any, _frames.Encoding | None]:
    """Return X's features and, if it is a frame, how they come from its columns."""
    _ignores_unknown(estimator)
    frame, drop = _frames.as_frame(X), getattr(estimator, "drop", None)
    if frame is None:
        if drop is not None:
            raise ValueError(f"drop needs a frame's categorical columns, got {type(X).__name__}.")
        return as_matrix(X, estimator), None
    if not frame.shape[1]:
        raise ValueError("X is a frame with no columns, as when a selector has kept none.")
    encoding = _frames.find_encoding(frame)
    if drop is not None:
        encoding = _frames.without_references(encoding, frame, drop)
    features = frame if _frames.is_numeric(frame) else _frames.encode(frame, encoding)
    return as_matrix(features, estimator), encoding


def record_columns(estimator: Any, X: Any, encoding: _frames.Encoding | None, width: int) -> None:
    """Set the fitted attributes that describe X, which gave `width` features."""
    if hasattr(X, "columns"):
        validate_data(estimator, X, skip_check_array=True)
    else:
        encoding = None  # a fold's scorer sees the features, not the frame
        vars(estimator).pop("feature_names_in_", None)
    estimator.n_features_in_ = width if encoding is None else len(encoding.names)
    for name in ("coef_names_", "categories_", "_kept_"):
        vars(estimator).pop(name, None)
    if encoding is not None:
        estimator.coef_names_ = np.array(encoding.feature_names, dtype=object)
        if encoding.has_levels:
            estimator.categories_ = np.fromiter((encoding.whole or encoding).levels, dtype=object)
        if encoding.whole is not None:
            estimator._kept_ = encoding.kept


def new_matrix(X: Any, estimator: Any) -> Any:
    """Return new samples' features, read as the estimator read its own, and reference levels."""
    X = _frames.in_order(X, getattr(estimator, "feature_names_in_", None))
    frame, levels = _frames.as_frame(X), getattr(estimator, "categories_", None)
    if levels is None and (frame is None or _frames.is_numeric(frame)):
        matrix = as_matrix(X if frame is None else frame, estimator)
        named = X if hasattr(X, "columns") else matrix
        validate_data(estimator, named, reset=False, skip_check_array=True)
        return matrix
    if frame is None:
        raise ValueError(
            f"{type(estimator).__name__} was fitted on a frame with categorical columns, so X "
            f"must be a frame with the same columns, got {type(X).__name__}."
        )
    validate_data(estimator, X, reset=False, skip_check_array=True)
    names = list(frame.columns)
    encoding = _frames.Encoding(names, [None] * len(names) if levels is None else list(levels))
    return as_matrix(_frames.encode(frame, encoding, _ignores_unknown(estimator)), estimator)


def _ignores_unknown(estimator: Any) -> bool:
    rule = getattr(estimator, "handle_unknown", "error")
    if rule not in ("error", "ignore"):
        raise ValueError(f"handle_unknown must be 'error' or 'ignore', got {rule!r}.")
    return rule == "ignore"


def as_matrix(X: Any, estimator: Any) -> Any:
    """Return X as a numeric array or sparse matrix, without reading or copying one that is."""
    if type(X) is np.ndarray and X.ndim == 2 and X.size and X.dtype.kind == "f":
        return X  # scikit-learn's check would take as long as a small fit's outer iteration
    if is_chunked(X):
        return as_chunked(X)
    _refuse_masked("X", X)
    if (frame := _frames.as_frame(X)) is not None:
        X = _frames.unpack_sparse(frame)
    return check_array(
        X, accept_sparse=True, ensure_all_finite=False, estimator=estimator, input_name="X"
    )


def checked_matrix(X: Any) -> Any:
    """Check an `as_matrix` result that SciPy, which trusts indices, will use before the solver.

    Return it as it is if it is dense, or else as CSR or CSC in float64.
    """
    if is_chunked(X):
        refuse("An SVM, or anything in ref_solver.compat,")
    if not sparse.issparse(X):
        X = as_reals("X", X)
        check_finite("X", X)
        return X
    if X.format not in ("csr", "csc"):
        X = X.tocoo()
    data = as_floats("X", X.data)
    check_finite("X", data)
    try:  # on a new object, since check_format may change the one it checks
        if X.format == "coo":
            return sparse.coo_array((data, (X.row, X.col)), shape=X.shape).tocsr()
        kind = sparse.csr_array if X.format == "csr" else sparse.csc_array
        X = kind((data, X.indices, X.indptr), shape=X.shape)
        X.check_format(full_check=True)
    except ValueError as error:
        raise ValueError(f"Sparse X has indices out of range: {error}.") from None
    return X


def with_constant_column(X: Any, value: float) -> Any:
    """Return a copy of X with one more column, stored by rows as the SVM's dual reads it."""
    X = checked_matrix(X)
    n, p = X.shape
    if sparse.issparse(X):
        return sparse.hstack([X.tocsr(), sparse.csr_array(np.full((n, 1), value))], format="csr")
    wider = np.empty((n, p + 1))
    wider[:, :p], wider[:, p] = X, value
    return wider


def sample_weights(sample_weight: Any, n_samples: int) -> Floats | None:
    """Return one weight per sample, or None if none were given."""
    if sample_weight is None:
        return None
    if isinstance(sample_weight, numbers.Number):
        sample_weight = np.full(n_samples, sample_weight)
    weights = weight_array("sample_weight", sample_weight, (n_samples,))
    if not weights.any():
        raise ValueError("sample_weight is zero for every sample; at least one must be non-zero.")
    return weights


def class_labels(y: Any) -> np.ndarray:
    """Return y as a one-dimensional array of labels."""
    _refuse_masked("y", y)
    labels = column_or_1d(y, warn=True)
    if labels.dtype.kind == "f":
        check_finite("y", labels)
    try:
        if labels.dtype.kind == "O":
            np.unique(labels)
    except TypeError:
        raise ValueError("y has missing (NaN or None) labels, or labels of mixed types.") from None
    check_classification_targets(labels)
    return labels


def encode(labels: np.ndarray, weights: Floats | None) -> tuple[np.ndarray, Indices]:
    """Return the classes, and each sample's index among them. Rows of weight 0 add no class."""
    classes = np.unique(labels if weights is None else labels[weights > 0])
    if classes.size < 2:
        raise ValueError(f"A classifier needs two classes, but y has only one class: {classes[0]}.")
    return classes, np.searchsorted(classes, labels).clip(max=classes.size - 1)


def class_factors(class_weight: Any, classes: np.ndarray, totals: Floats) -> Floats:
    """Return the factor on each class's samples. `totals` are the classes' summed weights."""
    if isinstance(class_weight, str) and class_weight == "balanced":
        return totals.mean() / totals
    if not isinstance(class_weight, dict):
        raise ValueError(f"class_weight must be None, 'balanced' or a dict, got {class_weight!r}.")
    known = classes.tolist()
    unknown = [label for label in class_weight if label not in known]
    # A training fold may lack a class that is listed. A mistyped label leaves one unlisted too.
    if unknown and any(label not in class_weight for label in known):
        raise ValueError(f"class_weight names {unknown}, but the classes in y are {known}.")
    for label, factor in class_weight.items():
        check_number(f"class_weight[{label!r}]", factor)
    return np.array([class_weight.get(label, 1.0) for label in known], dtype=np.float64)


def _refuse_masked(name: str, value: Any) -> None:
    """Raise for masked entries, whose mask scikit-learn's conversions would drop."""
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries. Fill or drop them.")
