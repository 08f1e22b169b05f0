"""Blitz, the C++ original."""

from typing import Any

import numpy as np

from benchmark_sparse_glm.suite import Problem, Solution, SuiteSolver


class Blitz(SuiteSolver):
    name = "blitz"
    packages = ("blitzl1",)
    problems = ("lasso", "logistic")

    def fit(self, problem: Problem, tol: float) -> Solution:
        import blitzl1

        blitzl1._blitzl1.data_as = _data_as
        blitzl1.set_tolerance(tol)
        blitzl1.set_use_intercept(problem.fit_intercept)
        kind = blitzl1.LogRegProblem if problem.classification else blitzl1.LassoProblem
        result = kind(problem.X, problem.y).solve(len(problem.y) * problem.alpha)  # a summed loss
        return Solution(result.x, result.intercept)


def _data_as(array: np.ndarray, pointer: Any) -> tuple[np.ndarray, Any]:
    """Replaces Blitz's helper, which casts to the pointer's type: NumPy 2 refuses that."""
    array = array.astype(pointer._type_, copy=False)
    return array, array.ctypes.data_as(pointer)
