"""Minimise over a working set by prox-Newton steps. For a quadratic datafit one step is exact."""

import math

import numpy as np

from ref_solver import _tune as T
from ref_solver._typing import Floats, Indices
from ref_solver.design.matrix import Columns
from ref_solver.engine.anderson import DEPTH, extrapolate
from ref_solver.engine.group_curvature import group_lipschitz
from ref_solver.engine.inner import InnerSolver
from ref_solver.engine.model import Model
from ref_solver.engine.problem import Point, Predictor, Problem, centred_squares
from ref_solver.engine.regulariser import Regulariser
from ref_solver.engine.terms import Terms, penalty_change, score_terms
from ref_solver.strategy import Strategy

_MAX_STEPS = 100
_BACKTRACKS = 6
# Damping adds this share of a typical curvature to each sample's, at first and at least.
_FIRST_DAMPING, _LEAST_DAMPING = 1e-3, 1e-12
# Rounding in the loss, relative to its size. Near the optimum, true decreases are smaller.
_NOISE = 4e-15
_NO_LIPSCHITZ = np.empty(0)


class WorkingSet:
    """Some units, with their features, columns and penalty terms."""

    def __init__(self, problem: Problem, regulariser: Regulariser, units: Indices) -> None:
        self.units = units
        self.features = regulariser.features(units)
        self.terms = regulariser.terms(units)
        self.problem = problem

    @property
    def columns(self) -> Columns:
        return self.problem.design.select(self.features)


class Newton:
    """Holds what one step learns for the next: the damping, and the inner solver's caches."""

    def __init__(self, problem: Problem, regulariser: Regulariser, strategy: Strategy) -> None:
        self.problem, self.regulariser, self.strategy = problem, regulariser, strategy
        self.inner = InnerSolver(strategy)
        self.damping = _FIRST_DAMPING
        #: Shortens the steps of a non-convex prox, after its jumps have misled the model.
        self.caution = 1.0

    def curvature(self, predictor: Predictor) -> Floats:
        """Return the model's curvature for each sample."""
        problem = self.problem
        bound, weights = problem.datafit.max_curvature, problem.loss.weights
        if math.isfinite(bound):
            return np.minimum(predictor.curvature + self.damping * bound * weights, bound * weights)
        return predictor.curvature + self.damping * predictor.curvature.sum() * weights

    def lipschitz(self, ws: WorkingSet, point: Point) -> Floats:
        """Return the L_j of the fixed-point score, for each term. No model's L_j is larger."""
        if self.regulariser.concavity == 0:
            return _NO_LIPSCHITZ
        bound = self.problem.datafit.max_curvature
        if not math.isfinite(bound):
            bound = (
                self.caution * (self.curvature(point.predictor) / self.problem.loss.weights).max()
            )
        return bound * self.regulariser.per_term(ws.terms, self.problem.moments(ws.features)[0])

    def scores(self, ws: WorkingSet, point: Point, pull: Floats) -> tuple[Floats, np.ndarray]:
        """Return each term's violation, and whether it is in the generalised support."""
        coef, lipschitz = point.coef.take(ws.features, axis=0).ravel(), self.lipschitz(ws, point)
        return score_terms(ws.terms, coef, pull.ravel(), lipschitz, self.regulariser.concavity)

    def improve(
        self, ws: WorkingSet, point: Point, pull: Floats, violation: float, goal: float
    ) -> None:
        """Bring the largest violation on the working set from `violation` down to `goal`."""
        problem = self.problem
        if problem.datafit.quadratic:
            self._step(ws, point, pull, goal)
            return
        trail = [self._position(ws, point)]
        for _ in range(_MAX_STEPS):
            self._step(ws, point, pull, max(goal, T.forcing * violation))
            trail.append(self._position(ws, point))
            if len(trail) > DEPTH:
                if np.array_equal(trail[0], trail[-1]):
                    return
                if self.strategy.anderson:
                    self._extrapolate(ws, point, np.array(trail))
                trail = [self._position(ws, point)]
            pull = problem.pull(ws.features, point.predictor)
            violation = self.violation(ws, point, pull)
            if T.verbose > 1:
                print("    newton", violation / goal, self.damping)
            if violation <= goal:
                return

    def violation(self, ws: WorkingSet, point: Point, pull: Floats) -> float:
        """Return the largest violation, counting the intercept as the smallest of the columns."""
        worst = float(self.scores(ws, point, pull)[0].max(initial=0.0))
        if self.problem.fit_intercept:
            squares = self.problem.moments(ws.features)[0]
            size = math.sqrt(squares.mean()) if squares.size else 1.0
            worst = max(worst, size * float(np.abs(point.predictor.residual.sum(axis=1)).max()))
        return worst

    def _step(self, ws: WorkingSet, point: Point, pull: Floats, tol: float) -> None:
        """Minimise one quadratic model, and move towards its minimiser."""
        problem = self.problem
        root: Floats | float
        if problem.datafit.quadratic:
            scale = math.sqrt(problem.datafit.max_curvature)
            root, total = scale * problem.root_weights, scale**2 * problem.total_weight
            columns = ws.columns.weighted(root)
            squares, overlap = problem.moments(ws.features)
            squares, overlap = scale**2 * squares, scale * overlap
        else:
            curvature = self.curvature(point.predictor)
            root, total = np.sqrt(curvature), float(curvature.sum())
            columns = ws.columns.weighted(root)
            squares, overlap = columns.moments(problem.intercept_direction(root))
            squares = centred_squares(squares, overlap)
            self.inner.forget_products()
        # For any coefficients, the model's best intercept is known: it follows the means.
        means = overlap / math.sqrt(total)
        intercept_pull = point.predictor.residual.sum(axis=1) * problem.fit_intercept
        old = point.coef.take(ws.features, axis=0)
        new = old.copy()
        if ws.features.size:
            linear = (pull - means[:, None] * intercept_pull).ravel()
            model = Model(columns.storage, linear, overlap, squares)
            model = model._replace(lipschitz=self._steps(ws, point, model, columns))
            self.inner.minimise(model, ws.terms, new.ravel(), columns, ws.features, tol)
        shift = (intercept_pull / total - means @ (new - old)) * problem.fit_intercept
        if problem.datafit.quadratic:
            z = point.predictor.z + self._change(ws, new - old, shift)
            self._move(ws, point, new, shift, Predictor(problem, z))
            return
        length = self._search(ws, point, new, shift, _BACKTRACKS)
        if length == 1:
            self.damping = max(self.damping / 8, _LEAST_DAMPING)
        else:
            self.damping = max(
                self.damping * (4 if length else 64), _LEAST_DAMPING if length else 1e-6
            )
            if self.regulariser.concavity > 0:
                self.caution *= 2

    def _steps(self, ws: WorkingSet, point: Point, model: Model, columns: Columns) -> Floats:
        """Return the L_j that coordinate descent divides by, for each term."""
        if self.regulariser.grouped:
            lipschitz = group_lipschitz(model, ws.terms.bounds // self.problem.n_tasks, columns)
        else:
            lipschitz = self.regulariser.per_term(ws.terms, model.lipschitz)
        if self.caution > 1 and self.regulariser.concavity > 0:
            return np.minimum(self.caution * lipschitz, self.lipschitz(ws, point))
        return lipschitz

    def _change(self, ws: WorkingSet, change: Floats, shift: Floats) -> Floats:
        z = ws.columns.combine(change)
        if self.problem.fit_intercept:
            z += shift[:, None]
        return z

    def _search(
        self, ws: WorkingSet, point: Point, target: Floats, shift: Floats, tries: int
    ) -> float:
        """Halve the move until the objective falls. Return its length, or 0."""
        old, start = point.coef[ws.features], point.predictor
        change = self._change(ws, target - old, shift)
        noise = _NOISE * (abs(start.loss) + float(np.abs(np.vdot(start.residual, start.z))))
        for length in 0.5 ** np.arange(tries):
            new = target if length == 1 else old + length * (target - old)
            trial = Predictor(self.problem, start.z + length * change)
            penalty = penalty_change(ws.terms, old.ravel(), new.ravel())
            rise = trial.loss - start.loss + penalty
            if abs(rise) <= 100 * noise:  # the values cannot tell; the trapezoid rule can
                rise = penalty - length * np.vdot(start.residual + trial.residual, change) / 2
                rise -= noise
            if rise <= 0:
                self._move(ws, point, new, length * shift, trial)
                return float(length)
        return 0.0

    def _move(
        self, ws: WorkingSet, point: Point, coef: Floats, shift: Floats, at: Predictor
    ) -> None:
        point.coef[ws.features] = coef
        point.intercept = point.intercept + shift
        point.predictor = at

    def _position(self, ws: WorkingSet, point: Point) -> Floats:
        return np.concatenate([point.coef[ws.features].ravel(), point.intercept])

    def _extrapolate(self, ws: WorkingSet, point: Point, trail: Floats) -> None:
        """Where the curvature is only a bound, Newton's steps converge linearly: speed them up."""
        guess = np.empty(trail.shape[1])
        extrapolate(trail, guess)
        if np.isfinite(guess).all():
            guess = guess.reshape(-1, self.problem.n_tasks)
            coef = np.clip(guess[:-1], ws.terms.g.lower, ws.terms.g.upper)
            self._search(ws, point, coef, guess[-1] - point.intercept, 1)
