"""A user's penalty, laid out over the features of one problem."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ref_solver._typing import Floats, Indices
from ref_solver.engine.scalar import Scalar, compile_penalty
from ref_solver.engine.terms import Terms
from ref_solver.penalties import Groups, Penalty, Rows
from ref_solver.penalties.blocks import Lifted


class Regulariser:
    """Maps *units*, the things that enter a working set, to features and penalty terms.

    A unit is a feature with all its tasks, or a group of features. It is one term, except for
    a plain penalty with several tasks, which has one term per task.
    """

    def __init__(self, penalty: Any, n_features: int, output_shape: tuple[int, ...]) -> None:
        if not isinstance(penalty, Penalty | Lifted):
            raise ValueError(f"penalty must be a penalty such as L1(0.1), got {penalty!r}.")
        if isinstance(penalty, Rows) and not output_shape:
            raise ValueError("Rows needs a datafit with several outputs: use the penalty itself.")
        self.n_tasks = math.prod(output_shape)
        self.terms_per_unit = 1 if isinstance(penalty, Lifted) else self.n_tasks
        self.grouped = isinstance(penalty, Groups)
        self.n_units = n_features
        if isinstance(penalty, Groups):
            self._order, self._sizes = penalty.partition(n_features)
            self._starts = self._sizes.cumsum() - self._sizes
            self.n_units = self._sizes.size
        scalar = penalty.penalty if isinstance(penalty, Lifted) else penalty
        self.weights: Floats | None = None
        if scalar.weights is not None:
            self.weights = np.array(scalar.weights)
            if self.weights.size != self.n_units:
                unit = "group" if self.grouped else "feature"
                raise ValueError(
                    f"weights must have one entry per {unit}, {self.n_units} in all, "
                    f"got {self.weights.size}."
                )
            scalar = replace(scalar, weights=None)
        self.adopt(scalar)

    def adopt(self, penalty: Penalty) -> None:
        """Use another scalar penalty, with the same weights and layout."""
        self.penalty, self.g = penalty, compile_penalty(penalty)
        parameters = penalty.parameters
        left, right = (penalty.slope(0.0, side, *parameters) for side in (-1.0, 1.0))
        ends = [penalty.slope(side * math.inf, side, *parameters) for side in (-1.0, 1.0)]
        bounded = math.isfinite(self.g.lower) and math.isfinite(self.g.upper)
        vanishes = getattr(penalty, "alpha", None) == 0 or (
            ends == [0, 0] and penalty.concavity == 0
        )
        self.concavity = 0.0 if vanishes else float(penalty.concavity)
        #: A unit at zero stays there while its pull is below `weight * threshold`.
        self.threshold = max(min(-left, right), 0.0) if penalty.value(0.0, *parameters) == 0 else 0
        #: Whether the gap shrinks as the square of the violation, rather than in proportion.
        self.strongly_convex = ends == [-math.inf, math.inf] and not bounded
        #: Whether scaling a dual point is enough to make it feasible.
        self.has_dual = (
            self.concavity == 0
            and penalty.conjugate is not None
            and (vanishes or ends[0] < 0 < ends[1])
        )
        self.unpenalised: Indices = np.empty(0, dtype=np.int64)
        self._weights = self.weights
        if vanishes:
            self._weights = np.zeros(self.n_units)
        if self._weights is not None:
            self.unpenalised = np.flatnonzero(self._weights == 0)

    @property
    def alpha_sets_threshold(self) -> bool:
        """Whether the penalty has an alpha, and a threshold of at most that, as L1 and MCP do."""
        alpha = getattr(self.penalty, "alpha", 0)
        return 0 < self.threshold < math.inf and alpha > 0 and self.threshold <= alpha

    def stronger(self, factor: float) -> Scalar:
        """Return the scalar penalty with alpha multiplied by `factor`."""
        alpha = self.penalty.alpha * factor  # type: ignore[attr-defined]
        return compile_penalty(replace(self.penalty, alpha=alpha))  # type: ignore[call-arg]

    def unit_weights(self, units: Indices) -> Floats:
        """Return the factor on each unit's penalty."""
        return np.ones(units.size) if self._weights is None else self._weights[units]

    def features(self, units: Indices) -> Indices:
        """Return the features of these units, unit by unit."""
        if not self.grouped:
            return units
        sizes = self._sizes[units]
        jumps = np.repeat(self._starts[units] - (sizes.cumsum() - sizes), sizes)
        return self._order[jumps + np.arange(jumps.size)]

    def terms(self, units: Indices) -> Terms:
        """Return the penalty on `coef[features(units)].ravel()`."""
        weights = self.unit_weights(units)
        if self.grouped:
            bounds = np.r_[0, self._sizes[units].cumsum() * self.n_tasks]
        else:
            bounds = np.arange(
                0, units.size * self.n_tasks + 1, self.n_tasks // self.terms_per_unit
            )
        if self.terms_per_unit > 1:
            weights = weights.repeat(self.terms_per_unit)
        return Terms(self.g, weights, bounds)

    def per_term(self, terms: Terms, per_feature: Floats) -> Floats:
        """Sum a quantity over the features of each term."""
        if self.grouped and per_feature.size:
            return np.add.reduceat(per_feature, terms.bounds[:-1] // self.n_tasks)
        return per_feature.repeat(self.terms_per_unit) if self.terms_per_unit > 1 else per_feature

    def per_unit(self, per_term: Any) -> Any:
        """Take the largest value among the terms of each unit."""
        if self.terms_per_unit == 1:
            return per_term
        return per_term.reshape(-1, self.terms_per_unit).max(axis=1)
