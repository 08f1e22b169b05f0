from collections.abc import Iterator

from benchmark_sparse_glm.baselines.admm import admm
from benchmark_sparse_glm.suite import Problem, Solution, SuiteSolver


class Solver(SuiteSolver):
    """Our implementation of over-relaxed ADMM with a self-tuning penalty."""

    name = "admm"
    problems = ("lasso", "enet")
    sampling_strategy = "callback"

    def iterate(self, problem: Problem) -> Iterator[Solution]:
        iterates = admm(
            problem.X, problem.y, problem.alpha, problem.l1_ratio, problem.fit_intercept
        )
        for coef, intercept in iterates:
            yield Solution(coef, intercept)
