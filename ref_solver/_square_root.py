"""Minimise a residual's norm plus a penalty, through least squares.

With sigma the root mean square residual, `sigma + a * g` has the same minimiser as
`sigma^2 / 2 + level * g` at `level = a * sigma`. That equation is solved by secants in the
squares: while a Lasso keeps its signs, sigma^2 is linear in level^2.

Where the optimum interpolates y, the root is `level = 0`. The line through the last two fits then
leads to it, and their residuals give the dual point that its own zero residual cannot.

`max_iter` bounds both the number of least-squares fits and each one's iterations. A warm start at a
solution with no residual does not save the fits that prove it.
"""

import math
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ref_solver._typing import Floats, Indices
from ref_solver.engine.optimality import certificate
from ref_solver.engine.optimality.distance import distances
from ref_solver.engine.optimality.scores import Scores
from ref_solver.engine.optimality.unpenalised import remainder
from ref_solver.engine.outer import Fits, Job, Parts, minimise
from ref_solver.engine.penalty.blocks import penalty_change, within
from ref_solver.engine.penalty.layout import BlockPenalty, spans
from ref_solver.engine.problem.point import Point
from ref_solver.engine.problem.points import Points
from ref_solver.penalties import L1, L1L2, Groups, Penalty, SparseGroup
from ref_solver.result import Step

# The level falls by this factor at most: far below the root, least squares is needlessly hard.
_MOST_FALL = 0.1
# A warm start may interpolate y. The first fit assumes at least this share of the null residual.
_LEAST_FIRST_SIGMA = 1e-2
# Below this share of the null residual, a residual is rounding.
_LEAST_SIGMA = 1e-14
# Each fit's gap may use up this share of `tol`, and this much less after a step without progress.
_INNER_SHARE = 0.1
# Steps in a row that lower neither the gap nor the bracket to this share, before giving up.
_PATIENCE, _PROGRESS = 5, 0.9
# A coefficient that the line takes to this share of its size is heading for zero.
_VANISHED = 1e-9


class _Fit(NamedTuple):
    """A point, with its scores for least squares at some level."""

    level: float
    sigma: float
    point: Point
    scores: Scores


class _Bracket(NamedTuple):
    """Levels on either side of the root."""

    low: float
    high: float

    @property
    def width(self) -> float:
        return self.high - self.low

    def narrowed(self, level: float, image: float) -> "_Bracket":
        """A fit's `image`, a * sigma, lies between its level and the root.

        Fits are inexact, so the newest overrules an end that contradicts it.
        """
        if image <= level:
            return _Bracket(self.low if self.low <= image else 0.0, min(self.high, image))
        return _Bracket(max(self.low, image), self.high if self.high >= image else 2 * image)

    def guard(self, level: float, bisect: bool) -> float:
        """Return this level if it is inside, and else the middle."""
        if self.low == 0:
            return min(level, self.high)
        inside = self.low <= level <= self.high and not bisect
        return level if inside else math.sqrt(self.low) * math.sqrt(self.high)


def _secant(old: _Fit, new: _Fit, a: float) -> float:
    """Return the root if sigma^2 is linear in level^2, or constant if there is only one fit."""
    slope = 0.0 if old is new else (old.sigma**2 - new.sigma**2) / (old.level**2 - new.level**2)
    if a**2 * slope >= 1:
        return math.inf
    return a * math.sqrt(max(new.sigma**2 - slope * new.level**2, 0.0) / (1 - a**2 * slope))


def check_penalty(penalty: Any) -> None:
    """Require a convex penalty that is proportional to alpha."""
    scalar = penalty.penalty if isinstance(penalty, Groups) else penalty
    if isinstance(scalar, Penalty) and type(scalar) not in (L1, L1L2, SparseGroup):
        raise ValueError(f"SqrtQuadratic takes L1, L1L2 or SparseGroup, got {scalar!r}.")


def _sigma(point: Point) -> float:
    return math.sqrt(2 * point.predictor.loss)


class SquareRoot:
    """The solver. Its last two fits, and the one with the best dual point, serve the next alpha.

    `root` is the square root of the samples' total weight, so the residual's norm is root * sigma.
    """

    def __init__(self, parts: Parts, penalty: BlockPenalty, root: float) -> None:
        self.parts, self.problem, self.penalty, self.root = parts, parts.problem, penalty, root
        self._fits: list[_Fit] = []
        self._dual: _Fit | None = None

    def alpha_of(self, level: float, point: Point) -> float:
        """Return the alpha whose solution is `point`, the least-squares fit at this level."""
        sigma = _sigma(point) if self.penalty.unpenalised.size else self.problem.null_scales[0]
        return self.root * level / sigma if sigma else 0.0

    def minimise(self, job: Job, started: float) -> Iterator[Fits]:
        """Solve for each alpha in turn."""
        strengths = None if job.strengths is None else job.strengths.tolist()
        for penalty in [job.penalty] if strengths is None else map(job.penalty.at, strengths):
            fits = self._search(penalty, job.point, job.tol, job.max_iter, started)
            job = job._replace(point=fits.last)
            yield fits

    def _search(
        self, penalty: BlockPenalty, point: Point, tol: float, max_iter: int, started: float
    ) -> Fits:
        """Fit at one level after another, until the best point is near the best dual bound."""
        a, unit, fits = (penalty.alpha or 0) / self.root, self.problem.null_scales[0], self._fits
        penalty, parts = self.penalty.at(a), self.parts._replace(score=self._score)
        best = parts.settle(penalty, point, tol)
        fit = fits[-1] if fits else self._scored(a * _sigma(best), best)
        least, bracket = self._objective(penalty, best), _Bracket(0.0, a * unit)
        bound = self._dual_bound(penalty, self._dual) if self._dual else 0.0
        history, size, idle = list[Step](), 0, 0
        while True:
            width, target = bracket.width, a * max(fit.sigma, _LEAST_FIRST_SIGMA * unit)
            if fits:
                bracket = bracket.narrowed(fit.level, a * fit.sigma)
                target = bracket.guard(_secant(fits[0], fit, a), bisect=idle > 0)
            for point in (fit.point, *self._on_the_line(target)):
                if (objective := self._objective(penalty, point)) <= least:
                    best, least = point, objective
            if fit is not self._dual and (higher := self._dual_bound(penalty, fit)) > bound:
                bound, self._dual = higher, fit
            gap = max(least - bound, 0.0) / unit
            closer = _INNER_SHARE * tol * a * unit < bracket.width < _PROGRESS * width
            lower = not history or gap < _PROGRESS * history[-1].certificate
            idle = 0 if closer or lower else idle + 1
            support, elapsed = self._blocks(best).size, time.perf_counter() - started
            history.append(Step(self.root * least, gap, support, size, elapsed))
            if gap <= tol:
                return Fits.of(best, "converged", history)
            if len(history) > max_iter or idle >= _PATIENCE:
                return Fits.of(best, "max_iter" if idle < _PATIENCE else "stalled", history)

            floor = max(_MOST_FALL * fit.level, _LEAST_SIGMA * a * unit) if fits and a else 0.0
            level = max(target, floor)
            job = Job(
                self.penalty.at(level), None, fit.point, _INNER_SHARE ** (1 + idle) * tol, max_iter
            )
            (outcome,) = minimise(parts, job, started)
            fit, size = self._scored(level, outcome.last), outcome.history[-1].working_set_size
            fits[:] = [*[old for old in fits if old.level != level][-1:], fit]

    def _scored(self, level: float, point: Point) -> _Fit:
        penalty, points = self.penalty.at(level), Points.of(self.problem, point)
        return _Fit(
            level, _sigma(point), point, self.parts.score(penalty, points, penalty.row[None])
        )

    def _score(self, penalty: BlockPenalty, points: Points, _: Floats) -> Scores:
        """Score for least squares, but certify for the `a` that would make this level the root.

        The gap of least squares would not do: it falls as the square of an error in the level.
        """
        fit = self._scored(penalty.alpha or 0, point := points[0])
        if fit.sigma == 0:
            return fit.scores
        own = self.penalty.at(fit.level / fit.sigma)
        gap = self._objective(own, point) - self._dual_bound(own, fit)
        gap = max(gap / self.problem.null_scales[0], 0.0)
        return fit.scores.certified(gap)

    def _on_the_line(self, level: float) -> Iterator[Point]:
        """Yield the point for this level on the line through the last two fits, if any."""
        if len(self._fits) < 2:
            return
        old, new = self._fits
        ratio, subset = (level - new.level) / (new.level - old.level), new.scores.subset
        before, coef = (fit.point.on(subset.entries).coef for fit in (old, new))
        moved = within(subset.blocks, coef + ratio * (coef - before))
        kept = (coef != 0) & (np.abs(moved) > _VANISHED * np.abs(coef))
        intercept = new.point.intercept + ratio * (new.point.intercept - old.point.intercept)
        yield self.problem.point(subset.entries[kept], moved[kept], intercept)

    def _objective(self, penalty: BlockPenalty, point: Point) -> float:
        subset = penalty.subset(self._blocks(point))
        coef = point.on(subset.entries).coef
        return _sigma(point) + penalty_change(subset.blocks, np.zeros(coef.size), coef)

    def _blocks(self, point: Point) -> Indices:
        layout, entries = self.penalty.layout, point.entries[point.coef != 0]
        return (
            entries
            if layout.bounds is None
            else np.unique(layout.bounds.searchsorted(entries, "right") - 1)
        )

    def _dual_bound(self, penalty: BlockPenalty, fit: _Fit) -> float:
        """Return the dual objective at the fit's residual, scaled until it is feasible.

        Its root mean square must be at most 1. The factor `a / level` keeps feasible the blocks
        that the fit's scores leave out. What is left on unpenalised columns is charged, as is a
        gradient's move within its rounding, in the same way as for least squares.
        """
        problem, scores, a = self.problem, fit.scores, penalty.alpha or 0
        if fit.sigma == 0 or (a and not fit.level):
            return 0.0
        factor = min(1 / fit.sigma, a / fit.level if fit.level else math.inf)
        subset = penalty.subset(scores.subset.ids)
        blocks, coef = subset.blocks, fit.point.on(subset.entries).coef

        def dual(neg_grad: Floats) -> float:
            rows = penalty.row[None], coef[None], factor * neg_grad[None]
            share, conjugates = certificate.dual_penalties(blocks, *rows)[:, 0].tolist()
            return share * factor * fit.sigma**2 - conjugates

        bound = dual(scores.neg_grad)
        excess = distances(scores.subset.blocks, coef, scores.neg_grad, scores.scale)[1]
        if (rounding := certificate.rounding(problem, scores.penalty, subset.features)) is not None:
            moved = scores.neg_grad - excess.clip(-rounding, rounding)
            bound = max(bound, dual(moved) - 2 * factor * float(rounding @ np.abs(coef)))
        free = spans(blocks.bounds, np.flatnonzero(blocks.weights == 0))
        left = remainder(problem, fit.point, subset.entries[free], excess[free])
        return max(bound - factor * left * problem.null_scales[0] ** 2, 0.0)
