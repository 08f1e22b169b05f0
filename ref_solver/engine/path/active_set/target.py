"""A loss in the form that `track` takes.

Arrays are (n_outputs, n), with n padded by samples of weight 0 so that loops have no remainder.
Each loss is compiled on its own when it is first needed, and `track` gets its addresses.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ref_solver._jit import call, inline
from ref_solver._typing import Floats, Indices

_SERIES = tuple(1 / math.factorial(k) for k in range(12, -1, -1))


class RiskSets(NamedTuple):
    """Cox's samples go by stratum, which start at `bounds`, and then by falling time.

    The last of the events at one time has their number in `ties`. With late entry, a sample is at
    risk up to the place `until` in its stratum, and sums are differences, which use `spare`. If
    they cancel, the steps fail or the datafit refuses their certificate.
    """

    bounds: Indices
    ties: Indices
    until: Indices
    spare: Floats
    efron: bool


class Target(NamedTuple):
    """For Cox, y holds each event's weight."""

    evaluate: Any
    hessian_times: Any
    quadratic: bool
    y: Floats
    weights: Floats
    sets: RiskSets
    #: The negative binomial's size, or Tweedie's power. Gamma's is 2.
    parameter: float


@inline
def evaluate(target: Target, z: Floats, residual: Floats, curvature: Floats) -> None:
    """Write minus the gradient, and what `hessian_times` needs, in at least three rows."""
    call(target.evaluate, (target, z, residual, curvature))


@inline
def hessian_times(target: Target, curvature: Floats, x: Floats, output: int, out: Floats) -> None:
    """Write the loss's Hessian times the move x in one output of the predictor."""
    call(target.hessian_times, (target, curvature, x, output, out))


@inline
def exp(x: float) -> float:
    """exp to 13 digits or more, in a form that vectorises, as a call to the C library does not."""
    x = min(max(x, -700.0), 700.0)
    twos = np.floor(x * (1 / math.log(2)) + 0.5)
    rest, total = x - twos * math.log(2), 0.0
    for coefficient in _SERIES:
        total = total * rest + coefficient
    return total * np.int64((np.int64(np.int32(twos)) + 1023) << 52).view(np.float64)
