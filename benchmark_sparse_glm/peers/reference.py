"""Our own solver, `ref_solver`."""

from typing import Any, ClassVar

import numpy as np

import ref_solver
from benchmark_sparse_glm.peers.common import UNLIMITED, with_paths
from benchmark_sparse_glm.suite import Problem, Solution, SuiteSolver
from benchmark_sparse_glm.suite.solver import Deferred


def model(problem: Problem) -> tuple[Any, Any]:
    """The problem's datafit and penalty."""
    from ref_solver import datafits, penalties

    if problem.name == "svm":
        return datafits.SVMDual(), penalties.Box(0, problem.C)
    penalty: Any
    match problem.base.removeprefix("multitask_"):
        case "enet":
            penalty = penalties.L1L2(problem.alpha, problem.l1_ratio)
        case "mcp" | "logistic_mcp":
            penalty = penalties.MCP(problem.alpha, problem.gamma)
        case "scad":
            penalty = penalties.SCAD(problem.alpha, problem.gamma)
        case "l05":
            penalty = penalties.L05(problem.alpha)
        case "group_lasso":
            penalty = penalties.Groups(penalties.L1(problem.alpha), problem.groups.tolist())
        case "lasso" | "logistic" | "multitask" | "poisson" | "multinomial" | "cox":
            penalty = penalties.L1(problem.alpha)
        case _:
            raise ValueError(f"no model for the problem {problem.name}")
    if problem.multitask:
        return datafits.MultiTaskQuadratic(), penalties.Rows(penalty)
    losses: dict[str, Any] = {
        "logistic": datafits.Logistic,
        "logistic_mcp": datafits.Logistic,
        "poisson": datafits.Poisson,
        "multinomial": datafits.Multinomial,
        "cox": lambda: datafits.Cox(ties="breslow"),
    }
    return losses.get(problem.base, datafits.Quadratic)(), penalty


class Reference(SuiteSolver):
    name = "skglm"
    ours = True
    problems: ClassVar[tuple[str, ...]] = (
        *with_paths("lasso", "logistic", "poisson", "multinomial", "cox", "group_lasso"),
        *with_paths("mcp", "scad", "logistic_mcp"),
        *("enet", "l05", "svm", "multitask", "multitask_l05", "multitask_mcp"),
    )

    def strategy(self) -> Any:
        return None

    def fit(self, problem: Problem, tol: float) -> Solution:
        if problem.is_cv:
            return _cross_validate(problem, tol)
        arguments = problem.X, problem.y, *model(problem)
        options: dict[str, Any] = {
            "fit_intercept": problem.fit_intercept,
            "tol": tol,
            "max_iter": UNLIMITED,
            "strategy": self.strategy(),
        }
        if problem.is_path:
            fitted = ref_solver.path(*arguments, alphas=problem.alphas, **options)
            return Solution(Deferred(lambda: fitted.coefs), fitted.intercepts)
        result = ref_solver.solve(*arguments, **options)
        return Solution(result.coef, result.intercept, result.dual_coef)


def _cross_validate(problem: Problem, tol: float) -> Solution:
    from sklearn.model_selection import PredefinedSplit

    kind = ref_solver.SparseLogisticRegressionCV if problem.classification else ref_solver.LassoCV
    options: dict[str, Any] = {
        "alphas": problem.alphas,
        "cv": PredefinedSplit(problem.folds),
        "tol": tol,
    }
    search = kind(fit_intercept=problem.fit_intercept, max_iter=UNLIMITED, **options)
    fitted = search.fit(problem.X, problem.y)
    return Solution(np.ravel(fitted.coef_), np.ravel(fitted.intercept_)[0], alpha=fitted.alpha_)
