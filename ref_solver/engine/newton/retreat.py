"""Halve a start that fits worse than the null model.

Far out, a loss is nearly linear or exponential, and Newton's steps are of little use.
"""

import math

from ref_solver.engine.newton.line_search import search
from ref_solver.engine.penalty.blocks import within
from ref_solver.engine.problem.point import Point
from ref_solver.engine.problem.problem import Problem
from ref_solver.engine.problem.working_set import WorkingSet

_MOST_HALVINGS = 60  # after which nothing of the start is left in double precision


class Retreat:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def price(self, ws: WorkingSet) -> float:
        null = self.problem.null.predictor.loss
        return 0.0 if ws.point.predictor.loss > null + abs(null) else math.inf

    def attempt(self, ws: WorkingSet) -> Point | None:
        point, null, blocks, length = ws.point, self.problem.null, ws.subset.blocks, 1.0
        for _ in range(_MOST_HALVINGS):
            if length and point.predictor.loss > null.predictor.loss:
                half = within(blocks, point.coef / 2)
                shift = (null.intercept - point.intercept) / 2
                point, length = search(self.problem, blocks, point, half, shift, 1)
        return point if point.predictor.loss < ws.point.predictor.loss / 2 else None
