from collections.abc import Iterator

from benchmark_sparse_glm.baselines.mcp import reweighted_l1
from benchmark_sparse_glm.suite import Problem, Solution, SuiteSolver


class Solver(SuiteSolver):
    """Our implementation of iteratively reweighted l1, with zero weights allowed."""

    name = "reweighted-l1"
    problems = ("mcp",)
    sampling_strategy = "callback"

    def iterate(self, problem: Problem) -> Iterator[Solution]:
        iterates = reweighted_l1(
            problem.X, problem.y, problem.alpha, problem.gamma, problem.fit_intercept
        )
        for coef, intercept in iterates:
            yield Solution(coef, intercept)
