"""The optimum that suboptimality is measured against. Only the judge's bounds vouch for it."""

import math

import numpy as np

from benchmark_sparse_glm.measure.search import TARGET, Run
from benchmark_sparse_glm.suite import Problem

# Tolerances, or else iterations, with which a solver is asked for a solution that pins it down.
LADDERS = {"tolerance": (1e-4, 1e-8, 1e-11, 1e-14), "run_once": (1,)}
ITERATIONS = (10, 100, 1000, 10_000, 100_000)
# With the bounds this close, a solver is asked for at most 1% more than the target says.
CERTIFIED = TARGET / 100


class Optimum:
    """The least objective and the greatest lower bound that the judge has found, for each alpha."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.upper: np.ndarray | None = None
        self.lower: np.ndarray | None = None

    def add(self, run: Run) -> None:
        if run.values is not None:
            self.upper = run.values if self.upper is None else np.fmin(self.upper, run.values)
            self.lower = run.lower if self.lower is None else np.fmax(self.lower, run.lower)

    @property
    def width(self) -> float:
        """How far apart the bounds are, in the units of suboptimality."""
        if self.lower is None or not np.isfinite(self.lower).all():
            return math.inf
        width = float(self.problem.suboptimality(self.upper, self.lower))
        return math.inf if math.isnan(width) else max(width, 0.0)

    @property
    def certified(self) -> bool:
        return self.width <= CERTIFIED

    def suboptimality(self, run: Run) -> float:
        """Against the lower bound; or, if that is too loose, against the best objective found."""
        reference = self.lower if self.certified else self.upper
        if run.values is None or reference is None:
            return math.inf
        return float(self.problem.suboptimality(run.values, reference))
