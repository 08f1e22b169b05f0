"""Ridge-penalised regressions of the Tweedie family."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn.metrics import d2_tweedie_score
from sklearn.utils import Tags

from ref_solver._typing import Floats
from ref_solver._validation import check_number
from ref_solver.compat._base import Regressor, check_choice, noting_hints, precision, target
from ref_solver.compat._problem import Problem
from ref_solver.datafits import Datafit, Gamma, Poisson, Quadratic, Tweedie
from ref_solver.estimators.inputs import sample_weights
from ref_solver.penalties import L1L2


@dataclass(eq=False, repr=False, kw_only=True)
class _GLM(Regressor):
    alpha: float = 1.0
    fit_intercept: bool = True
    solver: str = "lbfgs"
    max_iter: int = 100
    tol: float = 1e-4
    warm_start: bool = False
    verbose: int = 0

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.power != 0
        return tags

    def _datafit(self) -> Datafit:
        power = self.power
        check_number("power", power, -math.inf)
        if power != 0 and not 1 <= power <= 2:
            raise ValueError(f"power must be 0 or from 1 to 2, for a convex loss, got {power!r}.")
        check_choice(
            "link", getattr(self, "link", "auto"), ("auto", "log" if power else "identity")
        )
        named = {0: Quadratic, 1: Poisson, 2: Gamma}
        return named[power]() if power in named else Tweedie(power)

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model."""
        check_choice("solver", self.solver, ("lbfgs", "newton-cholesky"))
        matrix = self._checked(X, y)
        y = target(y, matrix.shape[0])
        options = self.fit_intercept, sample_weights(sample_weight, len(y)), self.tol, self.max_iter
        problem = Problem(matrix, y, self._datafit(), L1L2(self.alpha, 0.0), *options, True)
        fit = problem.solve(self._last("coef_", matrix.shape[1:]) if self.warm_start else None)
        dtype = precision(X)
        self._keep(
            X,
            coef_=fit.coef.astype(dtype),
            intercept_=dtype(fit.intercept) if self.fit_intercept else 0.0,
            n_iter_=fit.n_iter,
        )
        problem.warn_if_short([fit])
        return self

    def predict(self, X: Any) -> Floats:
        """Return the mean of y."""
        z = self._linear(X)
        return np.exp(z) if self.power else z

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return D², the share of the deviance that is explained."""
        return d2_tweedie_score(y, self.predict(X), sample_weight=sample_weight, power=self.power)


@noting_hints()
@dataclass(eq=False, repr=False)
class PoissonRegressor(_GLM):
    """Minimise half the mean Poisson deviance plus ``alpha * ||w||**2 / 2``, with a log link."""

    power = 1


@noting_hints()
@dataclass(eq=False, repr=False)
class GammaRegressor(_GLM):
    """Minimise half the mean Gamma deviance plus ``alpha * ||w||**2 / 2``, with a log link."""

    power = 2


@noting_hints()
@dataclass(eq=False, repr=False, kw_only=True)
class TweedieRegressor(_GLM):
    """Minimise half the mean Tweedie deviance plus ``alpha * ||w||**2 / 2``.

    `power` is 0 with the identity link, or from 1 to 2 with the log link. Others are refused.
    """

    power: float = 0.0
    link: str = "auto"
