"""Whether the loss falls for ever along a direction on which the penalty is flat.

Logistic, Cox and count losses do so where features separate the classes, the events or the zero
counts. The gradient then vanishes although there is no minimiser. The directions tried here are
guesses; one counts only if the loss is no higher very far along it.
"""

import math

import numpy as np

from ref_solver._typing import Floats, Indices
from ref_solver.engine.model.structured import hessian_at
from ref_solver.engine.penalty.layout import BlockPenalty, Subset
from ref_solver.engine.problem.point import Point, Predictor
from ref_solver.engine.problem.problem import Problem

# A separated sample has lost all but this share of its curvature under the null model.
_FADED = 0.1
# Each round looks this much further out, and keeps directions with less than this share of theirs.
_ROUNDS = (0.0, _FADED), (3.0, 1e-3), (12.0, 1e-7)
# A direction is followed for this many times the distance that the fit has gone along it.
_FAR = 1e4
# Of more flat coefficients than this, those of least curvature are searched.
_MOST_ENTRIES = 500
# Eigenvalues of a correlation matrix below this are rounding, and so is this share of the loss.
_COLLINEAR, _LOSS_NOISE = 1e-10, 1e-12


def may_separate(problem: Problem, penalty: BlockPenalty) -> bool:
    """Whether the loss has a tail, and the penalty is flat somewhere."""
    return not problem.datafit.quadratic and (penalty.levels_off or penalty.unpenalised.size > 0)


def separates(problem: Problem, penalty: BlockPenalty, point: Point, partly: bool = True) -> bool:
    """Whether the fit is on its way to infinity. With `partly`, some samples may stay behind."""
    if not may_separate(problem, penalty) or not _has_faded(problem, point.predictor):
        return False
    entries = _flat_entries(penalty, point)
    if not entries.size:
        return False
    point = point.on(entries)
    # The largest coefficient may run off alone, while the others make up for its slow start.
    sizes = abs(point.coef) * np.sqrt(problem.moments(entries // problem.n_tasks)[0])
    for some, shift in ((slice(None), point.intercept), ([sizes.argmax()], 0 * point.intercept)):
        move = problem.product(entries[some], point.coef[some]) + shift[:, None]
        allowed = _stays_within(penalty, entries[some], point.coef[some])
        if allowed and _recedes(problem, point.predictor, move):
            return True
    return partly and _separates_some(problem, penalty, point)


def _has_faded(problem: Problem, here: Predictor) -> bool:
    """Whether some curvature is small. A loss that reaches its least, as a hinge does, has none."""
    if problem.datafit.shift_invariant:  # it fades between samples, and not in any one
        return True
    now, before = (
        at.curvature if at.exact_hessian is None else at.exact_hessian.diagonal
        for at in (here, problem.null.predictor)
    )
    faded = now < _FADED * before.mean(axis=-1, keepdims=True)
    return bool(faded.any()) and (bool(now[faded].any()) or problem.datafit.has_link)


def _flat_entries(penalty: BlockPenalty, point: Point) -> Indices:
    entries, coef = point.entries[point.coef != 0], point.coef[point.coef != 0]
    blocks, places = np.unique(penalty.layout.block_of(entries), return_inverse=True)
    flat = np.isin(blocks, penalty.unpenalised)
    if penalty.levels_off:
        scalar, parameters = penalty.scalar, penalty.scalar.parameters
        sizes = coef if penalty.layout.is_plain else np.sqrt(np.bincount(places, coef**2))
        flat |= np.equal([scalar.slope(x, math.copysign(1, x), *parameters) for x in sizes], 0)
    return entries[flat[places]]


def _stays_within(penalty: BlockPenalty, entries: Indices, direction: Floats) -> bool:
    limits = penalty.layout.limits
    lower, upper = (penalty.g.lower, penalty.g.upper) if limits is None else limits[entries].T
    return bool(np.isinf(np.where(direction > 0, upper, lower))[direction != 0].all())


def _recedes(problem: Problem, here: Predictor, move: Floats) -> bool:
    """Whether the loss is no higher far along a move that it does not ignore."""
    noise = _LOSS_NOISE * (problem.null_scales[1] + abs(here.loss))
    noise += np.finfo(float).eps * _FAR * np.abs(move).max()
    return here.moved(_FAR * move).loss <= here.loss + noise < here.moved(-_FAR * move).loss


def _separates_some(problem: Problem, penalty: BlockPenalty, point: Point) -> bool:
    """Try the part of the coefficients along which the curvature has faded."""
    entries, here, move = point.entries, point.predictor, np.zeros_like(point.predictor.z)
    if entries.size > _MOST_ENTRIES:
        subset = penalty.on_entries(entries)
        now, before = (_per_entry(problem, subset, at) for at in (here, problem.null.predictor))
        entries = np.sort(entries[np.argsort(now / before)[:_MOST_ENTRIES]])
    subset, coef = penalty.on_entries(entries), point.on(entries).coef
    null = _curvature(problem, subset, problem.null.predictor)[0]
    units = np.sqrt(np.maximum(null.diagonal(), np.finfo(float).tiny))
    values, vectors = np.linalg.eigh(null / np.outer(units, units))
    basis = vectors[:, values > _COLLINEAR] / np.sqrt(values[values > _COLLINEAR]) / units[:, None]
    for reach, share in _ROUNDS:
        hessian, shifts = _curvature(problem, subset, here.moved(reach * move))
        if not np.isfinite(hessian).all():
            return False
        values, vectors = np.linalg.eigh(basis.T @ hessian @ basis)
        faded = basis @ vectors[:, values < share]
        if not faded.size:
            return False
        direction = faded @ (faded.T @ (null @ coef))
        direction[abs(direction) * units < 1e-8 * (abs(direction) * units).max()] = 0
        move = problem.product(entries, direction) + (shifts @ direction)[:, None]
        if _stays_within(penalty, entries, direction) and _recedes(problem, here, move):
            return True
    return False


def _per_entry(problem: Problem, subset: Subset, at: Predictor) -> Floats:
    hessian = hessian_at(problem, subset, at)
    places = hessian.local if hessian.local.size else np.arange(subset.entries.size)
    return hessian.diagonal[places // hessian.n_tasks]


def _curvature(problem: Problem, subset: Subset, at: Predictor) -> tuple[Floats, Floats]:
    """Return the Hessian on these entries, and how the best intercepts move with each."""
    hessian, size = hessian_at(problem, subset, at), subset.entries.size
    lower = np.zeros((hessian.keys.size,) * 2)
    hessian.write(np.arange(len(lower)), 0, lower, np.float64)
    places = hessian.local if hessian.local.size else np.arange(size)
    rows, tasks = np.divmod(places, hessian.n_tasks)
    whole = (np.tril(lower) + np.tril(lower, -1).T)[np.ix_(rows, rows)] * (tasks[:, None] == tasks)
    shifts = np.zeros((problem.n_tasks, size))
    if problem.fit_intercept:
        own = -hessian.whitening.T @ hessian.B[rows].T
        shifts = (
            own if hessian.n_tasks == 1 else own * (np.arange(problem.n_tasks)[:, None] == tasks)
        )
    return whole, shifts
