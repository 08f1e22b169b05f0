"""Start each alpha of a path on the line through the last two solutions.

A Lasso's path is piecewise linear in alpha, and other convex ones are piecewise smooth. The move
is made on the first working set of the new alpha, so it costs no pass over X.
"""

import math
from typing import NamedTuple

import numpy as np

from ref_solver._typing import Floats
from ref_solver.engine.newton.line_search import search
from ref_solver.engine.newton.newton import rescored
from ref_solver.engine.penalty.blocks import Blocks
from ref_solver.engine.problem.point import Point
from ref_solver.engine.problem.problem import Problem
from ref_solver.engine.problem.working_set import InnerSolver, WorkingSet

# The line is followed for at most this many times the distance between its two points.
_FURTHEST = 2.0
# On a set with fewer matrix entries, the Python around the move costs more than it saves.
_LEAST_ENTRIES = 20_000


class Line(NamedTuple):
    """The solution before the last, and the alphas of the two."""

    before: Point
    alphas: tuple[float, float]


def ahead(blocks: Blocks, before: Floats, last: Floats, ratio: float) -> Floats:
    """Repeat this share of the last change. A block stops at zero, and at its bounds."""
    target = last + ratio * (last - before)
    kept = np.add.reduceat(target * last, blocks.bounds[:-1]) > 0
    return (target * kept.repeat(np.diff(blocks.bounds))).clip(blocks.g.lower, blocks.g.upper)


class Extrapolation:
    """The shortcut. It learns each solution from the start of the next alpha."""

    def __init__(self, problem: Problem, inner: InnerSolver) -> None:
        self.problem, self.inner = problem, inner
        self._alpha: float | None = None
        self._earlier: tuple[float, Point] | None = None

    def price(self, ws: WorkingSet) -> float:
        return 0.0 if ws.penalty.convex and ws.penalty.alpha != self._alpha else math.inf

    def attempt(self, ws: WorkingSet) -> Point | None:
        alpha, last, earlier, point = ws.penalty.alpha, self._alpha, self._earlier, ws.point
        self._alpha, self._earlier = alpha, None if last is None else (last, point)
        if alpha is None or last is None or earlier is None:
            return None
        ratio, blocks = (alpha - last) / (last - earlier[0]), ws.subset.blocks
        size = self.problem.design.select(ws.subset.features).n_entries
        if not 0 < ratio <= _FURTHEST or size < _LEAST_ENTRIES:
            return None
        before = earlier[1].on(point.entries)
        target = ahead(blocks, before.coef, point.coef, ratio)
        shift = ratio * (point.intercept - before.intercept)
        moved, length = search(self.problem, blocks, point, target, shift, 1)
        return self.inner(rescored(self.problem, ws, moved)) if length else None
