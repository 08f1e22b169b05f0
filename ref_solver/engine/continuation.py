"""Approach an alpha from stronger ones, each starting on the line through the last two solutions.

Far from the solution, a weak penalty lets in whichever features come first. Where they can
outnumber the samples, it then takes long to remove them. With a non-convex penalty they stay, in a
worse local minimum. A stronger penalty lets them in by merit. So a single fit is a short path.
"""

import math

import numpy as np

from ref_solver._jit import kernel
from ref_solver._typing import Floats
from ref_solver.engine.newton.line_search import search
from ref_solver.engine.newton.newton import rescored
from ref_solver.engine.optimality.scores import Scores
from ref_solver.engine.penalty.blocks import Blocks, scalar_of
from ref_solver.engine.penalty.layout import BlockPenalty
from ref_solver.engine.penalty.scalar import clip
from ref_solver.engine.problem.point import Point
from ref_solver.engine.problem.points import Points
from ref_solver.engine.problem.problem import Problem
from ref_solver.engine.problem.working_set import Course, InnerSolver, WorkingSet

# A stage this close to the real penalty is not worth solving.
_LEAST_FACTOR = 1.5
# Beyond this the real penalty is lost in rounding, and the stronger one could overflow.
_MOST_FACTOR = 1e15
# A line is followed for at most this many times the distance between its two points.
_FARTHEST = 2.5
# On a set with fewer matrix entries, the Python around that move costs more than it saves.
_LEAST_ENTRIES = 20_000


def stages(scores: Scores, step: float) -> Floats:
    """Return the stronger alphas to pass through, each this share of the one before."""
    penalty, top = scores.penalty, 1 + scores.overshoot
    alpha_sets_threshold = 0 < penalty.threshold <= (penalty.alpha or 0)  # as for L1 and MCP
    least = min(_LEAST_FACTOR, step**-0.5)
    if not (alpha_sets_threshold and least <= step * top <= _MOST_FACTOR):
        return np.empty(0)
    count = int(math.log(least / top, step))
    return (penalty.alpha or 0) * top * step ** np.arange(1.0, max(count, 1) + 1)


def ratios(problem: Problem, penalty: BlockPenalty, course: Course) -> Floats:
    """Return the share of the solution's last change that each strength should repeat.

    Least squares' path is linear in alpha between knots; others are nearer to log alpha. A
    non-convex one jumps.
    """
    out, line = np.zeros(course.strengths.size), course.line
    if penalty.convex and penalty.alpha and (line is not None or out.size > 2):
        known = (math.nan, math.nan) if line is None else line.strengths
        both = np.concatenate([known, course.strengths])
        gaps = np.diff(both if problem.datafit.quadratic else np.log(both))
        np.divide(gaps[1:], gaps[:-1], out=out, where=_FARTHEST * gaps[:-1] < gaps[1:])
    return out


@kernel
def extrapolate(blocks: Blocks, before: Floats, last: Floats, ratio: float, out: Floats) -> None:
    """Repeat this share of the last change. A block stops at zero, and at its bounds."""
    for e in range(out.size):
        out[e] = last[e] + ratio * (last[e] - before[e])
    for b in range(blocks.weights.size if ratio else 0):
        e = blocks.bounds[b]
        if blocks.bounds[b + 1] == e + 1 and last[e] == before[e]:
            continue
        g, inner = scalar_of(blocks, b), 0.0
        for e in range(blocks.bounds[b], blocks.bounds[b + 1]):
            inner += out[e] * last[e]
        for e in range(blocks.bounds[b], blocks.bounds[b + 1]):
            stops = (out[e] * last[e] if g.l1_ratio else inner) <= 0 and blocks.weights[b] > 0
            out[e] = clip(g, 0.0 if stops else out[e])


def descend_along(problem: Problem, inner: InnerSolver, ws: WorkingSet) -> Point | Points:
    """Run an inner solver that takes one strength on each of the course's in turn."""
    course, subset, point = ws.course, ws.subset, ws.point
    if course is None:
        return inner(ws)
    before = point if course.line is None else course.line.before.on(subset.entries)
    large, found = problem.design.select(subset.features).n_entries >= _LEAST_ENTRIES, []
    for k, ratio in enumerate(ratios(problem, ws.penalty, course).tolist()):
        blocks, start = ws.penalty.blocks_at(subset.blocks, course.table[k]), point
        task = ws._replace(subset=subset._replace(blocks=blocks), goal=float(course.goals[k]))
        if ratio and large:
            target, shift = np.empty(point.coef.size), ratio * (point.intercept - before.intercept)
            extrapolate(blocks, before.coef, point.coef, ratio, target)
            start = search(problem, blocks, point, target, shift, 1)[0]
        if task.scale is None:
            squares = problem.per_entry(subset, problem.moments(subset.features)[0])
            task = task._replace(
                scale=subset.inverse_weights() if course.by_weight else squares**-0.5
            )
        if (
            start is not ws.point
            or task.neg_grad is None
            or (course.n_stages and not problem.datafit.quadratic)
        ):
            task = rescored(problem, task, start)
        before, point = point, inner(task._replace(digits=0.0) if course.n_stages else task)
        found.append(point)
    if len(found) == 1:
        return point
    coefs, intercepts = np.array([p.coef for p in found]), np.array([p.intercept for p in found])
    used = np.flatnonzero(coefs.any(axis=0))
    return Points(problem, subset.entries[used], coefs[:, used], intercepts)
