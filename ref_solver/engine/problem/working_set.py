"""What the outer loop asks of an inner solver."""

from collections.abc import Callable
from typing import NamedTuple

from ref_solver._typing import Floats
from ref_solver.engine.penalty.layout import BlockPenalty, Subset
from ref_solver.engine.problem.point import Point


class WorkingSet(NamedTuple):
    """Improve `point`, which shows the entries of `subset`, until no score is above `goal`.

    `neg_grad`, `scale`, `violation` and `overshoot` are as in `Scores`. `digits` is how much
    accuracy is still to be gained on about this set, in this solve and those that follow.
    """

    penalty: BlockPenalty
    subset: Subset
    point: Point
    neg_grad: Floats
    scale: Floats
    violation: float
    overshoot: float
    goal: float
    digits: float


InnerSolver = Callable[[WorkingSet], Point]
