"""The curvature that models and scores assume, and how it adapts when a step fails."""

import math

import numpy as np

from ref_solver._typing import Floats, Mask
from ref_solver.engine.problem import Point, Predictor, Problem
from ref_solver.engine.regulariser import Regulariser
from ref_solver.engine.selection import Selection
from ref_solver.engine.terms import score_terms

# Damping adds this share of a typical curvature to each sample's: Huber's can be exactly zero.
_FIRST_DAMPING, _LEAST_DAMPING, _DAMPING_AFTER_FAILURE = 1e-3, 1e-12, 1e-6
_NO_LIPSCHITZ = np.empty(0)


class Curvature:
    """Levenberg-Marquardt damping, and the step sizes that go with it."""

    def __init__(self, problem: Problem, regulariser: Regulariser) -> None:
        self.problem, self.regulariser = problem, regulariser
        self.damping = _FIRST_DAMPING
        #: Shortens the steps of a non-convex prox, once its jumps have misled the model.
        self.caution = 1.0

    def adapt(self, length: float) -> None:
        """Learn from the share of a step that the line search accepted."""
        if length == 1:
            self.damping = max(self.damping / 8, _LEAST_DAMPING)
            return
        self.damping = (
            self.damping * 4 if length else max(self.damping * 64, _DAMPING_AFTER_FAILURE)
        )
        if self.regulariser.concavity > 0:
            self.caution *= 2

    def per_sample(self, predictor: Predictor) -> Floats:
        """Return the damped curvature of the loss."""
        bound, weights = self.problem.datafit.max_curvature, self.problem.loss.weights
        if math.isfinite(bound):
            return np.minimum(predictor.curvature + self.damping * bound * weights, bound * weights)
        return predictor.curvature + self.damping * predictor.curvature.sum() * weights

    def lipschitz(self, units: Selection, point: Point) -> Floats:
        """Return each term's L_j for the fixed-point score. No model's L_j is larger."""
        if self.regulariser.concavity == 0:
            return _NO_LIPSCHITZ
        problem = self.problem
        bound = problem.datafit.max_curvature
        if not math.isfinite(bound):
            bound = self.caution * (self.per_sample(point.predictor) / problem.loss.weights).max()
        return bound * self.regulariser.per_term(units.terms, problem.moments(units.features)[0])

    def scores(self, units: Selection, point: Point, pull: Floats) -> tuple[Floats, Mask]:
        """Return each term's violation, and whether it is in the generalised support."""
        coef, lipschitz = point.coef.take(units.features, axis=0), self.lipschitz(units, point)
        out = np.empty(units.terms.weights.size), np.empty(units.terms.weights.size, dtype=bool)
        concavity = self.regulariser.concavity
        score_terms(units.terms, coef.ravel(), pull.ravel(), lipschitz, concavity, *out)
        return out
