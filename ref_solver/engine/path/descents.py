"""Solve least squares for several values of alpha by descent, on one model of the candidates.

It serves groups, and rows on tall X, which the active-set method does not. The model, its
residual and any Gram matrix pass from one alpha to the next, so no alpha pays for a pass over X.
"""

import math

import numpy as np

from ref_solver._typing import Floats, Indices, Mask
from ref_solver.datafits import MultiTaskQuadratic, Quadratic
from ref_solver.engine.model.hessian import Subproblem, diagonal_hessian
from ref_solver.engine.model.lipschitz import Known, lipschitz
from ref_solver.engine.model.model import Model, try_point
from ref_solver.engine.optimality import batch
from ref_solver.engine.path.extrapolation import Line, ahead
from ref_solver.engine.penalty.blocks import penalty_change
from ref_solver.engine.penalty.layout import BlockPenalty, Subset
from ref_solver.engine.problem.point import Point
from ref_solver.engine.problem.problem import Problem
from ref_solver.engine.quadratic.minimiser import tuned_minimiser

# The gap is at most about the penalty's value, times the violation over the threshold.
_SAFETY = 0.6
# After a batch that is tried again, later ones are solved this much more accurately.
_TIGHTER = 0.25
# At alpha_max, rounding alone must not move a block from zero.
_ROUNDING = 1e-13


class Descents:
    """A follower for `Batches`."""

    @staticmethod
    def takes(problem: Problem, penalty: BlockPenalty, point: Point) -> bool:
        """Whether it knows the model, and is quicker than a pass after each alpha."""
        squares = type(problem.datafit) in (Quadratic, MultiTaskQuadratic)
        design, screened = problem.design, penalty.layout.bounds is None
        wide = design.is_sparse or design.size > design.n_samples
        slower = penalty.layout.is_plain or (screened and wide)
        return squares and type(problem) is Problem and not slower

    def __init__(self, problem: Problem, penalty: BlockPenalty) -> None:
        self.problem, self.penalty, self.minimiser = problem, penalty, tuned_minimiser(problem)
        self._known: Known = {}
        self._safety = _SAFETY
        self._last: Point | None = None

    def solve(
        self, wanted: Mask, last: Point, alphas: Floats, tol: float, line: Line
    ) -> tuple[Indices, Floats, Floats]:
        problem, penalty, wanted = self.problem, self.penalty, wanted.copy()
        wanted[penalty.layout.block_of(last.entries)] = True
        subset = penalty.subset(np.flatnonzero(wanted))
        sub = self._pose(subset, last)
        self._safety *= _TIGHTER if last is self._last else 1.0
        self._last = last
        coefs = np.empty((alphas.size + 2, sub.coef.size))
        coefs[0], coefs[1] = line.before.on(subset.entries).coef, sub.coef
        trail = np.concatenate([line.alphas, alphas]).tolist()
        for k in range(2, len(trail) if sub.coef.size else 0):
            alpha = trail[k] if sub.coef.any() else trail[k] * (1 + _ROUNDING)
            blocks = subset.blocks._replace(g=penalty.at(alpha).g)
            sub = sub._replace(blocks=blocks)
            if trail[k - 1] < trail[k - 2]:
                ratio = (trail[k] - trail[k - 1]) / (trail[k - 1] - trail[k - 2])
                start = ahead(blocks, coefs[k - 2], sub.coef, ratio)
                problem.work.entries += try_point(*sub[1:], start)[1]
            sub = self.minimiser.minimise(sub, self._goal(sub, trail[k], tol), 2.0)
            coefs[k] = sub.coef
        used = np.flatnonzero(coefs[2:].any(axis=0))
        intercepts = np.zeros((alphas.size, problem.n_tasks))
        if problem.fit_intercept:
            means = problem.per_entry(subset, problem.moments(subset.features)[1])
            tasks = subset.entries[:, None] % problem.n_tasks == np.arange(problem.n_tasks)
            best = last.intercept + last.predictor.intercept_neg_grad
            intercepts = best - (coefs[2:] - coefs[1]) @ (means[:, None] * tasks)
        return subset.entries[used], coefs[2:, used], intercepts

    def _pose(self, subset: Subset, point: Point) -> Subproblem:
        problem, blocks = self.problem, subset.blocks
        hessian = diagonal_hessian(problem, subset, None)
        linear = subset.from_rows(problem.neg_grad(subset.features, point.predictor))
        columns, split, n_state = hessian.storage()
        scale = 1 / blocks.weights.repeat(np.diff(blocks.bounds))
        model = Model(columns, hessian.B, split, hessian.local, linear, linear, scale)
        L = lipschitz(hessian, model, blocks.bounds, n_state, self._known)
        start = point.on(subset.entries).coef, np.zeros((hessian.n_tasks, n_state))
        return Subproblem(hessian, model._replace(lipschitz=L), blocks, *start)

    def _goal(self, sub: Subproblem, alpha: float, tol: float) -> float:
        gap, (l1, l2) = tol * self.problem.null_scales[1], batch.strengths(self.penalty)
        if l2:
            return 0.1 * self._safety * math.sqrt(gap * l2 * alpha / sub.blocks.weights.sum())
        value = penalty_change(sub.blocks, np.zeros(sub.coef.size), sub.coef)
        return self._safety * l1 * alpha * gap / max(value, 100 * gap)
