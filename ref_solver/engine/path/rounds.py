"""Under a non-convex penalty, choose and solve several working sets between two certificates.

Each newcomer grows unchecked and moves the other gradients far, so on dense X many sets are needed,
and most take only a few epochs. A *round* is an outer iteration without its fixed costs. It scores
a *ring* of likely features instead of all, and runs descent with no shortcut and no line search.
"""

import math
from typing import NamedTuple

import numpy as np

from ref_solver._typing import Floats
from ref_solver.engine.growth import FEW_NEWCOMERS, LOOSE
from ref_solver.engine.model.hessian import Subproblem, diagonal_hessian
from ref_solver.engine.model.model import Model
from ref_solver.engine.newton.line_search import search
from ref_solver.engine.optimality.distance import distances
from ref_solver.engine.optimality.scores import SAFETY
from ref_solver.engine.paper.growth import largest
from ref_solver.engine.path.continuation import is_far, stage
from ref_solver.engine.penalty.layout import BlockPenalty, Subset
from ref_solver.engine.problem.point import Point
from ref_solver.engine.problem.problem import Problem
from ref_solver.engine.problem.working_set import WorkingSet
from ref_solver.engine.quadratic import costs
from ref_solver.engine.quadratic.minimiser import TunedMinimiser
from ref_solver.penalties import MCP, SCAD, LogSum

# A set has this many features, or this many times the support. A ring also has this share of all.
_FIRST_SIZE, _GROWTH, _RING = 100, 3, 0.1
# Rounds are cheap, so continuation takes shorter and rougher steps, which find better minima.
_SHARE, _STAGE_REDUCTION = 0.4, 0.6
# Once one descent costs this much, a Gram matrix or a support solve may pay, and rounds end.
_MOST_COST = 5 * costs.ITERATION
_MOST_ROUNDS = 40
# Sparse X counts as dense from this share of entries on. On text, rounds end at worse minima.
_FILLED = 0.2
# These have no corner but zero, so a working set shows every coefficient that is not zero.
_SMOOTH = MCP, SCAD, LogSum


class _Round(NamedTuple):
    """A working set, under the penalty of its stage. If it is `final`, nothing else violates."""

    subset: Subset
    neg_grad: Floats
    scale: Floats
    goal: float
    final: bool


class Rounds:
    """The shortcut. It starts far from the solution, and may go on after a certificate fails."""

    def __init__(self, problem: Problem, anderson: bool) -> None:
        self.problem, self._descent = problem, TunedMinimiser((), anderson, most=_MOST_COST)
        self._begun: BlockPenalty | None = None
        suits = problem.datafit.quadratic and problem.n_tasks == 1
        self._over = not suits

    def price(self, ws: WorkingSet) -> float:
        penalty, design = ws.penalty, self.problem.design
        if self._over or type(penalty.scalar) not in _SMOOTH or penalty.convex:
            return math.inf
        if design.n_entries < _FILLED * design.n_samples * design.size:
            return math.inf
        due = penalty is self._begun or is_far(penalty, ws.overshoot, _SHARE)
        return 0.0 if due and penalty.layout.is_plain else math.inf

    def attempt(self, ws: WorkingSet) -> Point | None:
        problem, coef = self.problem, np.zeros(self.problem.design.size)
        coef[ws.point.entries] = ws.point.coef
        self._begun, self._over = ws.penalty, not self._run(ws, coef)
        moved = coef != 0
        moved[ws.point.entries] = True
        both = ws.penalty.subset(np.flatnonzero(moved))
        start, target = ws.point.on(both.entries), coef[both.entries]
        shift = problem.moments(both.features)[1] @ (start.coef - target) * problem.fit_intercept
        point, length = search(problem, both.blocks, start, target, np.array([shift]), 1)
        self._over |= not length or np.array_equal(target, start.coef)
        return point if length else None

    def _run(self, ws: WorkingSet, coef: Floats) -> bool:
        """Move `coef` until the ring holds no violator. Return whether that was reached."""
        problem, design, penalty = self.problem, self.problem.design, ws.penalty
        goal, residual = (
            SAFETY * ws.tol * problem.null_gradient,
            problem.residual(ws.point.predictor),
        )
        ring, neg_grad, since_pass = ws.subset, ws.neg_grad, math.inf
        for _ in range(_MOST_ROUNDS):
            if (task := self._choose(penalty, ring, coef, neg_grad, goal)) is None:
                return True
            before = self._descent.spent
            residual = residual + self._descend(task, coef)
            cost = self._descent.spent - before
            if cost >= _MOST_COST or task.final:
                return cost < _MOST_COST
            # The ring is renewed once the rounds on it have cost as much as a pass.
            since_pass += cost + costs.PYTHON_CALL + ring.ids.size * design.n_samples
            if since_pass > design.n_entries:
                (ring, neg_grad), since_pass = self._ring(penalty, coef, residual), 0.0
            else:
                neg_grad = design.correlate_some(ring.features, residual).ravel()
        return False

    def _choose(
        self, penalty: BlockPenalty, ring: Subset, coef: Floats, neg_grad: Floats, goal: float
    ) -> _Round | None:
        squares = self.problem.moments(ring.features)[0]
        scale, L = 1 / np.sqrt(squares), self.problem.datafit.max_curvature * squares
        found = distances(ring.blocks, coef[ring.entries], neg_grad, scale, L)
        support, violation = int(np.count_nonzero(found.support)), float(found.scores.max())
        if violation <= goal:
            return None
        newcomers = int(np.count_nonzero((found.scores > 0) & ~found.support))
        final, overshoot = newcomers == 0, found.plain / penalty.threshold
        if is_far(penalty, overshoot, _SHARE):
            penalty, violation = stage(penalty, overshoot, violation, _SHARE)
            goal, final = _STAGE_REDUCTION * violation, False
        elif newcomers > FEW_NEWCOMERS * support:
            goal = max(goal, LOOSE * violation)
        at = largest(found.scores, found.support, max(_FIRST_SIZE, _GROWTH * support))
        return _Round(penalty.subset(ring.ids[at]), neg_grad[at], scale[at], goal, final)

    def _descend(self, task: _Round, coef: Floats) -> Floats:
        """Move `coef` on the set, with the best intercept. Return the change in the residual."""
        problem, subset = self.problem, task.subset
        hessian = diagonal_hessian(problem, subset, None)
        columns, n, n_state = hessian.storage()
        linear, L = task.neg_grad, hessian.diagonal
        model = Model(columns, hessian.B, n, hessian.local, linear, L, task.scale)
        sub = Subproblem(hessian, model, subset.blocks, coef[subset.ids], np.zeros((1, n_state)))
        sub = self._descent.minimise(sub, task.goal, 0.0)
        coef[subset.ids] = sub.coef
        change = sub.state[:, :n] * (problem.datafit.max_curvature * problem.weights) ** 0.5
        return change - change.sum() * problem.weights if problem.centred else change

    def _ring(self, penalty: BlockPenalty, coef: Floats, residual: Floats) -> tuple[Subset, Floats]:
        """Make a whole pass. Return the support and the largest gradients beside it."""
        self.problem.work.passes += 1
        neg_grad = self.problem.design.correlate_some(np.arange(coef.size), residual).ravel()
        sizes, away = np.abs(neg_grad), coef != 0
        away[penalty.unpenalised] = True
        sizes = sizes if penalty.weights is None else sizes / penalty.weights
        size = max(int(_RING * coef.size), _GROWTH * int(np.count_nonzero(away)), _FIRST_SIZE)
        ids = largest(sizes, away, size)
        return penalty.subset(ids), neg_grad[ids]
