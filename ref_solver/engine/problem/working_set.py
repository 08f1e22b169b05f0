"""What the outer loop asks of an inner solver."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ref_solver._typing import Floats
from ref_solver.engine.penalty.layout import BlockPenalty, Subset
from ref_solver.engine.problem.point import Point


class Line(NamedTuple):
    """The solution before the last, and the strengths of the two."""

    before: Point
    strengths: tuple[float, float]


class Course(NamedTuple):
    """Strengths to solve for in turn, with their `table` and the violations to reach.

    The first `n_stages` only lead to the others. With a `line`, the start is the last solution.
    `by_weight` and `jumps` are as in `Scores`, and `direct` asks for the active set.
    """

    strengths: Floats
    table: Floats
    goals: Floats
    n_stages: int
    line: Line | None
    by_weight: bool
    jumps: bool
    direct: bool = False


class WorkingSet(NamedTuple):
    """Improve `point`, which shows the entries of `subset`, until no score is above `goal`.

    `neg_grad`, `scale`, `violation` and `overshoot` are as in `Scores`. `digits` stops nothing:
    it forecasts the accuracy still to be gained on about this set, to price shortcuts by.
    """

    penalty: BlockPenalty
    subset: Subset
    point: Point
    neg_grad: Any
    scale: Any
    violation: float
    overshoot: float
    goal: float
    digits: float
    tol: float = 0.0
    #: A set that was chosen for several strengths, or for the active set, has no `neg_grad` yet.
    course: Any = None


InnerSolver = Callable[[WorkingSet], Point]
