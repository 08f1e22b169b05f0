"""`ref_solver` in benchopt's public Lasso benchmark (benchopt/benchmark_lasso on GitHub).

Copy this file into that benchmark's solvers/ folder, and run `benchopt run . -s ref-solver`.
"""

import warnings

import numpy as np
from benchopt import BaseSolver
from benchopt.stopping_criterion import SufficientProgressCriterion
from scipy.sparse.linalg import LinearOperator

import ref_solver
from ref_solver.datafits import Quadratic
from ref_solver.penalties import L1


class Solver(BaseSolver):
    """Working sets and Anderson acceleration, from benchmark-sparse-glm."""

    name = "ref-solver"
    # One fit can meet several tolerances at once, so a short plateau is not the end.
    stopping_criterion = SufficientProgressCriterion(patience=10, strategy="tolerance")

    def skip(self, X, y, lmbd, fit_intercept):
        if isinstance(X, LinearOperator):
            return True, "ref-solver needs the entries of X"
        return False, None

    def set_objective(self, X, y, lmbd, fit_intercept):
        self.X, self.y, self.fit_intercept = X, y, fit_intercept
        self.penalty = L1(lmbd / len(y))  # the benchmark sums the loss, and we average it
        self.run(1e-8)  # to compile; nothing from this run is reused

    def run(self, tol):
        options = {"fit_intercept": self.fit_intercept, "tol": min(tol, 1.0), "max_iter": 1000}
        with warnings.catch_warnings(action="ignore"):  # the benchmark reports how close it got
            self.result = ref_solver.solve(self.X, self.y, Quadratic(), self.penalty, **options)

    def get_next(self, tol):
        return max(min(tol, 1.0) / 10**0.5, 1e-15)

    def get_result(self):
        coef = self.result.coef
        return {"beta": np.append(coef, self.result.intercept) if self.fit_intercept else coef}
