"""celer, through its path functions, which have less overhead than its estimators."""

from typing import Any

import numpy as np
from scipy import sparse

from benchmark_sparse_glm.peers.common import Peer, centre, from_path, with_paths
from benchmark_sparse_glm.suite import Problem, Solution

# Outer iterations; celer allocates an array of this size. It needs a few dozen.
MAX_ITER = 1000


class Solver(Peer):
    """celer: working sets with dual extrapolation (Massias, Gramfort and Salmon, 2018)."""

    name = "celer"
    requirements = ["pip::celer"]
    packages = ("celer",)
    problems = (*with_paths("lasso", "logistic", "group_lasso"), "enet", "multitask")

    def unsupported(self, problem: Problem) -> str | None:
        if problem.classification and problem.fit_intercept:
            return "celer's logistic regression has no intercept"
        if problem.multitask and sparse.issparse(problem.X):
            return "celer's multitask solver needs dense data"
        return None

    def solve(self, problem: Problem, tol: float) -> Solution:
        coefs, intercepts, thetas = _path(problem, tol)
        return from_path(problem, coefs, intercepts)._replace(dual_point=thetas)

    def finish(self, problem: Problem, solution: Solution) -> Solution:
        """Put its dual points in the units of the residual. For least squares it divides by n."""
        if solution.dual_point is None:
            return solution
        points = solution.dual_point * (1 if problem.classification else len(problem.y))
        return solution._replace(dual_point=points if problem.is_path else points[0])


def _path(problem: Problem, tol: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Coefficients, intercepts and dual points, each with a row per alpha."""
    from celer.homotopy import celer_path, mtl_path

    X, y, alphas = problem.X, problem.y, problem.alphas
    data = centre(X, y, problem.fit_intercept)
    options: dict[str, Any] = {"tol": tol, "max_iter": MAX_ITER, "prune": True, **data.options}
    options |= {"alphas": alphas, "return_thetas": True}
    if problem.multitask:
        found = mtl_path(data.X, data.y, **options)
    elif problem.classification:  # its loss is a sum, not a mean
        found = celer_path(X, y, "logreg", use_PN=True, **options | {"alphas": len(y) * alphas})
    elif problem.base == "group_lasso":
        sizes = [int(size) for size in problem.groups]
        found = celer_path(data.X, data.y, "grouplasso", groups=sizes, **options)
    else:
        found = celer_path(data.X, data.y, "lasso", l1_ratio=problem.l1_ratio, **options)
    coefs = found[1].T
    return coefs, data.intercepts(coefs), found[3]
