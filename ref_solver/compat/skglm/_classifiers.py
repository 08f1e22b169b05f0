"""Linear classifiers. With three classes or more, each is fitted against the rest."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import log_expit, softmax

from ref_solver._typing import Floats
from ref_solver._validation import check_number
from ref_solver.compat._base import Classifier, noting_hints
from ref_solver.compat.skglm._fitting import Model
from ref_solver.datafits import Logistic, SVMDual
from ref_solver.estimators.classifiers import elastic_net
from ref_solver.penalties import Box


@noting_hints()
@dataclass(eq=False, repr=False)
class SparseLogisticRegression(Classifier, Model):
    """The mean logistic loss, with the penalty of `ElasticNet`."""

    alpha: float = 1.0
    l1_ratio: float = 1.0
    tol: float = 1e-4
    max_iter: int = 20
    max_epochs: int = 1000
    verbose: int = 0
    fit_intercept: bool = True
    warm_start: bool = False

    def _parts(self) -> tuple[Any, Any]:
        return Logistic(), elastic_net(self.alpha, self.l1_ratio)

    def predict_proba(self, X: Any) -> Floats:
        """Return each class's probability against the rest, scaled so that they sum to 1."""
        z = self._scores(X)
        return softmax(log_expit(np.column_stack([-z, z]) if z.ndim == 1 else z), axis=1)


@noting_hints()
@dataclass(eq=False, repr=False)
class LinearSVC(Classifier, Model):
    """Minimise ``||w||**2 / 2 + C * sum_i max(0, 1 - y_i x_i . w)``, in the dual.

    As in skglm there is no intercept, whatever `fit_intercept` says.
    """

    C: float = 1.0
    max_iter: int = 50
    max_epochs: int = 50_000
    p0: int = 10
    verbose: int = 0
    tol: float = 1e-4
    fit_intercept: bool = True
    warm_start: bool = False
    ws_strategy: str = "subdiff"

    def _parts(self) -> tuple[Any, Any]:
        check_number("C", self.C, strict=True)
        return SVMDual(), Box(0, self.C)
