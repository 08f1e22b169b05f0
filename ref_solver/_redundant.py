"""Among the l1 solutions that redundant columns allow, choose one that uses the fewest.

Equal columns share an effect in any proportion, and beside an intercept so do complementary ones,
while a factor's levels can all shift. Such moves change no prediction and raise no penalty.
"""

import numpy as np

from ref_solver._typing import Floats, Indices
from ref_solver.engine.penalty.layout import BlockPenalty
from ref_solver.engine.problem.problem import Problem

# Products of two columns with one vector that are this close may be the same.
_CLOSE = 1e-9
# Columns are equal if their difference is below this share of their norm.
_EQUAL = 1e-13


def drop_redundant(
    problem: Problem,
    penalty: BlockPenalty,
    scale: Floats | None,
    features: Indices,
    rows: Floats,
    intercepts: Floats,
) -> Floats | float:
    """Change fits in place, and return the change in each one's penalty per unit of alpha.

    `rows` holds the coefficients of `features` by fit, feature and task. The design's columns are
    the user's times `scale`.
    """
    layout = penalty.layout
    if features.size < 2 or layout.bounds is not None or not penalty.scalar.is_l1:
        return 0.0
    weights: Floats = np.ones(features.size)
    if layout.weights is not None:
        weights = layout.weights[features * (layout.n_tasks // layout.width)]
    twins, factors = _twins(problem, features, weights, penalty.g.lower < 0), []
    units = np.ones(features.size) if scale is None else scale[features]
    if problem.centred and layout.is_plain:
        factors = _factors(problem, features, units)
    if not (twins or factors):
        return 0.0

    def size() -> Floats:
        return (
            abs(rows).sum(axis=2) if layout.is_plain else np.linalg.norm(rows, axis=2)
        ) @ weights

    before, old = size(), rows.copy()
    for members, signs, kept in twins:
        total = signs @ rows[:, members]
        rows[:, members] = 0
        rows[:, members[kept]] = signs[kept] * total
    for levels in factors:
        effects = rows[:, levels] * units[levels, None]
        shift = _lower_median(effects, weights[levels] / units[levels], penalty.g.lower == 0)
        rows[:, levels] = (effects - shift * effects.all(axis=1, keepdims=True)) / units[
            levels, None
        ]
    if problem.fit_intercept:
        intercepts += problem.moments(features)[1] @ (old - rows)
    return size() - before


def _probes(problem: Problem) -> Floats:
    probes = np.random.default_rng(0).normal(size=(2, problem.design.n_samples))
    return probes - probes.mean(axis=1, keepdims=True) * problem.centred


def _twins(
    problem: Problem, features: Indices, weights: Floats, signed: bool
) -> list[tuple[Indices, Floats, int]]:
    """Return each set of columns that are equal but for their signs, and which is to stay.

    That is the first; or of complementary ones the later, as the first level is R's reference.
    """
    # The first gradient is at hand, and rules out most columns.
    first = abs(problem.neg_grad(features, problem.null.predictor)[:, 0])
    suspects = _runs(first, _CLOSE * first + _EQUAL * first.max())
    if not suspects:
        return []
    ids, twins = np.sort(np.concatenate(suspects)), []
    hashes = problem.design.select(features[ids]).correlate(_probes(problem))
    squares, means = problem.moments(features[ids])
    noise = _EQUAL * np.sqrt((squares + means**2) * problem.design.n_samples)
    for run in _runs(abs(hashes[:, 0]), noise):
        signs = np.sign(hashes[run, 0] * hashes[run[-1], 0])
        same = abs(signs * hashes[run, 1] - hashes[run[-1], 1]) <= noise[run]
        same &= (weights[ids[run]] == weights[ids[run[-1]]]) & ((signs > 0) | signed) & (signs != 0)
        if same.sum() > 1:
            twins.append((ids[run[same]], signs[same], int(signs[same].argmax())))
    return twins


def _runs(values: Floats, noise: Floats) -> list[Indices]:
    """Return the sorted positions of each set of two or more values that agree within the noise."""
    order = values.argsort()
    close = np.diff(values[order]) <= noise[order[1:]]
    if not close.any():
        return []
    edges = np.flatnonzero(np.diff(close, prepend=False, append=False)).reshape(-1, 2)
    return [np.sort(order[start : stop + 1]) for start, stop in edges]


def _factors(problem: Problem, features: Indices, units: Floats) -> list[Indices]:
    """Return the runs of indicator columns that sum to one."""
    squares, means = problem.moments(features)
    shares = means / units
    ids = np.flatnonzero(abs(squares / units**2 - shares * (1 - shares)) <= _CLOSE * shares)
    if ids.size < 2:
        return []
    hashes = problem.design.select(features[ids]).correlate(_probes(problem)) / units[ids, None]
    totals = np.vstack([np.zeros(3), np.column_stack([shares[ids], hashes]).cumsum(axis=0)])
    stops = totals[:, 0].searchsorted(totals[:-1, 0] + 1 - _CLOSE).clip(max=ids.size)
    whole = (abs(totals[stops] - totals[:-1] - [1, 0, 0]) < _CLOSE * ids.size).all(axis=1)
    return [ids[start : stops[start]] for start in np.flatnonzero(whole)]


def _lower_median(effects: Floats, weights: Floats, positive: bool) -> Floats:
    """Return the level's effect, for each fit and task, whose removal leaves the least penalty."""
    if positive:
        return effects.min(axis=1, keepdims=True)
    if not weights.any():
        return effects[:, :1]
    return np.quantile(effects, 0.5, axis=1, weights=weights, method="inverted_cdf", keepdims=True)
