"""The least penalty strength that keeps every penalised coefficient at zero."""

from dataclasses import replace

import numpy as np

from ref_solver._typing import Indices
from ref_solver.engine.outer import Solver
from ref_solver.engine.problem import Point
from ref_solver.engine.selection import Selection

_PRECISION = 1e-13
# No floating-point number is more doublings than this from 1.
_MAX_DOUBLINGS = 1000


def find_alpha_max(solver: Solver) -> float:
    """Search for the alpha at which the last unit's score turns to zero.

    The scores are the solver's own, so this holds for any penalty, and for the fixed-point
    score too. The solver's point is left as it was, and its penalty's alpha is not.
    """
    problem, regulariser, curvature = solver.problem, solver.regulariser, solver.newton.curvature
    shape = regulariser.penalty

    def adopt(alpha: float) -> None:
        regulariser.adopt(replace(shape, alpha=alpha))  # type: ignore[call-arg]

    adopt(1.0)
    name, slope = type(shape).__name__, shape.slope(0.0, 1.0, *regulariser.penalty.parameters)
    if slope == 0:
        raise ValueError(f"This {name} is smooth at 0, so it has no alpha_max: give alphas.")
    point = Point(
        np.zeros_like(solver.point.coef), np.zeros(problem.n_tasks), solver.certifier.null
    )
    if regulariser.unpenalised.size:
        solver.unpenalised.settle(point, solver.certifier, _PRECISION)
        pull = problem.pull(np.arange(problem.design.size), point.predictor)
    else:
        pull = solver.certifier.null_pull

    def scores(units: Indices, alpha: float) -> np.ndarray:
        adopt(alpha)
        ws = Selection(problem, regulariser, units)
        return regulariser.per_unit(curvature.scores(ws, point, pull[ws.features])[0])

    units = np.flatnonzero(regulariser.unit_weights(np.arange(regulariser.n_units)))
    weights = regulariser.unit_weights(units)
    norms = scores(units, 0.0)
    if not (norms > 0).any():
        return 0.0
    # Exact if the slope at zero is proportional to alpha and decides alone; else a start.
    low = high = float((norms / weights).max()) / (slope if np.isfinite(slope) else 1)
    low *= 1 - _PRECISION / 2
    for _ in range(_MAX_DOUBLINGS):
        moving = scores(units, low) > 0
        if moving.any():
            break
        low, high = low / 2, low
    else:
        return 0.0
    units = units[moving]
    for doubling in range(_MAX_DOUBLINGS):
        if not (scores(units, high) > 0).any():
            break
        low, high = high, high * (2 if doubling else 1 + _PRECISION / 2)
    else:
        raise ValueError(f"No alpha of {name} keeps the coefficients at zero: give alphas.")
    while high - low > _PRECISION * high:
        middle = (low + high) / 2
        moving = scores(units, middle) > 0
        if moving.any():
            low, units = middle, units[moving]
        else:
            high = middle
    return high
