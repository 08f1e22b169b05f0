"""Checks on numbers and arrays, with messages that name the cause."""

import math
import numbers
from typing import Any

import numpy as np
from scipy import sparse

from ref_solver._typing import Floats

# A larger array is checked through its extremes, which needs no mask of its size.
_MASK_ENTRIES = 1 << 20


def check_number(
    name: str, value: Any, low: float = 0.0, high: float = math.inf, *, strict: bool = False
) -> None:
    """Require a finite real number in [low, high], or in (low, high] when `strict`."""
    real = isinstance(value, (float, numbers.Real)) and not isinstance(value, bool)
    if not (real and math.isfinite(value) and low <= value <= high) or (strict and value == low):
        wanted = f"{'>' if strict else '>='} {low:g}"
        wanted += f" and <= {high:g}" if high < math.inf else ""
        raise ValueError(f"{name} must be a finite number {wanted}, got {value!r}.")


def check_count(name: str, value: Any, low: int = 0) -> None:
    """Require an integer of at least `low`."""
    if not isinstance(value, (int, numbers.Integral)) or isinstance(value, bool) or value < low:
        raise ValueError(f"{name} must be an integer >= {low}, got {value!r}.")


def check_flag(name: str, value: Any) -> None:
    """Require True or False."""
    if not isinstance(value, (bool, np.bool_)):
        raise ValueError(f"{name} must be True or False, got {value!r}.")


def is_verbose(value: Any) -> bool:
    """Return whether to show progress. As in scikit-learn, a positive integer counts as True."""
    if not isinstance(value, (np.bool_, numbers.Integral)) or value < 0:
        raise ValueError(f"verbose must be True, False or an integer >= 0, got {value!r}.")
    return bool(value)


def as_reals(name: str, value: Any) -> np.ndarray:
    """Return an array of real numbers, in its own type if kernels can read that."""
    if type(value) is not np.ndarray:
        if sparse.issparse(value):
            raise ValueError(f"{name} must be a dense array, got a sparse one.")
        if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
            raise ValueError(f"{name} has masked entries. Fill or drop them.")
    try:
        array = np.asarray(value)
        dtype = array.dtype
        if dtype.kind not in "biufO":
            raise TypeError(f"its type is {dtype}")
        readable = (dtype.char in "df" or dtype.kind in "biu") and dtype.isnative
        return array if readable and array.flags.aligned else array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold real numbers: {error}.") from None


def as_floats(name: str, value: Any, order: Any = None) -> Floats:
    """Convert to float64, refusing what the conversion would lose."""
    return np.asarray(as_reals(name, value), dtype=np.float64, order=order)


def check_finite(name: str, array: np.ndarray) -> None:
    """Refuse NaN and infinities."""
    if array.size > _MASK_ENTRIES:
        array = np.array([array.min(), array.max()])
    if not np.isfinite(array).all():
        raise ValueError(f"{name} contains {'NaN' if np.isnan(array).any() else 'infinity'}.")


def finite_array(name: str, value: Any, shape: tuple[int, ...] | None = None) -> Floats:
    """Return `value` as a finite float64 array, of the given shape if there is one."""
    array = as_floats(name, value)
    if shape is not None and array.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, got {array.shape}.")
    check_finite(name, array)
    return array


def extended_array(name: str, value: Any) -> Floats:
    """Return a one-dimensional float64 array, which may hold infinities but no NaN."""
    array = as_floats(name, value)
    if array.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, got shape {array.shape}.")
    if np.isnan(array).any():
        raise ValueError(f"{name} contains NaN.")
    return array


def weight_array(name: str, value: Any, shape: tuple[int, ...] | None = None) -> Floats:
    """Like `finite_array`, and refuse negative entries."""
    array = finite_array(name, value, shape)
    if (array < 0).any():
        raise ValueError(f"{name} must not be negative, got {array.min():g}.")
    return array
