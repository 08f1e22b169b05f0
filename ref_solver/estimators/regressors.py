"""Penalised least squares."""

from dataclasses import dataclass, field

from ref_solver.datafits import Datafit, MultiTaskQuadratic, SqrtQuadratic
from ref_solver.estimators.base import SingleFit
from ref_solver.estimators.options import PenaltyOptions, documented
from ref_solver.penalties import L1, L1L2, MCP, SCAD, Groups, Penalty, Rows, SparseGroup
from ref_solver.penalties.blocks import Grouping


@dataclass(eq=False, repr=False)
class _Regressor(PenaltyOptions, SingleFit):
    warm_start: bool = field(default=False, kw_only=True)


@documented
@dataclass(eq=False, repr=False)
class Lasso(_Regressor):
    """Minimise ``||y - X w - b||**2 / (2 n) + alpha * ||w||_1``.

    Parameters
    ----------
    alpha : float
        The penalty's strength.
    """

    alpha: float = 1.0

    def _penalty(self) -> Penalty:
        return L1(self.alpha, **self._modifiers())


@documented
@dataclass(eq=False, repr=False)
class ElasticNet(_Regressor):
    """Least squares with ``alpha * (l1_ratio * ||w||_1 + (1 - l1_ratio) * ||w||**2 / 2)``.

    Parameters
    ----------
    alpha : float
        The penalty's strength.
    l1_ratio : float
        From 0, ridge regression, to 1, the Lasso.
    """

    alpha: float = 1.0
    l1_ratio: float = 0.5

    def _penalty(self) -> Penalty:
        return L1L2(self.alpha, self.l1_ratio, **self._modifiers())


@documented
@dataclass(eq=False, repr=False)
class MCPRegression(_Regressor):
    """Least squares with the minimax concave penalty. The result is a local solution.

    Parameters
    ----------
    alpha : float
        The penalty's slope at zero.
    gamma : float
        Coefficients beyond ``gamma * alpha`` are not shrunk. It must be positive; infinity gives
        the Lasso.
    l1_ratio : float
        Below 1, the penalty is that at ``alpha * l1_ratio``, and the rest of alpha is a ridge term.
    """

    alpha: float = 1.0
    gamma: float = 3.0
    l1_ratio: float = 1.0

    def _penalty(self) -> Penalty:
        return MCP(self.alpha, self.gamma, self.l1_ratio, **self._modifiers())


@documented
@dataclass(eq=False, repr=False)
class SCADRegression(_Regressor):
    """Least squares with the SCAD penalty. The result is a local solution.

    Parameters
    ----------
    alpha : float
        The penalty's slope at zero.
    gamma : float
        Coefficients beyond ``gamma * alpha`` are not shrunk. It must be above 1; infinity gives
        the Lasso.
    l1_ratio : float
        Below 1, the penalty is that at ``alpha * l1_ratio``, and the rest of alpha is a ridge term.
    """

    alpha: float = 1.0
    gamma: float = 3.7
    l1_ratio: float = 1.0

    def _penalty(self) -> Penalty:
        return SCAD(self.alpha, self.gamma, self.l1_ratio, **self._modifiers())


@documented
@dataclass(eq=False, repr=False)
class GroupLasso(_Regressor):
    """Minimise ``||y - X w - b||**2 / (2 n) + alpha * sum_k weights[k] * ||w[group k]||``.

    Parameters
    ----------
    groups : int, list, dict or 'columns'
        A common size of consecutive groups, their sizes, each group's features or column names,
        or a label for each column. 'columns' makes a group of each column of a frame.
    alpha : float
        The penalty's strength.
    weights : array of shape (n_groups,), dict or 'sqrt_size'
        Factors on each group's penalty, 1 by default. Zero leaves it free; infinity excludes it.
    """

    groups: Grouping = 1
    alpha: float = 1.0

    def _penalty(self) -> Groups:
        return Groups(L1(self.alpha, **self._modifiers()), self.groups)


@documented
@dataclass(eq=False, repr=False)
class MultiTaskLasso(_Regressor):
    """Minimise ``||Y - X W.T - b||**2 / (2 n) + alpha * sum_j ||W[:, j]||``.

    All tasks share one support. `coef_` is W, of shape (n_tasks, n_features).

    Parameters
    ----------
    alpha : float
        The penalty's strength.
    """

    alpha: float = 1.0

    def _datafit(self) -> Datafit:
        return MultiTaskQuadratic()

    def _penalty(self) -> Rows:
        return Rows(L1(self.alpha, **self._modifiers()))


@documented
@dataclass(eq=False, repr=False)
class MultiTaskElasticNet(_Regressor):
    """`MultiTaskLasso` with a share of ridge, which keeps correlated features together.

    Its penalty is ``alpha * (l1_ratio * sum_j ||W[:, j]|| + (1 - l1_ratio) * ||W||**2 / 2)``.

    Parameters
    ----------
    alpha : float
        The penalty's strength.
    l1_ratio : float
        From 0, ridge regression, to 1, the multitask Lasso.
    """

    alpha: float = 1.0
    l1_ratio: float = 0.5

    def _datafit(self) -> Datafit:
        return MultiTaskQuadratic()

    def _penalty(self) -> Rows:
        return Rows(L1L2(self.alpha, self.l1_ratio, **self._modifiers()))


@documented
@dataclass(eq=False, repr=False)
class SparseGroupLasso(_Regressor):
    """Least squares with ``alpha * (l1_ratio * ||w||_1 + (1 - l1_ratio) * sum_k ||w[group k]||)``.

    It selects groups, and features within them.

    Parameters
    ----------
    groups : int, list, dict or 'columns'
        A common size of consecutive groups, their sizes, each group's features or column names,
        or a label for each column. 'columns' makes a group of each column of a frame.
    alpha : float
        The penalty's strength.
    l1_ratio : float
        From 0, the group Lasso, to 1, the Lasso.
    weights : array of shape (n_groups,), dict or 'sqrt_size'
        Factors on both terms of each group's penalty. Zero leaves it free; infinity excludes it.
    """

    groups: Grouping = 1
    alpha: float = 1.0
    l1_ratio: float = 0.5

    def _penalty(self) -> Groups:
        return Groups(SparseGroup(self.alpha, self.l1_ratio, **self._modifiers()), self.groups)


@documented
@dataclass(eq=False, repr=False)
class SqrtLasso(_Regressor):
    """Minimise ``||y - X w - b|| + alpha * ||w||_1``.

    Sample weights multiply the squares under the root, and are not normalised.

    Parameters
    ----------
    alpha : float
        The penalty's strength. A good one does not depend on the noise: for columns of
        deviation 1 it is about ``sqrt(2 * log(n_features))``.
    """

    alpha: float = 1.0

    def _datafit(self) -> Datafit:
        return SqrtQuadratic()

    def _penalty(self) -> Penalty:
        return L1(self.alpha, **self._modifiers())
