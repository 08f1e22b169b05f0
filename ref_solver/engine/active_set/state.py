"""What the active set's kernel keeps between its calls."""

from typing import Any, NamedTuple

import numpy as np

from ref_solver._by_reference import by_reference
from ref_solver._typing import Floats, Indices, Mask

#: Columns of the goals: the share of the solution's last change to add at the start, and the
#: violations to reach on penalised blocks, on others and on intercepts.
AHEAD, LIMIT, FREE_LIMIT, INTERCEPT_LIMIT = range(4)
#: Positions in `State.counts`: the row being solved, and its steps so far, or -1; the cost lost to
#: the Hessian's age; its damping; the sum of its curvature; a factor on each block's curvature;
#: how many blocks are near: members, or watched.
ROW, STEPS, LOST, DAMPING, TYPICAL, SHORTEN, N_NEAR = range(7)
#: Rows of `State.z`, of its `entries`, and of its `moves`. `intercepts` has DOWNHILL, which
#: is minus the gradient, and MOVE.
NOW, LAST, CHANGE, RESIDUAL = range(4)
DOWNHILL, BOUNDED, PROX, SCORE, DUE, SEEN = range(6)
OLD, MOVE, PACKED = range(3)


@by_reference
class State(NamedTuple):
    """`coefs` has a row for each solution, with its intercepts last, after two that are known.

    `z` holds the predictors of the last two, newest first, and scratch space; so do `entries`,
    for each candidate, and `moves`, for each member. `bound` is that on the loss's curvature.
    `reuse` is how many multiply-adds of a Hessian take as long as one of a step.
    `order` lists the near blocks, and then the far ones. The gradient of a far one is taken to
    `rise` by at most this many times the threshold's fall, so it is not read until it may be near,
    or until an alpha takes a second step.
    """

    coefs: Floats
    z: Floats
    entries: Floats
    is_member: Mask
    order: Indices
    listed: Indices
    moves: Floats
    intercepts: Floats
    counts: Floats
    quadratic: bool
    bound: float
    reuse: float
    rise: float
    minimise: Any


def new_counts() -> Floats:
    return np.zeros(7)
