"""skglm's datafits, for `GeneralizedLinearEstimator` and the solvers."""

from typing import Any

import numpy as np

from ref_solver import datafits as d
from ref_solver.compat.skglm._part import DatafitPart


class Quadratic(DatafitPart):
    """``||y - z||**2 / (2 n)``."""

    def _ours(self) -> Any:
        return d.Quadratic()


class WeightedQuadratic(Quadratic):
    """Half the weighted mean of the squared errors."""

    sample_weights: Any


class QuadraticMultiTask(DatafitPart):
    """``||Y - Z||**2 / (2 n)``."""

    def _ours(self) -> Any:
        return d.MultiTaskQuadratic()


class Huber(DatafitPart):
    """The mean of a loss that is quadratic up to an error of `delta`, and then linear."""

    delta: float

    def _ours(self) -> Any:
        return d.Huber(self.delta)


class Logistic(DatafitPart):
    """The mean of ``log(1 + exp(-y z))``."""

    def _ours(self) -> Any:
        return d.Logistic()


class QuadraticSVC(DatafitPart):
    """The dual of the hinge loss, for use with `IndicatorBox`."""

    def _ours(self) -> Any:
        return d.SVMDual()

    def value(self, y: Any, w: Any, yXTw: Any) -> float:
        """Return ``||yXTw||**2 / 2 - sum(w)``, for the multipliers w."""
        return float(yXTw @ yXTw / 2 - np.sum(w))


class Poisson(DatafitPart):
    """The mean of ``exp(z) - y z``."""

    def _ours(self) -> Any:
        return d.Poisson()


class Gamma(DatafitPart):
    """Half the mean Gamma deviance, with a log link."""

    def _ours(self) -> Any:
        return d.Gamma()


class Cox(DatafitPart):
    """Minus the log partial likelihood, over n. y has the columns time and event."""

    use_efron: bool = False

    def _ours(self) -> Any:
        return d.Cox(ties="efron" if self.use_efron else "breslow")


class QuadraticGroup(Quadratic):
    """`Quadratic`. The groups that count are the penalty's."""

    grp_ptr: Any
    grp_indices: Any


class LogisticGroup(Logistic):
    """`Logistic`. The groups that count are the penalty's."""

    grp_ptr: Any
    grp_indices: Any


class PoissonGroup(Poisson):
    """`Poisson`. The groups that count are the penalty's."""

    grp_ptr: Any
    grp_indices: Any
