"""Our own solver, `ref_solver`."""

from typing import Any, ClassVar

import numpy as np

import ref_solver
from benchmark_sparse_glm.peers.common import UNLIMITED, base, is_cv, is_path, splits, with_paths
from benchmark_sparse_glm.suite import Problem, Solution, SuiteSolver
from benchmark_sparse_glm.suite.solver import Deferred


def model(problem: Problem) -> tuple[Any, Any]:
    """The problem's datafit and penalty."""
    from ref_solver import datafits, penalties

    if problem.name == "svm":
        return datafits.SVMDual(), penalties.Box(0, problem.C)
    penalty: Any
    match base(problem).removeprefix("multitask_"):
        case "enet":
            penalty = penalties.L1L2(problem.alpha, problem.l1_ratio)
        case "mcp":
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
        "poisson": datafits.Poisson,
        "multinomial": datafits.Multinomial,
        "cox": lambda: datafits.Cox(ties="breslow"),
    }
    return losses.get(base(problem), datafits.Quadratic)(), penalty


class Reference(SuiteSolver):
    name = "skglm"
    ours = True
    problems: ClassVar[tuple[str, ...]] = (
        *with_paths("lasso", "logistic", "poisson", "multinomial", "cox", "group_lasso"),
        *("enet", "mcp", "scad", "l05", "svm", "multitask", "multitask_l05", "multitask_mcp"),
        *("lasso_cv", "logistic_cv"),
    )

    def strategy(self) -> Any:
        return None

    def fit(self, problem: Problem, tol: float) -> Solution:
        if is_cv(problem):
            return _cross_validate(problem)
        arguments = problem.X, problem.y, *model(problem)
        options: dict[str, Any] = {
            "fit_intercept": problem.fit_intercept,
            "tol": tol,
            "max_iter": UNLIMITED,
            "strategy": self.strategy(),
        }
        if is_path(problem):
            fitted = ref_solver.path(*arguments, alphas=problem.alphas, **options)
            return Solution(Deferred(lambda: fitted.coefs), fitted.intercepts)
        result = ref_solver.solve(*arguments, **options)
        return Solution(result.coef, result.intercept, result.dual_coef)


def _cross_validate(problem: Problem) -> Solution:
    kind = ref_solver.SparseLogisticRegressionCV if problem.classification else ref_solver.LassoCV
    fitted = kind(cv=splits(problem), fit_intercept=problem.fit_intercept).fit(problem.X, problem.y)
    return Solution(np.ravel(fitted.coef_), np.ravel(fitted.intercept_)[0], alpha=fitted.alpha_)
