"""glum."""

from benchmark_sparse_glm.suite import Problem, Solution, SuiteSolver

# glum forms a dense p x p Hessian. Past this width that alone takes 2 GB.
MAX_FEATURES = 16_000
# Newton steps. It needs a few dozen; the limit only ends runs that have stalled.
MAX_ITER = 1000


class Glum(SuiteSolver):
    name = "glum"
    packages = ("glum",)
    problems = ("lasso", "enet", "logistic")

    def unsupported(self, problem: Problem) -> str | None:
        if problem.X.shape[1] > MAX_FEATURES:
            return f"glum forms a dense Hessian, too large beyond {MAX_FEATURES:,} features"
        return None

    def fit(self, problem: Problem, tol: float) -> Solution:
        from glum import GeneralizedLinearRegressor

        estimator = GeneralizedLinearRegressor(
            family="binomial" if problem.classification else "normal",
            alpha=problem.alpha,
            l1_ratio=problem.l1_ratio,
            fit_intercept=problem.fit_intercept,
            gradient_tol=tol * problem.alpha_max,  # its tolerance has the gradient's units
            max_iter=MAX_ITER,
        )
        estimator.fit(problem.X, (problem.y + 1) / 2 if problem.classification else problem.y)
        return Solution(estimator.coef_, estimator.intercept_)
