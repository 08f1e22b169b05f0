"""glum."""

from benchmark_sparse_glm.peers.common import base, from_path, is_cv, is_path, splits, with_paths
from benchmark_sparse_glm.suite import Problem, Solution, SuiteSolver

# glum forms a dense p x p Hessian. Past this width that alone takes 2 GB.
MAX_FEATURES = 16_000
# Newton steps. It needs a few dozen; the limit only ends runs that have stalled.
MAX_ITER = 1000
FAMILIES = {"lasso": "normal", "enet": "normal", "logistic": "binomial", "poisson": "poisson"}


class Glum(SuiteSolver):
    name = "glum"
    packages = ("glum",)
    problems = (*with_paths("lasso", "logistic", "poisson"), "enet", "lasso_cv", "logistic_cv")

    def unsupported(self, problem: Problem) -> str | None:
        if problem.X.shape[1] > MAX_FEATURES:
            return f"glum forms a dense Hessian, too large beyond {MAX_FEATURES:,} features"
        return None

    def fit(self, problem: Problem, tol: float) -> Solution:
        from glum import GeneralizedLinearRegressor, GeneralizedLinearRegressorCV

        X, y = problem.X, (problem.y + 1) / 2 if problem.classification else problem.y
        options = {
            "family": FAMILIES[base(problem)],
            "l1_ratio": problem.l1_ratio,
            "fit_intercept": problem.fit_intercept,
        }
        if is_cv(problem):
            search = GeneralizedLinearRegressorCV(cv=splits(problem), **options).fit(X, y)
            return Solution(search.coef_, search.intercept_, alpha=search.alpha_)
        # Its tolerance has the gradient's units.
        options |= {"gradient_tol": tol * problem.alpha_max, "max_iter": MAX_ITER}
        if is_path(problem):
            options |= {"alpha": list(problem.alphas), "alpha_search": True}
            path = GeneralizedLinearRegressor(**options).fit(X, y)
            return from_path(problem, path.coef_path_, path.intercept_path_)
        fitted = GeneralizedLinearRegressor(alpha=problem.alpha, **options).fit(X, y)
        return Solution(fitted.coef_, fitted.intercept_)
