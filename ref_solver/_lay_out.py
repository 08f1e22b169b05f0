"""Lay a user's penalty out over the features, in the simplest form that the engine can take."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ref_solver._typing import Floats, Indices
from ref_solver.engine.penalty.layout import BlockPenalty, Layout
from ref_solver.penalties import L1, L1L2, MCP, SCAD, Box, Groups, Penalty, Rows, SparseGroup


class LaidOut(NamedTuple):
    """`order` is the user's number for each of the solver's features, if they differ.

    It makes groups consecutive, and leaves out the features of infinite weight. The engine needs
    a feature, so if all are excluded, one stays as a `placeholder`: its column must be zeroed.
    """

    penalty: BlockPenalty
    order: Indices | None
    placeholder: bool = False


def lay_out(penalty: Any, n_features: int, output_shape: tuple[int, ...]) -> LaidOut:
    """Check the penalty against the problem's shape, and return it over blocks."""
    if not isinstance(penalty, Penalty | Rows | Groups):
        raise ValueError(f"penalty must be a penalty such as L1(0.1), got {penalty!r}.")
    if isinstance(penalty, Rows) and not output_shape:
        raise ValueError("Rows needs a datafit with several outputs: use the penalty itself.")
    n_tasks, lifted = math.prod(output_shape), not isinstance(penalty, Penalty)
    scalar = _simplest(penalty if isinstance(penalty, Penalty) else penalty.penalty)
    width = n_tasks if lifted else 1
    order, sizes = penalty.partition(n_features) if isinstance(penalty, Groups) else (None, None)
    count = n_features if sizes is None else sizes.size
    weights, limits, placeholder = None, None, False
    if scalar.weights is not None:
        weights = _one_each(
            "weights", scalar.weights, count, "feature" if sizes is None else "group"
        )
        scalar, kept = replace(scalar, weights=None), np.isfinite(weights)
        if placeholder := not kept.any():
            kept[0], weights[0] = True, 1.0
        if not kept.all():
            features = np.flatnonzero(kept if sizes is None else kept.repeat(sizes))
            order = features if order is None else order[features]
            weights, sizes = weights[kept], None if sizes is None else sizes[kept]
        count, weights = weights.size, weights.repeat(n_tasks // width)
    if isinstance(scalar, Box) and scalar._per_feature:
        ends = np.column_stack(np.broadcast_arrays(scalar.lower, scalar.upper))
        ends, scalar = _one_each("Box's bounds", ends, count, "feature"), Box(*scalar.interval)
        limits = None if (ends == ends[0]).all() else ends.repeat(n_tasks, axis=0)
    bounds = None if sizes is None else np.concatenate([[0], sizes.cumsum() * n_tasks])
    layout = Layout(count * n_tasks // width, n_tasks, width, bounds, weights, limits)
    return LaidOut(BlockPenalty(scalar, layout), order, placeholder)


def _simplest(scalar: Any) -> Any:
    """Return `L1` or `L1L2` for a penalty that equals it, for the same gap and shortcuts."""
    kind = type(scalar)
    if kind in (MCP, SCAD) and (scalar.gamma == math.inf or scalar.l1_ratio == 0):
        ratio = scalar.l1_ratio
    elif kind is SparseGroup and scalar.l1_ratio == 0:
        ratio = 1
    else:
        return scalar
    modifiers = {"weights": scalar.weights, "positive": scalar.positive}
    return L1(scalar.alpha, **modifiers) if ratio == 1 else L1L2(scalar.alpha, ratio, **modifiers)


def _one_each(name: str, values: Any, count: int, unit: str) -> Floats:
    if len(values) != count:
        raise ValueError(
            f"{name} must have one entry per {unit}, {count} in all, got {len(values)}."
        )
    return np.array(values, dtype=np.float64)
