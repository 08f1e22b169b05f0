"""The Lasso and the elastic net at one alpha."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Self

import numpy as np
from sklearn.utils import Tags

from ref_solver._typing import Floats
from ref_solver._validation import check_flag
from ref_solver.compat._base import (
    MultiTask,
    Regressor,
    compressed,
    noting_hints,
    precision,
    target,
)
from ref_solver.compat._problem import Answer, Problem
from ref_solver.compat.sklearn._paths import (
    check_precompute,
    dual_gaps,
    enet_path,
    least_squares,
    null_loss,
)
from ref_solver.estimators.inputs import sample_weights


@dataclass(eq=False, repr=False, kw_only=True)
class LeastSquares(Regressor):
    """The arguments that all of scikit-learn's coordinate descent models have."""

    fit_intercept: bool = True
    max_iter: int = 1000
    tol: float = 1e-4
    copy_X: bool = True
    random_state: Any = None
    selection: str = "cyclic"

    def _problem(
        self, X: Any, y: Floats, sample_weight: Any, alpha: float, l1_ratio: float
    ) -> Problem:
        weights = sample_weights(sample_weight, len(y))
        check_precompute(getattr(self, "precompute", False), X, weights, self.fit_intercept)
        options = self.fit_intercept, weights, self.tol, self.max_iter
        return least_squares(X, y, alpha, l1_ratio, getattr(self, "positive", False), *options)

    def _keep_fit(self, X: Any, problem: Problem, fit: Answer, **attributes: Any) -> None:
        self._keep(
            X,
            coef_=fit.coef.T.astype(precision(X)),
            intercept_=self._intercept(fit.intercept, precision(X)),
            dual_gap_=dual_gaps(problem, fit)[0],
            n_iter_=fit.n_iter,
            **attributes,
        )

    def _intercept(self, intercept: Any, dtype: type) -> Any:
        return np.asarray(intercept, dtype=dtype)[()] if self.fit_intercept else 0.0


@dataclass(eq=False, repr=False)
class _OneAlpha(LeastSquares):
    alpha: float = 1.0
    _: KW_ONLY
    warm_start: bool = False

    path = staticmethod(enet_path)

    @property
    def sparse_coef_(self) -> Any:
        """`coef_` as a sparse matrix."""
        return compressed(np.atleast_2d(self.coef_))


@dataclass(eq=False, repr=False, kw_only=True)
class _SingleTask(_OneAlpha):
    precompute: Any = False
    positive: bool = False

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def fit(self, X: Any, y: Any, sample_weight: Any = None, check_input: bool = True) -> Self:
        """Fit each column of y on its own. The input is checked whatever `check_input` says."""
        check_flag("check_input", check_input)
        matrix = self._checked(X, y)
        y = target(y, matrix.shape[0], (1, 2))
        columns = y.reshape(len(y), -1).T
        first = self._problem(matrix, columns[0], sample_weight, self.alpha, self.l1_ratio)
        problems = [replace(first, y=column) for column in columns]
        last = self._last("coef_", (len(columns), matrix.shape[1])) if self.warm_start else None
        fits = [p.solve(None if last is None else last[k]) for k, p in enumerate(problems)]
        gaps = [dual_gaps(p, fit)[0] for p, fit in zip(problems, fits, strict=True)]
        each, dtype = 0 if len(fits) == 1 else slice(None), precision(X)
        self._keep(
            X,
            coef_=np.array([fit.coef for fit in fits], dtype=dtype)[each],
            intercept_=self._intercept(np.reshape([f.intercept for f in fits], y.shape[1:]), dtype),
            dual_gap_=np.array(gaps)[each],
            n_iter_=[fit.n_iter for fit in fits][each],
        )
        first.warn_if_short(fits)
        return self


class _MultiTask(MultiTask, _OneAlpha):
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit all the columns of y together."""
        matrix = self._checked(X, y)
        y = target(y, matrix.shape[0], (2,))
        problem = self._problem(matrix, y, sample_weight, self.alpha, self.l1_ratio)
        last = self._last("coef_", (y.shape[1], matrix.shape[1])) if self.warm_start else None
        fit = problem.solve(None if last is None else last.T)
        self._keep_fit(X, problem, fit, eps_=2 * len(y) * self.tol * null_loss(problem))
        problem.warn_if_short([fit])
        return self


@noting_hints()
@dataclass(eq=False, repr=False)
class Lasso(_SingleTask):
    """Minimise ``||y - X w - b||**2 / (2 n) + alpha * ||w||_1``."""

    l1_ratio = 1.0


@noting_hints()
@dataclass(eq=False, repr=False, kw_only=True)
class ElasticNet(_SingleTask):
    """Least squares with ``alpha * (l1_ratio * ||w||_1 + (1 - l1_ratio) * ||w||**2 / 2)``."""

    l1_ratio: float = 0.5


@noting_hints()
@dataclass(eq=False, repr=False)
class MultiTaskLasso(_MultiTask):
    """Minimise ``||Y - X W.T - b||**2 / (2 n) + alpha * sum_j ||W[:, j]||``."""

    l1_ratio = 1.0


@noting_hints()
@dataclass(eq=False, repr=False, kw_only=True)
class MultiTaskElasticNet(_MultiTask):
    """`MultiTaskLasso` with a share ``1 - l1_ratio`` of its penalty given to ``||W||**2 / 2``."""

    l1_ratio: float = 0.5
