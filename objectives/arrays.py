"""Storage, scaling and labels: the preparation that is done once, for all solvers alike."""

from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from benchmark_sparse_glm.errors import SuiteError

Matrix: TypeAlias = Any  # a NumPy array or a SciPy sparse matrix

# A centred column this much smaller than its mean is a constant plus rounding error.
CONSTANT_COLUMN = 1e-12


def as_layout(X: Matrix, row_major: bool) -> Matrix:
    """X as float64, by rows or by columns. It is copied only if it is not so already."""
    if not sparse.issparse(X):
        return np.asarray(X, dtype=float, order="C" if row_major else "F")
    X = (sparse.csr_matrix if row_major else sparse.csc_matrix)(X, dtype=float)
    if not X.has_canonical_format:
        X = X.copy()
        X.sum_duplicates()
    if max(X.nnz, *X.shape) <= np.iinfo(np.int32).max:  # most peers refuse 64-bit indices
        X.indices = X.indices.astype(np.int32, copy=False)
        X.indptr = X.indptr.astype(np.int32, copy=False)
    return X


def scale_columns(X: Matrix, centre: bool) -> Matrix:
    """A copy of column-major X with ||x_j||^2 = n, or ||x_j - mean||^2 = n; flat columns are 0."""
    n, p = X.shape
    means = np.asarray(X.mean(axis=0)).ravel() if centre else np.zeros(p)
    if sparse.issparse(X):
        counts = np.diff(X.indptr)
        column = np.repeat(np.arange(p), counts)
        squares = np.bincount(column, (X.data - means[column]) ** 2, p) + (n - counts) * means**2
    else:
        squares = ((X - means) ** 2).sum(axis=0)
    spread = np.sqrt(squares / n)
    factors = np.divide(1, spread, out=np.zeros(p), where=spread > CONSTANT_COLUMN * abs(means))
    if not sparse.issparse(X):
        return X * factors
    return sparse.csc_matrix((X.data * factors[column], X.indices, X.indptr), shape=X.shape)


def to_signs(y: np.ndarray) -> np.ndarray:
    """Labels of -1 and +1: the larger of two values is +1, otherwise those above the median."""
    values = np.unique(y)
    if len(values) < 2:
        raise SuiteError("the target has one value, so there is nothing to classify")
    # If most targets equal the largest, none is above the median: split just below it.
    return np.where(y > min(np.median(y), values[-2]), 1.0, -1.0)


def magnitudes(array: np.ndarray) -> np.ndarray:
    """One size per feature: the absolute value of an entry, or the norm of a row."""
    return np.abs(array) if array.ndim == 1 else np.linalg.norm(array, axis=1)
