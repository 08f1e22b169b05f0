"""The outer loop (Algorithm 1): score every feature, stop or choose a working set, descend."""

import math
import time
from typing import NamedTuple

import numpy as np

from ref_solver import _tune as T
from ref_solver._typing import Floats, Indices, Mask
from ref_solver.engine.certificate import Certifier
from ref_solver.engine.newton import Newton, WorkingSet
from ref_solver.engine.problem import Point, Predictor, Problem
from ref_solver.engine.regulariser import Regulariser
from ref_solver.engine.screening import Screen
from ref_solver.engine.terms import penalty_value
from ref_solver.engine.unpenalised import settle
from ref_solver.engine.working_set import choose
from ref_solver.result import Status, Step
from ref_solver.strategy import Strategy

_PATIENCE = 5


class Survey(NamedTuple):
    """What one pass found. Units that it leaves out are at zero and optimal."""

    units: Indices
    pull: Floats
    scores: Floats
    support: Mask
    violation: float
    objective: float
    certificate: float


class Solver:
    """One problem and its current point. Successive runs share their set-up and caches."""

    def __init__(self, problem: Problem, regulariser: Regulariser, strategy: Strategy) -> None:
        self.problem, self.regulariser, self.strategy = problem, regulariser, strategy
        self.work = problem.design.work
        self.newton = Newton(problem, regulariser, strategy)
        self.free_newton = Newton(problem, regulariser, strategy)
        design, n_tasks = problem.design, problem.n_tasks
        z = np.zeros((n_tasks, design.n_samples)) if problem.offset is None else problem.offset
        intercept = np.zeros(n_tasks)
        if problem.fit_intercept:
            guess = problem.datafit.initial_intercept(problem.loss.y, problem.loss.weights)
            intercept = guess - z @ problem.loss.weights
        self.point = Point(
            np.zeros((design.size, n_tasks)), intercept, Predictor(problem, z + intercept[:, None])
        )
        nothing = WorkingSet(problem, regulariser, np.empty(0, dtype=np.int64))
        if problem.fit_intercept:
            for _ in range(2):
                settle(
                    self.free_newton,
                    nothing,
                    self.point,
                    1e-13 * math.sqrt(abs(self.point.predictor.loss)),
                )
        self.certifier = Certifier(problem, regulariser, self.point.predictor)
        self.screen = Screen(design, nothing.features)

    def start_from(self, coef: Floats) -> None:
        """Move to `coef`, brought within the penalty's bounds."""
        point, g = self.point, self.regulariser.g
        change = np.clip(coef, g.lower, g.upper) - point.coef
        moved = np.flatnonzero(change.any(axis=1))
        if moved.size:
            z = self.problem.design.select(moved).combine(change[moved])
            shift = -(z @ self.problem.loss.weights) * self.problem.fit_intercept
            point.coef[moved] = np.clip(coef[moved], g.lower, g.upper)
            point.intercept = point.intercept + shift
            point.predictor = Predictor(self.problem, point.predictor.z + z + shift[:, None])
            self.screen.release(moved)

    def run(self, tol: float, max_iter: int, started: float) -> tuple[Status, list[Step]]:
        """Iterate until the certificate is at most `tol`."""
        history: list[Step] = []
        size, idle = 0, 0
        while True:
            survey = self.survey(tol)
            support_size = int(np.count_nonzero(survey.support))
            step = Step(
                survey.objective,
                survey.certificate,
                support_size,
                size,
                time.perf_counter() - started,
            )
            idle = 0 if _progressed(history, step) else idle + 1
            history.append(step)
            if T.verbose:
                print(
                    f"  {step.objective:.8g} cert {step.certificate:.2e} S {support_size} ws {size} scanned {survey.units.size} viol {np.count_nonzero((survey.scores > 0) & ~survey.support)} epochs {self.work.epochs} t {step.time * 1e3:.2f}"
                )
            if survey.certificate <= tol:
                return "converged", history
            if len(history) > max_iter:
                return "max_iter", history
            if idle >= _PATIENCE:
                return "stalled", history
            chosen = choose(survey.scores, survey.support, size, self.strategy)
            size = chosen.size
            ws = WorkingSet(self.problem, self.regulariser, survey.units[chosen])
            pull = survey.pull[ws.features if self.regulariser.grouped else chosen]
            goal = self._goal(survey, chosen, tol) * 0.1**idle
            self.newton.improve(ws, self.point, pull, survey.violation, goal)
            self.screen.release(ws.features)
            self.work.outer_iterations += 1

    def _goal(self, survey: Survey, chosen: Indices, tol: float) -> float:
        """Return the violation at which the inner solver should stop."""
        shortfall = tol / survey.certificate
        if self.certifier.kind == "gap" and self.regulariser.strongly_convex:
            shortfall = math.sqrt(shortfall)
        final = max(T.safety * shortfall, 1e-10) * survey.violation
        if not self.strategy.tuned:
            return final
        entering = survey.scores[~survey.support]
        if np.count_nonzero(entering > 0) <= 0.01 * survey.support.sum():
            return final
        return max(final, T.loose * survey.violation)

    def survey(self, tol: float) -> Survey:
        """Make one pass: settle the unpenalised part, score the units and certify the point."""
        problem, regulariser, point = self.problem, self.regulariser, self.point
        remainder = 0.0
        if problem.fit_intercept or regulariser.unpenalised.size:
            unit = math.sqrt(max(self.certifier.null_excess, 0.0)) or 1.0
            free = WorkingSet(problem, regulariser, regulariser.unpenalised)
            remainder = (
                settle(self.free_newton, free, point, 1e-3 * min(max(tol, 1e-12), 1e-6) * unit)
                / unit
            )
        screened = self._can_screen()
        if screened:
            units = self.screen.suspects(
                point.predictor.residual, regulariser.threshold * T.margin, regulariser.weights
            )
        else:
            units = np.arange(regulariser.n_units)
        ws = WorkingSet(problem, regulariser, units)
        pull, coef = (
            problem.pull(ws.features, point.predictor),
            point.coef.take(ws.features, axis=0),
        )
        self.work.passes += 1
        if screened:
            self.screen.record(units, pull, coef)
        else:
            self.screen.release(ws.features)
        scores, support = map(regulariser.per_unit, self.newton.scores(ws, point, pull))
        violation = float(scores.max(initial=0.0))
        certificate = self.certifier.certify(point, ws.terms, coef.ravel(), pull.ravel(), violation)
        objective = point.predictor.loss + penalty_value(ws.terms, coef.ravel())
        if problem.linear is not None:
            objective -= float(problem.linear @ point.coef[:, 0])
        if regulariser.grouped:
            pull[ws.features] = pull.copy()
        return Survey(units, pull, scores, support, violation, objective, certificate + remainder)

    def _can_screen(self) -> bool:
        regulariser = self.regulariser
        if not (self.strategy.tuned and self.strategy.working_set) or regulariser.grouped:
            return False
        if regulariser.concavity > 0:
            return False
        return regulariser.threshold > 0


def _progressed(history: list[Step], step: Step) -> bool:
    if not history:
        return True
    fell = step.objective < history[-1].objective - 1e-14 * abs(step.objective)
    return fell or step.certificate < 0.9 * min(old.certificate for old in history)
