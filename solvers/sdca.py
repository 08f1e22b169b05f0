from collections.abc import Iterator

from benchmark_sparse_glm.baselines.svm import sdca
from benchmark_sparse_glm.suite import Problem, Solution, SuiteSolver


class Solver(SuiteSolver):
    """Our implementation of stochastic dual coordinate ascent, the method of `lightning`."""

    name = "sdca"
    problems = ("svm",)
    sampling_strategy = "callback"

    def iterate(self, problem: Problem) -> Iterator[Solution]:
        for dual in sdca(problem.X, problem.y, problem.C):
            yield Solution(None, dual_coef=dual)
