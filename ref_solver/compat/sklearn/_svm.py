"""The linear support vector classifier."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np

from ref_solver._typing import Floats
from ref_solver._validation import check_number
from ref_solver.compat._base import against_the_rest, check_choice, noting_hints
from ref_solver.compat._problem import Problem
from ref_solver.compat.sklearn._margins import Margin, alpha_for
from ref_solver.compat.sklearn._weightless import ClassProblem
from ref_solver.datafits import SquaredHinge, SVMDual
from ref_solver.estimators.classifiers import elastic_net
from ref_solver.penalties import Box


@noting_hints()
@dataclass(eq=False, repr=False)
class LinearSVC(Margin):
    """Minimise C times the summed hinge loss, or its square, plus ``||w||**2 / 2`` or ``||w||_1``.

    The intercept is penalised. With three classes or more each is fitted against the rest, and
    `class_weight` then weighs only the class that is singled out, as in LIBLINEAR.
    """

    penalty: str = "l2"
    loss: str = "squared_hinge"
    _: KW_ONLY
    C: float = 1.0
    dual: bool | str = "auto"
    multi_class: str = "ovr"
    max_iter: int = 1000

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model."""
        check_choice("penalty", self.penalty, ("l1", "l2"))
        check_choice("loss", self.loss, ("hinge", "squared_hinge"))
        check_choice("multi_class", self.multi_class, ("ovr",))
        check_number("C", self.C, strict=True)
        if (self.penalty, self.loss) == ("l1", "hinge"):
            raise ValueError("penalty='l1' needs loss='squared_hinge'.")
        matrix = self._widened(self._checked(X, y))
        labels = self._labels(y, sample_weight, matrix.shape[0])
        fits, binary = [], labels.classes.size == 2
        for signs in against_the_rest(labels.codes, labels.classes.size):
            factors = np.where(binary | (signs > 0), labels.factors, 1.0)
            problem = self._problem(matrix, signs, labels.weights * factors)
            fits.append(problem.solve())
        coef, intercept = self._narrowed(np.array([fit.coef for fit in fits]))
        self._keep(
            X,
            classes_=labels.classes,
            coef_=coef,
            intercept_=intercept if self.fit_intercept else 0.0,
            n_iter_=max(fit.n_iter for fit in fits),
        )
        problem.warn_if_short(fits)
        return self

    def _problem(self, X: Any, signs: Floats, weights: Floats) -> Problem:
        options = False, weights, self.tol, self.max_iter, True
        if self.loss == "hinge":
            return ClassProblem(X, signs, SVMDual(), Box(0, self.C), *options)
        penalty = elastic_net(alpha_for(self.C, weights), float(self.penalty == "l1"))
        return ClassProblem(X, signs, SquaredHinge(), penalty, *options)
