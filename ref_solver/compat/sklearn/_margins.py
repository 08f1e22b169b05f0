"""What the classifiers with a C share: class weights, and LIBLINEAR's penalised intercept."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ref_solver._typing import Floats, Indices
from ref_solver._validation import check_number
from ref_solver.compat._base import Classifier, check_choice, check_length
from ref_solver.estimators import inputs


@dataclass(frozen=True)
class Labels:
    """Each sample's index among the classes, its own weight, and its class's factor."""

    classes: np.ndarray
    codes: Indices
    weights: Floats
    factors: Floats


def alpha_for(C: float, weights: Floats) -> float:
    """Return the alpha on a mean loss that stands for C on the sum of the losses."""
    if math.inf != C:
        check_number("C", C, strict=True)
    if not weights.any():
        raise ValueError("sample_weight times class_weight is zero for every sample of a fit.")
    return 1 / (C * float(weights.sum()))


@dataclass(eq=False, repr=False, kw_only=True)
class Margin(Classifier):
    """A classifier that minimises C times its summed loss, plus a penalty."""

    tol: float = 1e-4
    fit_intercept: bool = True
    intercept_scaling: float = 1
    class_weight: Any = None
    dual: bool | str = False
    random_state: Any = None
    verbose: int = 0

    def _labels(self, y: Any, sample_weight: Any, n_samples: int) -> Labels:
        check_choice("dual", self.dual, (True, False, "auto"))
        y = inputs.class_labels(y)
        check_length(y, n_samples)
        weights = inputs.sample_weights(sample_weight, n_samples)
        weights = np.ones(n_samples) if weights is None else weights
        classes, codes = inputs.encode(y, None)
        factors: Floats = np.ones(classes.size)
        if self.class_weight is not None:
            totals = np.bincount(codes, weights).astype(np.float64)
            totals[totals == 0] = totals[totals > 0].mean()  # so that "balanced" leaves them out
            factors = inputs.class_factors(self.class_weight, classes, totals)
        return Labels(classes, codes, weights, factors[codes])

    def _widened(self, X: Any) -> Any:
        """Return X with the constant column whose coefficient gives a penalised intercept."""
        if not self.fit_intercept:
            return X
        check_number("intercept_scaling", self.intercept_scaling, strict=True)
        return inputs.with_constant_column(X, self.intercept_scaling)

    def _narrowed(self, rows: Floats) -> tuple[Floats, Floats]:
        """Return the coefficients and the intercepts from a fit to `_widened` X."""
        if not self.fit_intercept:
            return rows, np.zeros(len(rows))
        return rows[:, :-1].copy(), self.intercept_scaling * rows[:, -1]
