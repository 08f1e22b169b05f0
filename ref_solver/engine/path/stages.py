"""Reach one alpha of an elastic net along a coarse path, by the compiled active-set method.

While the support is small, the plain method spends most of its time in Python between its steps.
"""

import math

import numpy as np

from ref_solver._typing import Mask
from ref_solver.engine.growth import takes_all
from ref_solver.engine.optimality import batch
from ref_solver.engine.path.active_set.tracker import Tracker
from ref_solver.engine.penalty.blocks import penalty_change
from ref_solver.engine.problem.point import Point
from ref_solver.engine.problem.problem import Problem
from ref_solver.engine.problem.working_set import WorkingSet

# Each stage lowers alpha by this factor at most, and is solved to this tolerance.
_STAGE, _LOOSE = 0.35, 0.3
# A stage's candidates have the largest gradients, down to this share of its threshold. They are
# at most this many, or this many times the support, or as many as hold this many numbers.
_NEAR, _FIRST, _GROWTH, _CHEAP = 0.7, 100, 4, 40_000
# A support is expected to double in a stage, or to reach this size.
_LEAST_SUPPORT = 30
# Once a factor needs this many multiply-adds, descent and BLAS are quicker. Where the support may
# grow that far, the plain method takes over at the second figure, before much has been wasted.
_MOST_COST, _HAND_OVER = 6e7, 5e6
# On least squares a ridge speeds descent up, and needs a new factor at each stage. So stages run
# only where a factor of all features costs less than this.
_MOST_RIDGE_COST = 2e8
# After this many attempts the plain method takes over, whatever they have achieved.
_ATTEMPTS = 4


class Stages:
    """The shortcut. It keeps the factor from one attempt to the next."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._left = problem, _ATTEMPTS
        self._tracker: Tracker | None = None

    def price(self, ws: WorkingSet) -> float:
        problem, penalty = self.problem, ws.penalty
        applies = (
            self._left
            and not problem.design.is_sparse
            and self._is_small(ws, ws.point, 1 + ws.overshoot)
            and not takes_all(problem, penalty, ws.overshoot)
            and Tracker.takes(problem, penalty, ws.point)
        )
        applies = applies and (penalty.alpha or 0) >= batch.least_alpha(problem, penalty)
        return 0.0 if applies else math.inf

    def attempt(self, ws: WorkingSet) -> Point | None:
        problem, penalty, point, target = self.problem, ws.penalty, ws.point, ws.penalty.alpha or 0
        self._tracker = self._tracker or Tracker(problem, penalty)
        steps = max(math.ceil(math.log1p(ws.overshoot) / -math.log(_STAGE)), 1)
        alphas = target * (1 + ws.overshoot) ** (np.arange(steps - 1, -1, -1) / steps)
        while alphas.size and (point is ws.point or self._is_small(ws, point, 1 / _STAGE)):
            wanted = self._candidates(ws, point, alphas[0])
            now = alphas if wanted.all() and self._cost(wanted.size) <= _MOST_COST else alphas[:1]
            tols = np.where(now > target, _LOOSE, ws.tol)
            entries, coefs, intercepts = self._tracker.solve(wanted, point, now, tols)
            if not len(coefs):
                break
            point, alphas = problem.point(entries, coefs[-1], intercepts[-1]), alphas[len(coefs) :]
        self._left = 0 if alphas.size else self._left - 1
        moved = np.zeros(penalty.layout.n_blocks, dtype=bool)
        moved[ws.point.entries] = moved[point.entries] = True
        both = penalty.subset(np.flatnonzero(moved))
        old, new = ws.point.on(both.entries), point.on(both.entries)
        rise = new.predictor.loss - old.predictor.loss
        return new if rise + penalty_change(both.blocks, old.coef, new.coef) < 0 else None

    def _cost(self, size: float) -> float:
        return size**2 * (self.problem.design.n_samples + 3 * size)

    def _is_small(self, ws: WorkingSet, point: Point, fall: float) -> bool:
        """Whether the support will still be small after alpha has fallen by this factor."""
        design, n_tasks = self.problem.design, self.problem.n_tasks
        expected = max(min(fall, 2) * np.count_nonzero(point.coef), _LEAST_SUPPORT)
        most = min(design.size, design.n_samples + _LEAST_SUPPORT) * n_tasks
        if ws.penalty.strongly_convex:
            most = design.size * n_tasks  # it may outgrow the samples, and factors age quickly
            if self.problem.datafit.quadratic:
                return self._cost(most) <= _MOST_RIDGE_COST
        return self._cost(most) <= _MOST_COST or self._cost(expected) <= _HAND_OVER

    def _candidates(self, ws: WorkingSet, point: Point, alpha: float) -> Mask:
        problem, count = self.problem, ws.penalty.layout.n_blocks
        size = max(
            _FIRST, _GROWTH * int(np.count_nonzero(point.coef)), _CHEAP // problem.design.n_samples
        )
        wanted = np.full(count, 2 * size >= count)
        if point is ws.point:  # the outer loop has just chosen from the same gradient
            wanted[point.entries] = True
        elif 2 * size < count:
            residual = problem.residual(point.predictor)
            critical = batch.anchor(problem, ws.penalty, alpha, residual).critical_alphas
            wanted = critical > max(np.partition(critical, -size)[-size], _NEAR * alpha)
        return wanted
