"""Checks on the numeric options of data sets, which may arrive as text: YAML reads 1e6 as text."""

import math
from typing import Any

from benchmark_sparse_glm.errors import SuiteError


def real(name: str, value: Any, low: float, high: float = math.inf) -> float:
    """`value` as a float in [low, high]."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if isinstance(value, bool) or not low <= number <= high:
        bounds = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
        raise SuiteError(f"{name} must be a number {bounds}, not {value!r}.")
    return number


def whole(name: str, value: Any, low: int = 1, high: float = math.inf) -> int:
    """`value` as an integer in [low, high]."""
    number = real(name, value, low, high)
    if not number.is_integer():
        raise SuiteError(f"{name} must be a whole number, not {value!r}.")
    return int(number)
