import numpy as np
from scipy import sparse

from benchmark_sparse_glm.peers.common import (
    STEPS_PER_DECADE,
    UNLIMITED,
    Peer,
    descending_alphas,
    from_path,
    two_classes,
    with_paths,
)
from benchmark_sparse_glm.suite import Problem, Solution

# Ten times its default. Its Newton solver spins up to the limit when prec is below rounding.
MAX_NEWTON_ITER = 10_000
FAMILIES = {"poisson": "poisson", "multinomial": "multinomial"}


class Solver(Peer):
    """picasso: active sets along a path, for dense data (Ge and others, 2019)."""

    name = "picasso"
    requirements = ["pip::pycasso"]
    packages = ("pycasso",)
    problems = with_paths(
        "lasso", "logistic", "poisson", "multinomial", "mcp", "scad", "logistic_mcp"
    )
    row_major = problems

    def unsupported(self, problem: Problem) -> str | None:
        return "picasso needs dense data" if sparse.issparse(problem.X) else None

    def solve(self, problem: Problem, tol: float) -> Solution:
        import pycasso

        family = "binomial" if problem.classification else FAMILIES.get(problem.base, "gaussian")
        if family == "multinomial" and problem.y.max() == 1:  # it wants three classes or more
            family = "binomial"
        options = {"family": family, "useintercept": problem.fit_intercept, "standardize": False}
        if not problem.convex:
            options |= {"penalty": problem.base.removeprefix("logistic_"), "gamma": problem.gamma}
            options["lla_max_stages"] = (
                MAX_NEWTON_ITER  # its default of 3 ends short of stationarity
            )
        options["prec"] = tol**2 if family == "gaussian" else tol  # a squared step, or a gradient
        options["max_ite"] = UNLIMITED if family == "gaussian" else MAX_NEWTON_ITER
        alphas = descending_alphas(problem, STEPS_PER_DECADE)

        def path(alphas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            solver = pycasso.Solver(problem.X, problem.y, lambdas=alphas, **options)
            solver.train()
            return solver.result["beta"], solver.result["intercept"]

        try:
            parts = [path(alphas)]
            # It ends a path once the fit is nearly perfect or stops changing, and no option
            # prevents that. So start again on the rest, or leap to a single alpha from before.
            done = len(parts[0][0])
            if not problem.is_path and 1 < done < len(alphas):
                parts = [path(np.r_[alphas[: done - 1], alphas[-1]])]
            while problem.is_path and done < len(alphas) and len(parts[-1][0]):
                parts.append(path(alphas[done:]))
                done += len(parts[-1][0])
        except pycasso.core.PycassoError:  # it could not meet prec; the judge will say so
            return Solution(problem.zeros())
        coefs, intercepts = (
            parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
        )
        if family == "multinomial":
            coefs = coefs.transpose(0, 2, 1)
        elif problem.base == "multinomial":
            coefs, intercepts = two_classes(coefs), two_classes(intercepts)
        return from_path(problem, coefs, intercepts)
