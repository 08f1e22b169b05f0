"""The part of the SVM's duality gap that a column in huge units brings out.

For a primal w and multipliers a, primal minus dual is the usual gap plus `|w - X'(y a)|^2 / 2`.
The predictor w is that product up to rounding. But in a huge column the product cancels, so that
its rounding would ruin the margins: w is then found directly, and the square is counted.
"""

from collections.abc import Callable

import numpy as np

from ref_solver._typing import Floats
from ref_solver.engine.optimality.scores import Scores
from ref_solver.engine.penalty.layout import BlockPenalty
from ref_solver.engine.problem.points import Points
from ref_solver.engine.problem.svm_dual import SVMDualProblem


def with_mismatch(
    problem: SVMDualProblem,
    score: Callable[[BlockPenalty, Points, Floats], Scores],
    penalty: BlockPenalty,
    points: Points,
    table: Floats,
) -> Scores:
    """Score a point, and add that square to its certificate wherever it could count."""
    point, scores, null = points[0], score(penalty, points, table), problem.null_objective(penalty)
    if not problem.counts_mismatch(penalty):
        return scores
    mismatch = point.predictor.z - problem.product(point.entries, point.coef)
    error = np.finfo(float).eps * (problem.design.norms[point.entries] @ point.coef)  # in that
    certificate = scores.certificate + float(np.square(np.linalg.norm(mismatch) + error)) / 2 / null
    return scores.certified(certificate)
