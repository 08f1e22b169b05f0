"""Put a solver together from a strategy. Nothing below this file asks which strategy that is."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from ref_solver._lazy import lazy
from ref_solver.engine.active_set.solver import ActiveSet
from ref_solver.engine.continuation import descend_along
from ref_solver.engine.model.hessian import Minimiser
from ref_solver.engine.newton import svm_primal
from ref_solver.engine.newton.newton import Newton
from ref_solver.engine.newton.primal_dual import PrimalDualNewton
from ref_solver.engine.newton.retreat import Retreat
from ref_solver.engine.newton.step import least_squares
from ref_solver.engine.newton.unpenalised import settle
from ref_solver.engine.optimality.jumps import after_jumps
from ref_solver.engine.optimality.scores import score_all
from ref_solver.engine.optimality.screening import Screen
from ref_solver.engine.optimality.svm_gap import with_mismatch
from ref_solver.engine.outer import Parts
from ref_solver.engine.paper import growth
from ref_solver.engine.paper.inner_solver import inner_solver
from ref_solver.engine.planner import Planner
from ref_solver.engine.problem.point import Point
from ref_solver.engine.problem.points import Points
from ref_solver.engine.problem.problem import Problem
from ref_solver.engine.problem.svm_dual import SVMDualProblem
from ref_solver.engine.problem.working_set import InnerSolver, WorkingSet
from ref_solver.engine.quadratic.minimiser import tuned_minimiser
from ref_solver.engine.shortcut import Shortcut
from ref_solver.strategy import Strategy

# A tuned Newton model is kept until the curvature has moved by this share.
_STALE = 0.1


def assemble(problem: Problem, strategy: Strategy) -> Parts:
    """Return the scorer, the growth rule and the inner solver for this problem."""
    parts = _general(problem, strategy)
    if not isinstance(problem, SVMDualProblem):
        return parts
    if strategy.tuned and strategy.working_set:
        parts = _with_primal_newton(parts, problem, strategy)
    return parts._replace(score=partial(with_mismatch, problem, parts.score))


def _with_primal_newton(parts: Parts, problem: SVMDualProblem, strategy: Strategy) -> Parts:
    """Let Newton's method on the primal take over from the SVM's descent, on every sample."""
    descent = tuned_minimiser(problem, strategy.anderson, most=svm_primal.cost(problem.design))
    primal = svm_primal.PrimalNewton(problem, lambda: descent.spent)
    grow, inner = partial(primal.grow, parts.grow), partial(least_squares, problem, descent)
    either = partial(with_shortcuts, [primal], inner)
    return parts._replace(grow=grow, inner_solver=either, keeps_best=True)


def _general(problem: Problem, strategy: Strategy) -> Parts:
    # `settle` has its own solver if it needs one, so that no Gram matrix is displaced.
    descend = partial(_descend, problem, _InnerSolver(problem, strategy))
    parts = Parts(
        problem,
        settle=partial(settle, problem, _InnerSolver(problem, strategy)),
        score=partial(score_all, problem),
        grow=growth.double if strategy.working_set else growth.everything,
        inner_solver=descend,
    )
    if strategy.tuned and strategy.working_set:
        screen, active_set = Screen(problem), ActiveSet(problem)
        either = partial(_either, problem, active_set, descend)
        plan = Planner(problem, screen, active_set)
        parts = parts._replace(score=screen, grow=plan, grow_on=plan.onward, inner_solver=either)
    if problem.datafit.quadratic:
        return parts
    return parts._replace(
        inner_solver=partial(with_shortcuts, [Retreat(problem)], parts.inner_solver)
    )


def with_shortcuts(
    shortcuts: Sequence[Shortcut[WorkingSet, Point]], inner: Any, ws: WorkingSet
) -> Point | Points:
    """Take the first shortcut that applies and helps, or else solve on the working set."""
    for shortcut in shortcuts:
        if shortcut.price(ws) <= 0 and (point := shortcut.attempt(ws)):
            return point
    return inner(ws)


def _descend(problem: Problem, inner: InnerSolver, ws: WorkingSet) -> Point:
    return after_jumps(problem, ws, inner(ws))


def _either(
    problem: Problem, active_set: ActiveSet, descend: InnerSolver, ws: WorkingSet
) -> Point | Points:
    problem.design.prepare(ws.subset.features)
    if ws.course is None or not ws.course.direct:
        return descend_along(problem, descend, ws)
    start = after_jumps(problem, ws, ws.point) if ws.course.jumps else ws.point
    return active_set(ws._replace(point=start)) or start


class _InnerSolver:
    """It is built when it is first called: a small fit never needs it."""

    def __init__(self, problem: Problem, strategy: Strategy) -> None:
        self.problem, self.strategy = problem, strategy

    def __call__(self, ws: WorkingSet) -> Point:
        return self._built(ws)

    @lazy
    def _built(self) -> InnerSolver:
        problem, tuned, anderson = self.problem, self.strategy.tuned, self.strategy.anderson
        solve_model: Minimiser = partial(inner_solver, anderson=anderson)
        if tuned:
            solve_model = tuned_minimiser(problem, anderson)
        if problem.datafit.quadratic:
            return partial(least_squares, problem, solve_model, known={})
        if corner := problem.loss.corner:
            return PrimalDualNewton(problem, solve_model, corner)
        return Newton(problem, solve_model, _STALE if tuned else 0.0, anderson)
