"""Check a user's X, without changing or needlessly copying it."""

from typing import Any

import numpy as np
from scipy import sparse

from ref_solver._frames import as_frame, refuse_categories, unpack_sparse
from ref_solver._threads import run_all, slices
from ref_solver._typing import Floats, Indices, Mask
from ref_solver._validation import as_floats, as_reals, check_finite
from ref_solver.design.chunked import as_chunked, is_chunked
from ref_solver.design.storage import read_only

Matrix = Any  # an ndarray of real numbers, a sparse matrix with checked indices, or `Chunked`

# A column whose mean is this many standard deviations loses 4 digits to implicit centring.
_FAR_FROM_ZERO = 100.0
# Rows that are looked at to rule out most dense columns at no cost, and how far apart they may be
# in a column that is far from zero: 15 standard deviations or more.
_PROBE_ROWS, _PROBE_SPREAD = 6, 15 / _FAR_FROM_ZERO
# Fewer indices are checked before a thread has started.
_THREADED_INDICES = 8_000_000


def check_matrix(X: Any) -> Matrix:
    """Check X's type, shape and sparse structure. `Design` checks that it is finite."""
    if is_chunked(X):
        return as_chunked(X)
    if (frame := as_frame(X)) is not None:
        refuse_categories(frame)
        X = unpack_sparse(frame)
    dense = not sparse.issparse(X)
    if dense:
        X = as_reals("X", X)
    if X.ndim != 2 or 0 in X.shape:
        raise ValueError(f"X must have 2 dimensions, samples and features, got shape {X.shape}.")
    if dense:
        return X
    if max(X.shape) >= 2**31:
        raise ValueError(f"Sparse X must have fewer than 2**31 rows and columns, got {X.shape}.")
    if X.format not in ("csc", "csr", "coo"):
        X = X.tocoo()
    if X.format == "coo":
        _check_range(X.row, X.shape[0])
        _check_range(X.col, X.shape[1])
    else:
        _check_compressed(X)
    return X if X.dtype == np.float32 else with_float64(X)


def with_float64(X: Matrix) -> Matrix:
    """Convert a sparse matrix's values. Do so before duplicates are summed, which could round."""
    if X.dtype != np.float64:
        data = as_floats("X", X.data)
        parts = (data, (X.row, X.col)) if X.format == "coo" else (data, X.indices, X.indptr)
        X = type(X)(parts, shape=X.shape)
    return X


def _check_compressed(X: Any) -> None:
    major, minor = X.shape if X.format == "csr" else X.shape[::-1]
    indptr = X.indptr
    sized = indptr.size == major + 1 and indptr[-1] <= min(X.indices.size, X.data.size)
    if not sized or indptr[0] != 0 or (indptr[1:] < indptr[:-1]).any():
        raise ValueError("Sparse X is corrupt: indptr must rise from 0 to the number of entries.")
    _check_range(X.indices[: indptr[-1]], minor)


def _check_range(indices: Indices, size: int) -> None:
    parts = slices(indices.size, indices.size // _THREADED_INDICES)
    largest = run_all(lambda part: unsigned(indices[part]).max(), parts)  # negative ones wrap
    if max(largest, default=0) >= size:
        bad = indices[(indices < 0) | (indices >= size)][0]
        raise ValueError(f"Sparse X has indices out of range: {bad} is not in [0, {size}).")


def unsigned(indices: Indices) -> Indices:
    """View an index array as unsigned."""
    return indices.view(f"u{indices.itemsize}")


def compressed(X: Any) -> tuple[Floats, Indices, Indices]:
    """Return the values, indices and indptr of a CSC or CSR matrix, as kernels take them."""

    def narrow(indices: Indices) -> Indices:
        if indices.itemsize == 4:
            return unsigned(np.ascontiguousarray(indices))
        return indices.astype(np.uint32)

    indptr = narrow(X.indptr) if X.indptr[-1] < 2**32 else unsigned(X.indptr)
    return read_only(np.ascontiguousarray(X.data)), read_only(narrow(X.indices)), read_only(indptr)


def check_squares(squares: Floats | float, values: Floats) -> None:
    """Use sums of squares of X's `values` to tell whether X is finite."""
    if not np.isfinite(squares).all():
        check_finite("X", values)
        raise ValueError("X has values so large that their squares overflow. Rescale it.")


def is_far(mean: Any, deviation: Any) -> Mask:
    """Tell whether a column is too far from zero to be centred implicitly."""
    return np.abs(mean) > _FAR_FROM_ZERO * deviation


def suspects_of_being_far(X: Matrix, rows: Indices | None = None) -> Indices:
    """Return the dense columns that a few of these rows cannot show to be near zero."""
    step = max(1, len(X if rows is None else rows) // _PROBE_ROWS)
    probe = np.array(X[::step] if rows is None else X[rows[::step]], dtype=np.float64, order="C")
    limit = np.abs(probe[0]) * _PROBE_SPREAD
    probe[1:] -= probe[0]
    return (np.abs(probe[1:], out=probe[1:]).max(axis=0, initial=0.0) < limit).nonzero()[0]


def shift_far_columns(X: Matrix) -> tuple[Matrix, Floats | None]:
    """Move columns that sit far from zero, in a copy. Return that and the shifts, if any.

    Only a column without zeros can be that far, so sparse X stays as sparse. The shift is the
    column's first entry: it is near the mean, and leaves a constant column exactly zero.
    """
    n, p = X.shape
    suspects: Indices
    if sparse.issparse(X):
        full = X.indptr[1:] - X.indptr[:-1] == n
        suspects = np.flatnonzero(full) if full.any() else np.empty(0, dtype=np.int64)
        values = X.data
    else:
        suspects, values = suspects_of_being_far(X), X.reshape(-1, order="F")
    if suspects.size == 0:
        return X, None
    starts = X.indptr[suspects] if sparse.issparse(X) else suspects * n
    shifts = None
    for j, start in zip(suspects, starts, strict=True):
        column = values[start : start + n]
        if is_far(column.mean(), column.std()):
            if shifts is None:
                shifts, values = np.zeros(p), values.copy()
            shifts[j] = column[0]
            values[start : start + n] -= shifts[j]
    if shifts is None:
        return X, None
    if sparse.issparse(X):
        return sparse.csc_array((values, X.indices, X.indptr), shape=X.shape), shifts
    return values.reshape(X.shape, order="F"), shifts
