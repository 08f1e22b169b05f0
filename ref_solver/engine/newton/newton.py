"""The inner solver for a datafit that is not quadratic: damped prox-Newton steps."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ref_solver._typing import Floats
from ref_solver.engine.model.hessian import Hessian, Minimiser, diagonal_hessian
from ref_solver.engine.model.structured import MOST_SUMS, exact_hessian
from ref_solver.engine.newton.line_search import search
from ref_solver.engine.newton.step import step
from ref_solver.engine.optimality.distance import distances
from ref_solver.engine.paper.anderson import M, extrapolate
from ref_solver.engine.penalty.blocks import within
from ref_solver.engine.penalty.layout import Subset
from ref_solver.engine.problem.point import Point, Predictor
from ref_solver.engine.problem.problem import Problem
from ref_solver.engine.problem.working_set import WorkingSet

_MAX_STEPS = 100
# A model is only so accurate, so each is solved to this share of the violation and no further.
_FORCING = 0.1
# Damping adds this share of a typical curvature to each sample's: Huber's can be exactly zero.
_FIRST_DAMPING, _LEAST_DAMPING, _DAMPING_AFTER_FAILURE = 1e-3, 1e-12, 1e-6
# A model is only kept while its steps cut the violation by this factor.
_GOOD_STEP = 0.3


class Newton:
    """Keeps a model, and so its Gram matrix, until the curvature has moved by the share `stale`."""

    def __init__(
        self, problem: Problem, solve_model: Minimiser, stale: float, anderson: bool
    ) -> None:
        self.problem, self.solve_model, self.stale = problem, solve_model, stale
        self.anderson = anderson
        self._damping = _FIRST_DAMPING
        self._kept: tuple[Floats, Callable[[Subset], Hessian]] | None = None

    def __call__(self, ws: WorkingSet) -> Point:
        trail, hessian, shorten, goal = [ws.point], None, 1.0, ws.goal
        for _ in range(_MAX_STEPS):
            curvature = self._damped(ws.point.predictor)
            if self._kept is None or not ws.penalty.convex or self._has_moved(curvature):
                self._kept, hessian = (curvature, self._model(ws, curvature)), None
            hessian = hessian or self._kept[1](ws.subset)
            ws = ws._replace(goal=max(goal, _FORCING * ws.violation), digits=min(ws.digits, 1.0))
            point, length = step(self.problem, self.solve_model, ws, hessian, shorten)
            self._adapt(length)
            if length < 1 and not ws.penalty.convex:  # the prox's jumps have misled the model
                shorten *= 2
            trail.append(point)
            if len(trail) > M:
                positions = np.array([np.concatenate([p.coef, p.intercept]) for p in trail])
                if np.array_equal(positions[0], positions[-1]):
                    return point
                trail = [point := self._extrapolate(ws, point, positions)]
            before, ws = ws.violation, rescored(self.problem, ws, point)
            if ws.violation <= goal:
                break
            if length < 1 or ws.violation > _GOOD_STEP * before:
                self._kept = None
        return ws.point

    def _damped(self, predictor: Predictor) -> Floats:
        """Return each sample's curvature, with Levenberg-Marquardt damping."""
        bound, weights = self.problem.datafit.max_curvature, self.problem.loss.weights
        if math.isfinite(bound):
            most = bound * weights
            return np.minimum(predictor.curvature + self._damping * most, most)
        return predictor.curvature + self._damping * predictor.curvature.sum() * weights

    def _has_moved(self, curvature: Floats) -> bool:
        assert self._kept is not None
        return np.abs(curvature - self._kept[0]).sum() > self.stale * self._kept[0].sum()

    def _model(self, ws: WorkingSet, curvature: Floats) -> Callable[[Subset], Hessian]:
        problem, exact = self.problem, ws.point.predictor.exact_hessian
        columns = problem.design.select(ws.subset.features)
        if exact is None or exact.n_sums * columns.size > max(MOST_SUMS, columns.n_entries):
            return partial(diagonal_hessian, problem, curvature=curvature)
        damping = self._damping * curvature.sum() * problem.loss.weights
        return partial(exact_hessian, problem, exact=exact._replace(), damping=damping)

    def _adapt(self, length: float) -> None:
        if length == 1:
            self._damping = max(self._damping / 8, _LEAST_DAMPING)
        elif length:
            self._damping *= 4
        else:
            self._damping = max(self._damping * 64, _DAMPING_AFTER_FAILURE)

    def _extrapolate(self, ws: WorkingSet, point: Point, positions: Floats) -> Point:
        """Where the curvature is only a bound, Newton's steps converge linearly: speed them up."""
        guess, blocks = np.empty(positions.shape[1]), ws.subset.blocks
        extrapolate(positions, guess)
        if not (self.anderson and np.isfinite(guess).all()):
            return point
        coef, intercept = within(blocks, guess[: point.coef.size]), guess[point.coef.size :]
        return search(self.problem, blocks, point, coef, intercept - point.intercept, 1)[0]


def rescored(problem: Problem, ws: WorkingSet, point: Point) -> WorkingSet:
    """Return the same task from another point. The intercept counts as a typical column."""
    neg_grad = ws.subset.from_rows(problem.neg_grad(ws.subset.features, point.predictor))
    scores = distances(ws.subset.blocks, point.coef, neg_grad, ws.scale)[0]
    violation = float(scores.max(initial=0))
    if problem.fit_intercept and neg_grad.size:
        squares = problem.per_entry(ws.subset, problem.moments(ws.subset.features)[0])
        size = math.sqrt((squares * ws.scale) @ ws.scale / squares.size)
        violation = max(violation, size * float(np.abs(point.predictor.intercept_neg_grad).max()))
    return ws._replace(point=point, neg_grad=neg_grad, violation=violation)
