"""The smooth part of the objective, and a point at which it is evaluated."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ref_solver._typing import Floats, Indices
from ref_solver.datafits import Loss
from ref_solver.design.matrix import Columns, Design

# Centring subtracts two numbers of the size of the squared norm, so less than this is rounding.
_CENTRING_NOISE = 1e-13
# Stands for zero curvature: the step is then huge, but no square of it overflows.
FLAT = 1e-140
# Samples per feature at which random columns are within a third of orthonormal.
_TALL = 50


def centred_squares(squares: Floats, overlaps: Floats) -> Floats:
    """Return the squared norms left after centring, kept positive."""
    return np.maximum(squares - overlaps**2, _CENTRING_NOISE * squares + FLAT)


@dataclass
class Problem:
    """`F(offset + design @ coef + intercept) - linear . coef`. Predictors are (n_tasks, n)."""

    design: Design
    loss: Loss
    output_shape: tuple[int, ...]
    fit_intercept: bool
    offset: Floats | None = None
    linear: Floats | None = None

    def __post_init__(self) -> None:
        self.n_tasks = math.prod(self.output_shape)
        self.datafit = self.loss.datafit
        #: Whether the models' columns are centred.
        self.centred = self.fit_intercept or self.datafit.shift_invariant
        #: Whether features hardly compete for the samples, so that most violators will stay.
        self.is_tall = self.design.n_samples >= _TALL * self.design.size
        weights = self.loss.weights
        self.total_weight = float(weights.sum())
        #: The root of each sample's weight, or of their common weight.
        self.root_weights: Floats | float = (
            math.sqrt(weights[0]) if weights.min() == weights.max() else np.sqrt(weights)
        )
        self._moments = np.zeros((2, self.design.size))
        self._measured = np.zeros(self.design.size, dtype=bool)

    def for_loss(self, z: Floats) -> Floats:
        """View a predictor in the shape that datafits take."""
        return z.T if self.output_shape else z[0]

    def intercept_direction(self, root_curvature: Floats | float) -> Floats | None:
        """Return the intercept's column in the weighted model, of norm 1, if there is one."""
        if not self.centred:
            return None
        if isinstance(root_curvature, np.ndarray):
            return root_curvature / math.sqrt(root_curvature @ root_curvature)
        return np.full(self.design.n_samples, self.design.n_samples**-0.5)

    def moments(self, features: Indices) -> tuple[Floats, Floats]:
        """Return the centred squared norms and the overlaps, under the sample weights."""
        new = features[~self._measured[features]]
        if new.size:
            columns: Columns = self.design.select(new).weighted(self.root_weights)
            squares, overlaps = columns.moments(self.intercept_direction(self.root_weights))
            self._moments[0, new] = centred_squares(squares, overlaps)
            self._moments[1, new] = overlaps
            self._measured[new] = True
        return self._moments[0].take(features), self._moments[1].take(features)

    @cached_property
    def least_square(self) -> float:
        """The least centred squared norm among the columns that are not zero."""
        squares = self.moments(np.arange(self.design.size))[0]
        return float(squares.min(where=self.design.norms > 0, initial=math.inf))

    def pull(self, features: Indices, predictor: "Predictor") -> Floats:
        """Return minus the gradient for these features, shape (n_features, n_tasks)."""
        pull = self.design.correlate_some(features, predictor.residual)
        return pull if self.linear is None else pull + self.linear[features, None]


class Predictor:
    """A linear predictor, with the loss and its derivatives computed at most once."""

    def __init__(self, problem: Problem, z: Floats) -> None:
        self.problem, self.z = problem, z

    @cached_property
    def loss(self) -> float:
        return self.problem.loss.value(self.problem.for_loss(self.z))

    @cached_property
    def residual(self) -> Floats:
        """Minus the gradient of F."""
        gradient = self.problem.loss.gradient(self.problem.for_loss(self.z))
        return np.negative(gradient.T, order="C").reshape(self.z.shape)

    @cached_property
    def curvature(self) -> Floats:
        return self.problem.loss.curvature(self.problem.for_loss(self.z))


@dataclass
class Point:
    """An iterate. `coef` is (n_features, n_tasks) and `intercept` is (n_tasks,)."""

    coef: Floats
    intercept: Floats
    predictor: Predictor
