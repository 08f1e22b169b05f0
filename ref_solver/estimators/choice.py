"""Choose alpha from the folds' scores."""

from typing import NamedTuple

import numpy as np

from ref_solver._typing import Floats
from ref_solver.estimators.sweep import Sweep

# Scores this close, relatively, are tied.
_ROUNDING = 1e-12


class Choice(NamedTuple):
    """A candidate, the index of its `relax`, and the index of each rule's alpha."""

    candidate: int
    share: int
    best: int
    within_error: int
    #: Whether the best score is below the empty model's.
    beaten: bool


def summarise(scores: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return the weighted mean over the folds, which are the last axis, and its standard error."""
    scores, weights = scores[..., weights > 0], weights[weights > 0] / weights.sum()
    with np.errstate(all="ignore"):
        means = (scores * weights).sum(axis=-1)
        return means, np.sqrt((scores - means[..., None]) ** 2 @ weights / (weights.size - 1))


def fold_weights(sweep: Sweep) -> Floats:
    """Return each test fold's total weight, or 0 for one on which the score is undefined."""
    task, totals = sweep.tasks[0], []
    for _, test in sweep.splits:
        weights = task.scoring_weight(test)
        if sweep.scoring.scorer is None and task.sample_weight is not None:
            weights = task.sample_weight[test]
        totals.append(test.size if weights is None else weights.sum())
    return np.where(np.isnan(sweep.scores).all(axis=(0, 1, 2)), 0.0, totals)


def choose(sweep: Sweep) -> Choice:
    """Ties go to the stronger penalty. The one-standard-error rule stays on the best one's path."""
    weights = fold_weights(sweep)
    means, errors = summarise(sweep.scores, weights)
    if not (weights.any() and np.isfinite(means).any()):
        raise ValueError("No alpha has a finite score on every fold. Change scoring or cv.")
    means[np.isnan(means)] = -np.inf
    finite = means.copy()
    for own, fits in zip(finite, sweep.paths, strict=True):
        own[:, np.flatnonzero(np.isinf(fits.certificates))] = -np.inf  # it has no minimiser
    means = finite if np.isfinite(finite).any() else means
    top = means.max() - _ROUNDING * abs(means.max())
    candidate, share, best = map(int, np.unravel_index(np.argmax(means >= top), means.shape))
    margin = np.nan_to_num(errors[candidate, share, best])
    within = int(np.argmax(means[candidate, share] >= top - margin))
    empty = -np.inf if sweep.empty is None else float(summarise(sweep.empty, weights)[0])
    return Choice(candidate, share, best, within, bool(means.max() < empty - 1e-9 * abs(empty)))
