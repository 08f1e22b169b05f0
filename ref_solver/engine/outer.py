"""Algorithm 1: score every feature, stop or choose a working set, and solve on it.

The paper stops when the largest score is below epsilon. Here `tol` bounds the certificate, and
epsilon is the score at which the certificate is expected to meet it. The inner solver gets that
as its `goal`, or a looser one from the tuned growth rule while the support is still changing.
Along a path, that rule may have it solve a batch of alphas, which one pass then certifies.
"""

import math
import time
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ref_solver._lazy import lazy
from ref_solver._typing import Floats, Indices
from ref_solver.engine.optimality.scores import Scores
from ref_solver.engine.optimality.separation import may_separate, separates
from ref_solver.engine.paper.growth import Ahead, GrowthRule, Plan
from ref_solver.engine.penalty.layout import BlockPenalty, spans, union
from ref_solver.engine.problem.point import Point
from ref_solver.engine.problem.points import Points
from ref_solver.engine.problem.problem import Problem
from ref_solver.engine.problem.working_set import Line, WorkingSet
from ref_solver.result import Status, Step

# Outer iterations without progress, each with a tenfold tighter inner solve, before giving up.
_PATIENCE = 5
# A fit that explains this share of the deviance may be running off, and is not left to finish.
_SATURATED = 0.99
# A rise in the objective below this share of it, and of the null model's, is rounding.
_NOISE = 1e-12


class Parts(NamedTuple):
    """A solver for one problem, as assembly.py puts it together.

    `settle` minimises over the intercept and the unpenalised features, in a bounded effort.
    `inner_solver` is the active set of active_set/, or poses quadratic models in newton/step.py
    for Algorithm 2, or its tuned form in quadratic/, to minimise.
    """

    problem: Problem
    settle: Callable[[BlockPenalty, Point, float], Point]
    score: Callable[[BlockPenalty, Points, Floats], Scores]
    grow: GrowthRule
    inner_solver: Callable[[WorkingSet], Point | Points]
    #: Whether a fit that falls short returns the point of least certificate, and not the last.
    keeps_best: bool = False
    #: Like `grow`, from the pass that proved a whole batch. With no plan, the next alpha is scored.
    grow_on: Callable[[Scores, Ahead], Plan | None] = lambda scores, ahead: None


class Job(NamedTuple):
    """Solve for each strength in turn, from a point. With none, solve for the penalty as it is.

    With `may_stop`, the caller may not ask for all the fits, so work far ahead could be wasted.
    """

    penalty: BlockPenalty
    strengths: Floats | None
    point: Point
    tol: float
    max_iter: int
    may_stop: bool = False


class Fits(NamedTuple):
    """The fits for some consecutive strengths, a row each. `coefs` holds the sorted `entries`."""

    entries: Indices
    coefs: Floats
    intercepts: Floats
    objectives: Floats
    certificates: Floats
    n_iters: Indices
    last: Point
    status: Status = "converged"
    history: tuple[Step, ...] = ()

    @classmethod
    def of(cls, point: Point, status: Status, history: list[Step]) -> "Fits":
        objective, certificate = np.array([[history[-1].objective], [history[-1].certificate]])
        fit = point.coef[None], point.intercept[None], objective, certificate
        return cls(point.entries, *fit, np.array([len(history) - 1]), point, status, tuple(history))


def minimise(parts: Parts, job: Job, started: float) -> Iterator[Fits]:
    """Iterate until each strength's certificate is at most `tol`, and yield the fits in order."""
    run = _Run(parts, job, started)
    found: Point | Points = job.point
    while run.strengths.size:
        if isinstance(found, Points):
            fits, point, scores = run.certify(found)
            yield from fits
            plan = scores and parts.grow_on(scores, run.ahead())
        else:
            point, scores = run.score(found)
            if status := run.status(point, scores):
                yield run.finish(found := point, status)
                continue
            plan = parts.grow(scores, run.size, scores.reduction(job.tol), run.ahead())
        if scores and plan:
            goal = plan.reduction * scores.violation * 0.1**run.idle
            part = parts.inner_solver(_working_set(scores, point, plan, goal, job.tol))
            found = run.moved(point, part, plan)
        else:
            found = point


def _working_set(scores: Scores, point: Point, plan: Plan, goal: float, tol: float) -> WorkingSet:
    penalty, chosen, ids = scores.penalty, plan.chosen, scores.subset.ids
    if plan.course and plan.course.direct and not penalty.threshold:  # what sits at a bound, too
        chosen = union(penalty.layout.n_blocks, chosen, penalty.layout.block_of(point.entries))
    subset = penalty.subset(chosen)
    neg_grad = scale = None
    if plan.course is None or not (plan.course.direct or plan.course.strengths.size > 1):
        at = spans(scores.subset.blocks.bounds, ids.searchsorted(plan.chosen))
        neg_grad, scale = scores.neg_grad[at], scores.scale[at]
    start = scores.penalty, subset, point.on(subset.entries), neg_grad, scale, scores.violation
    return WorkingSet(*start, scores.overshoot, goal, plan.digits, tol, plan.course)


class _Run:
    """The state of the outer loop: the strengths that are left, and the first one's history."""

    def __init__(self, parts: Parts, job: Job, started: float) -> None:
        self.parts, self.problem, self.job, self.started = parts, parts.problem, job, started
        penalty = job.penalty
        self.strengths = np.array([penalty.strength]) if job.strengths is None else job.strengths
        self.table = penalty.row[None] if job.strengths is None else penalty.table(job.strengths)
        #: The last two solutions, with their strengths.
        self._solved: list[tuple[float, Point]] = []
        #: The point to go back to, unless the next is better.
        self._before: Point | None = None
        self._advance(0)
        #: As of the last strength that was scored alone.
        self._may_separate = False

    def _advance(self, count: int) -> None:
        self.strengths, self.table = self.strengths[count:], self.table[count:]
        self.history: list[Step] = []
        self._best: tuple[Step, Point] | None = None
        self.size = self.idle = 0
        vars(self).pop("penalty", None)

    @lazy
    def penalty(self) -> BlockPenalty:
        given = self.job.penalty
        return given if self.job.strengths is None else given.at(float(self.strengths[0]))

    def score(self, point: Point) -> tuple[Point, Scores]:
        """Score one point, at the first strength."""
        problem, before, self._before = self.problem, self._before, None
        point = self.parts.settle(self.penalty, point, self.job.tol)
        scores = self.parts.score(self.penalty, Points.of(problem, point), self.table[:1])
        if before is not None:
            old = self.history[-1].objective
            if not scores.objective <= old + _NOISE * (abs(old) + problem.null_scales[1]):
                return self.score(before)
        support, elapsed = int(np.count_nonzero(scores.support)), time.perf_counter() - self.started
        self.history.append(Step(scores.objective, scores.certificate, support, self.size, elapsed))
        if self.parts.keeps_best and not (
            self._best and self._best[0].certificate < scores.certificate
        ):
            self._best = self.history[-1], point
        self.idle = 0 if _progressed(self.history) else self.idle + 1
        return point, scores

    def status(self, point: Point, scores: Scores) -> Status | None:
        """Return why to stop here, if so."""
        status: Status | None = "stalled" if self.idle >= _PATIENCE else None
        status = "max_iter" if len(self.history) > self.job.max_iter else status
        status = "converged" if scores.certificate <= self.job.tol else status
        self._may_separate = may_separate(self.problem, self.penalty)
        if self._may_separate:
            suspect = status or self.problem.explained(point.predictor) > _SATURATED
            if suspect and separates(self.problem, self.penalty, point, bool(status)):
                self.history[-1] = replace(self.history[-1], certificate=math.inf)
                return "diverged"
        return status

    def finish(self, point: Point, status: Status) -> Fits:
        if self._best and self._best[1] is not point:
            self.history[-1] = replace(self._best[0], time=self.history[-1].time)
            point = self._best[1]
        fits = Fits.of(point, status, self.history)
        self._solved = [*self._solved[-1:], (float(self.strengths[0]), point)]
        self._advance(1)
        return fits

    def ahead(self) -> Ahead:
        line = None
        if len(self.history) <= 1 and self._solved:
            (older, before), (newer, _) = self._solved[0], self._solved[-1]
            line = Line(before, (older, newer))
        return Ahead(self.strengths, self.table, line, self.idle, self.job.tol, self.job.may_stop)

    def moved(self, point: Point, part: Point | Points, plan: Plan) -> Point | Points:
        """Return what the inner solver has found, as a batch or as one whole point."""
        self.size = plan.chosen.size
        self.problem.work.outer_iterations += 1
        if isinstance(part, Points) and len(part) > 1:
            return part
        self._before = point if plan.course and self.history else None
        return part[0] if isinstance(part, Points) else point.updated(part)

    def certify(self, points: Points) -> tuple[list[Fits], Point, Scores | None]:
        """Return the batch's fits up to the first that falls short, and the point to go on from.

        The scores come with them if they are that point's, and a strength is left.
        """
        if self._may_separate and self._separates(points, len(points) - 1):
            first = bisect_left(range(len(points)), True, key=partial(self._separates, points))
            if first < 2:
                return [], points[0], None
            points = points.first(first)
        size = len(points)
        weakest = self.job.penalty.at(float(self.strengths[size - 1]))
        scores = self.parts.score(weakest, points, self.table[:size])
        proven = scores.certificates <= self.job.tol
        count = size if proven.all() else int(proven.argmin())
        if not count:
            return [], points[0], None
        n_iters = np.ones(count, dtype=np.int64)
        n_iters[0] = max(len(self.history), 1)
        rows = points.coefs[:count], points.intercepts[:count], scores.objectives[:count]
        fits = Fits(points.entries, *rows, scores.certificates[:count], n_iters, points[count - 1])
        new = [(float(self.strengths[k]), points[k]) for k in range(max(count - 2, 0), count)]
        self._solved = (self._solved + new)[-2:] if count == size else []
        self._advance(count)
        goes_on = count == size and self.strengths.size > 0
        return [fits], points[min(count, size - 1)], scores if goes_on else None

    def _separates(self, points: Points, k: int) -> bool:
        return separates(self.problem, self.job.penalty.at(float(self.strengths[k])), points[k])


def _progressed(history: list[Step]) -> bool:
    *earlier, step = history
    if not earlier or step.objective < earlier[-1].objective - 1e-14 * abs(step.objective):
        return True
    return step.certificate < 0.9 * min(old.certificate for old in earlier)
