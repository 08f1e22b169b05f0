"""A penalty laid out over one problem's coefficients.

An *entry* is a position in the flat coefficients: task `e % n_tasks` of feature `e // n_tasks`.
A *block* is a run of entries that the penalty takes together: one entry, a row or a group.
"""

import math
import numbers
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ref_solver._typing import Floats, Indices
from ref_solver.engine.penalty.blocks import NO_LIMITS, Blocks
from ref_solver.engine.penalty.prox import block_distance, block_prox
from ref_solver.engine.penalty.scalar import Scalar, compile_penalty, describe
from ref_solver.penalties import Penalty
from ref_solver.penalties.base import MAX_PARAMETERS

NONE: Indices = np.empty(0, dtype=np.int64)
# A penalty with alpha = 0 counts as absent if it is zero at all of these sizes.
_PROBES = [sign * 10.0**power for sign in (-1, 1) for power in range(-15, 16)]


class Subset(NamedTuple):
    """Some blocks, in order. If they are not whole rows, `local` places their entries in rows."""

    ids: Indices
    blocks: Blocks
    entries: Indices
    features: Indices
    local: Indices

    def from_rows(self, rows: Floats) -> Floats:
        """Return the entries of an array of shape (n_features, n_tasks)."""
        return rows.take(self.local) if self.local.size else rows.ravel()

    def inverse_weights(self) -> Floats:
        """Return one over each entry's block's weight."""
        weights, bounds = self.blocks.weights, self.blocks.bounds
        return 1 / (
            weights if weights.size == self.entries.size else weights.repeat(np.diff(bounds))
        )


@dataclass(frozen=True)
class Layout:
    """Blocks are runs of `width` entries, or else lie between `bounds`. No weights are ones.

    `limits` is as in `Blocks`.
    """

    n_blocks: int
    n_tasks: int
    width: int
    bounds: Indices | None
    weights: Floats | None
    limits: Floats | None = None

    @property
    def is_plain(self) -> bool:
        """Whether each block is one entry."""
        return self.width == 1 and self.bounds is None

    def size_of(self, ids: Indices | None) -> int:
        """Return the number of entries in these blocks, or in all."""
        if self.bounds is None:
            return self.width * (self.n_blocks if ids is None else ids.size)
        return int(
            self.bounds[-1] if ids is None else (self.bounds[ids + 1] - self.bounds[ids]).sum()
        )

    def block_of(self, entries: Indices) -> Indices:
        if self.bounds is None:
            return entries if self.width == 1 else entries // self.width
        return self.bounds.searchsorted(entries, side="right") - 1


def spans(bounds: Indices, ids: Indices) -> Indices:
    """Return the positions from bounds[b] up to bounds[b + 1], for each b in `ids`."""
    if bounds[-1] == bounds.size - 1:
        return ids
    sizes = bounds[ids + 1] - bounds[ids]
    jumps = np.repeat(bounds[ids] - (sizes.cumsum() - sizes), sizes)
    return jumps + np.arange(jumps.size)


class BlockPenalty:
    """A scalar penalty on each block of a layout. It never changes: `at` makes another."""

    def __init__(self, scalar: Penalty, layout: Layout) -> None:
        self.scalar, self.layout, self.weights = scalar, layout, layout.weights
        g, parameters = compile_penalty(scalar), scalar.parameters
        ends = [scalar.slope(side * math.inf, side, *parameters) for side in (-1.0, 1.0)]
        self.alpha: float | None = getattr(scalar, "alpha", None)
        absent = ends == [0, 0] and g.concavity == 0 and layout.limits is None
        if self.alpha == 0 and not absent:  # the rest of a penalty may not depend on alpha
            numbers = [np.float64(parameter) for parameter in parameters]
            absent = not any(abs(scalar.value(x, *numbers)) > 0 for x in _PROBES)
        if absent:
            g, self.weights = g._replace(concavity=0.0), np.zeros(layout.n_blocks)
        if not layout.is_plain:
            g = g._replace(block_prox=block_prox.address, block_distance=block_distance.address)
        self.g, self.convex = g, g.concavity == 0
        self.unpenalised = NONE if self.weights is None else np.flatnonzero(self.weights == 0)
        #: Zero is critical for a block while its gradient is below `weight * threshold`.
        self.threshold = 0.0
        if g.lower <= 0 <= g.upper and scalar.value(0.0, *parameters) == 0:
            self.threshold = max(min(-g.left, g.right), 0.0)
        #: Whether g stops growing, on a side that has no bound.
        self.levels_off = 0 in ends or layout.limits is not None
        #: Whether the gap shrinks as the square of the violation, rather than in proportion.
        self.strongly_convex = ends == [-math.inf, math.inf] and math.isinf(g.upper - g.lower)
        #: Whether scaling a dual point is enough to make it feasible.
        self.has_dual = self.convex and g.conjugate != 0 and (absent or ends[0] < 0 < ends[1])

    @property
    def strength(self) -> float:
        """Alpha, or C for the SVM's box. NaN if there is none."""
        value = getattr(self.scalar, self.scalar.strength, None)
        return float(value) if isinstance(value, numbers.Real) else math.nan

    @property
    def row(self) -> Floats:
        """As in `table`."""
        g = self.g
        return np.array([*g.parameters, g.lower, g.upper, g.left, g.right, g.concavity])

    def _scalar_at(self, strength: float) -> Penalty:
        change: Any = {self.scalar.strength: strength}
        return replace(self.scalar, **change)

    def at(self, strength: float) -> "BlockPenalty":
        """Return the penalty at another strength."""
        return BlockPenalty(self._scalar_at(strength), self.layout)

    def table(self, strengths: Floats) -> Floats:
        """Return a row for each strength, from which kernels make its scalar.

        Most penalties' numbers are constant or in proportion to it, as three rows will show.
        """
        if strengths.size > 3 and strengths.all():
            some = strengths[[0, strengths.size // 2, -1]]
            rows = self.table(some)
            constant, factors = (rows == rows[0]).all(axis=0), rows / some[:, None]
            if (
                constant | (abs(factors - factors[0]) <= 3e-16 * abs(factors[0])).all(axis=0)
            ).all():
                return np.where(constant, rows[0], factors[0] * strengths[:, None])
        return np.array(
            [describe(self._scalar_at(x)) if x else self.at(x).row for x in strengths.tolist()]
        )

    def blocks_at(self, blocks: Blocks, row: Floats) -> Blocks:
        """Return the blocks under one row of a `table`."""
        numbers, g = row.tolist(), blocks.g
        own = tuple(numbers[:MAX_PARAMETERS]), *numbers[MAX_PARAMETERS:]
        return blocks._replace(g=Scalar._make((*g[:4], *own, *g[-4:])))

    def on_entries(self, entries: Indices) -> Subset:
        """Return these sorted entries, each as an unpenalised block."""
        n_tasks, features, local = self.layout.n_tasks, entries, NONE
        if n_tasks > 1:
            features, rows = distinct(entries // n_tasks)
            local = rows * n_tasks + entries % n_tasks
        blocks = Blocks(self.g, np.zeros(entries.size), np.arange(entries.size + 1))
        return Subset(entries, blocks, entries, features, local)

    def subset(self, ids: Indices | None = None) -> Subset:
        """Return the blocks with these sorted numbers, or all of them."""
        layout, n_tasks = self.layout, self.layout.n_tasks
        ids = np.arange(layout.n_blocks) if ids is None else ids
        if layout.bounds is None:
            entries = widen(ids, layout.width)
            bounds = np.arange(0, entries.size + 1, layout.width)
        else:
            entries = spans(layout.bounds, ids)
            bounds = np.concatenate([[0], (layout.bounds[ids + 1] - layout.bounds[ids]).cumsum()])
        features, local = entries if n_tasks == 1 else entries[::n_tasks] // n_tasks, NONE
        if layout.width < n_tasks:
            features, rows = distinct(entries // n_tasks)
            local = rows * n_tasks + entries % n_tasks
        weights = np.ones(ids.size) if self.weights is None else self.weights[ids]
        limits = NO_LIMITS if layout.limits is None else layout.limits[ids]
        return Subset(ids, Blocks(self.g, weights, bounds, limits), entries, features, local)


def thresholds(table: Floats) -> Floats:
    """Return the `threshold` for each row of a table, for a penalty that has one."""
    return np.minimum(-table[:, -3], table[:, -2])


def union(count: int, *parts: Indices) -> Indices:
    """Return, sorted, the numbers below `count` that are in any part."""
    present = np.zeros(count, dtype=bool)
    for part in parts:
        present[part] = True
    return present.nonzero()[0]


def distinct(values: Indices) -> tuple[Indices, Indices]:
    """Return each of some sorted values once, and where each is among those."""
    new = np.empty(values.size, dtype=bool)
    new[:1], new[1:] = True, values[1:] != values[:-1]
    return values[new], new.cumsum() - 1


def widen(ids: Indices, width: int) -> Indices:
    """Return the positions in runs of this width with these numbers."""
    return ids if width == 1 else (ids[:, None] * width + np.arange(width)).ravel()
