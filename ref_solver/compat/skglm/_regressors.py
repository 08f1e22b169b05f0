"""Penalised least squares.

skglm's arguments are all positional, and each model's own come first. A dataclass takes its
bases' fields from the last base to the first, so a model lists `_Descent` before its own.
"""

from dataclasses import dataclass
from typing import Any, Self

from ref_solver._typing import Floats
from ref_solver.compat._base import MultiTask, Regressor, noting_hints
from ref_solver.compat.skglm._fitting import Model
from ref_solver.datafits import MultiTaskQuadratic, Quadratic
from ref_solver.estimators.classifiers import elastic_net
from ref_solver.penalties import L1, MCP, Groups, Rows


@dataclass(eq=False, repr=False)
class _Descent(Regressor, Model):
    max_iter: int = 50
    max_epochs: int = 50_000
    p0: int = 10
    verbose: int = 0
    tol: float = 1e-4
    positive: bool = False
    fit_intercept: bool = True
    warm_start: bool = False
    ws_strategy: str = "subdiff"

    def path(
        self,
        X: Any,
        y: Any,
        alphas: Any,
        coef_init: Any = None,
        return_n_iter: bool = True,
        **params: Any,
    ) -> tuple[Any, ...]:
        """Return the alphas, the coefficients, and each fit's violation and iterations.

        The coefficients have a column per alpha, whose last entry is the intercept, if any.
        """
        return self._path(X, y, alphas, coef_init, return_n_iter, params)


@dataclass(eq=False, repr=False)
class _Alpha:
    alpha: float = 1.0


@dataclass(eq=False, repr=False)
class _Ratio:
    l1_ratio: float = 0.5


@dataclass(eq=False, repr=False)
class _Gamma:
    gamma: float = 3


@dataclass(eq=False, repr=False)
class _Weights:
    weights: Any = None


@dataclass(eq=False, repr=False)
class _Groups:
    groups: Any


@noting_hints()
@dataclass(eq=False, repr=False)
class Lasso(_Descent, _Alpha):
    """Minimise ``||y - X w - b||**2 / (2 n) + alpha * ||w||_1``."""

    def _parts(self) -> tuple[Any, Any]:
        return Quadratic(), L1(self.alpha, positive=self.positive)


@noting_hints()
@dataclass(eq=False, repr=False)
class WeightedLasso(_Descent, _Weights, _Alpha):
    """Least squares with ``alpha * sum_j weights[j] * |w[j]|``."""

    def _parts(self) -> tuple[Any, Any]:
        return Quadratic(), L1(self.alpha, weights=self.weights, positive=self.positive)


@noting_hints()
@dataclass(eq=False, repr=False)
class ElasticNet(_Descent, _Ratio, _Alpha):
    """Least squares with ``alpha * (l1_ratio * ||w||_1 + (1 - l1_ratio) * ||w||**2 / 2)``."""

    def _parts(self) -> tuple[Any, Any]:
        return Quadratic(), elastic_net(self.alpha, self.l1_ratio, positive=self.positive)


@noting_hints()
@dataclass(eq=False, repr=False)
class MCPRegression(_Descent, _Weights, _Gamma, _Alpha):
    """Least squares with the minimax concave penalty. The local solution may not be skglm's."""

    def _parts(self) -> tuple[Any, Any]:
        penalty = MCP(self.alpha, self.gamma, weights=self.weights, positive=self.positive)
        return Quadratic(), penalty


@noting_hints()
@dataclass(eq=False, repr=False)
class GroupLasso(_Descent, _Weights, _Alpha, _Groups):
    """Least squares with ``alpha * sum_k weights[k] * ||w[group k]||``.

    `groups` is a common size of consecutive groups, their sizes, or each group's features.
    """

    def _parts(self) -> tuple[Any, Any]:
        penalty = L1(self.alpha, weights=self.weights, positive=self.positive)
        return Quadratic(), Groups(penalty, self.groups)


@noting_hints()
@dataclass(eq=False, repr=False)
class MultiTaskLasso(MultiTask, Model):
    """Minimise ``||Y - X W.T - b||**2 / (2 n) + alpha * sum_j ||W[:, j]||``."""

    alpha: float = 1.0
    copy_X: bool = True
    max_iter: int = 50
    max_epochs: int = 50_000
    p0: int = 10
    verbose: int = 0
    tol: float = 1e-4
    fit_intercept: bool = True
    warm_start: bool = False
    ws_strategy: str = "subdiff"

    def _parts(self) -> tuple[Any, Any]:
        return MultiTaskQuadratic(), Rows(L1(self.alpha))

    def _layout(self, coef: Floats) -> Floats:
        return coef.T

    @property
    def stopping_crit(self) -> float:
        """Another name for `stop_crit_`."""
        return self.stop_crit_

    def fit(self, X: Any, Y: Any) -> Self:
        """Fit all the columns of Y together."""
        return super().fit(X, Y)

    def path(
        self,
        X: Any,
        Y: Any,
        alphas: Any,
        coef_init: Any = None,
        return_n_iter: bool = False,
        **params: Any,
    ) -> tuple[Any, ...]:
        """Like `Lasso.path`, with a first axis for the tasks in the coefficients."""
        return self._path(X, Y, alphas, coef_init, return_n_iter, params)
