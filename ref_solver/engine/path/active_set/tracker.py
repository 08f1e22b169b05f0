"""Keeps `track`'s state from one set of candidates to the next."""

import math

import numpy as np

from ref_solver._typing import Floats, Indices, Mask
from ref_solver.design.storage import Dense, Sparse
from ref_solver.engine.optimality.batch import strengths
from ref_solver.engine.optimality.certificate import kind
from ref_solver.engine.path.active_set import track as t
from ref_solver.engine.path.active_set.factor import BLOCK, Candidates, Factor
from ref_solver.engine.path.active_set.losses import KINDS, pack_target
from ref_solver.engine.path.extrapolation import Line
from ref_solver.engine.penalty.layout import NONE, BlockPenalty
from ref_solver.engine.problem.point import Point
from ref_solver.engine.problem.problem import Problem
from ref_solver.engine.quadratic.costs import SPARSE_ENTRY

# Beyond this many active entries, a factor kept row by row is slower than descent.
# A ridge changes with alpha, so that the factor must often be renewed.
_MAX_ACTIVE, _MAX_RIDGE, _MAX_SPARSE = 1500, 450, 350
_FIRST_ROOM = 150
# Where this share of the entries is wanted, all are candidates.
_MOST = 0.6
# A column whose mean is below this share of its size is centred well enough.
_CENTRED = 1e-3
# A line is followed for at most this many times the distance between its two points.
_FARTHEST = 3
# The cost between returns to Python, so that Ctrl-C is seen.
_SLICE = 1e9
# A violation below this share of the null model's largest gradient is rounding.
_ROUNDING = 2e-15


class Tracker:
    """Intercepts are entries too, numbered after the coefficients, on centred columns."""

    @staticmethod
    def takes(problem: Problem, penalty: BlockPenalty, point: Point) -> bool:
        """Whether it knows the model, and the support is small enough."""
        known = type(problem) is Problem and type(problem.datafit) in KINDS
        most = _MAX_RIDGE if strengths(penalty)[1] else _MAX_ACTIVE
        most = _MAX_SPARSE if problem.design.is_sparse else most
        return known and penalty.layout.is_plain and int(np.count_nonzero(point.coef)) < most

    def __init__(self, problem: Problem, penalty: BlockPenalty) -> None:
        self.problem, self.penalty, self.by_gap = problem, penalty, kind(problem, penalty) == "gap"
        self._target, self._order = pack_target(problem)
        n_tasks, self._count = problem.n_tasks, problem.design.size * problem.n_tasks
        self._intercepts = self._count + np.arange(n_tasks * problem.fit_intercept)
        curvature = np.zeros((max(n_tasks, 3), self._target.weights.size))
        self._factor, self._counts = Factor(np.empty((0, 0)), NONE, curvature), np.zeros(3)
        self._keys, self._features, self._room = NONE, NONE, _FIRST_ROOM
        self._packed: tuple[Dense | Sparse, Floats] | None = None

    def solve(
        self,
        wanted: Mask,
        last: Point,
        alphas: Floats,
        tol: Floats | float,
        line: Line | None = None,
    ) -> tuple[Indices, Floats, Floats]:
        """Return entries, their coefficients and intercepts, for as many of the alphas as it can.

        It starts from `last`, or from the line through it. Only `wanted` entries may leave zero.
        """
        known = [last] if line is None else [last, line.before]
        problem, n = self.problem, self.problem.design.n_samples
        entries = self._entries(wanted, known)
        (some, means), size = self._candidates(entries), entries.size
        coef, z = np.zeros((2, some.outputs.size)), np.zeros((2, *self._target.y.shape))
        for k, point in enumerate(known):
            coef[k, :size], z[k, :, :n] = point.on(entries).coef, point.predictor.z[:, self._order]
            if problem.fit_intercept:
                coef[k, size:] = point.intercept + coef[k, :size] @ means
        state = t.State(
            self._refactor(entries, int(np.count_nonzero(coef[0]))), coef, z, self._counts
        )
        goals, out = self._goals(alphas, some, tol), np.empty((alphas.size, coef.shape[1]))
        if line is not None:
            # Least squares' path is linear in alpha between knots; others are nearer to log alpha.
            both = np.concatenate([line.alphas, alphas])
            gaps = np.diff(both if self._target.quadratic else np.log(both))
            near = _FARTHEST * gaps[:-1] < gaps[1:]
            np.divide(gaps[1:], gaps[:-1], out=goals[:, t.AHEAD], where=near)
        arguments = self._target, some, state, t.new_scratch(state), goals
        out = out[: t.track(*arguments, self.penalty.g.lower == 0, _SLICE, out)]
        problem.work.entries += int(self._counts[t.COST])
        self._counts[t.COST], intercepts = 0, np.zeros((len(out), problem.n_tasks))
        may_be_full = self._room < min(some.outputs.size, _MAX_ACTIVE)
        if not len(out) and may_be_full:
            self._room *= 2
            return self.solve(wanted, last, alphas, tol, line)
        if problem.fit_intercept:
            intercepts = out[:, size:] - out[:, :size] @ means
        used = np.flatnonzero(out[:, :size].any(axis=0))
        return entries[used], out[:, used], intercepts

    def _entries(self, wanted: Mask, known: list[Point]) -> Indices:
        """Add what is away from zero or in the factor. A set that seldom changes is packed once."""
        if self.problem.n_tasks == 1 and np.count_nonzero(wanted) > _MOST * wanted.size:
            return np.arange(wanted.size)
        wanted, keys = wanted.copy(), self._keys[self._factor.active[: int(self._counts[t.SIZE])]]
        for entries in (keys[keys < self._count], *(point.entries for point in known)):
            wanted[entries] = True
        return np.flatnonzero(wanted)

    def _candidates(self, entries: Indices) -> tuple[Candidates, Floats]:
        """Return them, and each entry's part in each output's mean."""
        problem, size, n_tasks = self.problem, entries.size, self.problem.n_tasks
        features, count = entries, size + self._intercepts.size
        rows, outputs = np.arange(count), np.zeros(count, dtype=np.int64)
        if n_tasks > 1:
            features, rows[:size] = np.unique(entries // n_tasks, return_inverse=True)
            rows[size:], outputs[:size] = features.size, entries % n_tasks
            outputs[size:] = self._intercepts - self._count
        (columns, means), (weights, scale) = self._pack(features), np.ones((2, count))
        weights[size:] = 0
        if self.penalty.weights is not None:
            weights[:size] = self.penalty.weights[entries]
            scale[:size] /= weights[:size]
        if not self.by_gap:
            scale[:size] = problem.moments(features)[0][rows[:size]] ** -0.5
        parts = means[:, None]
        if n_tasks > 1:
            parts = means[rows[:size], None] * (outputs[:size, None] == np.arange(n_tasks))
        length = float(problem.design.n_samples)
        if isinstance(columns, Sparse):
            length = SPARSE_ENTRY * columns.values.size / (features.size + 1)
        return Candidates(columns._replace(ids=rows), outputs, weights, scale, length), parts

    def _pack(self, features: Indices) -> tuple[Dense | Sparse, Floats]:
        """Return these columns and one of ones, in the target's order, and the means taken out."""
        if self._packed is None or not np.array_equal(features, self._features):
            self._packed = None  # so that two copies are never held
            pack = self._pack_sparse if self.problem.design.is_sparse else self._pack_dense
            self._features, self._packed = features, pack(features)
        return self._packed

    def _pack_dense(self, features: Indices) -> tuple[Dense, Floats]:
        problem, n = self.problem, self.problem.design.n_samples
        columns = np.empty((features.size + 1, self._target.weights.size))
        problem.design.select(features).read(0, n, columns[:-1])
        if isinstance(self._order, np.ndarray):
            columns[:-1, :n] = columns[:-1].take(self._order, axis=1)
        columns[:-1, n:], columns[-1] = 0, 1
        means = np.zeros(features.size)
        if problem.centred:
            means = columns[:-1] @ self._target.weights
            means[abs(means) < _CENTRED * problem.design.norms[features] / math.sqrt(n)] = 0
            if means.any():
                columns[:-1] -= means[:, None]
        return Dense(columns, NONE, np.empty(0)), means

    def _pack_sparse(self, features: Indices) -> tuple[Sparse, Floats]:
        n = self.problem.design.n_samples
        some = self.problem.design.select(features).weighted(np.ones(n)).storage
        assert isinstance(some, Sparse)
        values, rows = some.values, some.rows
        if some.scale.size:
            values = values * some.scale.repeat(np.diff(some.indptr))
        if isinstance(self._order, np.ndarray):
            rows = self._order.argsort()[rows]
        rows = np.concatenate([rows, np.arange(n)], dtype=np.uint32, casting="unsafe")
        indptr = np.append(some.indptr.astype(np.int64), rows.size)
        columns = Sparse(np.append(values, np.ones(n)), rows, indptr, NONE, np.empty(0))
        return columns, np.zeros(features.size)

    def _refactor(self, entries: Indices, support: int) -> Factor:
        """Return the factor, renumbered for these entries and with room to grow."""
        (L, active, curvature), size = self._factor, int(self._counts[t.SIZE])
        keys = np.concatenate([entries, self._intercepts])
        self._room = max(self._room, support + support // 2)
        room = min(keys.size, self._room, _MAX_ACTIVE) + BLOCK
        if room > len(L):
            L = np.zeros((room + room // 4,) * 2)
            L[:size, :size] = self._factor.L[:size, :size]
        renumbered = np.zeros(len(L), dtype=np.int64)
        renumbered[:size] = keys.searchsorted(self._keys[active[:size]])
        self._keys, self._factor = keys, Factor(L, renumbered, curvature)
        return self._factor

    def _goals(self, alphas: Floats, some: Candidates, tol: Floats | float) -> Floats:
        problem, goals = self.problem, np.zeros((alphas.size, 5))
        l1, l2 = strengths(self.penalty)
        goals[:, t.L1], goals[:, t.L2] = l1 * alphas, l2 * alphas
        residual, null = problem.null_scales
        if not self.by_gap:
            limit, largest = 0.5 * tol * problem.null_gradient, problem.null_gradient
        else:
            largest = problem.largest_null_product
            limit = tol * goals[:, t.L1]
            if l2:
                limit = 0.1 * np.sqrt(tol * null * goals[:, t.L2] / some.weights.sum())
        goals[:, t.LIMIT] = np.maximum(limit, _ROUNDING * largest)
        on_intercept = (
            np.minimum(goals[:, t.LIMIT] / largest, 0.1 * tol) if self.by_gap else 0.1 * tol
        )
        goals[:, t.INTERCEPT_LIMIT] = (
            residual * np.maximum(on_intercept, _ROUNDING) / math.sqrt(problem.n_tasks)
        )
        return goals
