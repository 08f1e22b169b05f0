"""Turn a user's arguments into a solver, and its point back into the user's terms."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from ref_solver._degenerate import (
    refuse_tiny_columns,
    refuse_tiny_entrants,
    refuse_tiny_target,
    rounded_constants,
)
from ref_solver._frames import as_frame, find_encoding
from ref_solver._lay_out import lay_out
from ref_solver._names import by_position
from ref_solver._redundant import drop_redundant
from ref_solver._square_root import SquareRoot, check_penalty
from ref_solver._threads import own_threads
from ref_solver._typing import Floats, Indices, Mask
from ref_solver._validation import (
    check_count,
    check_flag,
    check_number,
    finite_array,
    weight_array,
)
from ref_solver.datafits import Datafit, Quadratic, SqrtQuadratic, SVMDual
from ref_solver.design.chunked import is_chunked, refuse
from ref_solver.design.convert import Matrix, check_matrix
from ref_solver.design.fold_products import FoldProducts
from ref_solver.design.held import as_design
from ref_solver.design.matrix import Design
from ref_solver.engine.assembly import assemble
from ref_solver.engine.compression import follow
from ref_solver.engine.optimality import certificate
from ref_solver.engine.optimality.alpha_max import find_alpha_max
from ref_solver.engine.outer import Fits, Job, minimise
from ref_solver.engine.penalty.layout import BlockPenalty
from ref_solver.engine.problem.null import null_model
from ref_solver.engine.problem.point import Point
from ref_solver.engine.problem.problem import Problem
from ref_solver.engine.problem.svm_dual import SVMDualProblem
from ref_solver.penalties import Box
from ref_solver.result import Result, Work
from ref_solver.strategy import Strategy

# The unpenalised part of the null model is solved as for this tolerance.
_NULL_TOL = 1e-10


@contextmanager
def numerics() -> Iterator[None]:
    """The setting in which fits run. A trial step may overflow; the line search rejects it."""
    with own_threads(), np.errstate(all="ignore"):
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
    """A validated problem with its solver."""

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
    ) -> None:
        self.started = time.perf_counter()
        _check_options(datafit, penalty, fit_intercept, standardize, strategy)
        frame = as_frame(X)
        X = check_matrix(X if frame is None else frame)
        if is_chunked(X):
            _refuse_whole_reads(datafit, strategy)
        encoding = None if frame is None else find_encoding(frame)
        penalty = by_position(penalty, encoding, X.shape[1])
        self.names = None if encoding is None else encoding.feature_names
        y, weights, self.output_shape = _check_target(y, sample_weight, datafit, X.shape[0])
        self._weights = weights
        if offset is not None:
            offset = finite_array("offset", offset, (len(y), *self.output_shape))
        self.is_dual, rooted = isinstance(datafit, SVMDual), isinstance(datafit, SqrtQuadratic)
        datafit = Quadratic() if rooted else datafit
        n_variables = self.n_variables = X.shape[0 if self.is_dual else 1]
        if coef_init is not None:
            coef_init = finite_array("coef_init", coef_init, (n_variables, *self.output_shape))
        #: The solver's variables, times this, are the user's.
        self.scale: Floats | None = None
        self._constant: Mask | None = None
        if self.is_dual:
            problem = self._dual_problem(X, y, weights, offset)
        else:
            problem = self._problem(X, y, weights, offset, datafit, fit_intercept, standardize)
        #: `order` is the user's number for each of the solver's features, if they differ.
        self.penalty, self.order, placeholder = lay_out(penalty, n_variables, self.output_shape)
        if self.order is not None:
            problem.design.reorder(self.order)
            self.scale = None if self.scale is None else self.scale[self.order]
        if placeholder:
            self.scale = np.zeros(problem.design.size)
            problem.design.rescale(self.scale)
        if self._constant is not None:
            kept = slice(None) if self.order is None else self.order
            self._drop_idle_columns(problem, ~self._constant[kept])
        if problem.loss.strata is not None:
            self._drop_idle_columns(problem, problem.varies_within_strata())
        self.problem, self.strategy = problem, strategy or Strategy()
        self.parts = assemble(problem, self.strategy)
        self.start = self._start(coef_init)
        self._root = SquareRoot(self.parts, self.penalty, weights.sum() ** 0.5) if rooted else None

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
        kept = None if weights.all() else np.flatnonzero(weights)
        if kept is not None:
            y, weights, offset = y[kept], weights[kept], None if offset is None else offset[kept]
            datafit.check(y)
            if datafit.output_shape(y) != self.output_shape:
                raise ValueError("Every class in y needs a sample with a positive sample_weight.")
        weights = weights / weights.sum()
        if offset is not None:
            offset = np.ascontiguousarray(offset.T).reshape(-1, len(y))
        loss = datafit.bind(np.asfortranarray(y), weights)
        if loss.strata is not None and is_chunked(X):
            refuse("A Cox model with strata")
        null = null_model(loss, self.output_shape, fit_intercept, offset)
        probe = None if self.output_shape else null.predictor.residual_for(fit_intercept)
        centred = fit_intercept or datafit.shift_invariant
        design = as_design(X, centred, Work(), kept, probe)
        if datafit.quadratic or not datafit.has_link:
            refuse_tiny_target(null.predictor.residual, weights)
        if centred:
            self._constant = rounded_constants(design, X.dtype, weights)
        if standardize:
            shifted = design if centred else as_design(X, True, Work(), kept)
            constant = self._constant if centred else rounded_constants(shifted, X.dtype, weights)
            self.scale = _inverse_deviations(shifted, weights, constant)
            design.rescale(self.scale)
        return Problem(design, loss, self.output_shape, fit_intercept, offset, null)

    def _drop_idle_columns(self, problem: Problem, kept: Mask) -> None:
        """Fix at 0 a column that is constant, or so within strata: it would drift on rounding."""
        g, varies = self.penalty.g, kept.astype(np.float64)
        if not varies.all() and g.lower <= 0 <= g.upper and self.penalty.layout.limits is None:
            problem.design.rescale(varies)
            self.scale = varies if self.scale is None else varies * self.scale

    def _dual_problem(
        self, X: Matrix, y: Floats, weights: Floats, offset: Floats | None
    ) -> Problem:
        """The SVM's dual is least squares on X.T with a linear term; its predictor is the primal.

        The variables are the multipliers over the sample weights, so that all share one box.
        """
        SVMDual().check(y[weights > 0])
        design = as_design(X.T, False, Work())
        design.rescale(y * weights)
        self.scale = weights
        squares = Quadratic().bind(np.zeros(design.n_samples), np.ones(design.n_samples))
        linear = weights if offset is None else weights * (1 - y * offset)
        return SVMDualProblem(design, squares, linear)

    def _start(self, coef_init: Floats | None) -> Point:
        """Return the null model, or the warm start brought within the penalty's bounds."""
        problem, g, null = self.problem, self.penalty.g, self.problem.null
        if coef_init is None and g.lower <= 0 <= g.upper and self.penalty.layout.limits is None:
            return null
        coef: Floats = np.zeros((problem.design.size, problem.n_tasks))
        if coef_init is not None:
            coef = coef_init.reshape(-1, problem.n_tasks)
            coef = coef if self.order is None else coef[self.order]
        if self.scale is not None:
            coef = coef / np.where(self.scale > 0, self.scale, np.inf)[:, None]
        limits = self.penalty.layout.limits
        coef = coef.ravel().clip(*((g.lower, g.upper) if limits is None else limits.T))
        entries = np.flatnonzero(coef)
        change = problem.product(entries, coef[entries])
        shift = -(change @ problem.loss.weights) * problem.fit_intercept  # keeps the mean predictor
        predictor = null.predictor.moved(change + shift[:, None])
        if not math.isfinite(predictor.loss):
            raise ValueError("The loss overflows at coef_init. Start nearer to zero.")
        return Point(entries, coef[entries], null.intercept + shift, predictor)

    def alpha_max(self) -> float:
        """Return the least alpha that keeps every penalised coefficient at zero."""
        penalty = self.penalty.at(1.0)
        point = self.parts.settle(penalty, self.problem.null, _NULL_TOL)
        level = find_alpha_max(self.problem, penalty, point)
        self._refuse_underflow(self.penalty.at(level))
        return self._root.alpha_of(level, point) if self._root else level

    def _refuse_underflow(self, penalty: BlockPenalty) -> None:
        if not self.is_dual:
            refuse_tiny_entrants(self.problem, penalty)

    def run(self, tol: float, max_iter: int) -> Result:
        """Solve, with the penalty as it was given."""
        self._refuse_underflow(self.penalty)
        solver = self._root.minimise if self._root else partial(minimise, self.parts)
        (outcome,) = solver(Job(self.penalty, None, self.start, tol, max_iter), self.started)
        point, last, n_tasks = outcome.last, outcome.history[-1], self.problem.n_tasks
        features, rows = point.entries, point.coef.reshape(1, -1, 1).copy()
        if n_tasks > 1:
            features, places = np.unique(point.entries // n_tasks, return_inverse=True)
            rows = np.zeros((1, features.size, n_tasks))
            rows[0, places, point.entries % n_tasks] = point.coef
        intercepts = point.intercept[None].copy()
        features, change = self.to_users_terms(features, rows, intercepts)
        coef = np.zeros((self.n_variables, *self.output_shape))
        coef.reshape(-1, n_tasks)[features] = rows[0]
        return Result(
            coef=point.predictor.z[0].copy() if self.is_dual else coef,
            intercept=intercepts[0] if self.output_shape else float(intercepts[0, 0]),
            dual_coef=coef if self.is_dual else None,
            objective=last.objective + float(np.sum(change)) * (self.penalty.alpha or 0),
            status=outcome.status,
            certificate=last.certificate,
            certificate_kind=certificate.kind(self.problem, self.penalty),
            n_iter=len(outcome.history) - 1,
            history=tuple(outcome.history),
            work=self.problem.work,
        )

    def follow(
        self,
        strengths: Floats,
        tol: float,
        max_iter: int,
        may_stop: bool,
        products: FoldProducts | None = None,
    ) -> Iterator[Fits]:
        """Solve for each alpha, or each C of the SVM, in turn."""
        self._refuse_underflow(self.penalty.at(float(strengths[-1])))
        job = Job(self.penalty, strengths, self.start, tol, max_iter, may_stop)
        if self._root:
            return self._root.minimise(job, self.started)
        if not (self.strategy.tuned and self.strategy.working_set):
            return minimise(self.parts, job, self.started)
        units = self._weights, self.order, self.scale
        gram = partial(products.gram, self.problem.design, *units) if products else None
        return follow(self.parts, job, partial(assemble, strategy=self.strategy), gram)

    def to_users_terms(
        self, features: Indices, rows: Floats, intercepts: Floats
    ) -> tuple[Indices, Floats | float]:
        """Convert fits in place. `rows` holds coefficients by fit, feature and task.

        Return the user's numbers for the features, and each objective's change per unit of alpha.
        """
        problem, shifts = self.problem, self.problem.design.shifts
        change = drop_redundant(problem, self.penalty, self.scale, features, rows, intercepts)
        if self.scale is not None:
            rows *= self.scale[features, None]
        if shifts is not None and problem.fit_intercept:
            intercepts -= shifts[features] @ rows
        return features if self.order is None else self.order[features], change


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
        common = isinstance(penalty, Box) and not penalty._per_feature
        if not (common and penalty.lower == 0 < penalty.upper < math.inf):
            raise ValueError(f"SVMDual needs Box(0, C) with a finite C > 0, got {penalty!r}.")
        if fit_intercept:
            raise ValueError(
                "SVMDual takes no fit_intercept: it would couple the multipliers. "
                "Append a constant column to X, as LinearSVC does."
            )
    if isinstance(datafit, SqrtQuadratic):
        check_penalty(penalty)
    if standardize and isinstance(penalty, Box):
        raise ValueError("standardize does not combine with Box: it would move the bounds.")


def _refuse_whole_reads(datafit: Datafit, strategy: Strategy | None) -> None:
    """Refuse what would bring all of a dask array to the client."""
    if isinstance(datafit, SVMDual):
        refuse("SVMDual")
    if strategy and not strategy.working_set:
        refuse("Strategy(working_set=False)")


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


def _inverse_deviations(design: Design, weights: Floats, constant: Mask | None) -> Floats:
    """Return 1 over each column's standard deviation, and 1 for a constant column."""
    refuse_tiny_columns(design)
    squares, means = design.moments(weights[None])
    variances = (squares - means**2)[:, 0]
    if constant is not None:
        variances[constant] = 0
    return 1 / np.sqrt(np.where(variances > 0, variances, 1.0))
