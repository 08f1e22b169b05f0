"""Choose the linear SVM's C by cross-validation."""

from dataclasses import dataclass
from typing import Any

from ref_solver.datafits import Datafit
from ref_solver.estimators.classifiers import LinearSVC
from ref_solver.estimators.options import FitOptions, documented
from ref_solver.estimators.search import PathSearch
from ref_solver.estimators.spread import column_spreads
from ref_solver.estimators.task import Task
from ref_solver.penalties import L1L2, Penalty


@documented
@dataclass(eq=False, repr=False, kw_only=True)
class LinearSVCCV(FitOptions, PathSearch):
    """`LinearSVC`, with `C_` chosen by cross-validation.

    As in `path`, `alphas` and `alpha_` are values of C. The default score is the held-out loss.

    Parameters
    ----------
    loss : 'hinge' or 'squared_hinge'
        The loss of `LinearSVC`.
    fit_intercept : bool
        Whether to add a constant column, whose coefficient is penalised too.
    intercept_scaling : float
        That column's value.
    alphas : array or int
        The values of C to try, or how many. By default they start at one over the samples' summed
        squared distance from their mean, where nearly every sample is inside the margin.
    eps : float
        The grid's smallest value over its largest. A lower one widens it at both ends. By default
        it is 1e-5 at first, and the grid grows until the best C is inside it.
    """

    loss: str = "hinge"
    intercept_scaling: float = 1.0
    class_weight: dict[Any, float] | str | None = None
    n_alphas: int = 16
    # Five decades lead from nearly all samples inside the margin to a nearly hard margin.
    _eps = 1e-5

    @property
    def C_(self) -> float:
        """The chosen C."""
        return self.alpha_

    def _single(self) -> LinearSVC:
        names = ("loss", "intercept_scaling", "class_weight", "fit_intercept")
        return LinearSVC(**{name: getattr(self, name) for name in names})

    def _datafit(self) -> Datafit:
        return self._single()._datafit()

    def _penalty(self) -> Penalty:
        if (self.max_support, self.max_explained) != (None, None):
            raise ValueError("LinearSVCCV takes neither max_support nor max_explained.")
        box = self._single()._penalty()
        return box if self.loss == "hinge" else L1L2(1.0, 0.0)

    def _classification(self, task: Task) -> Task:
        return self._single()._classification(task)

    def _strongest(self, task: Task) -> float:
        spread = max(column_spreads(task).sum(), 0.0) or len(task.y)
        return float(((self.eps or self._eps) / self._eps) ** 0.5 / spread)
