"""picasso, through pycasso."""

from typing import Any

import numpy as np
from scipy import sparse

from benchmark_sparse_glm.peers.common import (
    STEPS_PER_DECADE,
    UNLIMITED,
    base,
    descending_alphas,
    from_path,
    is_cv,
    is_path,
    two_classes,
    with_paths,
)
from benchmark_sparse_glm.suite import Problem, Solution, SuiteSolver

# Ten times its default. Its Newton solver spins up to the limit when prec is below rounding.
MAX_NEWTON_ITER = 10_000
FAMILIES = {"logistic": "binomial", "poisson": "poisson", "multinomial": "multinomial"}


class Picasso(SuiteSolver):
    name = "picasso"
    packages = ("pycasso",)
    problems = (
        *with_paths("lasso", "logistic", "poisson", "multinomial"),
        *("mcp", "scad", "lasso_cv", "logistic_cv"),
    )
    row_major = problems

    def unsupported(self, problem: Problem) -> str | None:
        return "picasso needs dense data" if sparse.issparse(problem.X) else None

    def fit(self, problem: Problem, tol: float) -> Solution:
        import pycasso

        family = FAMILIES.get(base(problem), "gaussian")
        if family == "multinomial" and problem.y.max() == 1:  # it wants three classes or more
            family = "binomial"
        options = {"family": family, "useintercept": problem.fit_intercept, "standardize": False}
        if is_cv(problem):
            return _cross_validate(problem, pycasso.Solver(problem.X, problem.y, **options))
        if not problem.convex:
            options |= {"penalty": problem.name, "gamma": problem.gamma}
        options["prec"] = tol**2 if family == "gaussian" else tol  # a squared step, or a gradient
        options["max_ite"] = UNLIMITED if family == "gaussian" else MAX_NEWTON_ITER
        alphas = descending_alphas(problem, STEPS_PER_DECADE)
        try:
            solver = pycasso.Solver(problem.X, problem.y, lambdas=alphas, **options)
            solver.train()
            # It ends a path once the fit is nearly perfect, which leaves a larger alpha's answer.
            # No option prevents that, so go again, and leap to alpha from the point before.
            if not is_path(problem) and 1 < (count := len(solver.result["beta"])) < len(alphas):
                alphas = np.r_[alphas[: count - 1], alphas[-1]]
                solver = pycasso.Solver(problem.X, problem.y, lambdas=alphas, **options)
                solver.train()
        except pycasso.core.PycassoError:  # it could not meet prec; the judge will say so
            return Solution(problem.zeros())
        coefs, intercepts = solver.result["beta"], solver.result["intercept"]
        if family == "multinomial":
            coefs = coefs.transpose(0, 2, 1)
        elif base(problem) == "multinomial":
            coefs, intercepts = two_classes(coefs), two_classes(intercepts)
        return from_path(problem, coefs, intercepts)


def _cross_validate(problem: Problem, solver: Any) -> Solution:
    alpha = solver.cross_validate(foldid=problem.folds, type_measure="deviance")["lambda_min"]
    best = [np.abs(solver.lambdas - alpha).argmin()]
    coefs, intercepts = solver.result["beta"][best], solver.result["intercept"][best]
    return from_path(problem, coefs, intercepts)._replace(alpha=alpha)
