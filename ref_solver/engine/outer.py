"""The outer loop (Algorithm 1): score every feature, stop or choose a working set, descend."""

import math
import time

import numpy as np

from ref_solver._typing import Floats
from ref_solver.engine import line_search
from ref_solver.engine.certificate import Certifier
from ref_solver.engine.continuation import try_stage
from ref_solver.engine.curvature import Curvature
from ref_solver.engine.newton import Newton
from ref_solver.engine.problem import Predictor, Problem
from ref_solver.engine.regulariser import Regulariser
from ref_solver.engine.selection import Selection
from ref_solver.engine.survey import Survey, Surveyor
from ref_solver.engine.unpenalised import Unpenalised, negligible
from ref_solver.engine.working_set import plan
from ref_solver.result import Status, Step
from ref_solver.strategy import Strategy

# Outer iterations without progress, each with a tenfold tighter inner solve, before giving up.
_PATIENCE = 5
# The share of the expected certificate that a rough intercept may add to it.
_ROUGH = 0.01
_MOST_HALVINGS = 60  # after which nothing of the start is left in double precision


class Solver:
    """One problem and its current point. Successive runs share their set-up and caches."""

    def __init__(self, problem: Problem, regulariser: Regulariser, strategy: Strategy) -> None:
        self.problem, self.regulariser, self.strategy = problem, regulariser, strategy
        self.work = problem.design.work
        self.shortcuts = strategy.tuned and strategy.working_set
        self.newton = Newton(Curvature(problem, regulariser), strategy)
        self.unpenalised = Unpenalised(problem, regulariser, strategy)
        self.point = self.unpenalised.null_model()
        self.null_intercept = self.point.intercept
        self.certifier = Certifier(problem, regulariser, self.point.predictor)
        self.surveyor = Surveyor(self.newton.curvature, self.certifier, self.shortcuts)

    def run(self, tol: float, max_iter: int, started: float) -> tuple[Status, list[Step]]:
        """Iterate until the certificate is at most `tol`."""
        history: list[Step] = []
        size, idle, expected = 0, 0, tol
        while True:
            survey = self._survey(tol, expected)
            held, elapsed = int(np.count_nonzero(survey.support)), time.perf_counter() - started
            history.append(Step(survey.objective, survey.certificate, held, size, elapsed))
            idle = 0 if _progressed(history) else idle + 1
            if survey.certificate <= tol:
                return "converged", history
            if len(history) > max_iter:
                return "max_iter", history
            if idle >= _PATIENCE:
                return "stalled", history

            self.work.outer_iterations += 1
            if len(history) == 1 and self._retreat(survey):
                continue
            penalty = survey.objective - self.point.predictor.loss
            shortfall = self.certifier.shortfall(survey.certificate, survey.violation, penalty, tol)
            chosen, goal, digits = plan(
                survey, self.problem, self.regulariser, self.strategy, size, shortfall
            )
            ws, size = Selection(self.problem, self.regulariser, survey.units[chosen]), chosen.size
            pull = survey.pull.take(ws.features if self.regulariser.grouped else chosen, axis=0)
            start = ws, self.point, pull, survey.violation
            if idle or not self.shortcuts or not try_stage(self.newton, *start):
                self.newton.improve(*start, goal * 0.1**idle, digits)
            expected = survey.certificate * goal / (survey.violation or 1.0)
            self.surveyor.release(ws.features)

    def start_from(self, coef: Floats) -> None:
        """Move to `coef`, brought within the penalty's bounds."""
        point, problem, g = self.point, self.problem, self.regulariser.g
        coef = np.clip(coef, g.lower, g.upper)
        moved = np.flatnonzero((coef != point.coef).any(axis=1))
        z = problem.design.select(moved).combine(coef[moved] - point.coef[moved])
        shift = -(z @ problem.loss.weights) * problem.fit_intercept  # keeps the mean predictor
        predictor = Predictor(problem, point.predictor.z + z + shift[:, None])
        if not math.isfinite(predictor.loss):
            raise ValueError("The loss overflows at coef_init. Start nearer to zero.")
        point.coef, point.intercept, point.predictor = coef, point.intercept + shift, predictor
        self.surveyor.release(moved, unseen=True)

    def _retreat(self, survey: Survey) -> bool:
        """Halve a start that fits worse than the null model. Return whether that helped.

        Far out, a loss is nearly linear or exponential, and Newton's steps are of little use.
        """
        point, g, null = self.point, self.regulariser.g, self.certifier.null.loss
        start = point.predictor
        if self.problem.datafit.quadratic or start.loss <= null + abs(null):
            return False
        ws = Selection(self.problem, self.regulariser, survey.units)
        for _ in range(_MOST_HALVINGS):
            half = np.clip(point.coef[ws.features] / 2, g.lower, g.upper)
            shift = (self.null_intercept - point.intercept) / 2
            if point.predictor.loss <= null or not line_search.search(ws, point, half, shift, 1):
                break
        return point.predictor is not start

    def _survey(self, tol: float, expected: float) -> Survey:
        """Make a pass. A certificate expected to be far off needs only a rough intercept."""
        rough = expected > tol and self.regulariser.unpenalised.size == 0
        accuracy = max(_ROUGH * min(expected, 1.0), negligible(tol)) if rough else negligible(tol)
        remainder = self.unpenalised.settle(self.point, self.certifier, accuracy)
        self.surveyor.release(self.regulariser.unpenalised)
        survey = self.surveyor.survey(self.point)
        if rough and survey.certificate <= tol and remainder > negligible(tol):
            return self._survey(tol, tol)
        return survey._replace(certificate=survey.certificate + remainder) if remainder else survey


def _progressed(history: list[Step]) -> bool:
    *earlier, step = history
    if not earlier or step.objective < earlier[-1].objective - 1e-14 * abs(step.objective):
        return True
    return step.certificate < 0.9 * min(old.certificate for old in earlier)
