"""Cross-validation as each package does it by default, on the same folds, then a refit."""

import math
from typing import Any

import numpy as np

from benchmark_sparse_glm.errors import SuiteError

from .convex import Convex
from .lasso import Lasso
from .logistic import Logistic


class CrossValidation(Convex):
    """Judges the refit at the `alpha` that the solver chose, and not the choice itself."""

    at_defaults = True
    defaults = {"n_folds": 5, "fit_intercept": False}
    reg = Convex.defaults["reg"]  # only for the start, when there is no choice yet

    def prepare(self) -> None:
        n = len(self.y)
        if not 2 <= self.n_folds <= n:
            raise SuiteError(f"n_folds must be from 2 to the number of samples, {n}")
        order = np.random.default_rng(0).permutation(n)
        if self.classification:  # deal out each class in turn
            if min(np.sum(self.y > 0), np.sum(self.y < 0)) < 2:
                raise SuiteError(f"{self.name} needs at least 2 samples of each class")
            order = order[np.argsort(self.y[order], kind="stable")]
        self.folds = np.empty(n, dtype=int)
        self.folds[order] = np.arange(n) % self.n_folds
        super().prepare()

    def evaluate(self, coef: Any, intercept: Any = 0.0, **rest: Any) -> dict[str, float]:
        row = super().evaluate(coef, intercept, **rest)
        return {**row, "alpha": self._chosen(self.shaped(coef), rest.get("alpha"))}

    def bounds(self, coef: Any, intercept: Any = 0.0, **rest: Any) -> tuple[np.ndarray, np.ndarray]:
        coef = self.checked(coef, intercept)
        alphas = np.array([self._chosen(coef, rest.get("alpha"))])
        return self.bounds_at(alphas, coef, intercept, rest.get("dual_point"))

    def _chosen(self, coef: np.ndarray, alpha: Any) -> float:
        if alpha is None and not coef.any():
            return self.alpha
        if alpha is None or not 0 < alpha < math.inf:
            raise ValueError(f"{self.name} needs the positive alpha that was chosen, not {alpha}")
        return float(alpha)


class LassoCV(CrossValidation, Lasso):
    name = "lasso_cv"


class LogisticCV(CrossValidation, Logistic):
    name = "logistic_cv"
