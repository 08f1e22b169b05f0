"""The best intercept for given coefficients, by damped Newton steps."""

import math

import numpy as np

from ref_solver.engine.problem.point import Point, Predictor

_MOST_STEPS, _FIRST_DAMPING, _FACTOR = 200, 1e-9, 8
# A step below this share of the intercept is lost to rounding.
_ROUNDING = 4e-16


def resolution(point: Point) -> float:
    """Return the least gradient, for a column of norm 1, that a change of intercept can remove."""
    size = math.sqrt(point.intercept @ point.intercept)
    return _ROUNDING * size * _curvature(point.predictor) if size else 0.0


def _curvature(predictor: Predictor) -> float:
    bound = predictor.F.datafit.max_curvature
    return bound if math.isfinite(bound) else float(predictor.curvature.sum())


def best_intercept(point: Point, goal: float) -> Point:
    """Move the intercept until the norm of its gradient is at most `goal`, or is rounding."""
    damping = _FIRST_DAMPING
    for _ in range(_MOST_STEPS):
        here, neg_grad = point.predictor, point.predictor.intercept_neg_grad
        size = math.sqrt(neg_grad @ neg_grad)
        if size <= goal or size <= resolution(point):
            break
        ridge = damping * (_curvature(here) or size)
        if here.exact_hessian is None:
            step = neg_grad / (here.curvature.sum() + ridge)
        else:
            step = np.linalg.solve(here.exact_hessian.of_intercept(ridge), neg_grad)
        there = here.moved(step[:, None])
        after = there.intercept_neg_grad
        if abs(there.loss - here.loss) <= _ROUNDING * len(here.z[0]) ** 0.5 * abs(here.loss):
            if not after @ after < size**2:  # the values cannot tell, and the gradient is noise
                break
        elif not (there.loss < here.loss or (math.isfinite(there.loss) and after @ step >= 0)):
            damping = max(damping * _FACTOR**2, _FIRST_DAMPING)
            if damping > 1 / _FIRST_DAMPING:
                break
            continue
        point = Point(point.entries, point.coef, point.intercept + step, there)
        damping /= _FACTOR
    return point
