"""The published skglm package, through its solvers, which skip its estimators' copy of X."""

from typing import Any

import numpy as np
from scipy import sparse

from benchmark_sparse_glm.peers.common import (
    base,
    cross_validate,
    descending_alphas,
    from_path,
    is_cv,
    with_paths,
)
from benchmark_sparse_glm.suite import Problem, Solution, SuiteSolver

# Outer iterations. It needs a few dozen; the limit only ends runs that have stalled.
MAX_ITER = 1000
# The defaults of its cross-validation, which draws folds of its own.
CV_GRID: dict[str, Any] = {"n_alphas": 100, "eps": 1e-3}


class Upstream(SuiteSolver):
    name = "skglm-upstream"
    packages = ("skglm",)
    problems = (
        *with_paths("lasso", "logistic", "poisson", "cox", "group_lasso"),
        *("enet", "mcp", "scad", "l05", "svm", "multitask", "multitask_l05", "multitask_mcp"),
        *("lasso_cv", "logistic_cv"),
    )

    def fit(self, problem: Problem, tol: float) -> Solution:
        from skglm import datafits, solvers

        X, y = problem.X, problem.y
        if problem.name == "svm":  # its design is (y X)', by columns
            signed = sparse.diags(y) @ X if sparse.issparse(X) else y[:, None] * X
            solver = solvers.AndersonCD(tol=tol, max_iter=MAX_ITER, fit_intercept=False)
            dual = solver.solve(signed.T, y, datafits.QuadraticSVC(), _penalty(problem))[0]
            return Solution(signed.T @ dual, dual_coef=dual)
        if is_cv(problem):
            return cross_validate(problem, lambda *data: _path(problem, *data), **CV_GRID)
        # Its tolerance has the gradient's units.
        options: dict[str, Any] = {"tol": tol * problem.alpha_max, "max_iter": MAX_ITER}
        if problem.name.endswith("l05"):
            options["ws_strategy"] = "fixpoint"
        return from_path(problem, *_path(problem, X, y, descending_alphas(problem, 0), **options))


def _path(
    problem: Problem, X: Any, y: np.ndarray, alphas: np.ndarray, **options: Any
) -> tuple[np.ndarray, np.ndarray]:
    """Warm starts, as in its own `path`, which only some of its solvers have."""
    kind, datafit, penalty = *_method(problem), _penalty(problem)
    solver = kind(fit_intercept=problem.fit_intercept, **options)
    (n, p), tasks = X.shape, y.shape[1:] if problem.multitask else ()
    # It updates both in place. The intercept, if any, is the last coefficient.
    coef, prediction = np.zeros((p + problem.fit_intercept, *tasks)), np.zeros((n, *tasks))
    coefs = np.empty((len(alphas), *coef.shape))
    for index, alpha in enumerate(alphas):
        penalty.alpha = alpha
        coefs[index] = coef = solver.solve(X, y, datafit, penalty, coef, prediction)[0]
    return coefs[:, :p], coefs[:, -1] if problem.fit_intercept else np.zeros(len(alphas))


def _method(problem: Problem) -> tuple[Any, Any]:
    """The solver's class and the datafit, paired as in its estimators."""
    from skglm import datafits, solvers

    if problem.multitask:
        return solvers.MultiTaskBCD, datafits.QuadraticMultiTask()
    match base(problem):
        case "logistic":
            return solvers.ProxNewton, datafits.Logistic()
        case "poisson":
            return solvers.ProxNewton, datafits.Poisson()
        case "cox":
            return solvers.ProxNewton, datafits.Cox(use_efron=False)
        case "group_lasso":
            return solvers.GroupBCD, datafits.QuadraticGroup(*_groups(problem))
    return solvers.AndersonCD, datafits.Quadratic()


def _groups(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Where each group starts, and the features in order."""
    starts = np.r_[0, np.cumsum(problem.groups)].astype(np.int32)
    return starts, np.arange(starts[-1], dtype=np.int32)


def _penalty(problem: Problem) -> Any:
    from skglm import penalties

    if base(problem) in ("lasso", "logistic", "poisson", "cox"):
        return penalties.L1(problem.alpha)
    if base(problem) == "group_lasso":
        weights = np.ones(len(problem.groups))
        return penalties.WeightedGroupL2(problem.alpha, weights, *_groups(problem))
    return {
        "enet": lambda: penalties.L1_plus_L2(problem.alpha, problem.l1_ratio),
        "mcp": lambda: penalties.MCPenalty(problem.alpha, problem.gamma),
        "scad": lambda: penalties.SCAD(problem.alpha, problem.gamma),
        "l05": lambda: penalties.L0_5(problem.alpha),
        "svm": lambda: penalties.IndicatorBox(problem.C),
        "multitask": lambda: penalties.L2_1(problem.alpha),
        "multitask_l05": lambda: penalties.L2_05(problem.alpha),
        "multitask_mcp": lambda: penalties.BlockMCPenalty(problem.alpha, problem.gamma),
    }[problem.name]()
