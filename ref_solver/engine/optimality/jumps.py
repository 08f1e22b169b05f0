"""Moves of one block that lower a non-convex objective, although no small move would.

For least squares on single features the fixed-point score finds them exactly. Otherwise the
local curvature only suggests a jump, and it counts if the objective itself confirms it.
"""

from collections.abc import Iterator

import numpy as np

from ref_solver._typing import Floats
from ref_solver.engine.optimality.distance import distances
from ref_solver.engine.penalty.blocks import penalty_change
from ref_solver.engine.penalty.layout import BlockPenalty, Subset
from ref_solver.engine.problem.point import Point
from ref_solver.engine.problem.problem import Problem, centred_squares
from ref_solver.engine.problem.working_set import WorkingSet

# The curvature may be zero here and large nearby. It is raised to this share of its mean, and
# then doubled, this many times at most, while some jump is still suggested.
_LEAST_CURVATURE, _DOUBLINGS = 1e-3, 12
# A step is a jump if it is this much longer than the distance to the subdifferential explains.
_JUMP = 2.0
# A gain below this share of the null model's objective may be rounding.
_LEAST_GAIN = 1e-10


def need_confirming(problem: Problem, penalty: BlockPenalty) -> bool:
    """Whether the objective may have jumps that the fixed-point score cannot vouch for."""
    exact = problem.datafit.quadratic and penalty.layout.bounds is None
    return not (penalty.convex or exact)


def after_jumps(problem: Problem, ws: WorkingSet, point: Point) -> Point:
    """Return the point after the jumps on a working set that an inner solver has left."""
    if need_confirming(problem, ws.penalty):
        neg_grad = ws.subset.from_rows(problem.neg_grad(ws.subset.features, point.predictor))
        for _, better in Jumps(problem, ws.subset, point, neg_grad).confirmed():
            point = better
    return point


class Jumps:
    """The jumps of some blocks from one point, which shows their entries."""

    def __init__(
        self,
        problem: Problem,
        subset: Subset,
        point: Point,
        neg_grad: Floats,
        scores: Floats | None = None,
    ) -> None:
        self.problem, self.subset, self.point = problem, subset, point
        exact = point.predictor.exact_hessian
        rows = point.predictor.curvature[None] if exact is None else exact.own_curvature()
        totals = rows.sum(axis=1, keepdims=True)
        rows = rows + (_LEAST_CURVATURE * totals + (totals == 0)) * problem.loss.weights
        squares, sums = problem.design.select(subset.features).moments(rows)
        means = sums * (problem.centred / rows.sum(axis=1))
        shape = subset.features.size, problem.n_tasks
        self.L, self.means = (
            subset.from_rows(np.broadcast_to(part, shape).copy())
            for part in (centred_squares(squares, sums * means), means)
        )
        scale = problem.per_entry(subset, problem.moments(subset.features)[0] ** -0.5)
        self._at = subset.blocks, point.coef, neg_grad, scale
        self._explained = _JUMP * np.maximum(
            distances(*self._at)[0] if scores is None else scores, 0
        )
        #: The fixed-point score of each block for which a jump is suggested, and -inf elsewhere.
        self.scores = self._suggest(1.0)[0]

    def _suggest(self, factor: float) -> tuple[Floats, Floats]:
        scores, ends = distances(*self._at, factor * self.L)
        return np.where(scores > self._explained, scores, -np.inf), ends

    def confirmed(self) -> Iterator[tuple[int, Point]]:
        """Make each jump that lowers the objective, in turn. Yield its block and the new point."""
        point, waiting = self.point, self.scores > 0
        for doubling in range(_DOUBLINGS):
            scores, ends = self._suggest(2.0**doubling)
            waiting &= scores > 0
            if not waiting.any():
                return
            for b in np.flatnonzero(waiting)[np.argsort(-scores[waiting], kind="stable")]:
                if better := self._try(point, b, ends):
                    point, waiting[b] = better, False
                    yield int(b), point

    def _try(self, point: Point, b: int, ends: Floats) -> Point | None:
        problem, blocks = self.problem, self.subset.blocks
        run = slice(blocks.bounds[b], blocks.bounds[b + 1])
        step, entries = ends[run] - point.coef[run], point.entries[run]
        shift = np.zeros(problem.n_tasks)
        np.subtract.at(shift, entries % problem.n_tasks, step * self.means[run])
        trial = point.predictor.moved(problem.product(entries, step) + shift[:, None])
        one = blocks._replace(weights=blocks.weights[b : b + 1], bounds=np.array([0, step.size]))
        rise = trial.loss - point.predictor.loss + penalty_change(one, point.coef[run], ends[run])
        if not rise < -_LEAST_GAIN * problem.null_scales[1]:
            return None
        coef = point.coef.copy()
        coef[run] = ends[run]
        if not problem.fit_intercept:  # the loss ignores the shift, so the predictor must too
            trial, shift = trial.moved(-shift[:, None]), 0 * shift
        return Point(point.entries, coef, point.intercept + shift, trial)
