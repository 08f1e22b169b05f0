"""The smooth part of the objective: `F(offset + X @ coef + intercept)`."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ref_solver._lazy import lazy
from ref_solver._threads import slices
from ref_solver._typing import Floats, Indices, Mask
from ref_solver.datafits import Loss
from ref_solver.design.matrix import Columns, Design
from ref_solver.design.storage import CENTRING_NOISE, FLAT
from ref_solver.design.survey import Survey
from ref_solver.engine.penalty.layout import BlockPenalty, Subset
from ref_solver.engine.problem.null import NULL_PRECISION, null_model
from ref_solver.engine.problem.point import Point, Predictor

# A product of two vectors is known to this share of the product of their norms.
_PRODUCT_NOISE = 1e-15
# A residual below this share of the predictor is rounding: the null model fits exactly.
_EXACT_FIT = 2e-15
# Sums over bins of samples are made for so many columns at a time as fill this many numbers.
_BATCH_ENTRIES = 1 << 20


def batches(columns: Columns, width: int) -> Iterator[Columns]:
    """Yield the columns in runs that are short enough to give each a row of `width` numbers."""
    count = -(-columns.size * width // _BATCH_ENTRIES)
    yield from map(columns.select, slices(columns.size, count)) if count > 1 else [columns]


def centred_squares(squares: Floats, removed: Floats | float) -> Floats:
    """Return the squared norms that are left after centring, kept positive."""
    return np.maximum(squares - removed, CENTRING_NOISE * squares + FLAT)


class Problem:
    """A design and a loss. What it remembers is a function of those two alone."""

    #: A linear term outside the loss, as the SVM's dual has.
    linear: Any = None
    #: If the gradient only approximates the user's: a bound on its error, by point and entry.
    gradient_error: Callable[[Any, Subset], Floats] | None = None

    def __init__(
        self,
        design: Design,
        loss: Loss,
        output_shape: tuple[int, ...],
        fit_intercept: bool,
        offset: Floats | None = None,
        null: Point | None = None,
    ) -> None:
        self.design, self.loss, self.datafit, self.work = design, loss, loss.datafit, design.work
        self.output_shape, self.n_tasks = output_shape, math.prod(output_shape)
        self.fit_intercept, self.offset = fit_intercept, offset
        #: The null model: zero coefficients and their best intercept.
        self.null = null or null_model(loss, output_shape, fit_intercept, offset)
        #: Whether a column's mean plays no part.
        self.centred = fit_intercept or self.datafit.shift_invariant
        weights = loss.weights
        #: The samples' weights as one row, or their common weight.
        self.weights = float(weights[0]) if weights.min() == weights.max() else weights[None]
        self._squares: Floats = np.zeros(design.size)
        self._sums: Floats = np.zeros(design.size)

    def point(self, entries: Indices, coef: Floats, intercept: Floats) -> Point:
        """Return the point with these coefficients. Its predictor is computed when needed."""

        def predict() -> Floats:
            z = self.product(entries, coef) + intercept[:, None]
            return z if self.offset is None else z + self.offset

        predictor = Predictor(self.loss, bool(self.output_shape), predict)
        return Point(entries, coef, intercept, predictor)

    def residual(self, predictor: Predictor) -> Floats:
        return predictor.residual_for(self.fit_intercept)

    def neg_grad(self, features: Indices, predictor: Predictor) -> Floats:
        """Return minus the gradient for these features, shape (n_features, n_tasks)."""
        return self.design.correlate_some(features, self.residual(predictor))

    def product(self, entries: Indices, coef: Floats) -> Floats:
        """Return X @ coef, shaped like a predictor, for coefficients on these entries."""
        if self.n_tasks == 1:
            return self.design.select(entries).combine(coef[:, None])
        table = np.zeros((entries.size, self.n_tasks))
        table[np.arange(entries.size), entries % self.n_tasks] = coef
        return self.design.select(entries // self.n_tasks).combine(table)

    def linear_term(self, entries: Indices, coef: Floats) -> float:
        """Return the part of the smooth objective that is outside F."""
        return 0.0

    def moments(self, features: Indices) -> tuple[Floats, Floats]:
        """Return the columns' centred squared norms and their sums, under the sample weights."""
        if features.size == self.design.size:
            return self._all_moments
        if self._surveyed:
            return self._all_moments[0].take(features), self._all_moments[1].take(features)
        new = features[self._squares.take(features) == 0]
        if new.size:
            self._squares[new], self._sums[new] = self._measure(self.design.select(new))
        return self._squares.take(features), self._sums.take(features)

    @lazy
    def _all_moments(self) -> tuple[Floats, Floats]:
        if survey := self._surveyed:
            squares, sums = self.weights * survey.squares, self.weights * survey.sums
            return centred_squares(squares, sums**2 if self.centred else 0.0), sums
        self._squares, self._sums = self._measure(self.design)
        return self._squares, self._sums

    @lazy
    def _surveyed(self) -> Survey | None:
        """The design's survey, if it holds the moments."""
        plain = isinstance(self.weights, float) and self.loss.strata is None
        return self.design.survey if plain else None

    def _measure(self, columns: Columns) -> tuple[Floats, Floats]:
        squares, sums = (moment[:, 0] for moment in columns.moments(self.weights))
        if self.loss.strata is None:
            return centred_squares(squares, sums**2 if self.centred else 0.0), sums
        # What a column varies between strata plays no part, and must not dilute its certificate.
        width = max(self.loss.strata.max() + 1, columns.n_entries // max(columns.size, 1))
        means = (self.stratum_means(part, self.loss.weights) for part in batches(columns, width))
        return centred_squares(squares, np.concatenate([np.vecdot(m, m) for m in means])), sums

    def stratum_means(self, columns: Columns, weights: Floats) -> Floats:
        """Return each column's weighted mean in each stratum, times the root of its weight."""
        assert self.loss.strata is not None
        totals = np.bincount(self.loss.strata, weights)
        return columns.binned(weights, self.loss.strata, totals.size) / np.sqrt(totals)

    def varies_within_strata(self) -> Mask:
        """Return which columns correlate, beyond rounding, with noise centred in each stratum."""
        design, strata = self.design, self.loss.strata
        assert strata is not None
        noise = np.random.default_rng(0).normal(size=(2, strata.size))
        for row in noise:
            row -= (np.bincount(strata, row) / np.bincount(strata))[strata]
        products = np.abs(design.correlate(noise)).max(axis=1)
        return products > _PRODUCT_NOISE * design.dual_norm(noise) * design.norms

    def per_entry(self, subset: Subset, per_feature: Floats) -> Floats:
        """Give each entry its feature's value."""
        if self.n_tasks == 1:
            return per_feature
        return subset.from_rows(per_feature.repeat(self.n_tasks))

    @lazy
    def null_scales(self) -> tuple[float, float]:
        """The null model's residual norm, and its loss above the least that any z could have.

        Where it fits y to rounding, those are noise, and the predictor's size stands in.
        """
        null, datafit = self.null.predictor, self.datafit
        excess = abs(null.loss)
        if datafit.conjugate is not None:
            excess = null.loss + self.loss.conjugate(null.for_loss(np.zeros_like(null.z)))
        # Where the curvature has no bound, z is a logarithm: its rounding is not relative.
        size = self._norm(null.curvature * (np.abs(null.z) + math.isinf(datafit.max_curvature)))
        residual = self._norm(null.residual)
        if residual > _EXACT_FIT * size and excess > 0:
            return residual, excess
        return size or 1.0, size**2 / null.curvature.sum() if size else 1.0

    @lazy
    def _least_loss(self) -> float:
        return self.loss.least(self.null.predictor.for_loss(self.null.predictor.z))

    def explained(self, predictor: Predictor) -> float:
        """Return the share of the null model's deviance that a predictor explains."""
        null = self.null.predictor.loss
        return (null - predictor.loss) / (null - self._least_loss) if null > self._least_loss else 1

    @property
    def null_is_exact(self) -> bool:
        """Whether the null model fits y to rounding, as it does a constant target."""
        return self._norm(self.null.predictor.residual) <= _EXACT_FIT * self.null_scales[0]

    def null_objective(self, penalty: BlockPenalty) -> float:
        """Return what a duality gap is measured against."""
        return self.null_scales[1]

    @lazy
    def null_gradient(self) -> float:
        """The null model's largest gradient entry, with each column scaled to norm 1."""
        features = np.arange(self.design.size)
        scaled = (
            self.neg_grad(features, self.null.predictor) / np.sqrt(self._all_moments[0])[:, None]
        )
        largest = float(np.abs(scaled).max())
        return largest if largest > NULL_PRECISION * self.null_scales[0] else self.null_scales[0]

    @lazy
    def null_dual_norm(self) -> float:
        """The factor on `design.norms` that bounds the null model's gradient."""
        return self.design.dual_norm(self.null.predictor.residual)

    @lazy
    def largest_null_product(self) -> float:
        return self.null_dual_norm * float(self.design.norms.max())

    def _norm(self, residual: Floats) -> float:
        return math.sqrt(np.vdot(residual / self.weights, residual))
