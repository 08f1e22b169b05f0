from collections.abc import Iterator

from benchmark_sparse_glm.baselines.fista import fista
from benchmark_sparse_glm.baselines.losses import Logistic, Squares
from benchmark_sparse_glm.suite import Problem, Solution, SuiteSolver


class Solver(SuiteSolver):
    """Our implementation of FISTA, with restarts, backtracking and diagonal scaling."""

    name = "fista"
    problems = ("lasso", "enet", "logistic")
    sampling_strategy = "callback"

    def iterate(self, problem: Problem) -> Iterator[Solution]:
        loss = (Logistic if problem.classification else Squares)(problem.y)
        iterates = fista(problem.X, loss, problem.alpha, problem.l1_ratio, problem.fit_intercept)
        for coef, intercept in iterates:
            yield Solution(coef, intercept)
