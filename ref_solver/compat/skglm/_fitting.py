"""How skglm's estimators and solvers state a problem and lay out its answer."""

import warnings
from dataclasses import replace
from typing import Any, Self

import numpy as np

from ref_solver._typing import Floats
from ref_solver._validation import finite_array
from ref_solver.compat._base import Linear, against_the_rest, check_length, precision, target
from ref_solver.compat._problem import Answer, Problem
from ref_solver.compat.skglm._part import ours
from ref_solver.datafits import SVMDual
from ref_solver.estimators import inputs


def make_problem(X: Any, y: Any, datafit: Any, penalty: Any, settings: Any) -> Problem:
    """Return the problem on a checked X, with the `tol` and so on of an estimator or a solver."""
    weights = inputs.sample_weights(getattr(datafit, "sample_weights", None), X.shape[0])
    datafit, penalty = ours("datafit", datafit), ours("penalty", penalty)
    y = target(y, X.shape[0], (2,) if datafit.multicolumn_target else (1,))
    intercept = getattr(settings, "_has_intercept", True) and not isinstance(datafit, SVMDual)
    intercept = intercept and getattr(settings, "fit_intercept", False)
    stopping = settings.tol, settings.max_iter
    return Problem(X, y, datafit, penalty, intercept, weights, *stopping, absolute=True)


def packed(problem: Problem, fit: Answer) -> Floats:
    """Return the coefficients, followed by the intercept if one was fitted; or the multipliers."""
    if fit.dual_coef is not None:
        return fit.dual_coef
    return np.concatenate([fit.coef, [fit.intercept]]) if problem.fit_intercept else fit.coef


def unpacked(problem: Problem, start: Any) -> Floats | None:
    """Return the coefficients of a `packed` start. The solver finds the intercept itself."""
    if start is None:
        return None
    start = finite_array("The initial coefficients", start)
    has_intercept = problem.fit_intercept and start.shape[:1] == (problem.X.shape[1] + 1,)
    return start[:-1] if has_intercept else start


def packed_path(
    problem: Problem, alphas: Any, start: Any, return_n_iter: bool, dtype: type = np.float64
) -> tuple[Any, ...]:
    """Return the alphas, the `packed` fits by alpha on the last axis, violations and iterations."""
    if alphas is None:
        raise ValueError("alphas must be given.")
    fits = problem.path(alphas, unpacked(problem, None if start is None else np.transpose(start)))
    problem.warn_if_short(fits)
    coefs: Floats = np.array([packed(problem, fit) for fit in fits], dtype=dtype).T
    violations, n_iters = np.array([f.violation for f in fits]), np.array([f.n_iter for f in fits])
    return (alphas, coefs, violations, n_iters)[: 3 + bool(return_n_iter)]


class Model(Linear):
    """An estimator given by a datafit and a penalty."""

    stop_crit_: float

    def _parts(self) -> tuple[Any, Any]:
        raise NotImplementedError

    def _settings(self) -> Any:
        return self

    def _problem(self, X: Any, y: Any) -> Problem:
        return make_problem(self._checked(X, y), y, *self._parts(), self._settings())

    def _path(
        self, X: Any, y: Any, alphas: Any, start: Any, return_n_iter: bool, params: dict[str, Any]
    ) -> tuple[Any, ...]:
        if params:
            warnings.warn(f"path ignores {sorted(params)}: use set_params.", stacklevel=3)
        return packed_path(self._problem(X, y), alphas, start, return_n_iter, precision(X))

    def _problems(self, X: Any, y: Any) -> tuple[list[Problem], np.ndarray | None]:
        """Return a regression's problem, or each class's against the rest and the classes."""
        if not ours("datafit", self._parts()[0]).classifies:
            return [self._problem(X, y)], None
        X, labels = self._checked(X, y), inputs.class_labels(y)
        check_length(labels, X.shape[0])
        classes, codes = inputs.encode(labels, None)
        targets = against_the_rest(codes, classes.size)
        first = make_problem(X, targets[0], *self._parts(), self._settings())
        return [replace(first, y=signs) for signs in targets], classes

    def _starts(self, problems: list[Problem]) -> Any:
        first, last = problems[0], None
        outputs, dual = first.datafit.output_shape(first.y), isinstance(first.datafit, SVMDual)
        if getattr(self._settings(), "warm_start", False):
            shape = (
                len(problems),
                *self._layout(np.empty((first.X.shape[not dual], *outputs))).shape,
            )
            last = self._last("dual_coef_" if dual else "coef_", shape)
        return [None] * len(problems) if last is None else [self._layout(row) for row in last]

    def _layout(self, coef: Floats) -> Floats:
        """Convert between the solver's layout of the coefficients and `coef_`'s."""
        return coef

    def fit(self, X: Any, y: Any) -> Self:
        """Fit the model."""
        problems, classes = self._problems(X, y)
        fits = [p.solve(start) for p, start in zip(problems, self._starts(problems), strict=True)]
        found: dict[str, Any] = {}
        coef: Floats
        if classes is None:
            coef, intercept = self._layout(fits[0].coef).astype(precision(X)), fits[0].intercept
        else:
            coef, found["classes_"] = np.array([fit.coef for fit in fits]), classes
            intercept = np.array([fit.intercept for fit in fits]).squeeze()[()]
        if fits[0].dual_coef is not None:
            found["dual_coef_"] = np.array([fit.dual_coef for fit in fits])
        self._keep(
            X,
            coef_=coef,
            intercept_=intercept,
            n_iter_=max(fit.n_iter for fit in fits),
            stop_crit_=max(fit.violation for fit in fits),
            n_features_in_=problems[0].X.shape[1],
            **found,
        )
        problems[0].warn_if_short(fits)
        return self
