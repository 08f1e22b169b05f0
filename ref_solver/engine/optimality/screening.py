"""A cache around `score`, which leaves out of a pass the blocks that provably stay at zero.

A block at zero is optimal while its gradient is below a threshold. The gradient is at most
`norm * |residual|`, and since it was last computed it has moved by at most
`norm * |change of residual|`. Within a batch, each residual is near the line from the one before
the batch to the last, so the gradients at those two bound it. All three bounds are exact, so the
certificate is that of a whole pass.
"""

import math
from typing import NamedTuple

import numpy as np

from ref_solver._jit import kernel
from ref_solver._typing import Floats, Indices
from ref_solver.engine.optimality.scores import Scores, neg_gradients, score, score_all
from ref_solver.engine.penalty.layout import NONE, BlockPenalty, Layout, Subset, spans, thresholds
from ref_solver.engine.problem.point import Point
from ref_solver.engine.problem.points import Points
from ref_solver.engine.problem.problem import Problem

_AWAY = -1.0  # in place of a bound: the block is away from zero
_UNWEIGHTED: Floats = np.empty(0)
# Blocks whose gradient is above this share of the threshold stay in view: they enter next. So
# the pass that certified one alpha of a fine path also lists the violators of the next.
_NEAR = 0.9
# After a batch, gradients are computed down to this share, to foresee the next batch's support.
_DEEP = 0.4
# Under a non-convex penalty each newcomer grows unchecked, and on dense X moves the other
# gradients far. The share is then this much lower, so that the next newcomers are already in the
# working set; and on any X far lower, once the support is so large that a solve dwarfs a pass.
_WIDER, _WIDEST, _LARGE_SUPPORT = 0.7, 0.01, 2000
# The residual may grow, or the threshold fall, by this factor before all blocks are listed anew.
_HEADROOM, _LEAST_REACH = 1.5, 1e-300
# Once a batch uses this share of the entries, bounding the others saves nothing.
_CROWDED = 0.3
# On a problem this small, watching every entry costs less than the Python that would spare some.
# An entry costs as much as this many more samples.
_SMALL, _PER_ENTRY = 150_000, 100
# This many scores take less time than leaving some out.
_FEW_SCORES = 10_000


class _Pass(NamedTuple):
    """Where a pass was made, and the size of its residual."""

    residual: Floats
    size: float
    threshold: float


class Screen:
    """Bounds each block's gradient, from pass to pass and along a path."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._bounds, self._norms = problem, _UNWEIGHTED, _UNWEIGHTED
        # The first bound rules out all other blocks while |residual| / threshold <= reach.
        self._in_reach, self._reach = NONE, -1.0
        self._last: _Pass | None = None
        design = problem.design
        #: Whether every block is always in view, and in the active set's reach.
        self.is_idle = (design.n_samples + _PER_ENTRY) * design.size * problem.n_tasks <= _SMALL
        #: The threshold and the bounds before the last batch.
        self._earlier: tuple[float, Floats] | None = None
        #: The blocks in view, their gradients, and the least threshold that they cover.
        self._view, self._neg_grad, self._limit = NONE, _UNWEIGHTED, math.inf
        self._concave: tuple[float, Floats] = -1.0, _UNWEIGHTED

    def __call__(self, penalty: BlockPenalty, points: Points, table: Floats) -> Scores:
        problem, layout, last = self.problem, penalty.layout, self._last
        if self.is_idle or not 0 < penalty.threshold < math.inf:
            return score_all(problem, penalty, points, table)
        if not self._bounds.size:
            self._bounds, self._norms = np.full(layout.n_blocks, np.inf), self._block_norms(layout)
        weights, point = self._weights(penalty, table[:, -1].max()), points[-1]
        several, proves = len(points) > 1, self._proves(penalty, weights)
        if several and last is not None:
            self._earlier = last.threshold, np.minimum(self._bounds, self._norms * last.size)
        if several and (
            not proves or points.entries.size > _CROWDED * problem.design.size * layout.n_tasks
        ):
            problem.work.passes += 1
            subset = penalty.subset()
            neg_grads, self._in_reach = neg_gradients(problem, subset, points), subset.ids
            self._reach = math.inf
            self._note(penalty, point, subset, neg_grads[-1].copy(), 0.0, weights)
            return self._score_near(penalty, points, table, subset, neg_grads, proves)
        if (
            several
            or last is None
            or last.residual is not problem.residual(point.predictor)
            or self._limit >= penalty.threshold
        ):
            reach = self._sizes(layout, points.residuals) / thresholds(table) if several else None
            self._pass(penalty, point, points.entries, reach, weights, proves)
        if not several:
            return score(
                problem, penalty, points, table, penalty.subset(self._view), self._neg_grad[None]
            )
        subset = penalty.subset(self._suspects(layout, points, thresholds(table), last, weights))
        neg_grads = neg_gradients(problem, subset, points)
        return self._score_near(penalty, points, table, subset, neg_grads, proves)

    def _score_near(
        self,
        penalty: BlockPenalty,
        points: Points,
        table: Floats,
        subset: Subset,
        neg_grads: Floats,
        proves: bool,
    ) -> Scores:
        """Score a batch, less the blocks that these gradients keep at zero throughout."""
        if proves and neg_grads.size > _FEW_SCORES:
            weights, peaks = self._concave[1], np.zeros(subset.ids.size)
            _peaks(subset.blocks.bounds, neg_grads, thresholds(table), peaks)
            near = ~(peaks < (weights[subset.ids] ** 2 if weights.size else 1.0) * _NEAR)
            near[subset.ids.searchsorted(penalty.layout.block_of(points.entries))] = True
            places = near.nonzero()[0]
            neg_grads = neg_grads.take(spans(subset.blocks.bounds, places), axis=1)
            subset = penalty.subset(subset.ids[places])
        return score(self.problem, penalty, points, table, subset, neg_grads)

    def likely(self, threshold: float, share: float) -> Indices:
        """Return the blocks whose gradient is heading for this share of a lower threshold."""
        assert self._last is not None
        ids, now, weights = self._in_reach, self._last.threshold, self._concave[1]
        heading = self._bounds[ids]
        if self._earlier is not None and self._earlier[0] > now > threshold:
            ahead = min((now - threshold) / (self._earlier[0] - now), 2.0)
            trend = heading + ahead * (heading - self._earlier[1][ids])
            heading = np.maximum(trend, heading * (threshold / now))
        return ids[heading > share * threshold * (weights[ids] if weights.size else 1.0)]

    def _pass(
        self,
        penalty: BlockPenalty,
        point: Point,
        entries: Indices,
        reach: Floats | None,
        weights: Floats,
        proves: bool,
    ) -> None:
        """Bring the bounds to this point, computing the gradients that they leave in doubt."""
        problem, design, bounds = self.problem, self.problem.design, self._bounds
        layout = penalty.layout
        problem.work.passes += 1
        residual, away = problem.residual(point.predictor), layout.block_of(entries)
        limit = (_NEAR if reach is None else _DEEP) * penalty.threshold * proves
        size = self._sizes(layout, residual[None])[0]
        unlisted = bounds.take(away).max(initial=0.0) == np.inf
        drift = (
            self._sizes(layout, (residual - self._last.residual)[None])[0] if self._last else 0.0
        )
        bounds[away], needed = _AWAY, size / limit if limit else math.inf
        needed = needed if reach is None else max(needed, reach.max())
        if unlisted or needed > self._reach:
            self._reach = max(_HEADROOM * needed, _LEAST_REACH)
            reachable = self._norms >= (weights if weights.size else 1.0) / self._reach
            reachable[self._in_reach] = reachable[away] = True  # their bounds must follow the drift
            self._in_reach = np.flatnonzero(reachable)
        found = np.empty_like(self._in_reach)
        count = _advance(self._in_reach, bounds, self._norms, drift, size, limit, weights, found)
        subset = penalty.subset(found[:count])
        neg_grad = subset.from_rows(problem.neg_grad(subset.features, point.predictor))
        view = 0.0 if design.is_tall or design.is_narrow else _NEAR * proves
        if not penalty.convex:
            view *= (
                _WIDEST if entries.size >= _LARGE_SUPPORT else 1.0 if design.is_sparse else _WIDER
            )
        self._note(penalty, point, subset, neg_grad, view, weights, size)
        self._limit = _NEAR * penalty.threshold * proves

    def _note(
        self,
        penalty: BlockPenalty,
        point: Point,
        subset: Subset,
        neg_grad: Floats,
        view: float,
        weights: Floats,
        size: float | None = None,
    ) -> None:
        ids, residual = subset.ids.copy(), self.problem.residual(point.predictor)
        limit = view * penalty.threshold
        count = _record(self._bounds, ids, subset.blocks.bounds, neg_grad, limit, weights)
        self._view, self._neg_grad = ids[:count], neg_grad[: penalty.layout.size_of(ids[:count])]
        self._limit = limit
        size = self._sizes(penalty.layout, residual[None])[0] if size is None else size
        self._last = _Pass(residual, size, penalty.threshold)

    def _suspects(
        self, layout: Layout, points: Points, levels: Floats, before: _Pass | None, weights: Floats
    ) -> Indices:
        """Return the blocks that are away from zero in a batch, or that no bound keeps there."""
        assert self._last is not None
        ids, residuals, norms = self._in_reach, points.residuals, self._norms[self._in_reach]
        bounds = norms * (self._sizes(layout, residuals) / levels).max()
        if before and self._earlier and levels[0] <= before.threshold > levels[-1]:
            along = ((before.threshold - levels) / (before.threshold - levels[-1]))[:, None, None]
            off = residuals - before.residual - along * (self._last.residual - before.residual)
            ends = np.maximum(
                self._earlier[1][ids] / before.threshold, self._bounds[ids] / levels[-1]
            )
            bounds = np.minimum(bounds, ends + norms * (self._sizes(layout, off) / levels).max())
        doubted = ~(bounds < (weights[ids] if weights.size else 1.0))
        doubted[ids.searchsorted(layout.block_of(points.entries))] = True
        return ids[doubted]

    def _block_norms(self, layout: Layout) -> Floats:
        norms = self.problem.design.norms
        if layout.bounds is not None:
            return np.sqrt(np.add.reduceat(norms**2, layout.bounds[:-1] // layout.n_tasks))
        return norms if layout.width == layout.n_tasks else norms.repeat(layout.n_tasks)

    def _sizes(self, layout: Layout, residuals: Floats) -> Floats:
        """Return the norm of each residual that pairs with the blocks' norms."""
        if layout.is_plain and layout.n_tasks > 1:  # each block has one task
            each = self.problem.design.dual_norms(residuals.reshape(-1, 1, residuals.shape[2]))
            return each.reshape(len(residuals), -1).max(axis=1)
        return self.problem.design.dual_norms(residuals)

    def _weights(self, penalty: BlockPenalty, concavity: float) -> Floats:
        """Return the multiples of the threshold below which each gradient keeps its block at zero.

        An empty array stands for ones. A column that is curved less than the penalty may jump at a
        lower gradient: if the penalty never falls, by the root of the curvatures' ratio at most.
        """
        if self._concave[0] != concavity:
            problem, layout = self.problem, penalty.layout
            weights = _UNWEIGHTED if penalty.weights is None else penalty.weights
            self._flat = False
            if concavity > 0 and layout.bounds is None:
                squares = problem.moments(np.arange(problem.design.size))[0].repeat(
                    layout.n_tasks // layout.width
                )
                L = problem.null.predictor.curvature.sum() * squares
                factors = weights if weights.size else 1.0
                ratios = np.where(self._norms > 0, L / (factors * concavity), np.inf)
                if ratios.min() <= 1:
                    weights, self._flat = factors * np.sqrt(np.minimum(ratios, 1)), True
            self._concave = concavity, weights
        return self._concave[1]

    def _proves(self, penalty: BlockPenalty, weights: Floats) -> bool:
        """Whether a gradient below its block's share of the threshold proves zero optimal."""
        exact = self.problem.datafit.quadratic and penalty.layout.bounds is None
        covered = penalty.convex or (exact and (penalty.scalar.monotone or not self._flat))
        return covered and self.problem.gradient_error is None


@kernel
def _advance(
    ids: Indices,
    bounds: Floats,
    norms: Floats,
    drift: float,
    size: float,
    limit: float,
    weights: Floats,
    found: Indices,
) -> int:
    """Bring the bounds up to date, and list the blocks whose gradient must be computed."""
    count = np.uint64(0)
    for j in ids:  # without branches: they would be mispredicted
        bound, away = min(bounds[j] + norms[j] * drift, norms[j] * size), bounds[j] < 0
        found[count] = j
        count += np.uint64((not bound < (limit * weights[j] if weights.size else limit)) | away)
        bounds[j] = _AWAY if away else bound
    return int(count)


@kernel
def _peaks(starts: Indices, neg_grads: Floats, levels: Floats, out: Floats) -> None:
    """Write the square of each block's largest gradient over its level. It is inf for a NaN."""
    for k in range(len(levels)):
        row, unit = neg_grads[k], levels[k] ** -2.0
        for b in range(out.size):
            squares = row[b] ** 2 if out.size == row.size else 0.0
            for e in range(0 if out.size == row.size else starts[b + 1] - starts[b]):
                squares += row[starts[b] + e] ** 2
            out[b] = max(out[b], squares * unit) if squares == squares else np.inf


@kernel
def _record(
    bounds: Floats, ids: Indices, starts: Indices, neg_grad: Floats, limit: float, weights: Floats
) -> int:
    """Take note of the gradients, and move to the front the blocks that stay in view."""
    count = filled = 0
    for i in range(ids.size):
        j, squares = ids[i], 0.0
        for e in range(starts[i], starts[i + 1]):
            squares += neg_grad[e] ** 2
            neg_grad[filled + e - starts[i]] = neg_grad[e]
        away, bounds[j], ids[count] = bounds[j] < 0, math.sqrt(squares), j
        stays = away | (not bounds[j] < (limit * weights[j] if weights.size else limit))
        count, filled = count + stays, filled + stays * (starts[i + 1] - starts[i])
    return count
