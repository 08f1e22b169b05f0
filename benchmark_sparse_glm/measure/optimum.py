"""The optimum that suboptimality is measured against. Only the judge's bounds vouch for it."""

import math
from typing import Any

import numpy as np

from benchmark_sparse_glm.measure.search import TARGET, Run
from benchmark_sparse_glm.suite import Problem

# Tolerances, or else iterations, with which a solver is asked for a solution that pins it down.
LADDERS = {"tolerance": (1e-4, 1e-8, 1e-11, 1e-14), "run_once": (1,)}
ITERATIONS = (10, 100, 1000, 10_000, 100_000)
# With the bounds this close, a solver is asked for at most 1% more than the target says.
CERTIFIED = TARGET / 100
# A cross-validation may choose any alpha whose held-out loss is within this share of the least.
# That is far below the loss's standard error, and above what a gap of CERTIFIED leaves open.
CHOICE_MARGIN = 1e-3
REFERENCE_TOL = 1e-10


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


class Choice:
    """A cross-validation's held-out losses and optima, from paths that the judge has checked."""

    def __init__(self, problem: Any, solver: Any) -> None:
        self.problem, self.losses, self.width = problem, np.zeros(problem.n_alphas), 0.0
        for fold in range(-1, problem.n_folds):
            path = problem.path_without(fold)
            path.prepare()  # for these samples' own scales
            path.alphas = problem.alphas
            found = solver.fit(path, REFERENCE_TOL)
            coefs = np.asarray(found.coef)
            values, lower = path.bounds(coefs, found.intercept)
            self.width = max(self.width, path.suboptimality(values, lower))
            if fold < 0:
                self.optima = lower if self.certified else values
            else:
                self.losses += (
                    problem.held_out_losses(fold, coefs, found.intercept) / problem.n_folds
                )

    @property
    def certified(self) -> bool:
        return self.width <= CERTIFIED

    def index(self, run: Run) -> int:
        return int(np.abs(np.log(self.problem.alphas / run.alpha)).argmin())

    def suboptimality(self, run: Run) -> float:
        """The refit's, or the choice's excess loss if that is further from its own target."""
        if run.values is None or run.alpha is None:
            return math.inf
        if not math.isclose(run.alpha, self.problem.alphas[k := self.index(run)], rel_tol=1e-6):
            return math.inf  # another grid
        excess = (self.losses[k] / self.losses.min() - 1) * TARGET / CHOICE_MARGIN
        return max(float(excess), self.problem.suboptimality(run.values, self.optima[k]))
