import math
from collections.abc import Iterator

from benchmark_sparse_glm.baselines import cd
from benchmark_sparse_glm.suite import Problem, Solution, SuiteSolver


class Solver(SuiteSolver):
    """Plain cyclic coordinate descent, compiled, with no working set and no acceleration."""

    name = "cd"
    problems = ("lasso", "enet", "mcp", "svm")
    sampling_strategy = "callback"

    def iterate(self, problem: Problem) -> Iterator[Solution]:
        X, y = problem.X, problem.y
        if problem.name == "svm":
            return (Solution(coef, dual_coef=dual) for coef, dual in cd.svm_dual(X, y, problem.C))
        l1, l2 = problem.alpha * problem.l1_ratio, problem.alpha * (1 - problem.l1_ratio)
        gamma = math.inf if problem.convex else problem.gamma
        iterates = cd.least_squares(X, y, l1, l2, gamma, problem.fit_intercept)
        return (Solution(coef, intercept) for coef, intercept in iterates)
