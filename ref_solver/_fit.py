"""Turn a user's arguments into a solver, and its point back into the user's terms."""

import math
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ref_solver._threads import own_threads
from ref_solver._typing import Floats
from ref_solver._validation import (
    check_count,
    check_flag,
    check_number,
    finite_array,
    weight_array,
)
from ref_solver.datafits import Datafit, Quadratic, SVMDual
from ref_solver.design.convert import Matrix, check_matrix
from ref_solver.design.matrix import Design
from ref_solver.engine.compression import compress
from ref_solver.engine.outer import Solver
from ref_solver.engine.problem import Problem
from ref_solver.engine.regulariser import Regulariser
from ref_solver.penalties import Box
from ref_solver.result import ConvergenceWarning, Result, Work
from ref_solver.strategy import Strategy


@contextmanager
def numerics() -> Iterator[None]:
    """The setting in which fits run. A trial step may overflow; the line search rejects it."""
    with own_threads(), np.errstate(over="ignore", invalid="ignore", under="ignore"):
        try:
            yield
        except SystemError as error:  # how Ctrl-C comes out if it lands in numba's dispatcher
            cause: BaseException | None = error
            while cause is not None and not isinstance(cause, KeyboardInterrupt):
                cause = cause.__cause__
            if cause is None:
                raise
            raise cause from None


def check_stopping(tol: float, max_iter: int) -> None:
    """Validate the stopping rule."""
    check_number("tol", tol)
    check_count("max_iter", max_iter)


class Fit:
    """A validated problem with its solver. `n_fits` is the length of the path to come."""

    def __init__(
        self,
        X: Any,
        y: Any,
        datafit: Datafit,
        penalty: Any,
        *,
        fit_intercept: bool,
        sample_weight: Any,
        offset: Any,
        standardize: bool,
        coef_init: Any = None,
        strategy: Strategy | None = None,
        n_fits: int = 1,
    ) -> None:
        self.started = time.perf_counter()
        _check_options(datafit, penalty, fit_intercept, standardize, strategy)
        X = check_matrix(X)
        y, weights, self.output_shape = _check_target(y, sample_weight, datafit, X.shape[0])
        if offset is not None:
            offset = finite_array("offset", offset, (len(y), *self.output_shape))
        self.is_dual = isinstance(datafit, SVMDual)
        n_variables = X.shape[0 if self.is_dual else 1]
        if coef_init is not None:
            coef_init = finite_array("coef_init", coef_init, (n_variables, *self.output_shape))
        #: The solver's variables, times this, are the user's.
        self.scale: Floats | None = None
        if self.is_dual:
            problem = self._dual_problem(X, y, weights, offset)
        else:
            problem = self._problem(X, y, weights, offset, datafit, fit_intercept, standardize)
        self.regulariser = Regulariser(penalty, n_variables, self.output_shape)
        #: The user's intercept is the solver's, plus `base - shifts @ coef`.
        self.base: Floats | float = 0.0
        self.shifts = problem.design.shifts if fit_intercept else None
        strategy = strategy or Strategy()
        if strategy.tuned and (small := compress(problem, n_fits)):
            problem, self.base, means = small
            means = means if self.scale is None else means / self.scale
            self.shifts = means if self.shifts is None else means + self.shifts
        self.solver = Solver(problem, self.regulariser, strategy)
        if coef_init is not None:
            coef = coef_init.reshape(n_variables, -1)
            if self.scale is not None:
                coef = coef / np.where(self.scale > 0, self.scale, np.inf)[:, None]
            self.solver.start_from(coef)
        elif not self.regulariser.g.lower <= 0 <= self.regulariser.g.upper:
            self.solver.start_from(self.solver.point.coef)

    def _problem(
        self,
        X: Matrix,
        y: Floats,
        weights: Floats,
        offset: Floats | None,
        datafit: Datafit,
        fit_intercept: bool,
        standardize: bool,
    ) -> Problem:
        if not weights.all():
            kept = np.flatnonzero(weights)
            finite_array("X", X.data if sparse.issparse(X) else X)
            X = X.tocsr()[kept] if sparse.issparse(X) else X[kept]
            y, weights, offset = y[kept], weights[kept], None if offset is None else offset[kept]
            datafit.check(y)
            if datafit.output_shape(y) != self.output_shape:
                raise ValueError("Every class in y needs a sample with a positive sample_weight.")
        weights = weights / weights.sum()
        centred = fit_intercept or datafit.shift_invariant
        design = Design(X, centred, Work())
        if standardize:
            self.scale = _inverse_deviations(
                design if centred else Design(X, True, Work()), weights
            )
            design.rescale(self.scale)
        if offset is not None:
            offset = np.ascontiguousarray(offset.T).reshape(-1, len(y))
        loss = datafit.bind(np.asfortranarray(y), weights)
        return Problem(design, loss, self.output_shape, fit_intercept, offset)

    def _dual_problem(
        self, X: Matrix, y: Floats, weights: Floats, offset: Floats | None
    ) -> Problem:
        """The SVM's dual is least squares on X.T with a linear term; its predictor is the primal.

        The variables are the multipliers over the sample weights, so that all share one box.
        """
        SVMDual().check(y[weights > 0])
        design = Design(X.T, False, Work())
        design.rescale(y * weights)
        self.scale = weights
        loss = Quadratic().bind(np.zeros(X.shape[1]), np.ones(X.shape[1]))
        linear = weights if offset is None else weights * (1 - y * offset)
        return Problem(design, loss, (), False, linear=linear)

    def set_alpha(self, alpha: float) -> None:
        """Change the penalty's strength, or the SVM's C, keeping the point as a warm start."""
        if self.is_dual:
            self.regulariser.adopt(Box(0, alpha))
            self.solver.start_from(self.solver.point.coef)
        else:
            self.regulariser.adopt(replace(self.regulariser.penalty, alpha=alpha))  # type: ignore[call-arg]

    def run(self, tol: float, max_iter: int) -> Result:
        """Solve from the current point. The next run may overwrite the result's coefficients."""
        solver = self.solver
        status, history = solver.run(tol, max_iter, self.started)
        point = solver.point
        coef = point.coef if self.scale is None else point.coef * self.scale[:, None]
        intercept = point.intercept + self.base
        if self.shifts is not None:
            intercept -= self.shifts @ coef
        coef = coef.reshape(-1, *self.output_shape)
        return Result(
            coef=point.predictor.z[0].copy() if self.is_dual else coef,
            intercept=intercept if self.output_shape else float(intercept[0]),
            dual_coef=coef if self.is_dual else None,
            objective=history[-1].objective,
            status=status,
            certificate=history[-1].certificate,
            certificate_kind=solver.certifier.kind,
            n_iter=len(history) - 1,
            history=tuple(history),
            work=solver.work,
        )


def warn_unconverged(result: Result, tol: float, subject: str = "The fit") -> None:
    """Say how far a fit got and what to change. The warning points at the user's call."""
    advice = (
        "Raise max_iter or tol."
        if result.status == "max_iter"
        else "It can make no more progress: raise tol, or rescale the columns of X."
    )
    warnings.warn(
        f"{subject} stopped after {result.n_iter} iterations with a certificate of "
        f"{result.certificate:.2e}, above tol={tol:.2e}. {advice}",
        ConvergenceWarning,
        stacklevel=3,
    )


def _check_options(
    datafit: Any, penalty: Any, fit_intercept: Any, standardize: Any, strategy: Any
) -> None:
    if not isinstance(datafit, Datafit):
        raise ValueError(f"datafit must be a datafit such as Quadratic(), got {datafit!r}.")
    if not isinstance(strategy, Strategy | None):
        raise ValueError(f"strategy must be a Strategy or None, got {strategy!r}.")
    check_flag("fit_intercept", fit_intercept)
    check_flag("standardize", standardize)
    name = type(datafit).__name__
    if fit_intercept and datafit.shift_invariant:
        raise ValueError(f"{name} has no intercept: use fit_intercept=False.")
    if isinstance(datafit, SVMDual):
        if not (isinstance(penalty, Box) and penalty.lower == 0 < penalty.upper < math.inf):
            raise ValueError(f"SVMDual needs Box(0, C) with a finite C > 0, got {penalty!r}.")
        if fit_intercept:
            raise ValueError(
                "SVMDual takes no fit_intercept: it would couple the multipliers. "
                "Append a constant column to X, as LinearSVC does."
            )
    if standardize and isinstance(penalty, Box):
        raise ValueError("standardize does not combine with Box: it would move the bounds.")


def _check_target(
    y: Any, sample_weight: Any, datafit: Datafit, n_samples: int
) -> tuple[Floats, Floats, tuple[int, ...]]:
    y = finite_array("y", y)
    if y.ndim == 0 or len(y) != n_samples:
        raise ValueError(f"X has {n_samples} samples, but y has shape {y.shape}.")
    output_shape = datafit.output_shape(y)
    datafit.check(y)
    if sample_weight is None:
        return y, np.ones(n_samples), output_shape
    weights = weight_array("sample_weight", sample_weight, (n_samples,))
    if not weights.any():
        raise ValueError("sample_weight is zero for every sample; at least one must be non-zero.")
    return y, np.array(weights), output_shape


def _inverse_deviations(design: Design, weights: Floats) -> Floats:
    """Return 1 over each column's standard deviation, and 1 for a constant column."""
    root = np.sqrt(weights)
    squares, means = design.weighted(root if np.ptp(root) else root[0]).moments(root)
    variances = squares - means**2
    return 1 / np.sqrt(np.where(variances > 0, variances, 1.0))
