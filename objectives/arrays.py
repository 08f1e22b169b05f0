"""Storage and scaling: the preparation that is done once, for all solvers alike."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

Matrix: TypeAlias = Any  # a NumPy array or a SciPy sparse matrix

# A centred column this much smaller than its mean is a constant plus rounding error.
CONSTANT_COLUMN = 1e-12
# Numbers in a temporary array: enough for quick matrix products, and only 4 MB.
BLOCK = 2**19


def blocks(count: int, size: int = 1) -> Iterator[slice]:
    """Slices of `count` items of `size` numbers each: a BLOCK at a time, or else one item."""
    step = max(1, BLOCK // max(1, size))
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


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


def column_moments(X: Matrix, centre: bool) -> tuple[np.ndarray, np.ndarray]:
    """Each column's mean, or 0 unless `centre`, and its root mean square about that."""
    n, p = X.shape
    means, squares = np.zeros(p), np.zeros(p)
    if not sparse.issparse(X):
        for block in blocks(p, n):
            values = X[:, block]
            if centre:
                means[block] = _mean(values)
                values = values - means[block]
            squares[block] = np.einsum("ij,ij->j", values, values)
        return means, np.sqrt(squares / n)
    if centre:
        rough, absent = X.T @ np.ones(n) / n, np.full(p, float(n))
        for block, columns in _entries(X):
            np.add.at(means, columns, X.data[block] - rough[columns])
            np.add.at(absent, columns, -1.0)
        means = rough + (means - absent * rough) / n
        squares = absent * means**2
    for block, columns in _entries(X):
        np.add.at(squares, columns, (X.data[block] - means[columns]) ** 2)
    return means, np.sqrt(squares / n)


def _mean(values: np.ndarray) -> np.ndarray:
    """The second pass removes the first's rounding, so that a constant's mean is that constant."""
    rough = values.mean(axis=0)
    return rough + (values - rough).mean(axis=0)


def _entries(X: Matrix) -> Iterator[tuple[slice, np.ndarray]]:
    """Blocks of a CSC or CSR matrix's stored entries, with the column of each."""
    for block in blocks(X.nnz):
        if X.format == "csr":
            yield block, X.indices[block]
        else:
            ends = np.array([block.start, block.stop - 1], dtype=X.indptr.dtype)
            first, last = np.searchsorted(X.indptr, ends, side="right") - 1
            counts = np.diff(X.indptr[first : last + 2].clip(block.start, block.stop))
            yield block, np.repeat(np.arange(first, last + 1), counts)


def scale_columns(X: Matrix, centre: bool) -> Matrix:
    """X with ||x_j||^2 = n, or ||x_j - mean||^2 = n; flat columns are 0. Values are copied."""
    means, spread = column_moments(X, centre)
    varies = spread > CONSTANT_COLUMN * abs(means)
    factors = np.divide(1, spread, out=np.zeros_like(spread), where=varies)
    if not sparse.issparse(X):
        return X * factors
    data = np.empty(X.nnz)
    for block, columns in _entries(X):
        data[block] = X.data[block] * factors[columns]
    return type(X)((data, X.indices, X.indptr), shape=X.shape)


def magnitudes(array: np.ndarray) -> np.ndarray:
    """One size per feature: the absolute value of an entry, or the norm of a row."""
    return np.abs(array) if array.ndim == 1 else np.linalg.norm(array, axis=1)
