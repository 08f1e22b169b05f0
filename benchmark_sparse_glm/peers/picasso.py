"""picasso, through pycasso."""

from scipy import sparse

from benchmark_sparse_glm.peers.common import (
    STEPS_PER_DECADE,
    UNLIMITED,
    descending_alphas,
    from_path,
)
from benchmark_sparse_glm.suite import Problem, Solution, SuiteSolver

# Ten times its default. Its logistic solver spins up to the limit when prec is below rounding.
MAX_LOGISTIC_ITER = 10_000


class Picasso(SuiteSolver):
    name = "picasso"
    packages = ("pycasso",)
    problems = ("lasso", "mcp", "scad", "logistic", "lasso_path")
    row_major = problems

    def unsupported(self, problem: Problem) -> str | None:
        return "picasso needs dense data" if sparse.issparse(problem.X) else None

    def fit(self, problem: Problem, tol: float) -> Solution:
        import pycasso

        alphas = descending_alphas(problem, STEPS_PER_DECADE)
        penalty = {} if problem.convex else {"penalty": problem.name, "gamma": problem.gamma}
        solver = pycasso.Solver(
            problem.X,
            problem.y,
            lambdas=alphas,
            family="binomial" if problem.classification else "gaussian",
            useintercept=problem.fit_intercept,
            standardize=False,
            prec=tol if problem.classification else tol**2,  # a gradient, or a squared step
            max_ite=MAX_LOGISTIC_ITER if problem.classification else UNLIMITED,
            **penalty,
        )
        try:
            solver.train()
        except pycasso.core.PycassoError:  # it could not meet prec; the judge will say so
            return Solution(problem.zeros())
        return from_path(problem, solver.result["beta"], solver.result["intercept"], len(alphas))
