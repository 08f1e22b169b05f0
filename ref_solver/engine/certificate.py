"""How far from optimal a point is, in a number free of the data's units."""

import math
from functools import cached_property
from typing import Literal

import numpy as np

from ref_solver._typing import Floats
from ref_solver.engine.problem import Point, Predictor, Problem
from ref_solver.engine.regulariser import Regulariser
from ref_solver.engine.terms import Terms, penalty_gap

# A Lasso's gap is usually this share of the penalty, times the violation over the threshold.
_USUAL = 0.5


class Certifier:
    """Measures points against the null model: zero coefficients and the best intercept."""

    def __init__(self, problem: Problem, regulariser: Regulariser, null: Predictor) -> None:
        self.problem, self.regulariser, self.null = problem, regulariser, null

    @property
    def kind(self) -> Literal["gap", "violation"]:
        dual = self.regulariser.has_dual and self.problem.datafit.conjugate is not None
        return "gap" if dual else "violation"

    @cached_property
    def null_excess(self) -> float:
        """The null model's loss, above the least that any predictor could have."""
        problem = self.problem
        if problem.datafit.conjugate is None:
            return abs(self.null.loss)
        return self.null.loss + problem.loss.conjugate(problem.for_loss(np.zeros_like(self.null.z)))

    @cached_property
    def null_pull(self) -> Floats:
        """Minus the null model's gradient."""
        return self.problem.pull(np.arange(self.problem.design.size), self.null)

    @cached_property
    def largest_null_pull(self) -> float:
        return float(np.abs(self.null_pull).max())

    def shortfall(self, certificate: float, violation: float, penalty: float, tol: float) -> float:
        """Return the factor by which the violation must fall for the certificate to reach tol."""
        threshold = self.regulariser.threshold
        if self.kind == "gap" and self.regulariser.strongly_convex:
            return math.sqrt(tol / certificate)
        if self.kind == "gap" and threshold > 0 and self.null_excess > 0:
            # At the solution for another alpha the gap is misleadingly small: all the violations
            # are equal, and scaling the dual point cancels them.
            usual = _USUAL * penalty * violation / threshold
            certificate = max(certificate, usual / self.null_excess)
        return tol / certificate

    def certify(
        self, point: Point, terms: Terms, coef: Floats, pull: Floats, violation: float
    ) -> float:
        """Return the certificate, given every term that is away from zero or might move."""
        if self.kind == "violation":
            return violation / (self.largest_null_pull or 1.0)
        problem, predictor = self.problem, point.predictor
        scale, gap = penalty_gap(terms, coef, pull)
        if scale < 1:  # F(z) + F*(u) - u . z, which is zero at u = grad F(z)
            residual = predictor.residual
            if problem.datafit.quadratic:
                squares = np.vdot(residual / problem.loss.weights, residual)
                gap += (1 - scale) ** 2 * squares / (2 * problem.datafit.max_curvature)
            else:
                gap += predictor.loss + problem.loss.conjugate(problem.for_loss(-scale * residual))
                gap += scale * np.vdot(residual, predictor.z)
        # With a linear term the problem is the SVM's dual; the primal at zero is C * sum(linear).
        null = self.null_excess
        if problem.linear is not None:
            null = terms.g.upper * np.maximum(problem.linear, 0).sum()
        return math.inf if math.isnan(gap) else max(float(gap), 0.0) / (null if null > 0 else 1.0)
