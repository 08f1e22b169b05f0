"""The Cox model."""

import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ref_solver._typing import Floats
from ref_solver.compat._base import check_choice, noting_hints
from ref_solver.compat.skglm._fitting import Model
from ref_solver.datafits import Cox
from ref_solver.estimators.classifiers import elastic_net


@noting_hints()
@dataclass(eq=False, repr=False)
class CoxEstimator(Model):
    """Minus the log partial likelihood over n, with the penalty of `ElasticNet`.

    `method` is the treatment of ties: 'efron' or 'breslow'.
    """

    alpha: float = 1.0
    l1_ratio: float = 0.7
    method: str = "efron"
    tol: float = 1e-4
    max_iter: int = 50
    verbose: bool = False

    def _parts(self) -> tuple[Any, Any]:
        check_choice("method", self.method, ("efron", "breslow"))
        return Cox(ties=self.method), elastic_net(self.alpha, self.l1_ratio)

    def fit(self, X: Any, y: Any) -> Self:
        """Fit the model. y has two columns: the time, and 1 for an event or 0 if censored."""
        if y is not None and (y := np.asanyarray(y)).ndim == 1:
            warnings.warn("y has only times, so no sample counts as censored.", stacklevel=2)
            y = np.column_stack([y, np.ones_like(y)])
        return super().fit(X, y)

    def predict(self, X: Any) -> Floats:
        """Return the log of the relative hazard."""
        return self._linear(X)
