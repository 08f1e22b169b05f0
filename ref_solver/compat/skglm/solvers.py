"""skglm's solvers, which all run ours.

`tol`, `max_iter`, `fit_intercept` and `warm_start` act. The other arguments steer skglm's
algorithms, and have no effect on the answer.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ref_solver._typing import Floats
from ref_solver._validation import finite_array
from ref_solver.compat._base import check_options, matrix, precision, target
from ref_solver.compat._problem import Problem
from ref_solver.compat.skglm._fitting import make_problem, packed, packed_path, unpacked
from ref_solver.compat.skglm._part import Part, ours
from ref_solver.datafits import Quadratic, SVMDual

# An `Xw_init` this close to its `w_init`'s, relatively, differs by rounding, even in float32.
_SAME_PREDICTOR = 1e-5


class _Solver(Part):
    #: The arguments of `solve` that skglm's solver of this name overwrites.
    _updates = frozenset({"w", "Xw"})

    def _problem(self, X: Any, y: Any, datafit: Any, penalty: Any) -> Problem:
        check_options(vars(self))
        X = matrix(X)
        if isinstance(ours("datafit", datafit), SVMDual):  # which comes with (y * X).T, not X
            y = target(y, X.shape[1])
            X = sparse.diags_array(y) @ X.T
        return make_problem(X, y, datafit, penalty, self)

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

        The solution is also written into `w_init`, and its linear predictor into `Xw_init`, except
        by `FISTA` and `LBFGS`; `GramCD` writes only `w_init`. Where `Xw_init` is written, whatever
        it holds beyond the predictor of `w_init` acts as an offset. `run_checks` has no effect.
        """
        problem = self._problem(X, y, datafit, penalty)
        start, dual = unpacked(problem, w_init), isinstance(problem.datafit, SVMDual)
        if "Xw" in self._updates and Xw_init is not None and not dual:
            problem = replace(problem, offset=_offset(problem, w_init, Xw_init))
        fit = problem.solve(start)
        problem.warn_if_short([fit])
        w = packed(problem, fit)
        if "Xw" in self._updates:
            _written(Xw_init, fit.coef if dual else problem.predictor(fit))
        w = _written(w_init, w) if "w" in self._updates else w
        return w, np.array(fit.objectives), fit.violation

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
        """Return the alphas, the coefficients by alpha on the last axis, and the violations.

        As in skglm, the penalty is left with the last alpha.
        """
        problem = self._problem(X, y, datafit, penalty)
        found = packed_path(problem, alphas, w_init, return_n_iter, precision(X))
        if isinstance(penalty, Part):
            penalty.set_params(alpha=np.asarray(alphas)[-1])
        return found


def _offset(problem: Problem, w: Any, Xw: Any) -> Floats | None:
    """Return what `Xw` holds beyond the linear predictor of w, or None if that is rounding."""
    n, p = problem.X.shape
    outputs = problem.datafit.output_shape(problem.y)
    Xw = rest = finite_array("Xw_init", Xw, (n, *outputs))
    if w is not None:
        w = finite_array("w_init", w, (p + (problem.fit_intercept and len(w) > p), *outputs))
        rest = Xw - problem.X @ w[:p] - w[p:].sum(axis=0)
    return rest.copy() if np.abs(rest).max() > _SAME_PREDICTOR * np.abs(Xw).max() else None


def _written(array: Any, values: Floats) -> Floats:
    """Return the array with the values in it or, if it cannot hold them, the values."""
    if isinstance(array, np.ndarray) and array.dtype.kind == "f" and array.flags.writeable:
        array[:] = values[: len(array)]  # a start may lack the intercept
        return array if len(array) == len(values) else values
    return values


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

    def path(  # type: ignore[override]
        self,
        X: Any,
        Y: Any,
        datafit: Any,
        penalty: Any,
        alphas: Any,
        W_init: Any = None,
        return_n_iter: bool = False,
    ) -> tuple[Any, ...]:
        """Like `AndersonCD.path`, with a first axis for the tasks in the coefficients."""
        return super().path(X, Y, datafit, penalty, alphas, W_init, return_n_iter)


class GramCD(_Solver):
    """Least squares, with None for the datafit. As in skglm, `fit_intercept` has no effect."""

    _updates = frozenset({"w"})
    _has_intercept = False

    max_iter: int = 100
    use_acc: bool = False
    greedy_cd: bool = True
    tol: float = 1e-4
    fit_intercept: bool = True
    warm_start: bool = False
    verbose: int = 0

    def _problem(self, X: Any, y: Any, datafit: Any, penalty: Any) -> Problem:
        return super()._problem(X, y, Quadratic() if datafit is None else datafit, penalty)


class FISTA(_Solver):
    """Settings without an intercept."""

    _updates = frozenset()

    max_iter: int = 100
    tol: float = 1e-4
    opt_strategy: str = "subdiff"
    verbose: int = 0


class LBFGS(_Solver):
    """Settings without an intercept, for a smooth penalty."""

    _updates = frozenset()

    max_iter: int = 50
    tol: float = 1e-4
    verbose: bool = False
