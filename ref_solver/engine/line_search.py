"""Move a point along a working set, without ever raising the objective."""

import math

import numpy as np

from ref_solver._typing import Floats
from ref_solver.engine.problem import Point, Predictor
from ref_solver.engine.selection import Selection
from ref_solver.engine.terms import penalty_change

# Rounding in the loss, relative to its size. Near the optimum, true decreases are smaller still.
_NOISE = 4e-15
# A change within this many times the noise is measured by gradients rather than by values.
_TOO_CLOSE = 100


def search(ws: Selection, point: Point, target: Floats, shift: Floats, tries: int) -> float:
    """Move the coefficients to `target` and the intercept by `shift`, or as far as does good.

    The step is halved until the objective falls. Return the share taken, or 0.
    """
    problem, old, start = ws.problem, point.coef.take(ws.features, axis=0), point.predictor
    change = ws.columns.combine(target - old)
    if problem.fit_intercept:
        change += shift[:, None]
    spread = math.sqrt(np.vdot(start.residual, start.residual)) * math.sqrt(
        np.vdot(start.z, start.z)
    )
    noise = _NOISE * (abs(start.loss) + spread)
    for halvings in range(tries):
        length = 0.5**halvings
        new = old + length * (target - old) if halvings else target
        trial = Predictor(problem, start.z + change)
        outside = penalty_change(ws.terms, old.ravel(), new.ravel())
        if problem.linear is not None:
            outside -= float(problem.linear[ws.features] @ (new - old)[:, 0])
        rise = trial.loss - start.loss + outside
        if abs(rise) <= _TOO_CLOSE * noise:  # the trapezoid rule
            rise = outside - np.vdot(start.residual + trial.residual, change) / 2 - noise
        # By convexity the slope at the end bounds the rise, however much the values are rounded.
        if rise <= 0 or (math.isfinite(rise) and outside <= np.vdot(trial.residual, change)):
            point.coef[ws.features] = new
            point.intercept, point.predictor = point.intercept + length * shift, trial
            return length
        change /= 2
    return 0.0
