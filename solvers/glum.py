from benchmark_sparse_glm.peers.common import Peer, from_path, with_paths
from benchmark_sparse_glm.suite import Problem, Solution

# glum forms a dense p x p Hessian. Past this width that alone takes 2 GB.
MAX_FEATURES = 16_000
# Newton steps. It needs a few dozen; the limit only ends runs that have stalled.
MAX_ITER = 1000
FAMILIES = {"lasso": "normal", "enet": "normal", "logistic": "binomial", "poisson": "poisson"}


class Solver(Peer):
    """glum: Newton steps solved by coordinate descent on the Hessian."""

    name = "glum"
    requirements = ["pip::glum"]
    packages = ("glum",)
    problems = (*with_paths("lasso", "logistic", "poisson"), "enet")

    def unsupported(self, problem: Problem) -> str | None:
        if problem.X.shape[1] > MAX_FEATURES:
            return f"glum forms a dense Hessian, too large beyond {MAX_FEATURES:,} features"
        return None

    def solve(self, problem: Problem, tol: float) -> Solution:
        from glum import GeneralizedLinearRegressor

        X, y = problem.X, (problem.y + 1) / 2 if problem.classification else problem.y
        options = {
            "family": FAMILIES[problem.base],
            "l1_ratio": problem.l1_ratio,
            "fit_intercept": problem.fit_intercept,
        }
        # Its tolerance has the gradient's units.
        options |= {"gradient_tol": tol * problem.alpha_max, "max_iter": MAX_ITER}
        if problem.is_path:
            options |= {"alpha": list(problem.alphas), "alpha_search": True}
            path = GeneralizedLinearRegressor(**options).fit(X, y)
            return from_path(problem, path.coef_path_, path.intercept_path_)
        fitted = GeneralizedLinearRegressor(alpha=problem.alpha, **options).fit(X, y)
        return Solution(fitted.coef_, fitted.intercept_)
