"""The published skglm package, through its solvers, which skip its estimators' copy of X."""

from typing import Any

from scipy import sparse

from benchmark_sparse_glm.suite import Problem, Solution, SuiteSolver

# Outer iterations. It needs a few dozen; the limit only ends runs that have stalled.
MAX_ITER = 1000


class Upstream(SuiteSolver):
    name = "skglm-upstream"
    packages = ("skglm",)
    problems = (
        *("lasso", "enet", "mcp", "scad", "l05", "logistic", "svm"),
        *("multitask", "multitask_l05", "multitask_mcp"),
    )

    def fit(self, problem: Problem, tol: float) -> Solution:
        from skglm import datafits, solvers

        X, y = problem.X, problem.y
        options: dict[str, Any] = {"max_iter": MAX_ITER, "fit_intercept": problem.fit_intercept}
        if problem.name == "svm":  # its design is (y X)', by columns
            signed = sparse.diags(y) @ X if sparse.issparse(X) else y[:, None] * X
            solver = solvers.AndersonCD(tol=tol, **options)
            dual = solver.solve(signed.T, y, datafits.QuadraticSVC(), _penalty(problem))[0]
            return Solution(signed.T @ dual, dual_coef=dual)
        options["tol"] = tol * problem.alpha_max  # its tolerance has the gradient's units
        if problem.name.endswith("l05"):
            options["ws_strategy"] = "fixpoint"
        if problem.multitask:
            solver, datafit = solvers.MultiTaskBCD(**options), datafits.QuadraticMultiTask()
        elif problem.classification:
            solver, datafit = solvers.ProxNewton(**options), datafits.Logistic()
        else:
            solver, datafit = solvers.AndersonCD(**options), datafits.Quadratic()
        coef = solver.solve(X, y, datafit, _penalty(problem))[0]
        return Solution(coef[:-1], coef[-1]) if problem.fit_intercept else Solution(coef)


def _penalty(problem: Problem) -> Any:
    from skglm import penalties

    return {
        "lasso": lambda: penalties.L1(problem.alpha),
        "logistic": lambda: penalties.L1(problem.alpha),
        "enet": lambda: penalties.L1_plus_L2(problem.alpha, problem.l1_ratio),
        "mcp": lambda: penalties.MCPenalty(problem.alpha, problem.gamma),
        "scad": lambda: penalties.SCAD(problem.alpha, problem.gamma),
        "l05": lambda: penalties.L0_5(problem.alpha),
        "svm": lambda: penalties.IndicatorBox(problem.C),
        "multitask": lambda: penalties.L2_1(problem.alpha),
        "multitask_l05": lambda: penalties.L2_05(problem.alpha),
        "multitask_mcp": lambda: penalties.BlockMCPenalty(problem.alpha, problem.gamma),
    }[problem.name]()
