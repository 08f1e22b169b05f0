"""The least penalty strength that keeps every penalised coefficient at zero."""

import numpy as np

from ref_solver._typing import Indices, Mask
from ref_solver.engine.optimality.scores import score
from ref_solver.engine.penalty.layout import BlockPenalty
from ref_solver.engine.problem.point import Point
from ref_solver.engine.problem.points import Points
from ref_solver.engine.problem.problem import Problem

_PRECISION = 1e-13
# No floating-point number is more doublings than this from 1.
_MAX_DOUBLINGS = 1000


def find_alpha_max(problem: Problem, penalty: BlockPenalty, point: Point) -> float:
    """Search for the alpha at which the last block's score turns to zero, for any penalty.

    `penalty` has alpha = 1, and `point` is optimal on the unpenalised part and zero elsewhere.
    """
    name, slope, subset = type(penalty.scalar).__name__, penalty.g.right, penalty.subset()
    if slope == 0:
        raise ValueError(f"This {name} is smooth at 0, so it has no alpha_max: give alphas.")
    neg_grad = problem.neg_grad(subset.features, point.predictor).ravel()
    points = Points.of(problem, point)

    def violate(ids: Indices, alpha: float) -> Mask:
        scaled = penalty.at(alpha)
        part = scaled.subset(ids)
        return (
            score(
                problem, scaled, points, scaled.row[None], part, neg_grad[None, part.entries]
            ).values
            > 0
        )

    outward = np.maximum(neg_grad, 0) if penalty.g.lower == 0 else neg_grad
    norms = np.sqrt(np.add.reduceat(outward**2, subset.blocks.bounds[:-1]))
    ids = np.flatnonzero(subset.blocks.weights * norms)
    if ids.size == 0 or problem.null_is_exact:
        return 0.0
    # Exact if the slope at zero is proportional to alpha and decides alone; else a start.
    largest = float((norms[ids] / subset.blocks.weights[ids]).max())
    low = high = largest / (slope if np.isfinite(slope) else 1)
    low *= 1 - _PRECISION / 2
    for _ in range(_MAX_DOUBLINGS):
        moving = violate(ids, low)
        if moving.any():
            break
        low, high = low / 2, low
    else:
        return 0.0
    ids = ids[moving]
    for doubling in range(_MAX_DOUBLINGS):
        if not violate(ids, high).any():
            break
        low, high = high, high * (2 if doubling else 1 + _PRECISION / 2)
    else:
        raise ValueError(f"No alpha of {name} keeps the coefficients at zero: give alphas.")
    while high - low > _PRECISION * high:
        middle = (low + high) / 2
        moving = violate(ids, middle)
        if moving.any():
            low, ids = middle, ids[moving]
        else:
            high = middle
    return high
