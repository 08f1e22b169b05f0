"""Keep the intercept and the unpenalised features optimal.

A dual point is feasible only if it is orthogonal to their columns. The residual is, once they
have been minimised over, so the duality gap needs no separate projection. What rounding leaves
of their gradient is added to the certificate.
"""

import math

import numpy as np

from ref_solver._typing import Floats
from ref_solver.engine.certificate import Certifier
from ref_solver.engine.curvature import Curvature
from ref_solver.engine.newton import Newton
from ref_solver.engine.problem import Point, Predictor, Problem
from ref_solver.engine.regulariser import Regulariser
from ref_solver.engine.selection import Selection
from ref_solver.strategy import Strategy

# The unpenalised part is solved this much tighter than the whole, within these limits.
_TIGHTER, _LOOSEST, _TIGHTEST = 1e-3, 1e-9, 1e-15
_ROUNDS = 4
# A step below this share of the intercept is lost to rounding.
_ROUNDING = 4e-16


def negligible(tol: float) -> float:
    """Return the remainder that a final certificate may hold."""
    return min(max(_TIGHTER * tol, _TIGHTEST), _LOOSEST)


class Unpenalised:
    """Has its own Newton solver, so that the working set's Gram matrix is not displaced."""

    def __init__(self, problem: Problem, regulariser: Regulariser, strategy: Strategy) -> None:
        self.problem, self.regulariser = problem, regulariser
        self.newton = Newton(Curvature(problem, regulariser), strategy)
        self._nothing = Selection(problem, regulariser, np.empty(0, dtype=np.int64))

    def null_model(self) -> Point:
        """Return zero coefficients with their best intercept."""
        problem, loss = self.problem, self.problem.loss
        shape = problem.n_tasks, problem.design.n_samples
        z = np.zeros(shape) if problem.offset is None else problem.offset
        intercept = np.zeros(problem.n_tasks)
        if problem.fit_intercept:
            intercept = problem.datafit.initial_intercept(loss.y, loss.weights) - z @ loss.weights
            z = z + intercept[:, None]
        point = Point(np.zeros((problem.design.size, shape[0])), intercept, Predictor(problem, z))
        if not math.isfinite(point.predictor.loss):
            raise ValueError("The loss overflows at zero coefficients. Rescale y or the offset.")
        if problem.fit_intercept:
            self._minimise(self._nothing, point, 1e-13 * math.sqrt(abs(point.predictor.loss)))
        return point

    def settle(self, point: Point, certifier: Certifier, goal: float) -> float:
        """Minimise over the unpenalised part. Return what is left, in the certificate's units."""
        units = self.regulariser.unpenalised
        if units.size == 0 and not self.problem.fit_intercept:
            return 0.0
        ws = Selection(self.problem, self.regulariser, units) if units.size else self._nothing
        unit = math.sqrt(max(certifier.null_excess, 0.0)) or 1.0
        return self._minimise(ws, point, goal * unit) / unit

    def _minimise(self, ws: Selection, point: Point, goal: float) -> float:
        pull: Floats = np.empty((0, self.problem.n_tasks))
        previous = math.inf
        for attempt in range(_ROUNDS + 1):
            if ws.features.size:
                pull = self.problem.pull(ws.features, point.predictor)
            remainder = self._remainder(ws, point, pull)
            if remainder <= goal or remainder >= previous or attempt == _ROUNDS:
                break
            violation, previous = self.newton.violation(ws, point, pull), remainder
            reduction = max(goal / remainder / 2, 1e-10)
            self.newton.improve(
                ws, point, pull, violation, reduction * violation, -math.log10(reduction)
            )
        return remainder

    def _remainder(self, ws: Selection, point: Point, pull: Floats) -> float:
        """Return the gradient's norm with each column at curvature 1: the root of an objective."""
        problem, predictor = self.problem, point.predictor
        curvature = problem.datafit.max_curvature * problem.total_weight
        if not math.isfinite(curvature):
            curvature = float(predictor.curvature.sum()) or 1.0
        total = noise = 0.0
        if problem.fit_intercept:
            sums = predictor.residual.sum(axis=1)
            total = float(sums @ sums)
            noise = _ROUNDING**2 * float(point.intercept @ point.intercept) * curvature
        if ws.features.size:
            scores = np.maximum(self.newton.curvature.scores(ws, point, pull)[0], 0)
            squares = self.regulariser.per_term(ws.terms, problem.moments(ws.features)[0])
            total += float((scores**2 / squares).sum())
        return max(math.sqrt(total / curvature) - math.sqrt(noise * (1 + ws.features.size)), 0.0)
