from collections.abc import Iterator

from benchmark_sparse_glm.baselines.mcp import fireworks
from benchmark_sparse_glm.suite import Problem, Solution, SuiteSolver


class Solver(SuiteSolver):
    """Our working sets ranked by the score at 0, as in FireWorks, which has no public code."""

    name = "fireworks-like"
    problems = ("mcp",)
    sampling_strategy = "callback"

    def iterate(self, problem: Problem) -> Iterator[Solution]:
        iterates = fireworks(
            problem.X, problem.y, problem.alpha, problem.gamma, problem.fit_intercept
        )
        for coef, intercept in iterates:
            yield Solution(coef, intercept)

    def get_next(self, n_iter: int) -> int:
        """An iteration solves a whole subproblem, so few are needed and none is skipped."""
        return max(n_iter + 1, int(1.1 * n_iter))
