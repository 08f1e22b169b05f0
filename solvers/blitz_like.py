from collections.abc import Iterator

from benchmark_sparse_glm.baselines.blitz import blitz
from benchmark_sparse_glm.baselines.losses import Logistic, Squares
from benchmark_sparse_glm.suite import Problem, Solution, SuiteSolver


class Solver(SuiteSolver):
    """Our implementation of Blitz's method, with gap-safe screening. The original is `blitz`."""

    name = "blitz-like"
    problems = ("lasso", "logistic")
    sampling_strategy = "callback"

    def iterate(self, problem: Problem) -> Iterator[Solution]:
        loss = (Logistic if problem.classification else Squares)(problem.y)
        iterates = blitz(problem.X, loss, problem.alpha, problem.fit_intercept)
        for coef, intercept in iterates:
            yield Solution(coef, intercept)

    def get_next(self, n_iter: int) -> int:
        """An iteration solves a whole subproblem, so few are needed and none is skipped."""
        return max(n_iter + 1, int(1.1 * n_iter))
