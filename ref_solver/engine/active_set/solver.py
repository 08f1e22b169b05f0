"""Keeps the active set, its Hessian and its factor from one working set to the next."""

import numpy as np

from ref_solver._typing import Floats, Indices
from ref_solver.design.storage import either
from ref_solver.engine.active_set import steps
from ref_solver.engine.active_set.loss import Callback, Evaluator, evaluator
from ref_solver.engine.active_set.members import (
    BLAS_SPEED,
    FILLED,
    N_BLOCKS,
    Candidates,
    Members,
    new_members,
    new_products,
)
from ref_solver.engine.active_set.model import Model, minimise, new_model
from ref_solver.engine.active_set.state import (
    AHEAD,
    BOUNDED,
    FREE_LIMIT,
    INTERCEPT_LIMIT,
    LIMIT,
    N_NEAR,
    ROW,
    STEPS,
    State,
    new_counts,
)
from ref_solver.engine.continuation import ratios
from ref_solver.engine.penalty.layout import NONE, BlockPenalty, Subset, union
from ref_solver.engine.problem.point import Point
from ref_solver.engine.problem.points import Points
from ref_solver.engine.problem.problem import Problem
from ref_solver.engine.problem.working_set import WorkingSet
from ref_solver.engine.quadratic import costs
from ref_solver.engine.support.factor import COST, Factor, with_room
from ref_solver.engine.support.newton import newton

# Beyond this many entries, a Hessian that is kept whole is slower than descent. A curved penalty
# changes with alpha, so that its factor must often be renewed.
_MOST, _MOST_CURVED, _MOST_SPARSE, _MOST_TASKS = 1500, 450, 350, 300
_FIRST_ROOM = 100
# `State.rise`, under a convex penalty (the strong rule's) and under another. The pass that
# certifies a batch finds any block that rose faster.
_RISE = 1.0, 1.5
# A loss with corners needs this share of its samples inside them.
_INSIDE = 0.3
# After this many failures in a row, descent takes the rest.
_FAILURES = 3
# A violation below this share of the null model's largest gradient is rounding.
_ROUNDING = 2e-15


class ActiveSet:
    """The inner solver. `limit` says how large a support it takes."""

    _factor: Factor
    _model: Model

    def __init__(self, problem: Problem) -> None:
        self.problem, self._failures, self._counts = problem, 0, new_counts()
        self._loss: tuple[Evaluator, Callback | None] | None = None
        self._members: Members | None = None
        self._failed_on: BlockPenalty | None = None
        by_blas = (
            problem.loss.is_pointwise and problem.n_tasks == 1 and not problem.design.is_sparse
        )
        self._reuse = BLAS_SPEED if by_blas else 2.0
        #: The problem's numbers for the members' blocks and entries.
        self._blocks, self._entries = NONE, NONE
        loss, null = problem.loss, problem.null.predictor
        self._suits = problem.linear is None and (
            loss.is_compiled or loss.is_pointwise and problem.n_tasks == 1
        )
        if loss.corner is not None:
            self._suits &= bool(np.count_nonzero(null.curvature) >= _INSIDE * null.curvature.size)

    def limit(self, penalty: BlockPenalty) -> int:
        """Return the most entries that a support may have."""
        problem = self.problem
        if not self._suits or self._failures >= _FAILURES or penalty is self._failed_on:
            return 0
        if problem.design.is_sparse:
            return _MOST_SPARSE
        if problem.n_tasks > 1 and problem.datafit.quadratic:  # its tasks could share one Hessian
            return _MOST_TASKS
        blocks = problem.datafit.quadratic and not penalty.layout.is_plain
        return _MOST_CURVED if penalty.strongly_convex or blocks else _MOST

    def __call__(self, ws: WorkingSet) -> Points | None:
        """Return the solutions for as many of the strengths as it can, or else a better point."""
        problem, penalty, course, point = self.problem, ws.penalty, ws.course, ws.point
        known = [point if course.line is None else course.line.before, point]
        ids = self._with_members(ws, known)
        subset = ws.subset if ids.size == ws.subset.ids.size else penalty.subset(ids)
        loss, callback = self._loss = self._loss or evaluator(problem.loss, problem.n_tasks)
        some, size = self._candidates(ws, subset, loss), subset.entries.size
        support, total = int(np.count_nonzero(point.coef)), penalty.layout.size_of(None)
        most = min(self.limit(penalty) * 5 // 4, total)
        first = min(max(_FIRST_ROOM, 2 * problem.design.n_samples), 2 * _FIRST_ROOM)
        self._make_room(min(max(first, support + support // 2), total))
        state, goals = self._state(subset, known, len(course.table)), self._goals(ws)
        status = steps.PAUSED
        while status in (steps.PAUSED, steps.FULL):
            assert self._members is not None
            arguments = self._members, self._model, self._factor, state, course.table, goals
            status = steps.solve(loss, some, *arguments, costs.SLICE)
            problem.work.entries += int(self._factor.counts[COST])
            self._factor.counts[COST] = 0
            if callback:
                callback.check()
            if status == steps.FULL:
                if (room := self._members.weights.size) >= most:
                    break
                self._make_room(min(2 * room, most))
                state = state._replace(moves=np.empty((3, self._members.weights.size)))
        assert self._members is not None
        count, solved = self._members.counts[N_BLOCKS], int(self._counts[ROW])
        self._blocks = subset.ids[self._members.ids[:count]]
        self._entries = subset.entries[self._members.entries[: self._members.bounds[count]]]
        self._failures = 0 if solved else self._failures + 1
        if status != steps.SOLVED:
            self._failed_on = None if solved > course.n_stages else penalty
            self._forget()
        rows = state.coefs[2 + min(course.n_stages, max(solved - 1, 0)) : 2 + max(solved, 1)]
        used = np.flatnonzero(rows[:, :size].any(axis=0))
        finite = np.isfinite(rows).all()
        return (
            Points(problem, subset.entries[used], rows[:, used], rows[:, size:]) if finite else None
        )

    def _forget(self) -> None:
        self._members, self._blocks, self._entries = None, NONE, NONE
        self._counts = new_counts()

    def _with_members(self, ws: WorkingSet, known: list[Point]) -> Indices:
        """Return the working set's blocks, with the members and all that is away from zero."""
        layout = ws.penalty.layout
        if ws.subset.ids.size == layout.n_blocks:
            return ws.subset.ids
        older = known[0].entries if ws.course.line else NONE
        return union(layout.n_blocks, ws.subset.ids, self._blocks, layout.block_of(older))

    def _candidates(self, ws: WorkingSet, subset: Subset, loss: Evaluator) -> Candidates:
        problem, n_tasks = self.problem, self.problem.n_tasks
        columns = problem.design.select(subset.features)
        places = np.zeros((2, subset.entries.size), np.int64)
        places[0] = subset.local if subset.local.size else np.arange(subset.entries.size)
        if n_tasks > 1:
            places[:] = np.divmod(places[0], n_tasks)
        squares, means = (problem.per_entry(subset, x) for x in problem.moments(subset.features))
        length = float(problem.design.n_samples)
        if columns.is_sparse:
            length = costs.SPARSE_ENTRY * columns.n_entries / columns.size
        scale = subset.inverse_weights() if ws.course.by_weight else squares**-0.5
        sizes = scale, squares, means, length
        return Candidates(
            either(columns.storage), places, subset.blocks, *sizes, new_products(loss)
        )

    def _make_room(self, room: int) -> None:
        old = self._members
        if old is not None and room <= old.weights.size:
            return
        assert self._loss is not None
        new = new_members(room, self._loss[0], self.problem.fit_intercept)
        model = new_model(room, newton.address)
        self._factor = with_room(None if old is None else self._factor, room)
        if old is not None:
            size = old.counts[FILLED]
            for source, copy in zip(old, new, strict=True):
                copy[: len(source)] = source
            model.step.gram[:size, :size] = self._model.step.gram[:size, :size]
        self._members, self._model = new, model

    def _state(self, subset: Subset, known: list[Point], count: int) -> State:
        problem, members, size = self.problem, self._members, subset.entries.size
        assert members is not None
        coefs = np.empty((count + 2, size + problem.n_tasks))
        z = np.zeros((4, problem.n_tasks, problem.design.n_samples))
        for k, point in enumerate(known):
            coefs[k, :size], coefs[k, size:] = point.on(subset.entries).coef, point.intercept
            z[1 - k] = point.predictor.z
        is_member, ids = np.zeros(subset.ids.size, bool), subset.ids.searchsorted(self._blocks)
        members.ids[: ids.size], is_member[ids] = ids, True
        entries = members.entries[: self._entries.size] = subset.entries.searchsorted(self._entries)
        scratch = np.zeros((6, size + 2))
        scratch[BOUNDED, entries] = members.bounded[: entries.size]
        self._counts[ROW], self._counts[STEPS] = 0, -1
        self._counts[N_NEAR] = subset.ids.size
        lists = is_member, np.arange(subset.ids.size), np.empty(size + 1, np.int64)
        others = np.empty((3, members.weights.size)), np.empty((2, problem.n_tasks)), self._counts
        loss = bool(problem.datafit.quadratic), float(problem.datafit.max_curvature), self._reuse
        rise = _RISE[subset.blocks.g.concavity > 0]
        return State(coefs, z, scratch, *lists, *others, *loss, rise, minimise.address)

    def _goals(self, ws: WorkingSet) -> Floats:
        problem, course = self.problem, ws.course
        goals, residual = np.empty((len(course.table), 4)), problem.null_scales[0]
        largest = problem.largest_null_product if course.by_weight else residual
        goal = ws.goal if course.n_stages else course.goals[0]
        tight = max(min(0.1 * ws.tol, goal / largest), _ROUNDING) * residual
        goals[:, AHEAD] = ratios(problem, ws.penalty, course)
        goals[:, LIMIT] = np.maximum(course.goals, _ROUNDING * largest)
        goals[:, FREE_LIMIT] = goals[:, INTERCEPT_LIMIT] = tight
        if course.n_stages:
            loose = course.goals[: course.n_stages, None] * (residual / largest)
            goals[: course.n_stages, FREE_LIMIT:] = np.maximum(loose, tight)
        return goals
