"""Which units the inner solver gets, and how accurately it solves on them."""

import math
from typing import NamedTuple

import numpy as np

from ref_solver._typing import Floats, Indices
from ref_solver.engine import costs
from ref_solver.engine.problem import Problem
from ref_solver.engine.regulariser import Regulariser
from ref_solver.engine.survey import Survey
from ref_solver.strategy import Strategy

# The paper leaves the first size open; its package starts from 10. A set of 50 costs little more.
_PAPER_FIRST, _FIRST = 10, 50
# A sparse set may grow until its sweeps cost this much more, or until scores would be stale.
_COST_GROWTH, _MOST_GROWTH = 1.6, 10
# A dense set may be this much larger, while this many sweeps of it cost less than a pass.
_LEAP, _SWEEPS_PER_PASS = 4, 6
# The certificate follows the violation only roughly, so aim a little past it.
_SAFETY = 0.3
# Rounding leaves about this much of a violation after one solve.
_MOST_REDUCTION = 1e-10
# While the support is still changing, an accurate solve would be wasted.
_LOOSE = 0.25
_LOOSE_BOX = 0.03
# The support has settled once newcomers are this share of it, or violations this share of the
# penalty's threshold.
_FEW_NEWCOMERS, _SMALL_VIOLATION = 0.01, 0.2
# A bounded variable whose slack is within this share of the violation may soon move.
_NEAR_BOUND = 0.1


class Plan(NamedTuple):
    """Sorted positions in the survey, the violation to reach, and the digits still wanted there."""

    chosen: Indices
    goal: float
    digits: float


def plan(
    survey: Survey,
    problem: Problem,
    regulariser: Regulariser,
    strategy: Strategy,
    previous: int,
    shortfall: float,
) -> Plan:
    """Plan the next inner solve, given the factor by which the violation must still fall."""
    reduction, count = max(_SAFETY * shortfall, _MOST_REDUCTION), survey.units.size
    held, digits = int(np.count_nonzero(survey.support)), -math.log10(reduction)
    if not (strategy.tuned and strategy.working_set):
        size = max(_PAPER_FIRST, previous, 2 * held) if strategy.working_set else count
        return Plan(_best(survey, size), reduction * survey.violation, digits)

    newcomers = int(np.count_nonzero((survey.scores > 0) & ~survey.support))
    convex, size, loose = regulariser.concavity == 0, max(_FIRST, 2 * held), _LOOSE
    everything = problem.is_tall and convex and held > 0 and 2 * (held + newcomers) > count
    if everything:
        size = count
    elif convex and regulariser.threshold == 0:
        # Nothing favours zero, so most violators will move: growing by steps would only delay.
        near = survey.scores > -_NEAR_BOUND * survey.violation
        size, loose = int(np.count_nonzero(survey.support | near)), _LOOSE_BOX
    elif convex and problem.design.is_sparse and 0 < held < newcomers and not regulariser.grouped:
        size = max(size, _affordable_size(survey, problem, held, newcomers))
    elif convex and not problem.design.is_sparse:
        cheap = regulariser.n_units // _SWEEPS_PER_PASS
        size = max(size, min(_LEAP * size, cheap, held + newcomers))

    small = survey.violation <= _SMALL_VIOLATION * regulariser.threshold
    settled = newcomers <= _FEW_NEWCOMERS * held or everything
    if not (settled or (small and held + newcomers <= size)):
        reduction = max(reduction, loose)
    if newcomers > 2 * size:  # this set will soon be outgrown
        digits = -math.log10(reduction)
    return Plan(_best(survey, size), reduction * survey.violation, digits)


def _ranks(survey: Survey) -> Floats:
    return np.where(survey.support, np.inf, survey.scores)


def _best(survey: Survey, size: int) -> Indices:
    """Return the generalised support, filled up to `size` with the largest scores."""
    if size >= survey.units.size:
        return np.arange(survey.units.size)
    return np.sort(np.argpartition(_ranks(survey), -size)[-size:]) if size else np.arange(0)


def _affordable_size(survey: Survey, problem: Problem, held: int, newcomers: int) -> int:
    """In text the longest columns enter first, so a little more cost admits many more."""
    best = _best(survey, min(held + newcomers, _MOST_GROWTH * held))
    best = best[np.argsort(-_ranks(survey)[best])]
    lengths = problem.design.select(survey.units[best]).lengths()
    effort = (2 * costs.SPARSE_ENTRY * lengths + costs.VISIT).cumsum()
    return int(effort.searchsorted(_COST_GROWTH * effort[held - 1]))
