"""The null model: zero coefficients and their best intercept. It needs no X."""

import math

import numpy as np

from ref_solver._typing import Floats
from ref_solver.datafits import Loss
from ref_solver.engine.penalty.layout import NONE
from ref_solver.engine.problem.intercept import best_intercept
from ref_solver.engine.problem.point import Point, Predictor

#: The intercept is solved to this share of the residual.
NULL_PRECISION = 1e-13


def null_model(
    loss: Loss, output_shape: tuple[int, ...], fit_intercept: bool, offset: Floats | None
) -> Point:
    """Return the point. `offset` is shaped like a predictor."""
    intercept, weights = np.zeros(math.prod(output_shape)), loss.weights
    least_squares = loss.is_least_squares
    if fit_intercept:
        if least_squares:
            intercept += weights @ loss.y
        else:
            intercept += loss.datafit.initial_intercept(loss.y, weights)
        intercept -= 0 if offset is None else offset @ weights
    z = intercept[:, None].repeat(weights.size, axis=1)
    if offset is not None:
        z += offset
    point = Point(NONE, np.empty(0), intercept, Predictor(loss, bool(output_shape), lambda: z))
    if not math.isfinite(point.predictor.loss):
        raise ValueError("The loss overflows at zero coefficients. Rescale y or the offset.")
    # Unless the first guess is the mean itself, the first residual may be mostly a mean.
    for _ in range((2 - least_squares) * fit_intercept):
        residual = point.predictor.residual
        size = math.sqrt(np.vdot(residual / weights, residual))
        point = best_intercept(point, NULL_PRECISION * size)
    return point
