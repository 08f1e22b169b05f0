"""Our own solver, `ref_solver`."""

from typing import Any

import ref_solver
from benchmark_sparse_glm.peers.common import UNLIMITED
from benchmark_sparse_glm.suite import Problem, Solution, SuiteSolver


def model(problem: Problem) -> tuple[Any, Any]:
    """The problem's datafit and penalty."""
    from ref_solver import datafits, penalties

    if problem.name == "svm":
        return datafits.SVMDual(), penalties.Box(0, problem.C)
    penalty: Any
    match problem.name.removeprefix("multitask_"):
        case "enet":
            penalty = penalties.L1L2(problem.alpha, problem.l1_ratio)
        case "mcp":
            penalty = penalties.MCP(problem.alpha, problem.gamma)
        case "scad":
            penalty = penalties.SCAD(problem.alpha, problem.gamma)
        case "l05":
            penalty = penalties.L05(problem.alpha)
        case "lasso" | "lasso_path" | "logistic" | "multitask":
            penalty = penalties.L1(problem.alpha)
        case _:
            raise ValueError(f"no model for the problem {problem.name}")
    if problem.multitask:
        return datafits.MultiTaskQuadratic(), penalties.Rows(penalty)
    return (datafits.Logistic() if problem.classification else datafits.Quadratic()), penalty


class Reference(SuiteSolver):
    name = "skglm"
    ours = True
    problems = (
        *("lasso", "enet", "mcp", "scad", "l05", "logistic", "svm", "lasso_path"),
        *("multitask", "multitask_l05", "multitask_mcp"),
    )

    def strategy(self) -> Any:
        return None

    def fit(self, problem: Problem, tol: float) -> Solution:
        arguments = problem.X, problem.y, *model(problem)
        options: dict[str, Any] = {
            "fit_intercept": problem.fit_intercept,
            "tol": tol,
            "max_iter": UNLIMITED,
            "strategy": self.strategy(),
        }
        if problem.name == "lasso_path":
            fitted = ref_solver.path(*arguments, alphas=problem.alphas, **options)
            return Solution(fitted.coefs, fitted.intercepts)
        result = ref_solver.solve(*arguments, **options)
        return Solution(result.coef, result.intercept, result.dual_coef)
