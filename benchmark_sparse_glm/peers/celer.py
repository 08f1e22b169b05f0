"""celer, through its path functions, which have less overhead than its estimators."""

import numpy as np
from scipy import sparse

from benchmark_sparse_glm.peers.common import centre
from benchmark_sparse_glm.suite import Problem, Solution, SuiteSolver

# Outer iterations; celer allocates an array of this size. It needs a few dozen.
MAX_ITER = 1000


class Celer(SuiteSolver):
    name = "celer"
    packages = ("celer",)
    problems = ("lasso", "enet", "logistic", "multitask", "lasso_path")

    def unsupported(self, problem: Problem) -> str | None:
        if problem.name == "logistic" and problem.fit_intercept:
            return "celer's logistic regression has no intercept"
        if problem.multitask and sparse.issparse(problem.X):
            return "celer's multitask solver needs dense data"
        return None

    def fit(self, problem: Problem, tol: float) -> Solution:
        from celer.homotopy import celer_path, mtl_path

        data = centre(problem)
        options = {"tol": tol, "max_iter": MAX_ITER, "prune": True, **data.options}
        if problem.multitask:
            coefs = mtl_path(data.X, data.y, alphas=[problem.alpha], **options)[1]
            return data.solution(coefs[..., 0].T)
        if problem.name == "logistic":  # its loss is a sum, not a mean
            alphas = np.array([len(data.y) * problem.alpha])
            coefs = celer_path(data.X, data.y, "logreg", alphas=alphas, use_PN=True, **options)[1]
            return Solution(coefs[:, 0])
        whole = problem.name == "lasso_path"
        options |= {"alphas": problem.alphas if whole else [problem.alpha]}
        coefs = celer_path(data.X, data.y, "lasso", l1_ratio=problem.l1_ratio, **options)[1]
        return data.solution(coefs if whole else coefs[:, 0], by_alpha=whole)
