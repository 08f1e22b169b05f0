"""Columns and targets that floating point cannot fit as they are."""

from typing import Any

import numpy as np

from ref_solver._typing import Floats, Mask
from ref_solver.design.matrix import Design
from ref_solver.engine.penalty.layout import BlockPenalty
from ref_solver.engine.problem.problem import Problem

# A column that varies by less than this share of its size is constant but for rounding.
_DOUBLE, _SINGLE = 1e-14, 3e-7
# Rounding makes at most this many numbers of one.
_NEIGHBOURS = 3
# Products of four numbers of this size are still far from underflow.
_TINY = 1e-60


def rounded_constants(design: Design, dtype: Any, weights: Floats) -> Mask | None:
    """Return which columns of a centred design vary by rounding alone, if any does."""
    if design.shifts is None:
        return None
    far, found = np.flatnonzero(design.shifts), np.zeros(design.size, dtype=bool)
    squares, means = (moment[:, 0] for moment in design.select(far).moments(weights[None]))
    spreads = np.sqrt(np.maximum(squares - means**2, 0)) / abs(design.shifts[far])
    for k in np.flatnonzero((squares > 0) & (spreads <= _SINGLE) & (dtype.kind == "f")):
        values = design.select(far[[k]]).combine(np.ones((1, 1))) + design.shifts[far[k]]
        # Single precision may have been widened on the way, but whole numbers are exact.
        single = (values.astype(np.float32) == values).all() and (values % 1).any()
        neighbours = dtype == np.float32 and np.unique(values).size <= _NEIGHBOURS
        found[far[k]] = spreads[k] <= _DOUBLE or single or neighbours
    return found if found.any() else None


def refuse_tiny_target(residual: Floats, weights: Floats) -> None:
    """Raise if the squares of the null model's residual come near underflow."""
    if 0 < np.abs(residual / weights).max() < _TINY:
        raise ValueError(f"y varies by less than {_TINY:g}, so its squares underflow. Rescale it.")


def refuse_tiny_columns(design: Design) -> None:
    """Raise if the squares of a column that is not zero come near underflow."""
    suspects = design.select(np.flatnonzero(design.norms < _TINY))
    probe = np.random.default_rng(0).normal(size=(1, design.n_samples)) / _TINY
    if suspects.size and suspects.correlate(probe).any():
        raise ValueError(
            f"X has a column whose values are below {_TINY:g}, so their squares underflow. "
            "Rescale it."
        )


def refuse_tiny_entrants(problem: Problem, penalty: BlockPenalty) -> None:
    """Raise for such a column, unless the penalty is sure to hold it at zero."""
    least = 1.0 if penalty.weights is None else penalty.weights.min()
    if not penalty.threshold * least > _TINY * problem.null_scales[0]:
        refuse_tiny_columns(problem.design)
