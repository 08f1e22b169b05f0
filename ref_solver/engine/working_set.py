"""Which units the inner solver gets."""

import numpy as np

from ref_solver import _tune as T
from ref_solver._typing import Floats, Indices, Mask
from ref_solver.strategy import Strategy

# The paper leaves the first size open; its package starts from 10.
_PAPER_FIRST = 10


def choose(scores: Floats, support: Mask, previous: int, strategy: Strategy) -> Indices:
    """Return sorted positions: the generalised support, then the largest scores."""
    if not strategy.working_set:
        return np.arange(scores.size)
    held = int(np.count_nonzero(support))
    if strategy.tuned:
        size = max(T.first, int(T.grow * held))
        if not T.near:
            wanted = support | (scores > 0)
            if np.count_nonzero(wanted) <= size:
                return np.flatnonzero(wanted)
    else:
        size = max(_PAPER_FIRST, previous, 2 * held)
    if size >= scores.size:
        return np.arange(scores.size)
    candidates = (
        np.flatnonzero(support | (scores > 0))
        if strategy.tuned and not T.near
        else np.arange(scores.size)
    )
    ranks = np.where(support[candidates], np.inf, scores[candidates])
    return np.sort(candidates[np.argpartition(ranks, -size)[-size:]])
