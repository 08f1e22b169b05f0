"""A level that no training row has gets the mean effect of those that the training rows have.

An effect of zero would depend on how the levels share a shift with the intercept.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ref_solver._typing import Floats, Indices
from ref_solver.estimators.task import FittedPath, Task

# Shares that sum to within this of 1 leave nothing.
_ROUNDING = 1e-12


def shares(task: Task) -> Floats | None:
    """Return each level's share of the samples, if X has any levels."""
    if task.encoding is None or not task.encoding.has_levels:
        return None
    weights = task.scoring_weight(np.arange(len(task.y)))
    weights = np.ones(len(task.y)) if weights is None else weights
    if task.sample_weight is not None:
        weights = weights * (task.sample_weight > 0)
    stop, count = task.encoding.sources.size, sum(_widths(task.encoding.levels))
    return (weights @ task.X)[stop - count : stop] / weights.sum()


def all_shares(task: Task) -> Floats | None:
    """Like `shares`, with the reference levels too: each has what its column's others leave."""
    found, encoding = shares(task), task.encoding
    if found is None or encoding is None or encoding.whole is None:
        return found
    sources, kept = encoding.whole.sources, encoding.kept
    assert kept is not None
    left = 1 - np.bincount(sources[kept[-found.size :]], found, len(encoding.names))
    whole = np.where(left > _ROUNDING, left, 0.0)[sources]
    whole[kept[-found.size :]] = found
    return whole[kept.size - found.size :]


def with_references(model: Any, table: Floats, width: int) -> Floats:
    """Return coefficients by feature, with a zero for each reference level: `width` in all."""
    if not hasattr(model, "_kept_"):
        return table
    whole = np.zeros((width, *table.shape[1:]))
    whole[model._kept_] = table
    return whole


def unseen_effects(model: Any, X: Any, support: Indices | slice, table: Floats) -> Floats | float:
    """Return what unseen levels add to X times coefficients that are `table` on `support`."""
    if not hasattr(model, "_level_shares_"):
        return 0.0
    by_factor = _by_factor(model.categories_, model._level_shares_, X.shape[1])
    seen = X @ by_factor.sign().T
    return (1 - (seen.toarray() if sparse.issparse(seen) else seen)) @ (
        by_factor[:, support] @ table
    )


def fill_unseen(training: Task, fits: FittedPath) -> FittedPath:
    """Give that effect, as coefficients, to the levels that a fold's training rows lack."""
    found = shares(training)
    if found is None or found.all():
        return fits
    assert training.encoding is not None
    levels, stop = training.encoding.levels, training.encoding.sources.size
    absent, widths = np.flatnonzero(found == 0), _widths(levels)
    by_factor = _by_factor(levels, found, stop)
    by_factor.resize(len(widths), training.X.shape[1])
    means = np.einsum("fs,as...->af...", by_factor[:, fits.support].toarray(), fits.rows)
    wider = fits.on(np.union1d(fits.support, stop - found.size + absent))
    rows, factors = wider.rows, np.repeat(np.arange(len(widths)), widths)[absent]
    rows[:, wider.support.searchsorted(stop - found.size + absent)] = means[:, factors]
    return replace(wider, rows=rows)


def _widths(levels: Sequence[Any]) -> list[int]:
    return [len(each) for each in levels if each is not None]


def _by_factor(levels: Sequence[Any], values: Floats, n_features: int) -> sparse.csc_array:
    """Return a row for each factor, with these values on its levels: the last features."""
    widths = _widths(levels)
    places = np.repeat(np.arange(len(widths)), widths), np.arange(-values.size, 0) + n_features
    return sparse.csc_array((values, places), shape=(len(widths), n_features))
