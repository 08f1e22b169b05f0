"""The certificates of `scores.score` for many points of an elastic-net path at once.

No Python runs for each alpha, and X is read once for them all. Each residual is nearly on the
line between the one before the batch and the last. So two whole gradients and the distance from
that line bound every other gradient, and only features near the threshold need theirs computed.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ref_solver._typing import Floats, Indices
from ref_solver.design.matrix import Design
from ref_solver.engine.optimality.certificate import kind, least_threshold
from ref_solver.engine.optimality.losses import evaluate
from ref_solver.engine.penalty.layout import BlockPenalty, Layout, widen
from ref_solver.engine.problem.problem import Problem
from ref_solver.penalties import L1, L1L2

# Once this share of the features is needed, reading them all is quicker than picking them out.
_MOST_PICKED = 0.3

#: error(entries, coefs) bounds the error in each point's gradient, for each feature.
GradientError = Callable[[Indices, Floats], Floats]


class Anchor(NamedTuple):
    """A point of the path: its residual, and each block's gradient over the penalty's slope."""

    alpha: float
    residual: Floats
    critical_alphas: Floats


class Certified(NamedTuple):
    """A row for each point. Blocks that are not `seen` are below the threshold at them all."""

    objectives: Floats
    certificates: Floats
    z: Floats
    residuals: Floats
    seen: Indices
    critical_alphas: Floats
    last: Anchor


def strengths(penalty: BlockPenalty) -> tuple[float, float]:
    """Return the factors on |x| and on x^2 / 2 at alpha = 1."""
    ratio = getattr(penalty.scalar, "l1_ratio", 1.0)
    return ratio, 1 - ratio


def least_alpha(problem: Problem, penalty: BlockPenalty) -> float:
    """Return the least alpha that `certify` covers: infinity but for an elastic net."""
    l1 = strengths(penalty)[0]
    covered = penalty.layout.is_plain or problem.datafit.conjugate is not None
    if not (type(penalty.scalar) in (L1, L1L2) and l1 > 0 and covered):
        return np.inf
    return max(least_threshold(problem, penalty), np.finfo(float).tiny) / l1


def anchor(problem: Problem, penalty: BlockPenalty, alpha: float, residual: Floats) -> Anchor:
    """Make a whole pass."""
    problem.work.passes += 1
    neg_grad = problem.design.correlate_some(np.arange(problem.design.size), residual)
    return Anchor(alpha, residual, _critical_alphas(penalty, neg_grad.ravel(), slice(None)))


def _critical_alphas(penalty: BlockPenalty, neg_grad: Floats, blocks: Indices | slice) -> Floats:
    """Return the alpha below which each block would leave zero."""
    outward = np.maximum(neg_grad, 0) if penalty.g.lower == 0 else neg_grad
    sizes = _sizes(penalty.layout, outward)[1]
    weights, l1 = penalty.layout.weights, strengths(penalty)[0]
    if weights is None:
        return sizes if l1 == 1 else sizes / l1
    return sizes / (l1 * weights[blocks])


def _sizes(layout: Layout, values: Floats, entries: Indices | None = None) -> tuple[Any, Floats]:
    """Return the blocks that these entries are in, and their norms. By default all are given."""
    if layout.is_plain:
        return entries, np.abs(values)
    blocks = layout.block_of(np.arange(values.shape[-1]) if entries is None else entries)
    starts = np.flatnonzero(np.diff(blocks, prepend=-1))
    return blocks[starts], np.sqrt(np.add.reduceat(values**2, starts, axis=-1))


def certify(
    problem: Problem,
    penalty: BlockPenalty,
    before: Anchor,
    alphas: Floats,
    entries: Indices,
    coefs: Floats,
    intercepts: Floats,
    error: GradientError | None = None,
) -> Certified:
    """Certify the points whose coefficients on `entries` are the rows of `coefs`."""
    design, (count, n_tasks), layout = problem.design, intercepts.shape, penalty.layout
    z = _predictors(problem, entries, coefs, intercepts)
    losses = evaluate(problem.loss, z, bool(problem.output_shape))
    residuals, certificates, last = losses.residuals, np.zeros(count), None
    if problem.fit_intercept:
        sums = residuals.sum(axis=2, keepdims=True)
        residuals = residuals - sums * problem.loss.weights
        certificates += np.sqrt((sums**2).sum(axis=(1, 2))) / problem.null_scales[0]
    features: Indices = np.arange(design.size)
    few = layout.is_plain and entries.size < _MOST_PICKED * design.size
    if few and alphas[-1] < before.alpha and not error:
        last = anchor(problem, penalty, alphas[-1], residuals[-1])
        features = _suspects(design, penalty, before, last, alphas, residuals, entries)
    neg_grad = _correlate(design, features, residuals.reshape(count * n_tasks, -1))
    neg_grad = neg_grad.reshape(count, n_tasks, -1).transpose(0, 2, 1).reshape(count, -1)
    seen = widen(features, n_tasks)
    places = seen.searchsorted(entries)
    seen = seen if layout.is_plain else np.arange(layout.n_blocks)
    critical = _critical_alphas(penalty, neg_grad, seen)
    away, sizes = _sizes(layout, coefs, entries)
    last = last or Anchor(alphas[-1], residuals[-1], critical[-1])

    weights = np.ones(seen.size) if layout.weights is None else layout.weights[seen]
    own, inside = weights[places if layout.is_plain else away], neg_grad[:, places]
    l1, l2 = (share * alphas for share in strengths(penalty))
    value, inner = l1 * (sizes @ own) + l2 * (sizes**2 @ own) / 2, np.vecdot(inside, coefs)
    outward = strengths(penalty)[0] * critical
    if error:
        bounds = error(entries, coefs).repeat(n_tasks, axis=1)
        outward += _sizes(layout, bounds)[1] / weights
        inner -= np.vecdot(bounds[:, places], abs(coefs))
    if kind(problem, penalty) == "violation":
        scale = problem.moments(features)[0].repeat(n_tasks) ** -0.5
        scores = (outward - l1[:, None]) * weights
        slopes = (l1[:, None] * np.sign(coefs) + l2[:, None] * coefs) * own
        scores[:, places] = np.where(coefs, abs(inside - slopes), scores[:, places])
        certificates += (scores * scale).max(axis=1, initial=0.0) / problem.null_gradient
    else:
        if l2.any():
            gap = value - inner + np.maximum(outward - l1[:, None], 0) ** 2 @ weights / (2 * l2)
        else:
            share = l1 / np.maximum(outward.max(axis=1, initial=0.0), l1)
            gap = value - share * inner + losses.fenchel_gap(share)
        certificates += np.maximum(gap, 0) / problem.null_scales[1]
    return Certified(losses.values + value, certificates, z, residuals, seen, critical, last)


def _suspects(
    design: Design,
    penalty: BlockPenalty,
    before: Anchor,
    last: Anchor,
    alphas: Floats,
    residuals: Floats,
    entries: Indices,
) -> Indices:
    """Return the features that are away from zero, or that the bound does not keep at zero."""
    along = ((before.alpha - alphas) / (before.alpha - last.alpha))[:, None, None]
    off = residuals - before.residual - along * (last.residual - before.residual)
    lengths = np.abs(off).max(axis=2) if design.is_sparse else np.sqrt(np.vecdot(off, off))
    drift = (lengths.max(axis=1) / alphas).max() / strengths(penalty)[0]
    bounds = np.maximum(before.critical_alphas / before.alpha, last.critical_alphas / last.alpha)
    bounds[entries], n_tasks, weights = 1.0, penalty.layout.n_tasks, penalty.layout.weights
    bounds = bounds if n_tasks == 1 else bounds.reshape(-1, n_tasks).max(axis=1)
    norms = design.norms if weights is None else design.norms / weights[::n_tasks]
    return np.flatnonzero(~(bounds + drift * norms < 1))


def _correlate(design: Design, features: Indices, vectors: Floats) -> Floats:
    if design.is_sparse or features.size > _MOST_PICKED * design.size:
        return design.correlate_some(features, vectors).T
    return vectors @ _columns(design, features).T


def _columns(design: Design, features: Indices) -> Floats:
    out = np.empty((features.size, design.n_samples))
    design.select(features).read(0, design.n_samples, out)
    design.work.entries += 2 * out.size
    return out


def _predictors(problem: Problem, entries: Indices, coefs: Floats, intercepts: Floats) -> Floats:
    """Return z for each point, shape (n_points, n_tasks, n)."""
    (count, n_tasks), design = intercepts.shape, problem.design
    features, places = entries, np.arange(entries.size)
    many = entries.size > _MOST_PICKED * design.size and not design.is_sparse
    columns = design.in_place() if many else None
    if columns is not None and not design.storage.scale.size:
        features, places = np.arange(design.size), entries // n_tasks
    else:
        if n_tasks > 1:
            features, places = np.unique(entries // n_tasks, return_inverse=True)
        columns = None if design.is_sparse else _columns(design, features)
    by_task = np.zeros((count, n_tasks, features.size))
    by_task[:, entries % n_tasks, places] = coefs
    rows = by_task.reshape(count * n_tasks, features.size)
    z = design.select(features).combine(rows.T.copy()) if columns is None else rows @ columns
    z = z.reshape(count, n_tasks, -1)
    z += intercepts[:, :, None]
    return z if problem.offset is None else z + problem.offset
