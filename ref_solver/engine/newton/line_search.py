"""Move a point along a working set, without ever raising the objective."""

import math

import numpy as np

from ref_solver._typing import Floats
from ref_solver.engine.penalty.blocks import Blocks, penalty_change
from ref_solver.engine.problem.point import Point
from ref_solver.engine.problem.problem import Problem

# Rounding in the loss, relative to its size. Near the optimum, true decreases are smaller still.
_NOISE = 4e-15
# A change within this many times the noise is measured by gradients rather than by values.
_TOO_CLOSE = 100


def search(
    problem: Problem, blocks: Blocks, point: Point, target: Floats, shift: Floats, tries: int
) -> tuple[Point, float]:
    """Move the coefficients to `target` and the intercept by `shift`, or as far as does good.

    The step is halved until the objective falls. Return the point and the share taken, or 0.
    """
    old, start = point.coef, point.predictor
    change = problem.product(point.entries, target - old)
    if problem.fit_intercept:
        change += shift[:, None]
    spread = math.sqrt(np.vdot(start.residual, start.residual)) * start.norm
    noise = _NOISE * (abs(start.loss) + spread)
    for halvings in range(tries):
        length = 0.5**halvings
        new, trial = old + length * (target - old) if halvings else target, start.moved(change)
        outside = penalty_change(blocks, old, new) + problem.linear_term(point.entries, new - old)
        rise = trial.loss - start.loss + outside
        if abs(rise) <= _TOO_CLOSE * noise:  # the trapezoid rule
            rise = outside - np.vdot(start.residual + trial.residual, change) / 2 - noise
        # By convexity the slope at the end bounds the rise, however much the values are rounded.
        if rise <= 0 or (math.isfinite(rise) and outside <= np.vdot(trial.residual, change)):
            return Point(point.entries, new, point.intercept + length * shift, trial), length
        change /= 2
    return point, 0.0
