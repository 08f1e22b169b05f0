"""The form in which compiled code takes a loss. Certificates never come from it.

A datafit may give one, in its own file. One that does not is called back.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ref_solver._jit import inline
from ref_solver._typing import Floats, Indices

_SERIES = tuple(1 / math.factorial(k) for k in range(12, -1, -1))


class Target(NamedTuple):
    """What a compiled loss reads. `y` has a row per output. Any others are the loss's own."""

    y: Floats
    weights: Floats
    parameter: float = 0.0
    indices: Indices = np.empty((0, 0), dtype=np.int64)


class Form(NamedTuple):
    """A loss as functions that numba can compile, on arrays with a row per output.

    ``evaluate(target, z, residual, curvature)``
        Writes minus the gradient, and in `n_rows` rows what the Hessian needs: by default, its
        diagonal.
    ``hessian_times(target, curvature, x, output, out)``, for a Hessian that is not diagonal
        Writes its product with a move x in one output.
    """

    target: Target
    evaluate: Callable[..., None]
    hessian_times: Any = None
    n_rows: int = 1


def pointwise(evaluate: Any, y: Floats, weights: Floats, parameter: float = 0.0) -> Form:
    """Return the form of a loss that is a sum over samples and outputs."""
    return Form(
        Target(np.require(np.atleast_2d(y.T), requirements=["C", "W"]), weights, float(parameter)),
        evaluate,
    )


@inline
def exp(x: float) -> float:
    """exp to 13 digits or more, in a form that vectorises, as a call to the C library does not."""
    x = min(max(x, -700.0), 700.0)
    twos = np.floor(x * (1 / math.log(2)) + 0.5)
    rest, total = x - twos * math.log(2), 0.0
    for coefficient in _SERIES:
        total = total * rest + coefficient
    return total * np.int64((np.int64(np.int32(twos)) + 1023) << 52).view(np.float64)
