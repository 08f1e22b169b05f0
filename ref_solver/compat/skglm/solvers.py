"""skglm's solvers, which all run ours.

`tol`, `max_iter`, `fit_intercept` and `warm_start` act. The other arguments steer skglm's
algorithms, and have no effect on the answer.
"""

from typing import Any

import numpy as np

from ref_solver._typing import Floats
from ref_solver.compat._base import check_options, matrix
from ref_solver.compat._problem import Problem
from ref_solver.compat.skglm._fitting import make_problem, packed, packed_path, unpacked
from ref_solver.compat.skglm._part import Part, ours
from ref_solver.datafits import SVMDual


class _Solver(Part):
    def _problem(self, X: Any, y: Any, datafit: Any, penalty: Any) -> Problem:
        check_options(vars(self))
        if isinstance(ours("datafit", datafit), SVMDual):
            raise ValueError("Fit QuadraticSVC with LinearSVC or GeneralizedLinearEstimator.")
        return make_problem(matrix(X), y, datafit, penalty, self)

    def solve(
        self,
        X: Any,
        y: Any,
        datafit: Any,
        penalty: Any,
        w_init: Any = None,
        Xw_init: Any = None,
        *,
        run_checks: bool = True,
    ) -> tuple[Floats, Floats, float]:
        """Return the coefficients (any intercept last), the objectives and the last violation.

        `w_init` is not changed. `Xw_init` and `run_checks` have no effect.
        """
        problem = self._problem(X, y, datafit, penalty)
        fit = problem.solve(unpacked(problem, w_init))
        problem.warn_if_short([fit])
        return packed(problem, fit), np.array(fit.objectives), fit.violation

    def path(
        self,
        X: Any,
        y: Any,
        datafit: Any,
        penalty: Any,
        alphas: Any = None,
        w_init: Any = None,
        return_n_iter: bool = False,
    ) -> tuple[Any, ...]:
        """Return the alphas, the coefficients by alpha on the last axis, and the violations."""
        return packed_path(self._problem(X, y, datafit, penalty), alphas, w_init, return_n_iter)


class AndersonCD(_Solver):
    """The default settings."""

    max_iter: int = 50
    max_epochs: int = 50_000
    p0: int = 10
    tol: float = 1e-4
    ws_strategy: str = "subdiff"
    fit_intercept: bool = True
    warm_start: bool = False
    verbose: int = 0


class ProxNewton(_Solver):
    """The settings for a datafit that is not quadratic."""

    p0: int = 10
    max_iter: int = 20
    max_pn_iter: int = 1000
    tol: float = 1e-4
    ws_strategy: str = "subdiff"
    fit_intercept: bool = True
    warm_start: bool = False
    verbose: int = 0


class GroupBCD(_Solver):
    """The settings for groups."""

    max_iter: int = 1000
    max_epochs: int = 100
    p0: int = 10
    tol: float = 1e-4
    fit_intercept: bool = False
    warm_start: bool = False
    ws_strategy: str = "subdiff"
    verbose: int = 0


class GroupProxNewton(_Solver):
    """The settings for groups with a datafit that is not quadratic."""

    p0: int = 10
    max_iter: int = 20
    max_pn_iter: int = 1000
    tol: float = 1e-4
    fit_intercept: bool = False
    warm_start: bool = False
    verbose: int = 0


class MultiTaskBCD(_Solver):
    """The settings for several tasks."""

    max_iter: int = 100
    max_epochs: int = 50_000
    p0: int = 10
    tol: float = 1e-6
    use_acc: bool = True
    ws_strategy: str = "subdiff"
    fit_intercept: bool = True
    warm_start: bool = False
    verbose: int = 0


class GramCD(_Solver):
    """The settings for tall data."""

    max_iter: int = 100
    use_acc: bool = False
    greedy_cd: bool = True
    tol: float = 1e-4
    fit_intercept: bool = True
    warm_start: bool = False
    verbose: int = 0


class FISTA(_Solver):
    """Settings without an intercept."""

    max_iter: int = 100
    tol: float = 1e-4
    opt_strategy: str = "subdiff"
    verbose: int = 0


class LBFGS(_Solver):
    """Settings without an intercept, for a smooth penalty."""

    max_iter: int = 50
    tol: float = 1e-4
    verbose: bool = False
