"""Cross-validation on one grid and one set of folds, then a refit at the best alpha."""

import copy
import math
from typing import Any

import numpy as np

from benchmark_sparse_glm.errors import SuiteError

from .base import PROBLEMS, Problem
from .convex import Convex
from .lasso import Lasso
from .logistic import Logistic


class CrossValidation(Convex):
    """Judges the refit at the `alpha` that the solver chose. `held_out_losses` judge the choice."""

    is_cv = True
    defaults = {"n_folds": 5, **Convex.defaults, "n_alphas": 100}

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
        self.set_grid()

    def path_without(self, fold: int) -> Problem:
        """The path on this grid and on the other folds' samples; on all of them, for fold -1."""
        X, rows = self.X, np.flatnonzero(self.folds != fold)
        by_columns = isinstance(X, np.ndarray) and X.flags.f_contiguous
        X = X.T.take(rows, axis=1).T if by_columns else X[rows]
        return self._recast(f"{self.base}_path", X=X, y=self.y[rows])

    def refit(self, alpha: float) -> Problem:
        alphas = np.array([alpha])
        return self._recast(self.base, alpha=alpha, alphas=alphas, reg=alpha / self.alpha_max)

    def held_out_losses(self, fold: int, coefs: Any, intercepts: Any) -> np.ndarray:
        """At each alpha of a path, the mean squared error or logistic loss on this fold."""
        rows = self.folds == fold
        y, z = self.y[rows, None], self.X[rows] @ coefs.T + intercepts
        return (np.logaddexp(0, -y * z) if self.classification else (y - z) ** 2).mean(axis=0)

    def _recast(self, name: str, **changes: Any) -> Problem:
        """With no pass over X, since solvers call this on the clock. The scales stay this one's."""
        other: Any = copy.copy(self)
        other.__class__ = PROBLEMS[name]
        vars(other).update(changes)
        return other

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
