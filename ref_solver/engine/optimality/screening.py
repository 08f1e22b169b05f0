"""A cache around `score`, which leaves out of a pass the features that provably stay at zero.

A feature at zero is optimal while its gradient is below a threshold. The gradient is at most
`norm_j * |residual|`, and since it was last computed it has moved by at most
`norm_j * |change of residual|`. Both bounds are exact, so the certificate is that of a whole pass.
"""

import math

import numpy as np

from ref_solver._jit import kernel
from ref_solver._typing import Floats, Indices
from ref_solver.engine.optimality.scores import Scores, score, score_all
from ref_solver.engine.penalty.layout import NONE, BlockPenalty, widen
from ref_solver.engine.problem.point import Point
from ref_solver.engine.problem.problem import Problem
from ref_solver.penalties import MCP, SCAD

_AWAY = -1.0  # in place of a bound: the feature is away from zero
_UNWEIGHTED: Floats = np.empty(0)
# Features whose gradient is above this share of the threshold stay in view: they enter next. So
# the pass that certified one alpha of a fine path also lists the violators of the next.
_NEAR = 0.9
# Under a non-convex penalty each newcomer grows unchecked, and on dense X moves the other
# gradients far. The share is then this much lower, so that the next newcomers are already in the
# working set; and on any X far lower, once the support is so large that a solve dwarfs a pass.
_WIDER, _WIDEST, _LARGE_SUPPORT = 0.7, 0.01, 2000
# The residual may grow, or the threshold fall, by this factor before all features are listed anew.
_HEADROOM, _LEAST_REACH = 1.5, 1e-300


class Screen:
    """Bounds each feature's gradient, from pass to pass and along a path."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._bounds = np.full(problem.design.size, np.inf)
        # The first bound rules out all other features while |residual| / threshold <= reach.
        self._in_reach, self._reach = NONE, -1.0
        self._residual: Floats | None = None
        self._limit, self._features, self._neg_grad = math.inf, NONE, _UNWEIGHTED
        self._concave: tuple[float, Floats | None] = 0.0, None

    def __call__(self, penalty: BlockPenalty, point: Point) -> Scores:
        if (weights := self._thresholds(penalty)) is None:
            return score_all(self.problem, penalty, point)
        per_feature = penalty.layout.n_tasks // penalty.layout.width
        moved = self.problem.residual(point.predictor) is not self._residual
        if moved or self._limit >= penalty.threshold:
            wider = 1.0 if self.problem.design.is_sparse else _WIDER
            wider = wider if point.entries.size < _LARGE_SUPPORT else _WIDEST
            view = 1.0 if penalty.convex else wider
            self._pass(point, penalty.threshold, view, weights)
        subset = penalty.subset(widen(self._features, per_feature))
        return score(self.problem, penalty, point, subset, self._neg_grad)

    def _pass(self, point: Point, threshold: float, view: float, weights: Floats) -> None:
        problem, design, bounds = self.problem, self.problem.design, self._bounds
        problem.work.passes += 1
        residual, limit = problem.residual(point.predictor), _NEAR * threshold
        drift = 0.0 if self._residual is None else design.dual_norm(residual - self._residual)
        size, away = design.dual_norm(residual), point.entries // problem.n_tasks
        unlisted = bounds.take(away).max(initial=0.0) == np.inf
        bounds[away] = _AWAY
        if unlisted or size / limit > self._reach:
            self._reach = max(_HEADROOM * size / limit, _LEAST_REACH)
            reachable = design.norms >= (weights if weights.size else 1.0) / self._reach
            reachable[self._in_reach] = reachable[away] = True  # their bounds must follow the drift
            self._in_reach = np.flatnonzero(reachable)
        found = np.empty_like(self._in_reach)
        limits = drift, size, limit, weights
        found = found[: _advance(self._in_reach, bounds, design.norms, *limits, found)]
        neg_grad = problem.neg_grad(found, point.predictor)
        keeps_all = design.is_tall or design.is_narrow
        count = _record(bounds, found, neg_grad, 0.0 if keeps_all else view * limit, weights)
        self._features, self._neg_grad = found[:count], neg_grad[:count].ravel()
        self._residual, self._limit = residual, limit

    def _thresholds(self, penalty: BlockPenalty) -> Floats | None:
        """Return the multiples of the threshold below which each gradient proves zero optimal.

        An empty array stands for ones, and None for no such proof.
        """
        layout, concavity = penalty.layout, penalty.g.concavity
        if layout.bounds is not None or not 0 < penalty.threshold < math.inf:
            return None
        per_feature = layout.n_tasks // layout.width
        weights = _UNWEIGHTED if penalty.weights is None else penalty.weights[::per_feature]
        if penalty.convex:
            return np.ascontiguousarray(weights)
        if not self.problem.datafit.quadratic:
            return None
        if self._concave[0] != concavity:
            self._concave = concavity, self._lowered(weights, concavity, type(penalty.scalar))
        return self._concave[1]

    def _lowered(self, weights: Floats, concavity: float, kind: type) -> Floats | None:
        """A column that is curved less than the penalty may jump from zero at a lower gradient.

        If the penalty never falls, it is lower by the root of the curvatures' ratio at most.
        """
        design = self.problem.design
        L = self.problem.datafit.max_curvature * self.problem.moments(np.arange(design.size))[0]
        factors = weights if weights.size else 1.0
        ratios = np.where(design.norms > 0, L / (factors * concavity), np.inf)
        if ratios.min() > 1:
            return np.ascontiguousarray(weights)
        return factors * np.sqrt(np.minimum(ratios, 1)) if kind in (MCP, SCAD) else None


@kernel
def _advance(
    features: Indices,
    bounds: Floats,
    norms: Floats,
    drift: float,
    size: float,
    limit: float,
    weights: Floats,
    found: Indices,
) -> int:
    """Bring the bounds up to date, and list the features whose gradient must be computed."""
    count = np.uint64(0)
    for j in features:  # without branches: they would be mispredicted
        bound, away = min(bounds[j] + norms[j] * drift, norms[j] * size), bounds[j] < 0
        found[count] = j
        count += np.uint64((bound >= (limit * weights[j] if weights.size else limit)) | away)
        bounds[j] = _AWAY if away else bound
    return int(count)


@kernel
def _record(bounds: Floats, features: Indices, rows: Floats, limit: float, weights: Floats) -> int:
    """Take note of the gradients, and move to the front the features that stay in view."""
    count = 0
    for i in range(features.size):
        j, squares = features[i], 0.0
        for task in range(rows.shape[1]):
            squares += rows[i, task] ** 2
            rows[count, task] = rows[i, task]
        away, bounds[j], features[count] = bounds[j] < 0, math.sqrt(squares), j
        count += away | (bounds[j] >= (limit * weights[j] if weights.size else limit))
    return count
