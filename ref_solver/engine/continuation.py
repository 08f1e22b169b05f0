"""Approach a weak penalty through stronger ones.

Far from the solution, a weak penalty lets in whichever features come first. Where they can
outnumber the samples, descent then spends long removing them. With a non-convex penalty they
stay, in a worse local minimum. A stronger penalty lets them in by merit.
"""

from ref_solver._typing import Floats
from ref_solver.engine.newton import Newton
from ref_solver.engine.problem import Point
from ref_solver.engine.selection import Selection
from ref_solver.engine.terms import penalty_change

# Each stage sets the threshold to this share of the largest pull, and is solved this loosely.
_STAGE, _LOOSE = 0.3, 0.3
# A stage this close to the real penalty is not worth a pass of its own.
_LEAST_FACTOR = 1.5
# Beyond this the real penalty is lost in rounding, and the stronger one could overflow.
_MOST_FACTOR = 1e15


def try_stage(newton: Newton, ws: Selection, point: Point, pull: Floats, violation: float) -> bool:
    """Improve the point under a stronger penalty. Return False, with no change, if in vain."""
    problem, regulariser = newton.problem, newton.regulariser
    crowded = not problem.design.is_sparse and problem.design.size > problem.design.n_samples
    if not (regulariser.alpha_sets_threshold and (crowded or regulariser.concavity > 0)):
        return False
    largest = 1 + violation / regulariser.threshold
    factor = _STAGE * largest
    if not _LEAST_FACTOR <= factor <= _MOST_FACTOR:
        return False
    coef, intercept, predictor = point.coef[ws.features], point.intercept, point.predictor
    terms, violation = ws.terms, (largest - factor) * regulariser.threshold
    ws.terms = terms._replace(g=regulariser.stronger(factor))
    newton.improve(ws, point, pull, violation, _LOOSE * violation)
    ws.terms = terms
    penalty = penalty_change(terms, coef.ravel(), point.coef[ws.features].ravel())
    if point.predictor.loss - predictor.loss + penalty < 0:
        return True
    point.coef[ws.features], point.intercept, point.predictor = coef, intercept, predictor
    return False
