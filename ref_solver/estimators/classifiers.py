"""Linear classifiers."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

from ref_solver._validation import check_number
from ref_solver.datafits import Datafit, Logistic, SquaredHinge, SVMDual
from ref_solver.estimators.base import SingleFit, penalised_intercept
from ref_solver.estimators.options import FitOptions, PenaltyOptions, documented
from ref_solver.estimators.task import Task
from ref_solver.penalties import L1, L1L2, Box, Penalty


def elastic_net(alpha: float, l1_ratio: float, **modifiers: Any) -> Penalty:
    """Return the elastic net's penalty, as plain L1 where it is that."""
    penalty = L1L2(alpha, l1_ratio, **modifiers)
    return L1(alpha, **modifiers) if l1_ratio == 1 else penalty


@documented
@dataclass(eq=False, repr=False)
class SparseLogisticRegression(PenaltyOptions, SingleFit):
    """The mean logistic loss with an l1 or elastic net penalty; multinomial for three classes up.

    Parameters
    ----------
    alpha : float
        The penalty's strength. It is ``1 / (C * n_samples)`` for scikit-learn's C. On
        standardised columns, any value from 0.5 up gives the null model.
    l1_ratio : float
        From 0, a ridge penalty, to 1, an l1 penalty.
    """

    alpha: float = 0.01
    l1_ratio: float = 1.0
    _: KW_ONLY
    class_weight: dict[Any, float] | str | None = None
    warm_start: bool = False

    def _datafit(self) -> Datafit:
        return Logistic()

    def _penalty(self) -> Penalty:
        return elastic_net(self.alpha, self.l1_ratio, **self._modifiers())


@documented
@dataclass(eq=False, repr=False)
class LinearSVC(FitOptions, SingleFit):
    """Minimise ``||w||**2 / 2 + C * sum_i max(0, 1 - y_i (x_i . w + b))``.

    With three classes or more, each is fitted against the rest. As in scikit-learn, a class's
    weight then counts only in its own problem. With the hinge loss `dual_coef_` holds the
    multipliers, from 0 to C, in a row per problem.

    Parameters
    ----------
    C : float
        The weight of the loss. It must be positive.
    loss : 'hinge' or 'squared_hinge'
        The default is the hinge, solved in the dual. scikit-learn's default is its square.
    fit_intercept : bool
        As in scikit-learn, the intercept is the coefficient of an added constant column, so it
        is penalised too. Adding the column copies X.
    intercept_scaling : float
        That column's value. The larger it is, the less the intercept is penalised.
    """

    C: float = 1.0
    _: KW_ONLY
    loss: str = "hinge"
    intercept_scaling: float = 1.0
    class_weight: dict[Any, float] | str | None = None
    warm_start: bool = False

    def _datafit(self) -> Datafit:
        return SquaredHinge() if self.loss == "squared_hinge" else SVMDual()

    def _penalty(self) -> Penalty:
        check_number("C", self.C, strict=True)
        check_number("intercept_scaling", self.intercept_scaling, strict=True)
        if self.loss not in ("hinge", "squared_hinge"):
            raise ValueError(f"loss must be 'hinge' or 'squared_hinge', got {self.loss!r}.")
        if not self.fit_intercept and self.intercept_scaling != 1:
            raise ValueError("intercept_scaling has no effect unless fit_intercept is True.")
        return Box(0, self.C)

    def _classification(self, task: Task) -> Task:
        task = super()._classification(task)
        if self.loss == "hinge":
            return task
        task = replace(task, penalty=L1L2(1 / self.C, 0.0), summed=True)  # the primal over C
        return penalised_intercept(task, self.intercept_scaling)
