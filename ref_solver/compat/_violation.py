"""The optimality violation in the data's own units, which other packages' `tol` bounds."""

from typing import Any

import numpy as np

from ref_solver._typing import Floats, Indices
from ref_solver.penalties import Box, Groups, Penalty, SparseGroup


def _blocks(penalty: Any, coef: Floats) -> tuple[Any, Indices]:
    """Return the penalty on each block's norm, and the block of each entry of `coef`."""
    scalar = penalty if isinstance(penalty, Penalty) else penalty.penalty
    blocks = np.arange(coef.size if scalar is penalty else len(coef))
    if isinstance(penalty, Groups):
        order, sizes = penalty.partition(len(coef))
        blocks[order] = np.arange(sizes.size).repeat(sizes)
    return scalar, blocks.repeat(coef.size // blocks.size)


def penalty_value(penalty: Any, coef: Floats) -> float:
    """Return the value of a penalty that acts on each entry, or on each block's norm."""
    scalar, blocks = _blocks(penalty, coef)
    lower, upper = scalar.interval
    if coef.min() < lower or coef.max() > upper:
        return np.inf
    sizes = coef.ravel() if scalar is penalty else np.sqrt(np.bincount(blocks, coef.ravel() ** 2))
    used, parameters = np.flatnonzero(sizes), scalar.parameters
    weights = np.ones(sizes.size) if scalar.weights is None else np.array(scalar.weights)
    return float(weights[used] @ [scalar.value(x, *parameters) for x in sizes[used].tolist()])


def largest_violation(penalty: Any, coef: Floats, gradient: Floats) -> float:
    """Return the largest distance from a block's negative gradient to its subdifferential."""
    if isinstance(penalty, Box):
        return box_violation(coef.T, gradient.T, penalty.lower, penalty.upper)
    scalar, blocks = _blocks(penalty, coef)
    coef, gradient = coef.ravel(), gradient.ravel()

    norms = np.sqrt(np.bincount(blocks, coef**2))
    active, parameters = norms > 0, scalar.parameters
    slopes = np.full(norms.size, float(scalar.slope(0.0, 1.0, *parameters)))
    slopes[active] = [scalar.slope(norm, 1.0, *parameters) for norm in norms[active].tolist()]
    if scalar.weights is not None:
        weights = np.array(scalar.weights)
        weights = weights.repeat(norms.size // weights.size)
        slopes = np.where(weights > 0, slopes, 0.0) * weights
    if isinstance(scalar, SparseGroup):  # take out its l1 term, entry by entry
        l1, slopes = (slopes * scalar.l1_ratio)[blocks], slopes * (1 - scalar.l1_ratio)
        gradient = gradient + np.where(coef == 0, -gradient.clip(-l1, l1), np.copysign(l1, coef))

    rest = gradient + coef * (np.where(active, slopes, 0.0) / np.where(active, norms, 1.0))[blocks]
    if scalar.positive:
        rest = np.where(coef > 0, rest, np.minimum(rest, 0.0))
    distances = np.sqrt(np.bincount(blocks, rest**2)) - np.where(active, 0.0, slopes)
    return float(distances.max(initial=0.0))


def box_violation(x: Floats, gradient: Floats, lower: Any, upper: Any) -> float:
    """Return the largest entry of the projected gradient."""
    down, up = np.where(x > lower, gradient, 0.0), np.where(x < upper, -gradient, 0.0)
    return float(max(down.max(), up.max(), 0.0))
