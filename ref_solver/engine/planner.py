"""The tuned plan for an outer iteration: which alphas, on which blocks, by which inner solver."""

import math

import numpy as np

from ref_solver._typing import Floats, Indices
from ref_solver.engine.active_set.solver import ActiveSet
from ref_solver.engine.continuation import stages
from ref_solver.engine.growth import grow_by_cost, takes_all
from ref_solver.engine.optimality.scores import Scores
from ref_solver.engine.optimality.screening import Screen
from ref_solver.engine.paper.growth import Ahead, Plan, top
from ref_solver.engine.penalty.layout import thresholds, union
from ref_solver.engine.problem.problem import Problem
from ref_solver.engine.problem.working_set import Course

# A batch spans this fall in alpha. Its predictors stay in the cache, unless that leaves too few.
_SPAN, _MOST_PREDICTED, _LEAST_FITS = 0.5, 60_000, 6
# On wide dense X a longer batch has more candidates, whose cost grows with the samples while its
# Python does not. So the span goes up to this, as the samples go between these.
_SHORTEST_SPAN, _FEW_SAMPLES, _MANY_SAMPLES = 0.75, 100, 1000
# A block is a candidate if its gradient is, or is heading to be, this share of the threshold. That
# is lowered by this factor when one was missed. Once this share of all are, all are.
_LIKELY, _WIDENING, _MOST_CHOSEN = 0.87, 0.8, 0.4
# Where alpha falls further than this in one step, the gradients say little of the next support.
_COARSE = 0.65
# Continuation's step in alpha, and the share of the threshold to which a stage is solved; by
# whether the active set takes it, and whether the penalty is convex. Short steps find good minima.
_STAGES = {
    (True, True): (0.2, 0.3),
    (True, False): (0.7, 0.1),
    (False, True): (0.15, 1.7),
    (False, False): (0.3, 0.7),
}
# Each stage is at most this share of the last, so that they end.
_LEAST_FALL = 0.9
# A single fit's candidates are this many, or this many times the support, or as many as hold this
# many numbers. They serve the stages down to this share of the gradient that was left out.
_FIRST, _GROWTH, _CHEAP, _COVERED = 100, 4, 40_000, 0.7
# A support is expected to double in a stage, or to reach this size.
_LEAST_SUPPORT = 30
# Once a factor needs this many multiply-adds, descent and BLAS are quicker. Where the support may
# grow that far, descent takes over at the second figure, before much has been wasted.
_MOST_COST, _HAND_OVER = 6e7, (3e8, 5e6)
# With this few features and far more samples, the active set is as quick as descent at any support.
_FEW_FEATURES = 600
# On least squares a ridge speeds descent up, and needs a new factor at each stage.
_MOST_RIDGE_COST = 2e8
# Where X is remote, passes cost more than all else. A batch then spans up to this, in up to so many
# fits, and each working set is solved to the tolerance, as far as one model can.
_REMOTE_SPAN, _REMOTE_FITS, _REMOTE_REDUCTION = 0.45, 10, 1e-7


class Planner:
    """The growth rule. After a batch that fell short, it takes more blocks or fewer alphas."""

    def __init__(self, problem: Problem, screen: Screen, active_set: ActiveSet) -> None:
        self.problem, self.screen, self.active_set = problem, screen, active_set
        design = problem.design
        wide = not design.is_sparse and design.size > design.n_samples
        share = math.log(design.n_samples / _FEW_SAMPLES, _MANY_SAMPLES / _FEW_SAMPLES) * wide
        self._span = _SPAN + (_SHORTEST_SPAN - _SPAN) * min(max(share, 0), 1)
        self._span = _REMOTE_SPAN if design.is_remote else self._span
        #: The strengths that were left when the last batch began, and its size.
        self._batch, self._most, self._share = (0, 0), math.inf, _LIKELY
        #: The strengths that were left at the last stage, and its alpha.
        self._stage = 0, math.inf
        self._course_taken: Course | None = None

    def __call__(self, scores: Scores, size: int, reduction: float, ahead: Ahead) -> Plan:
        penalty, layout, whole = scores.penalty, scores.penalty.layout, self.screen.is_idle
        support = layout.size_of(scores.subset.ids[scores.support])
        fine = penalty.threshold > 0 and scores.overshoot <= 1 / _COARSE - 1
        missed = self._review(scores, ahead)
        on_path = missed or (fine and (ahead.strengths.size > 1 or ahead.line is not None))
        direct = ahead.idle < 2 and support < self.active_set.limit(penalty)
        if not (direct and (on_path or whole or self._is_small(scores, support))):
            return self._descent(scores, size, reduction, ahead, on_path)
        step, loose = _STAGES[True, penalty.convex]
        before = np.empty(0) if ahead.idle or on_path else self._stages(scores, step, ahead)
        count = 1
        chosen: Indices
        if (whole or on_path) and (batch := self._next_batch(scores, ahead)):
            chosen, count = batch
        else:
            chosen, kept = self._strongest(scores, support, before)
            before, count = before[:kept], int(kept > before.size)
        course = self._course(scores, reduction, ahead, before, loose, count)
        self._course_taken = course._replace(direct=True)
        return Plan(chosen, reduction, 0.0, self._course_taken)

    def onward(self, scores: Scores, ahead: Ahead) -> Plan | None:
        """Give the active set another batch like its last, whose goals have proved tight enough."""
        penalty, last = scores.penalty, self._course_taken
        support = penalty.layout.size_of(scores.subset.ids[scores.support])
        fine = last and penalty.threshold > 0 and ahead.strengths[0] >= _COARSE * penalty.strength
        if not (last and fine and support < self.active_set.limit(penalty)):
            return None
        self._review(scores, ahead)
        if not (batch := self._next_batch(scores, ahead)):
            return None
        strengths, table = ahead.strengths[: batch[1]], ahead.table[: batch[1]]
        falls = thresholds(table) / thresholds(last.table)[-1] if penalty.convex else 1.0
        goals = last.goals[-1] * falls * np.ones(strengths.size)
        self._course_taken = Course(
            strengths, table, goals, 0, ahead.line, last.by_weight, False, True
        )
        return Plan(batch[0], 1.0, 0.0, self._course_taken)

    def _next_batch(self, scores: Scores, ahead: Ahead) -> tuple[Indices, int] | None:
        """Return the active set's candidates, and how many strengths they serve."""
        n_blocks, design = scores.penalty.layout.n_blocks, self.problem.design
        if not self.screen.is_idle:
            if (count := self._batch_size(ahead, False)) == 1:
                return None
            chosen = self._likely(scores, ahead.table[:count])
            if chosen.size <= _MOST_CHOSEN * n_blocks or design.is_sparse or design.is_remote:
                return chosen, count
        return np.arange(n_blocks), self._batch_size(ahead, True)

    def _stages(self, scores: Scores, step: float, ahead: Ahead) -> Floats:
        """Return stages below the last one, whatever its loose solve has left undone."""
        left, last = self._stage
        found = stages(scores, step)
        return found[found < _LEAST_FALL * last] if left == ahead.strengths.size else found

    def _review(self, scores: Scores, ahead: Ahead) -> bool:
        """Learn from how far the last batch got. Return whether it fell short."""
        (left, tried), self._batch = self._batch, (0, 0)
        done = left - ahead.strengths.size
        if tried > 1 and done < tried and scores.jumps:
            self._most = max(2 * done, _LEAST_FITS)
        elif tried > 1 and done < tried:
            self._share *= _WIDENING
        elif tried > 1:
            self._most, self._share = 2 * self._most, min(self._share / _WIDENING**0.25, _LIKELY)
        return tried > 1 and done < tried

    def _descent(
        self, scores: Scores, size: int, reduction: float, ahead: Ahead, on_path: bool
    ) -> Plan:
        problem, penalty, design = self.problem, scores.penalty, self.problem.design
        self._course_taken = None
        plan, wide = grow_by_cost(problem, scores, reduction), design.size > design.n_samples
        step, loose = _STAGES[False, penalty.convex]
        crowded = (wide and not design.is_sparse) or not penalty.convex
        if remote := design.is_remote and penalty.convex and penalty.threshold > 0:
            chosen = top(scores, max(_FIRST, _GROWTH * int(scores.support.sum())))
            plan, crowded = Plan(chosen, max(reduction, _REMOTE_REDUCTION), plan.digits), False
        if crowded and not ahead.idle and (before := self._stages(scores, step, ahead)[:1]).size:
            return plan._replace(course=self._course(scores, reduction, ahead, before, loose, 0))
        # Where screening saves little of a pass, one pass serves a batch.
        batches = on_path and penalty.convex and problem.datafit.quadratic and not ahead.idle
        batches = batches and not (penalty.layout.is_plain or design.is_sparse)
        batches = batches or (remote and on_path and not ahead.idle)
        count = self._batch_size(ahead, False) if batches else 1
        if count == 1 and ahead.line is None:
            return plan
        course = self._course(scores, reduction, ahead, np.empty(0), 0.0, count)
        if count == 1:
            goal = plan.reduction * scores.violation * 0.1**ahead.idle
            return plan._replace(course=course._replace(goals=np.array([goal])))
        return Plan(self._likely(scores, ahead.table[:count]), reduction, 2.0, course)

    def _course(
        self,
        scores: Scores,
        reduction: float,
        ahead: Ahead,
        before: Floats,
        loose: float,
        count: int,
    ) -> Course:
        """Return these stages, then `count` of the strengths ahead, with their goals."""
        penalty, strengths, table = scores.penalty, ahead.strengths[:count], ahead.table[:count]
        if before.size:
            self._stage = ahead.strengths.size, before[-1]
            strengths = np.concatenate([before, strengths])
            table = np.concatenate([penalty.table(before), table])
        goals = np.full(strengths.size, reduction * scores.violation * 0.1**ahead.idle)
        if 0 < penalty.threshold < math.inf and scores.overshoot > 0:
            # What the scores would be at a violation as large as the threshold.
            units = thresholds(table) * (scores.violation / scores.overshoot / penalty.threshold)
            if scores.by_weight and not penalty.strongly_convex:  # which bounds the gap
                goals = np.minimum(
                    goals * (units / units[before.size - (count == 0)]),
                    ahead.tol * units * 0.1**ahead.idle,
                )
            goals[: before.size] = loose * units[: before.size]
        line = None if before.size else ahead.line
        return Course(strengths, table, goals, before.size, line, scores.by_weight, scores.jumps)

    def _batch_size(self, ahead: Ahead, whole: bool) -> int:
        """Return how many of the strengths ahead to solve at once, on all blocks if `whole`."""
        strengths, problem = ahead.strengths, self.problem
        if strengths.size == 1:
            return 1
        steps = strengths[1:] > (1e-3 if whole else _COARSE) * strengths[:-1]
        usable = int(strengths.size if steps.all() else 1 + steps.argmin())
        spanned = np.count_nonzero(strengths >= self._span * strengths[0])
        width = max(problem.design.n_samples, whole * problem.design.size // 3) * problem.n_tasks
        most = max(_MOST_PREDICTED // width, _LEAST_FITS)
        most = _REMOTE_FITS if problem.design.is_remote else most
        count = int(min(usable if whole and not ahead.may_stop else spanned, most, self._most))
        count = usable if usable <= count + count // 4 else min(count, usable)
        self._batch = strengths.size, count
        return count

    def _likely(self, scores: Scores, table: Floats) -> Indices:
        """Return the blocks that may be away from zero by the end of a batch."""
        count = scores.penalty.layout.n_blocks
        if self.screen.is_idle or scores.penalty.threshold == math.inf:  # jumps are not foreseen
            return np.arange(count)
        now = scores.subset.ids[scores.support | (scores.values > 0)]
        return union(count, self.screen.likely(thresholds(table)[-1], self._share), now)

    def _strongest(self, scores: Scores, support: int, before: Floats) -> tuple[Indices, int]:
        """Return a single fit's candidates, and how many of the stages and its alpha they serve."""
        layout, count = scores.penalty.layout, scores.values.size
        size = max(_FIRST, _GROWTH * support, _CHEAP // self.problem.design.n_samples)
        size = max(size * layout.n_blocks // layout.size_of(None), 2 * int(scores.support.sum()), 1)
        if 2 * size >= layout.n_blocks:
            return np.arange(layout.n_blocks), before.size + 1
        chosen, kept = top(scores, size), before.size + 1
        if size < count and before.size:
            left_out = np.partition(scores.values, -size)[-size] / scores.violation
            level = (scores.penalty.alpha or 0) * (1 + scores.overshoot * max(left_out, 0))
            served = np.append(before, scores.penalty.alpha or 0) >= _COVERED * level
            kept = max(int(np.count_nonzero(served)), 1)
        return chosen, kept

    def _is_small(self, scores: Scores, support: int) -> bool:
        """Whether a single fit's support will stay small enough for the active set."""
        problem, penalty, design = self.problem, scores.penalty, self.problem.design
        if design.is_sparse or takes_all(problem, penalty, scores.overshoot):
            return False

        narrow = design.is_narrow and (design.is_tall or design.size <= _FEW_FEATURES)
        if narrow and not problem.datafit.quadratic and problem.n_tasks == 1:
            return True  # descent would need a weighted copy of the columns

        def cost(size: float) -> float:
            return size**2 * (design.n_samples + 3 * size)

        expected = max(min(1 + scores.overshoot, 2) * support, _LEAST_SUPPORT)
        most = min(design.size, design.n_samples + _LEAST_SUPPORT) * problem.n_tasks
        if not (penalty.threshold > 0 and penalty.layout.is_plain) or penalty.strongly_convex:
            most = design.size * problem.n_tasks  # it may outgrow the samples
            if problem.datafit.quadratic and penalty.convex or not penalty.threshold:
                return cost(most) <= _MOST_RIDGE_COST
        return cost(most) <= _MOST_COST or cost(expected) <= _HAND_OVER[penalty.convex]
