"""Logistic regression."""

import math
import warnings
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
from scipy.special import log_softmax
from sklearn.utils import Tags

from ref_solver._typing import Floats
from ref_solver.compat._base import check_choice, noting_hints, precision
from ref_solver.compat._problem import Answer, Problem
from ref_solver.compat.sklearn._margins import Labels, Margin, alpha_for
from ref_solver.compat.sklearn._weightless import ClassProblem
from ref_solver.datafits import Logistic, Multinomial
from ref_solver.estimators.classifiers import elastic_net

_SOLVERS = ("lbfgs", "liblinear", "newton-cg", "newton-cholesky", "sag", "saga")
#: The l1_ratio that a `penalty` stands for.
RATIOS = {"l1": 1.0, "l2": 0.0}


@dataclass(eq=False, repr=False, kw_only=True)
class LogisticModel(Margin):
    """The logistic loss, multinomial for three classes or more."""

    solver: str = "lbfgs"
    max_iter: int = 100
    n_jobs: int | None = None

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = self.solver != "liblinear"
        return tags

    def predict_log_proba(self, X: Any) -> Floats:
        """Return the logarithm of `predict_proba`."""
        z = self._scores(X)
        return log_softmax(np.column_stack([np.zeros_like(z), z]) if z.ndim == 1 else z, axis=1)

    def predict_proba(self, X: Any) -> Floats:
        """Return the probability of each class, in the order of `classes_`."""
        return np.exp(self.predict_log_proba(X))

    def _problem(self, X: Any, labels: Labels, C: float, l1_ratio: float) -> Problem:
        check_choice("solver", self.solver, _SOLVERS)
        liblinear, weights = self.solver == "liblinear", labels.weights * labels.factors
        penalty = elastic_net(alpha_for(C, weights), l1_ratio)
        options = self.fit_intercept and not liblinear, weights, self.tol, self.max_iter, True
        if labels.classes.size == 2:
            X = self._widened(X) if liblinear else X
            return ClassProblem(X, 2.0 * labels.codes - 1, Logistic(), penalty, *options)
        if liblinear:
            raise ValueError(
                "solver='liblinear' takes two classes. For multiclass data, choose another solver "
                "or wrap the model in OneVsRestClassifier."
            )
        return ClassProblem(X, labels.codes.astype(np.float64), Multinomial(), penalty, *options)

    def _model(self, fit: Answer, C: float) -> tuple[Floats, Floats]:
        """Return `coef_` and `intercept_`."""
        coef, intercept = np.atleast_2d(fit.coef.T), np.atleast_1d(fit.intercept)
        if self.solver == "liblinear":
            return self._narrowed(coef)
        if len(coef) == 1:
            return coef, intercept
        # A shift common to the classes is free in the intercept and, with no penalty, in a feature.
        return coef - coef.mean(axis=0) * math.isinf(C), intercept - intercept.mean()


@noting_hints("solver")
@dataclass(eq=False, repr=False)
class LogisticRegression(LogisticModel):
    """Minimise C times the summed loss plus ``l1_ratio * ||w||_1 + (1 - l1_ratio) * ||w||**2 / 2``.

    A `penalty` of 'l1', 'l2' or None overrides `l1_ratio`. ``solver='liblinear'`` penalises the
    intercept, by way of `intercept_scaling`. The other solvers all give one answer, with any
    penalty, and `n_jobs` does nothing.
    """

    penalty: str | None = "deprecated"
    _: KW_ONLY
    C: float = 1.0
    l1_ratio: float | None = 0.0
    warm_start: bool = False

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model."""
        matrix = self._checked(X, y)
        labels = self._labels(y, sample_weight, matrix.shape[0])
        C, ratio = self._strength()
        problem = self._problem(matrix, labels, C, ratio)
        start, liblinear = None, self.solver == "liblinear"
        if self.warm_start and not liblinear:
            outputs = problem.datafit.output_shape(problem.y)
            start = self._last("coef_", (*outputs, matrix.shape[1]))
        fit = problem.solve(None if start is None else start.T)
        coef, intercept = self._model(fit, C)
        dtype = np.float64 if liblinear else precision(X)
        self._keep(
            X,
            classes_=labels.classes,
            coef_=coef.astype(dtype),
            intercept_=0.0 if liblinear and not self.fit_intercept else intercept.astype(dtype),
            n_iter_=np.array([fit.n_iter], dtype=np.int32),
        )
        problem.warn_if_short([fit])
        return self

    def _strength(self) -> tuple[float, float]:
        """Return the C and the l1_ratio that the arguments stand for."""
        check_choice("penalty", self.penalty, ("deprecated", "elasticnet", None, *RATIOS))
        given = 0.0 if self.l1_ratio is None else self.l1_ratio
        if self.penalty == "elasticnet" and self.l1_ratio is None:
            raise ValueError("penalty='elasticnet' needs an l1_ratio.")
        if self.penalty is None:
            C, ratio = math.inf, 0.0
        else:
            C, ratio = self.C, RATIOS.get(self.penalty, given)
        for name, overridden in ("C", self.C not in (1, C)), ("l1_ratio", given not in (0, ratio)):
            if overridden:
                warnings.warn(f"penalty={self.penalty!r} overrides {name}.", stacklevel=3)
        return C, ratio
