"""The SVM by Newton's method in the dimension of its features.

Descent on the dual crawls when samples far outnumber features, or when columns differ in their
units. The augmented Lagrangian method minds neither. With A the signed samples, each stage
minimises a smoothed primal, whose gradient is `w - A'clip(u)` for `u = a + sigma (1 - A w)`
clipped to [0, C]. Its Hessian `I + sigma A'A` takes only the samples with u inside the box: a
band round the margin. Then clip(u) becomes the multipliers a, and a larger sigma narrows the band.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ref_solver._typing import Floats, Indices
from ref_solver.design.matrix import Columns
from ref_solver.engine.newton.svm_hessian import DirectSolver, IterativeSolver
from ref_solver.engine.newton.svm_steps import advance, step_length
from ref_solver.engine.optimality.scores import Scores
from ref_solver.engine.paper.growth import Ahead, GrowthRule, Plan, everything
from ref_solver.engine.problem.point import Point, Predictor
from ref_solver.engine.problem.svm_dual import SVMDualProblem
from ref_solver.engine.problem.working_set import WorkingSet
from ref_solver.engine.quadratic import costs

# The band's width in margins: at first, its fall from stage to stage, and the least.
_WIDEST, _NARROWING, _NARROWEST = 1.0, 4.0, 1e-7
# While the band is this wide, an estimate of the Hessian will do for a stage's first steps.
_ROUGH, _ROUGH_STEPS = 0.05, 5
# A stage ends once a step gains this share of what the stage has gained in the dual.
_INEXACT = 0.05
# A stage of more steps than this narrows the band by less, or even widens it, up to this factor.
_EASY_STEPS, _WIDENING = 7, 2.0
# A step within this of the full one, in which no sample enters or leaves the band, is exact.
_FULL_STEP = 1e-3
_MOST_STAGES, _MOST_STEPS = 40, 200
# A stage leaves out the samples that are further from the band than this many of its widths, if
# that saves this many entries.
_REACH, _WORTH_LEAVING = 4.0, 100_000
# With more features, the Hessian is too large to factorise at each step.
_MOST_FEATURES = 2500
# A solve takes about this many passes, steps, and products of a sample's features with themselves
# for each feature. By conjugate gradients it takes this many passes.
_PASSES, _STEPS, _PRODUCTS, _CG_PASSES = 30, 50, 30, 3000
# Descent gets this share of that cost first: it may end in it, and else it leaves a good start.
_SHARE = 0.25
# Descent is stuck after this many working sets that do not halve the certificate.
_PATIENCE = 3


def cost(samples: Columns) -> float:
    """Return what descent may spend before it is interrupted."""
    p = samples.n_samples
    one_pass = samples.n_entries * (costs.SPARSE_ENTRY if samples.is_sparse else 1) + p
    if p > _MOST_FEATURES:
        return _CG_PASSES * (one_pass + costs.PYTHON_CALL / 4)
    products = costs.DENSE_PRODUCT * p**3 * (_STEPS / 3 + _PRODUCTS / 2)
    return _SHARE * (_PASSES * one_pass + products + _STEPS * costs.PYTHON_CALL / 2)


class _Iterate(NamedTuple):
    """The primal w, the unclipped multipliers u, and minus the gradient `A'clip(u) - w`."""

    w: Floats
    u: Floats
    neg_grad: Floats


class PrimalNewton:
    """The shortcut, for a working set of all the samples. `spent` is what descent has cost."""

    def __init__(self, problem: SVMDualProblem, spent: Callable[[], float]) -> None:
        self.problem, self.spent = problem, spent
        direct = problem.design.n_samples <= _MOST_FEATURES
        self._due = self._cost = cost(problem.design) if direct else math.inf
        self._least, self._idle = math.inf, 0

    def grow(
        self, otherwise: GrowthRule, scores: Scores, size: int, reduction: float, ahead: Ahead
    ) -> Plan:
        """The growth rule that goes with it: all the samples, once descent is dear or stuck."""
        if size == 0 or scores.certificate < self._least / 2:
            self._least, self._idle = scores.certificate, 0
        elif (idle := self._idle + 1) < _PATIENCE:
            self._idle = idle
        else:
            self._due, self._idle = 0.0, 0
        return (everything if self._due <= self.spent() else otherwise)(
            scores, size, reduction, ahead
        )

    def price(self, ws: WorkingSet) -> float:
        whole = ws.point.coef.size == self.problem.design.size
        return self._due - self.spent() if whole else math.inf

    def attempt(self, ws: WorkingSet) -> Point | None:
        problem, C, a, w = self.problem, ws.penalty.g.upper, ws.point.coef, ws.point.predictor.z[0]
        design, linear, slack = problem.design, problem.linear, ws.neg_grad
        before = best = _gap(a, slack, C)
        goal, found, unit = before * ws.goal / ws.violation, None, float(np.abs(linear).mean())
        null = problem.null_objective(ws.penalty)
        if w @ w / 2 + C * np.maximum(slack, 0).sum() > null:  # zero is a better primal
            a, w, slack = np.zeros_like(a), np.zeros_like(w), linear
        width, product = max(_WIDEST * min(math.sqrt(before / null), 1), _NARROWEST), w
        solver = (DirectSolver if w.size <= _MOST_FEATURES else IterativeSolver)(design)
        cancels = problem.rounding(ws.penalty) > math.sqrt(goal)
        for _ in range(_MOST_STAGES):
            stage = _Stage(design, solver, a, C, C / (width * unit), width > _ROUGH, best)
            u = a + stage.sigma * slack
            w, u, neg_grad = stage.solve(_Iterate(w, u, stage.moved(a, u) + (product - w)))
            slack, a, product = (u - a) / stage.sigma, u.clip(0, C), w + neg_grad
            if cancels:  # shed the rounding of the early, large moves
                product = design.combine(a[:, None])[0]
            gap = _gap(a, slack, C) + float(np.square(product - w).sum()) / 2
            if gap < best:
                best, found = gap, (a, w)
            if gap <= goal:
                break
            factor = min(max(stage.steps / _EASY_STEPS, 1) / _NARROWING, _WIDENING)
            width = max(factor * width, _NARROWEST)
        if best > goal:
            self._due = self.spent() + self._cost
        return found and self._point(ws, *found, best)

    def _point(self, ws: WorkingSet, a: Floats, w: Floats, gap: float) -> Point:
        """Return the point with these multipliers, and w if rounding or the gap allows for it."""
        point = ws.point._replace(coef=a)
        support = np.flatnonzero(a)
        z = self.problem.product(support, a[support])
        mismatch, allowed = float(np.linalg.norm(z - w)), self.problem.rounding(ws.penalty)
        if self.problem.counts_mismatch(ws.penalty):
            allowed += math.sqrt(2 * max(gap, 0.0))
        z = w[None] if mismatch <= allowed else z
        return point._replace(predictor=Predictor(self.problem.loss, False, lambda: z))


def _gap(a: Floats, slack: Floats, C: float) -> float:
    return float(np.where(slack > 0, C - a, -a) @ slack)


class _Stage:
    """The smoothed primal for one sigma and one set of multipliers, whose `gap` is to fall."""

    def __init__(
        self,
        design: Columns,
        solver: Callable[[Indices, float, Floats, bool], Floats],
        centre: Floats,
        C: float,
        sigma: float,
        rough: bool,
        gap: float,
    ) -> None:
        self.design, self.solver, self.centre = design, solver, centre
        self.C, self.sigma, self.rough, self.gap, self.steps = C, sigma, rough, gap, 0

    def moved(self, a: Floats, u: Floats) -> Floats:
        """Return `A'(clip(u) - a)`."""
        change = u.clip(0, self.C) - a
        moved = change.nonzero()[0]
        return self.design.select(moved).combine(change[moved, None])[0]

    def solve(self, at: _Iterate) -> _Iterate:
        """Minimise over the samples near the band, then search that way with all of them."""
        design, C = self.design, self.C
        near = np.zeros(design.size, dtype=bool)
        while self.steps < _MOST_STEPS:
            near |= np.abs(at.u - C / 2) <= (_REACH + 0.5) * C
            share = np.count_nonzero(near) / design.size
            if not 0 < share < 0.5 or (1 - share) * design.n_entries < _WORTH_LEAVING:
                return self._newton(np.arange(design.size), at)
            index = near.nonzero()[0]
            part = self._newton(index, at._replace(u=at.u[index]))
            direction = part.w - at.w
            q = design.correlate(direction[None])[:, 0]
            u = at.u - self.sigma * q
            u[index] = part.u
            strayed = ~near & (u.clip(0, C) != at.u.clip(0, C))
            if not strayed.any():
                return part._replace(u=u)
            fall, square = float(at.neg_grad @ direction), float(direction @ direction)
            t = step_length(at.u, q, self.sigma, C, fall, square) if fall > 0 else 0.0
            u, near = at.u - t * self.sigma * q, near | strayed
            neg_grad = at.neg_grad + self.moved(at.u.clip(0, C), u) - t * direction
            at = _Iterate(at.w + t * direction, u, neg_grad)
        return at

    def _newton(self, index: Indices, at: _Iterate) -> _Iterate:
        """Take Newton steps with these samples, while the others keep their multipliers."""
        samples, centre, C = self.design.select(index), self.centre[index], self.C
        sigma = self.sigma
        w, u, neg_grad = at.w, at.u.copy(), at.neg_grad
        moved, change, band = np.empty_like(index), np.empty(u.size), np.empty_like(index)
        squares, settled = float(neg_grad @ neg_grad), False
        n_band = advance(u, u, 0.0, C, moved, change, band)[1]
        while self.steps < _MOST_STEPS:
            self.steps += 1
            rough = self.rough and self.steps <= _ROUGH_STEPS
            direction = self.solver(index[band[:n_band]], sigma, neg_grad, rough)
            fall = float(neg_grad @ direction)
            if not fall > 0:
                break
            q = samples.correlate(direction[None])[:, 0]
            t = step_length(u, q, sigma, C, fall, float(direction @ direction))
            n_moved, n_band, crossed = advance(u, q, t * sigma, C, moved, change, band)
            pushed = samples.select(moved[:n_moved]).combine(change[:n_moved, None])[0]
            w, neg_grad = w + t * direction, neg_grad + (pushed - t * direction)
            before, squares = squares, float(neg_grad @ neg_grad)
            if squares > self.gap:  # it counts in the gap, so go on until only rounding is left
                done, settled = settled and not crossed and squares > before / 2, not crossed
            elif not (done := not crossed and abs(t - 1) < _FULL_STEP):
                gained = u.clip(0, C) - centre
                done = max(t, 1) * fall * sigma <= _INEXACT * float(gained @ gained)
            if done:
                break
        return _Iterate(w, u, neg_grad)
