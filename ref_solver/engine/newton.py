"""Minimise over a working set by prox-Newton steps. For a quadratic datafit one step is exact."""

import math
from typing import NamedTuple

import numpy as np

from ref_solver._typing import Floats
from ref_solver.design.matrix import Columns
from ref_solver.engine import line_search
from ref_solver.engine.anderson import DEPTH, extrapolate
from ref_solver.engine.curvature import Curvature
from ref_solver.engine.group_curvature import group_lipschitz
from ref_solver.engine.inner import InnerSolver
from ref_solver.engine.model import Model
from ref_solver.engine.problem import FLAT, Point, centred_squares
from ref_solver.engine.selection import Selection
from ref_solver.strategy import Strategy

_MAX_STEPS = 100
# After this many halvings, more damping is a better cure than a shorter step.
_BACKTRACKS = 6
# A model is only so accurate, so each is solved to this share of the violation and no further.
_FORCING = 0.1
# A model is kept, with its Gram matrix and factor, while the curvature has moved by less than
# this share and its steps still cut the violation by this factor.
_STALE, _GOOD_STEP = 0.1, 0.3


class _Weighted(NamedTuple):
    """A working set's columns under some curvature, whose sum is `total`."""

    columns: Columns
    squares: Floats
    overlap: Floats
    total: float


class Newton:
    """Holds what one step leaves for the next: the model's weights and the inner solver."""

    def __init__(self, curvature: Curvature, strategy: Strategy) -> None:
        self.problem, self.regulariser = curvature.problem, curvature.regulariser
        self.curvature, self.strategy = curvature, strategy
        self.inner = InnerSolver(strategy)
        self._weights: Floats | None = None

    def improve(
        self,
        ws: Selection,
        point: Point,
        pull: Floats,
        violation: float,
        goal: float,
        digits: float = 0.0,
    ) -> None:
        """Bring the largest violation on the working set from `violation` down to `goal`."""
        if self.problem.datafit.quadratic:
            step = self._direction(ws, point, pull, self._quadratic(ws), goal, digits)
            line_search.search(ws, point, *step, _BACKTRACKS)
            return
        trail, weighted = [_position(ws, point)], None
        for _ in range(_MAX_STEPS):
            if self._refresh(point) or weighted is None:
                weighted = self._reweighted(ws)
            tol = max(goal, _FORCING * violation)
            step = self._direction(ws, point, pull, weighted, tol, min(digits, 1.0))
            length = line_search.search(ws, point, *step, _BACKTRACKS)
            self.curvature.adapt(length)
            trail.append(_position(ws, point))
            if len(trail) > DEPTH:
                if np.array_equal(trail[0], trail[-1]):
                    return
                self._extrapolate(ws, point, np.array(trail))
                trail = [_position(ws, point)]
            pull = self.problem.pull(ws.features, point.predictor)
            before, violation = violation, self.violation(ws, point, pull)
            if violation <= goal:
                return
            if length < 1 or violation > _GOOD_STEP * before:
                self._weights = None

    def violation(self, ws: Selection, point: Point, pull: Floats) -> float:
        """Return the largest violation, counting the intercept as a column of average norm."""
        worst = float(self.curvature.scores(ws, point, pull)[0].max(initial=0.0))
        if self.problem.fit_intercept:
            squares = self.problem.moments(ws.features)[0]
            size = math.sqrt(squares.mean()) if (squares > FLAT).any() else 1.0
            worst = max(worst, size * float(np.abs(point.predictor.residual.sum(axis=1)).max()))
        return worst

    def _quadratic(self, ws: Selection) -> _Weighted:
        problem, bound = self.problem, self.problem.datafit.max_curvature
        squares, overlap = problem.moments(ws.features)
        columns = ws.columns.weighted(math.sqrt(bound) * problem.root_weights)
        total = bound * problem.total_weight
        return _Weighted(columns, bound * squares, math.sqrt(bound) * overlap, total)

    def _refresh(self, point: Point) -> bool:
        """Take the current curvature as the model's, unless the old is still near it."""
        weights, old = self.curvature.per_sample(point.predictor), self._weights
        reusable = self.strategy.tuned and self.regulariser.concavity == 0
        if reusable and old is not None and np.abs(weights - old).sum() <= _STALE * old.sum():
            return False
        self._weights = weights
        self.inner.forget_products()
        return True

    def _reweighted(self, ws: Selection) -> _Weighted:
        assert self._weights is not None
        root = np.sqrt(self._weights)
        columns = ws.columns.weighted(root)
        squares, overlap = columns.moments(self.problem.intercept_direction(root))
        total = float(self._weights.sum())
        return _Weighted(columns, centred_squares(squares, overlap), overlap, total)

    def _direction(
        self,
        ws: Selection,
        point: Point,
        pull: Floats,
        weighted: _Weighted,
        tol: float,
        digits: float,
    ) -> tuple[Floats, Floats]:
        """Minimise the model. Return the new coefficients and the change in the intercept."""
        old = point.coef.take(ws.features, axis=0)
        new, shift = old.copy(), np.zeros(self.problem.n_tasks)
        if self.problem.fit_intercept:
            # For any coefficients the model's best intercept is known: it follows the means.
            means = weighted.overlap / math.sqrt(weighted.total)
            intercept_pull = point.predictor.residual.sum(axis=1)
            pull = pull - means[:, None] * intercept_pull
        if ws.features.size:
            model = Model(
                weighted.columns.storage, pull.ravel(), weighted.overlap, weighted.squares
            )
            model = model._replace(lipschitz=self._lipschitz(ws, point, model, weighted.columns))
            self.inner.minimise(
                model, ws.terms, new.ravel(), weighted.columns, ws.features, tol, digits
            )
        if self.problem.fit_intercept:
            shift = intercept_pull / weighted.total - means @ (new - old)
        return new, shift

    def _lipschitz(self, ws: Selection, point: Point, model: Model, columns: Columns) -> Floats:
        """Return the L_j that coordinate descent divides by, for each term."""
        if self.regulariser.grouped:
            lipschitz = group_lipschitz(model, ws.terms.bounds // self.problem.n_tasks, columns)
        else:
            lipschitz = self.regulariser.per_term(ws.terms, model.lipschitz)
        caution = self.curvature.caution
        if caution > 1 and self.regulariser.concavity > 0:
            return np.minimum(caution * lipschitz, self.curvature.lipschitz(ws, point))
        return lipschitz

    def _extrapolate(self, ws: Selection, point: Point, trail: Floats) -> None:
        """Where the curvature is only a bound, Newton's steps converge linearly: speed them up."""
        guess = np.empty(trail.shape[1])
        extrapolate(trail, guess)
        if self.strategy.anderson and np.isfinite(guess).all():
            rows = guess.reshape(-1, self.problem.n_tasks)
            coef = np.clip(rows[:-1], ws.terms.g.lower, ws.terms.g.upper)
            line_search.search(ws, point, coef, rows[-1] - point.intercept, 1)


def _position(ws: Selection, point: Point) -> Floats:
    return np.concatenate([point.coef.take(ws.features, axis=0).ravel(), point.intercept])
