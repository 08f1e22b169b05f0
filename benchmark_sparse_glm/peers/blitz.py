"""Blitz, the C++ original."""

import os
from typing import Any

import numpy as np

from benchmark_sparse_glm.peers.child import Child
from benchmark_sparse_glm.peers.common import descending_alphas, from_path, with_paths
from benchmark_sparse_glm.suite import Problem, Solution, SuiteSolver
from benchmark_sparse_glm.suite.solver import WARM_UP_TOL
from benchmark_sparse_glm.suite.warm_up import miniature

# Each fit leaks about 72 bytes per feature, and the library has no call that frees them. So wide
# problems are solved in a child process. On narrower ones, waking it would show in the time.
WIDE = 10_000
# The child is replaced, outside the timing, once its fits add up to this many features: 72 MB.
FEATURES_PER_CHILD = 1_000_000


class Blitz(SuiteSolver):
    name = "blitz"
    packages = ("blitzl1",)
    problems = with_paths("lasso", "logistic")
    _child: Child | None = None

    def set_objective(self, problem: Problem) -> None:
        self._child = None
        super().set_objective(problem)
        if problem.X.shape[1] > WIDE and hasattr(os, "fork"):
            self._replace_child()

    def fit(self, problem: Problem, tol: float) -> Solution:
        if self._child is None:
            return from_path(problem, **_solve(problem, tol))
        self._child.fit(tol)
        return Solution(None)

    def finish(self, problem: Problem, solution: Solution) -> Solution:
        if self._child is not None and solution.coef is None:
            self.solution = solution = from_path(problem, **self._child.answer())
            self._leaked += problem.X.shape[1]
            if self._leaked >= FEATURES_PER_CHILD:
                self._replace_child()
        return solution

    def release(self) -> None:
        super().release()
        self._child = None

    def _replace_child(self) -> None:
        self._child, self._leaked = None, 0
        problem, small = self.problem, miniature(self.problem)
        child = Child.fork(lambda tol, warm=False: _solve(small if warm else problem, tol))
        child.load(warm=True)  # a new process pays for each page that it first writes
        child.fit(WARM_UP_TOL)
        child.load()
        self._child = child


def _solve(problem: Problem, tol: float) -> dict[str, np.ndarray]:
    import blitzl1

    blitzl1._blitzl1.data_as = _data_as
    blitzl1.set_tolerance(tol)
    blitzl1.set_use_intercept(problem.fit_intercept)
    kind = blitzl1.LogRegProblem if problem.classification else blitzl1.LassoProblem
    posed, alphas = kind(problem.X, problem.y), descending_alphas(problem, 0)
    coefs, intercepts = np.zeros((len(alphas), problem.X.shape[1])), np.zeros(len(alphas))
    for index, alpha in enumerate(alphas):
        if index:
            coefs[index] = coefs[index - 1]
        # Its loss is a sum, and it solves in place from the start that it is given.
        result = posed.solve(len(problem.y) * alpha, coefs[index], intercepts[index - 1])
        intercepts[index] = result.intercept
    return {"coefs": coefs, "intercepts": intercepts}


def _data_as(array: np.ndarray, pointer: Any) -> tuple[np.ndarray, Any]:
    """Replaces Blitz's helper, which casts to the pointer's type: NumPy 2 refuses that."""
    array = array.astype(pointer._type_, copy=False)
    return array, array.ctypes.data_as(pointer)
