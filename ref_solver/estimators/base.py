"""What every estimator shares: turning its arguments into a task, and keeping the answer."""

import inspect
import math
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from ref_solver import datafits as d
from ref_solver._names import by_position
from ref_solver._typing import Floats, Indices
from ref_solver._validation import check_flag, finite_array
from ref_solver.estimators import inputs, levels, named, spread, summary
from ref_solver.estimators.predictions import Predictor, is_classifier
from ref_solver.estimators.relax import check_relax, relaxed, warn_undetermined
from ref_solver.estimators.task import Fitted, Task, warn_unconverged

#: Raise this when a stored attribute changes its meaning, and convert in `__setstate__`.
PICKLE_FORMAT = 3


class Versioned(BaseEstimator):
    """An estimator that is pickled with the number of its format."""

    def __getstate__(self) -> dict[str, Any]:
        return dict(super().__getstate__(), _format=PICKLE_FORMAT)

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("_format", None)
        if version not in range(1, PICKLE_FORMAT + 1):
            raise ValueError(
                f"This {type(self).__name__} was pickled in format {version}, and this version "
                f"of ref_solver reads up to {PICKLE_FORMAT}. Upgrade it, or fit the model again."
            )
        # A parameter that is newer than the pickle takes its default.
        for name, parameter in inspect.signature(type(self)).parameters.items():
            if parameter.default is not parameter.empty:
                state.setdefault(name, parameter.default)
        super().__setstate__(self._converted(state, version))

    def _converted(self, state: dict[str, Any], version: int) -> dict[str, Any]:
        """Return the state of a pickle in this format, in today's."""
        return state


class LinearModel(Versioned, Predictor):
    """A datafit and a penalty behind scikit-learn's interface."""

    fit_intercept: bool
    tol: float
    max_iter: int

    def _penalty(self) -> Any:
        raise NotImplementedError

    def summary(self) -> Any:
        """Return a frame of the non-zero coefficients by name, the largest in effect first.

        `standardized` is `coef` times the feature's standard deviation in the training data.
        Where the link has one, `odds_ratio`, `rate_ratio` or `hazard_ratio` is ``exp(coef)``.
        With several outputs, the index has the class or the task first.
        """
        check_is_fitted(self, "coef_")
        return summary.coefficients(self)

    def _task(self, columns: named.Columns, y: Any, sample_weight: Any) -> Task:
        """Check the arguments. X's entries are left for the solver, which reads them anyway."""
        X, offset = columns.X, columns.offset
        if y is None:
            name = type(self).__name__
            raise ValueError(f"{name} requires y to be passed, but the target y is None.")
        if columns.strata is not None:
            raise ValueError(f"{type(self).__name__} takes no strata. CoxEstimator does.")
        names = y.columns.to_numpy() if hasattr(y, "iloc") and y.ndim == 2 else None
        (X, encoding), datafit = inputs.training_matrix(X, self), self._datafit()
        classifies = is_classifier(self)
        y = inputs.class_labels(y) if classifies else finite_array("y", y)
        if y.ndim not in (1, 2) or len(y) != X.shape[0] or y.size == 0:
            raise ValueError(f"X has {X.shape[0]} samples, but y has shape {y.shape}.")
        check_flag("fit_intercept", self.fit_intercept)
        task = Task(
            X,
            y,
            datafit,
            by_position(self._penalty(), encoding, X.shape[1]),
            sample_weight=inputs.sample_weights(sample_weight, len(y)),
            offset=None if offset is None else finite_array("offset", offset),
            fit_intercept=self.fit_intercept,
            standardize=getattr(self, "standardize", False),
            tol=self.tol,
            max_iter=self.max_iter,
            encoding=encoding,
            target_names=names,
            columns=columns._replace(X=None, offset=None, strata=None),
        )
        task = self._classification(task) if classifies else _regression(task)
        if task.offset is not None:
            outputs = task.y.shape[1:] if task.separate else task.datafit.output_shape(task.y)
            finite_array("offset", task.offset, (len(y), *outputs))
        return task

    def _classification(self, task: Task) -> Task:
        """Two classes are -1 and +1. More are one multinomial problem, or one against the rest."""
        task, weights = replace(task, given_weight=task.sample_weight), task.sample_weight
        classes, codes = inputs.encode(task.y, weights)
        class_weight, factors = getattr(self, "class_weight", None), None
        if class_weight is not None:
            totals = np.bincount(codes, weights).astype(np.float64)
            factors = inputs.class_factors(class_weight, classes, totals)
            weights = factors[codes] if weights is None else factors[codes] * weights
            (classes, codes), factors = inputs.encode(task.y, weights), factors[factors > 0]
        task = replace(
            task, classes=classes, codes=codes, class_factors=factors, sample_weight=weights
        )
        joint = task.datafit.for_classes(classes.size)
        if joint is not None:
            return replace(task, y=codes.astype(np.float64), datafit=joint)
        if isinstance(task.datafit, d.SVMDual):
            task = penalised_intercept(task, getattr(self, "intercept_scaling", 1.0))
        if classes.size == 2:
            return replace(task, y=2.0 * codes - 1)
        return replace(task, y=2.0 * (codes[:, None] == np.arange(classes.size)) - 1, separate=True)

    def _keep(self, X: Any, task: Task, fitted: Fitted) -> None:
        """Set the fitted attributes. It comes last, so that a refused fit changes nothing."""
        inputs.record_columns(self, X, task.encoding, fitted.coef.shape[-1])
        self.coef_, self.intercept_, self.n_iter_ = fitted.coef, fitted.intercept, fitted.n_iter
        self.certificate_, self.converged_ = fitted.certificate, fitted.converged
        self._keep_optional(classes_=task.classes, dual_coef_=fitted.dual_coef)
        self._keep_optional(
            _has_offset_=None if task.offset is None else True,
            _offset_name_=task.columns and task.columns.offset_name,
            _strata_names_=task.columns and task.columns.strata_names,
            _level_shares_=levels.all_shares(task),
            _target_names_=task.target_names,
        )

    def _keep_deviations(self, task: Task, features: Indices) -> None:
        """Keep these features' standard deviations. The others' would cost a pass over X."""
        self._measured_, self._deviations_ = features, spread.deviations(task, features)

    def _keep_optional(self, **attributes: Any) -> None:
        """Set these attributes; None removes what an earlier fit left."""
        for name, value in attributes.items():
            if value is not None:
                setattr(self, name, value)
            elif hasattr(self, name):
                delattr(self, name)


class SingleFit(LinearModel):
    """An estimator with one strength of penalty."""

    warm_start: bool

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array, frame or sparse matrix, shape (n_samples, n_features)
            A frame's categorical and string columns get an indicator for each level.
        y : array, shape (n_samples,) or (n_samples, n_targets)
        sample_weight : array, shape (n_samples,)
            An integer weight is the same as repeating the row.
        offset : array of shape (n_samples,) or (n_samples, n_outputs), or a column's name
            A fixed part of the linear predictor. `predict` reads a named column from its own
            frame; otherwise give it the new samples' offset.
        """
        columns = named.for_fit(X, offset)
        return self._fit(columns.X, self._task(columns, y, sample_weight))

    def _fit(self, X: Any, task: Task) -> Self:
        check_flag("warm_start", self.warm_start)
        relax = getattr(self, "relax", 1.0)
        check_relax(relax, task)
        penalised = task.solve(self._start(task) if self.warm_start else None)
        fitted = penalised if relax == 1 else relaxed(task, penalised, relax)
        self._keep(X, task, fitted)
        self._keep_deviations(task, np.flatnonzero(np.atleast_2d(fitted.coef).any(axis=0)))
        self._keep_optional(penalised_coef_=None if relax == 1 else penalised.coef)
        if fitted.certificate == math.inf > penalised.certificate:
            warn_undetermined(type(self).__name__)
            fitted = penalised
        if not fitted.converged:
            warn_unconverged(type(self).__name__, fitted.n_iter, fitted.certificate, task)
        return self

    def _start(self, task: Task) -> Floats | None:
        """Return the last fit's variables, a row per output."""
        dual = isinstance(task.datafit, d.SVMDual)
        primal = "penalised_coef_" if hasattr(self, "penalised_coef_") else "coef_"
        name = "dual_coef_" if dual else primal
        if not hasattr(self, name):
            return None
        start = np.atleast_2d(finite_array(name, getattr(self, name)))
        extra = int(bool(task.constant) and not dual)
        outputs = task.y.shape[1:] if task.separate else task.datafit.output_shape(task.y)
        shape = (*(outputs or (1,)), task.X.shape[0 if dual else 1] - extra)
        if start.shape != shape:
            raise ValueError(
                f"warm_start needs {name} of shape {shape}, but the last fit left {start.shape}. "
                "Set warm_start=False for data of another shape."
            )
        if extra:
            return np.column_stack([start, np.divide(self.intercept_, task.constant)])
        return start


def penalised_intercept(task: Task, scaling: float) -> Task:
    """Make the intercept the coefficient of a constant column, as LIBLINEAR does."""
    if not task.fit_intercept:
        return task
    X = inputs.with_constant_column(task.X, scaling)
    return replace(task, X=X, fit_intercept=False, constant=float(scaling))


def _regression(task: Task) -> Task:
    """Fit each column of y on its own, unless the datafit takes them together."""
    if task.y.ndim == 1 or not isinstance(task.datafit, d.Datafit):
        return task
    try:
        task.datafit.output_shape(task.y)
    except ValueError:
        if task.y.shape[1] > 1:
            return replace(task, separate=True)
        offset = task.offset
        if offset is not None and offset.shape == task.y.shape:
            offset = offset[:, 0]
        return replace(task, y=task.y[:, 0], offset=offset)
    return task
