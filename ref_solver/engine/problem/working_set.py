"""What the outer loop asks of an inner solver."""

from collections.abc import Callable
from typing import NamedTuple

from ref_solver._typing import Floats
from ref_solver.engine.penalty.layout import BlockPenalty, Subset
from ref_solver.engine.problem.point import Point


class WorkingSet(NamedTuple):
    """Improve `point`, which shows the entries of `subset`, until no score is above `goal`.

    `neg_grad`, `scale`, `violation` and `overshoot` are as in `Scores`. `digits` stops nothing:
    it forecasts the accuracy still to be gained on about this set, to price shortcuts by.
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
    #: For a shortcut that solves the whole problem: the bound on its certificate.
    tol: float = 0.0


InnerSolver = Callable[[WorkingSet], Point]
