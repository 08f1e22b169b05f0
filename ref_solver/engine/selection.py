"""Some units of a problem, gathered for scoring or descent."""

from functools import cached_property

from ref_solver._typing import Indices
from ref_solver.design.matrix import Columns
from ref_solver.engine.problem import Problem
from ref_solver.engine.regulariser import Regulariser


class Selection:
    """Some units, with their features, columns and penalty terms."""

    def __init__(self, problem: Problem, regulariser: Regulariser, units: Indices) -> None:
        self.problem, self.units = problem, units
        self.features = regulariser.features(units)
        self.terms = regulariser.terms(units)

    @cached_property
    def columns(self) -> Columns:
        return self.problem.design.select(self.features)
