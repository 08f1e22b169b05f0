"""The published skglm package, through its solvers, which skip its estimators' copy of X."""

from typing import Any

import numpy as np
from scipy import sparse

from benchmark_sparse_glm.peers.common import Peer, from_path, with_paths
from benchmark_sparse_glm.suite import Problem, Solution

# Outer iterations. It needs a few dozen; the limit only ends runs that have stalled.
MAX_ITER = 1000


class Solver(Peer):
    """The published skglm package, by the paper's authors. Not this project's solver."""

    name = "skglm-upstream"
    requirements = ["pip::skglm"]
    packages = ("skglm",)
    problems = (
        *with_paths("lasso", "logistic", "poisson", "cox", "group_lasso"),
        *with_paths("mcp", "scad", "logistic_mcp"),
        *("enet", "l05", "svm", "multitask", "multitask_l05", "multitask_mcp"),
    )

    def solve(self, problem: Problem, tol: float) -> Solution:
        from skglm import datafits, solvers

        X, y = problem.X, problem.y
        if problem.name == "svm":  # its design is (y X)', by columns
            signed = sparse.diags(y) @ X if sparse.issparse(X) else y[:, None] * X
            solver = solvers.AndersonCD(tol=tol, max_iter=MAX_ITER, fit_intercept=False)
            dual = solver.solve(signed.T, y, datafits.QuadraticSVC(), _penalty(problem))[0]
            return Solution(signed.T @ dual, dual_coef=dual)
        # Its tolerance has the gradient's units.
        options: dict[str, Any] = {"tol": tol * problem.alpha_max, "max_iter": MAX_ITER}
        if problem.name.endswith("l05"):
            options["ws_strategy"] = "fixpoint"
        return from_path(problem, *_path(problem, **options))


def _path(problem: Problem, **options: Any) -> tuple[np.ndarray, np.ndarray]:
    """Warm starts, as in its own `path`, which only some of its solvers have."""
    X, y, alphas = problem.X, problem.y, problem.alphas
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
    match problem.base:
        case "logistic_mcp":  # its Newton solver stalls under this penalty
            return solvers.AndersonCD, datafits.Logistic()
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

    if problem.base in ("lasso", "logistic", "poisson", "cox"):
        return penalties.L1(problem.alpha)
    if problem.base == "group_lasso":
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
    }[problem.base.removeprefix("logistic_")]()
