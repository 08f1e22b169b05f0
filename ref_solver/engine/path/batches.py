"""Follow an elastic-net path several values of alpha at a time.

Each batch is solved on the entries that are likely to matter, and certified on all of them. The
certified prefix is kept, and the gradients show which entries the next batch needs.
"""

import math
from typing import NamedTuple

import numpy as np

from ref_solver._typing import Floats, Indices, Mask
from ref_solver.engine.optimality import batch
from ref_solver.engine.path.active_set.tracker import Tracker
from ref_solver.engine.path.descents import Descents
from ref_solver.engine.path.extrapolation import Line
from ref_solver.engine.path.follow import Leg, Stretch
from ref_solver.engine.penalty.layout import NONE
from ref_solver.engine.problem.point import Point, Predictor
from ref_solver.engine.problem.problem import Problem

# A batch spans this fall in alpha. Its predictors stay in the cache, unless that leaves too few.
_SPAN, _MOST_PREDICTED, _LEAST_FITS = 0.5, 60_000, 6
# On wide dense X a longer batch has more candidates, whose cost grows with the samples while its
# Python does not. So the span goes up to this, as the samples go between these.
_SHORTEST_SPAN, _FEW_SAMPLES, _MANY_SAMPLES = 0.75, 100, 1000
# On a problem this small, watching every entry costs less than the Python around a batch, so one
# batch takes as many alphas as it can hold, if all are wanted. An entry costs as much as this many
# more samples.
_SMALL, _PER_ENTRY = 150_000, 100
# Where alpha falls further than this in one step, the gradients say little of the next support.
_COARSE = 0.65
# An entry is a candidate if its gradient is, or is heading to be, this share of the threshold.
_NEAR = 0.85
# After this many batches in a row that certify nothing, the plain method takes one alpha. After
# that has happened this many times, it takes the rest.
_TRIES, _FAILURES = 4, 2


Follower = Tracker | Descents


class _Trail(NamedTuple):
    """The last two solutions; the gradients there and at the batch's start; overlooked entries."""

    last: Point
    line: Line
    anchors: tuple[batch.Anchor, batch.Anchor]
    missed: Indices


class Batches:
    """The shortcut. `error` is for a problem whose gradient only approximates the user's."""

    def __init__(
        self, problem: Problem, method: type[Follower], error: batch.GradientError | None = None
    ) -> None:
        self.problem, self.method, self.error, self._failures = problem, method, error, 0
        self._state: tuple[Follower, _Trail] | None = None
        self._least: float | None = None
        design = problem.design
        size = (design.n_samples + _PER_ENTRY) * design.size * problem.n_tasks
        self._whole = method is Tracker and size <= _SMALL
        wide = method is Tracker and not design.is_sparse and design.size > design.n_samples
        samples = np.log([design.n_samples if wide else 1, _FEW_SAMPLES, _MANY_SAMPLES])
        self._span = float(np.interp(samples[0], samples[1:], (_SPAN, _SHORTEST_SPAN)))

    def price(self, leg: Leg) -> float:
        if not self.method.takes(self.problem, leg.penalty, leg.point):
            return math.inf
        if self._least is None:
            self._least = batch.least_alpha(self.problem, leg.penalty.at(1.0))
        alphas = leg.strengths[:2]
        if self._state is not None and self._state[1].last is leg.point:
            alphas = np.array([self._state[1].line.alphas[1], alphas[0]])
        fine = alphas.size == 2 and alphas[1] >= _COARSE * alphas[0]
        applies = fine and leg.strengths[0] >= self._least and leg.max_iter >= _TRIES
        return 0.0 if applies and self._failures < _FAILURES else math.inf

    def attempt(self, leg: Leg) -> list[Stretch] | None:
        problem = self.problem
        if self._state is None or self._state[1].last is not leg.point:
            self._state = self._start(leg)
        (tracker, trail), alphas = self._state, self._next_alphas(leg)
        if alphas[0] < _COARSE * trail.line.alphas[1]:
            return None
        wanted, penalty = _likely(trail, alphas[-1]) | self._whole, tracker.penalty
        for tries in range(1, _TRIES + 1):
            fits = tracker.solve(wanted, leg.point, alphas, leg.tol, trail.line)
            alphas = alphas[: len(fits[1])]
            if not alphas.size:
                break
            found = batch.certify(problem, penalty, trail.anchors[1], alphas, *fits, self.error)
            count = int(np.append(found.certificates <= leg.tol, False).argmin())
            missed = found.seen[(found.critical_alphas[count:] > alphas[count:, None]).any(axis=0)]
            wanted[missed] = True
            if count:
                self._state = tracker, self._extended(trail, alphas[:count], fits, found, missed)
                (entries, coefs, intercepts), kept = fits, slice(count)
                n_iters, last = np.where(coefs[kept].any(axis=1), tries, 0), self._state[1].last
                rows = (
                    coefs[kept],
                    intercepts[kept],
                    found.objectives[kept],
                    found.certificates[kept],
                )
                return [Stretch(entries, *rows, n_iters, last)]
        self._failures, self._state = self._failures + 1, None
        return None

    def _start(self, leg: Leg) -> tuple[Follower, _Trail]:
        problem, penalty = self.problem, leg.penalty.at(1.0)
        start = batch.anchor(problem, penalty, 0.0, problem.residual(leg.point.predictor))
        alpha = max(start.critical_alphas.max(), leg.strengths[0])
        anchors = (start._replace(alpha=alpha),) * 2
        trail = _Trail(leg.point, Line(leg.point, (alpha, alpha)), anchors, NONE)
        return self.method(problem, penalty), trail

    def _next_alphas(self, leg: Leg) -> Floats:
        alphas, size = leg.strengths, self.problem.design.n_samples * self.problem.n_tasks
        usable = np.count_nonzero(alphas >= (self._least or 0))
        spanned = np.count_nonzero(alphas >= self._span * alphas[0])
        most = max(_MOST_PREDICTED // size, _LEAST_FITS)
        count = min(int(usable if self._whole and not leg.may_stop else spanned), most)
        return alphas[: usable if usable <= count + count // 4 else count]

    def _extended(
        self,
        trail: _Trail,
        alphas: Floats,
        fits: tuple[Indices, Floats, Floats],
        found: batch.Certified,
        missed: Indices,
    ) -> _Trail:
        (entries, coefs, intercepts), k, problem = fits, alphas.size - 1, self.problem

        def point(k: int) -> Point:
            predictor = Predictor(problem.loss, bool(problem.output_shape), lambda: found.z[k])
            return Point(entries[coefs[k] != 0], coefs[k, coefs[k] != 0], intercepts[k], predictor)

        anchor = found.last
        if k + 1 < len(coefs):
            assert self._state is not None
            anchor = batch.anchor(problem, self._state[0].penalty, alphas[k], found.residuals[k])
        earlier, alpha = (point(k - 1), alphas[k - 1]) if k else (trail.last, trail.line.alphas[1])
        return _Trail(
            point(k), Line(earlier, (alpha, alphas[k])), (trail.anchors[1], anchor), missed
        )


def all_batches(problem: Problem, error: batch.GradientError | None = None) -> list[Batches]:
    """Return the batches of each follower, the quicker first."""
    return [Batches(problem, Tracker, error), Batches(problem, Descents, error)]


def _likely(trail: _Trail, alpha: float) -> Mask:
    """Return which entries may be away from zero by the time that the path reaches alpha."""
    older, newer = trail.anchors
    heading = newer.critical_alphas
    if newer.alpha < older.alpha:
        ahead = min((newer.alpha - alpha) / (older.alpha - newer.alpha), 2.0)
        heading = heading + ahead * (heading - older.critical_alphas)
        heading = np.maximum(heading, newer.critical_alphas * (alpha / newer.alpha))
    wanted = heading > _NEAR * alpha
    wanted[trail.missed] = True
    return wanted
