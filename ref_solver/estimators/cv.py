"""Estimators that choose alpha by cross-validation."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ref_solver.datafits import Datafit, Logistic, MultiTaskQuadratic, SqrtQuadratic
from ref_solver.estimators.classifiers import elastic_net
from ref_solver.estimators.generic import AnyModel
from ref_solver.estimators.options import PenaltyOptions, documented
from ref_solver.estimators.search import PathSearch
from ref_solver.penalties import L1, MCP, SCAD, Groups, Penalty, Rows, SparseGroup
from ref_solver.penalties.blocks import Grouping


class _RatioSearch(PenaltyOptions, PathSearch):
    """A search with one path for each `l1_ratio`."""

    l1_ratio: float | Sequence[float]

    def _ratios(self) -> list[Any]:
        ratios = np.atleast_1d(self.l1_ratio).tolist()
        if not ratios:
            raise ValueError("l1_ratio must be a number or a non-empty list of numbers.")
        return ratios

    def _at_ratio(self, ratio: float) -> Any:
        return elastic_net(1.0, ratio, **self._modifiers())

    def _candidates(self) -> list[Any]:
        return [self._at_ratio(ratio) for ratio in self._ratios()]

    def _penalty(self) -> Any:
        return self._candidates()[0]

    def _chosen(self) -> Any:
        return self._at_ratio(self.l1_ratio_)

    def _keep_choice(self, index: int) -> None:
        self.l1_ratio_ = float(self._ratios()[index])

    def _converted(self, state: dict[str, Any], version: int) -> dict[str, Any]:
        if version < 3 and "coef_" in state:  # MCP and SCAD had no ratio
            state.setdefault("l1_ratio_", 1.0)
        return super()._converted(state, version)


@documented
@dataclass(eq=False, repr=False, kw_only=True)
class LassoCV(PenaltyOptions, PathSearch):
    """`Lasso`, with `alpha_` chosen by cross-validation.

    Parameters
    ----------
    """

    def _penalty(self) -> Penalty:
        return L1(1.0, **self._modifiers())


@documented
@dataclass(eq=False, repr=False, kw_only=True)
class MCPRegressionCV(_RatioSearch):
    """`MCPRegression`, with `alpha_` chosen by cross-validation.

    Parameters
    ----------
    gamma : float
        Coefficients beyond ``gamma * alpha`` are not shrunk.
    l1_ratio : float or list of float
        Below 1, the rest of alpha goes to a ridge term. Several are compared.
    """

    gamma: float = 3.0
    l1_ratio: float | Sequence[float] = 1.0

    def _at_ratio(self, ratio: float) -> Penalty:
        return MCP(1.0, self.gamma, ratio, **self._modifiers())


@documented
@dataclass(eq=False, repr=False, kw_only=True)
class SCADRegressionCV(_RatioSearch):
    """`SCADRegression`, with `alpha_` chosen by cross-validation.

    Parameters
    ----------
    gamma : float
        Coefficients beyond ``gamma * alpha`` are not shrunk. It must be above 1.
    l1_ratio : float or list of float
        Below 1, the rest of alpha goes to a ridge term. Several are compared.
    """

    gamma: float = 3.7
    l1_ratio: float | Sequence[float] = 1.0

    def _at_ratio(self, ratio: float) -> Penalty:
        return SCAD(1.0, self.gamma, ratio, **self._modifiers())


@documented
@dataclass(eq=False, repr=False)
class GroupLassoCV(PenaltyOptions, PathSearch):
    """`GroupLasso`, with `alpha_` chosen by cross-validation.

    Parameters
    ----------
    groups : int, list, dict or 'columns'
        The groups of features, as in `GroupLasso`. The `groups` of `fit` are groups of samples.
    weights : array of shape (n_groups,), dict or 'sqrt_size'
        Factors on each group's penalty, 1 by default. Zero leaves it free; infinity excludes it.
    """

    groups: Grouping = 1

    def _penalty(self) -> Groups:
        return Groups(L1(1.0, **self._modifiers()), self.groups)


@documented
@dataclass(eq=False, repr=False, kw_only=True)
class MultiTaskLassoCV(PenaltyOptions, PathSearch):
    """`MultiTaskLasso`, with `alpha_` chosen by cross-validation.

    Parameters
    ----------
    """

    def _datafit(self) -> Datafit:
        return MultiTaskQuadratic()

    def _penalty(self) -> Rows:
        return Rows(L1(1.0, **self._modifiers()))


@documented
@dataclass(eq=False, repr=False, kw_only=True)
class SqrtLassoCV(PenaltyOptions, PathSearch):
    """`SqrtLasso`, with `alpha_` chosen by cross-validation on the mean squared error.

    Parameters
    ----------
    """

    def _datafit(self) -> Datafit:
        return SqrtQuadratic()

    def _penalty(self) -> Penalty:
        return L1(1.0, **self._modifiers())


@documented
@dataclass(eq=False, repr=False, kw_only=True)
class ElasticNetCV(_RatioSearch):
    """`ElasticNet`, with `alpha_` and `l1_ratio_` chosen by cross-validation.

    Parameters
    ----------
    l1_ratio : float or list of float
        With several, `alphas_` and `cv_scores_` gain a first axis.
    """

    l1_ratio: float | Sequence[float] = 0.5


@documented
@dataclass(eq=False, repr=False, kw_only=True)
class MultiTaskElasticNetCV(_RatioSearch):
    """`MultiTaskElasticNet`, with `alpha_` and `l1_ratio_` chosen by cross-validation.

    Parameters
    ----------
    l1_ratio : float or list of float
        With several, `alphas_` and `cv_scores_` gain a first axis.
    """

    l1_ratio: float | Sequence[float] = 0.5

    def _datafit(self) -> Datafit:
        return MultiTaskQuadratic()

    def _at_ratio(self, ratio: float) -> Rows:
        return Rows(super()._at_ratio(ratio))


@documented
@dataclass(eq=False, repr=False)
class SparseGroupLassoCV(_RatioSearch):
    """`SparseGroupLasso`, with `alpha_` and `l1_ratio_` chosen by cross-validation.

    Parameters
    ----------
    groups : int, list, dict or 'columns'
        The groups of features, as in `GroupLasso`. The `groups` of `fit` are groups of samples.
    l1_ratio : float or list of float
        With several, `alphas_` and `cv_scores_` gain a first axis.
    weights : array of shape (n_groups,), dict or 'sqrt_size'
        Factors on both terms of each group's penalty. Zero leaves it free; infinity excludes it.
    """

    groups: Grouping = 1
    l1_ratio: float | Sequence[float] = field(default=0.5, kw_only=True)

    def _at_ratio(self, ratio: float) -> Groups:
        return Groups(SparseGroup(1.0, ratio, **self._modifiers()), self.groups)


@documented
@dataclass(eq=False, repr=False, kw_only=True)
class SparseLogisticRegressionCV(_RatioSearch):
    """`SparseLogisticRegression`, with `alpha_` and `l1_ratio_` chosen by cross-validation.

    Parameters
    ----------
    l1_ratio : float or list of float
        With several, `alphas_` and `cv_scores_` gain a first axis.
    """

    l1_ratio: float | Sequence[float] = 1.0
    class_weight: dict[Any, float] | str | None = None

    def _datafit(self) -> Datafit:
        return Logistic()


@documented
@dataclass(eq=False, repr=False)
class GeneralizedLinearEstimatorCV(AnyModel, PathSearch):
    """`GeneralizedLinearEstimator`, with `alpha_` chosen by cross-validation.

    Parameters
    ----------
    datafit : Datafit
        ``Quadratic()`` by default. For `SVMDual`, give the values of C as `alphas`.
    penalty : Penalty, Rows or Groups
        `L1` by default. It gives the shape: the search replaces its alpha.
    """
