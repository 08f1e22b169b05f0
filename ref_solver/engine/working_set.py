"""Which units the inner solver gets, and how accurately it solves on them."""

import math
from typing import NamedTuple

import numpy as np

from ref_solver._typing import Indices
from ref_solver.engine.regulariser import Regulariser
from ref_solver.engine.survey import Survey
from ref_solver.strategy import Strategy

# The paper leaves the first size open; its package starts from 10. A set of 100 costs little more.
_PAPER_FIRST, _FIRST = 10, 100
_GROWTH = 2.0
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
    regulariser: Regulariser,
    strategy: Strategy,
    tall: bool,
    previous: int,
    shortfall: float,
) -> Plan:
    """Plan the next inner solve, given the factor by which the violation must still fall."""
    reduction = max(_SAFETY * shortfall, _MOST_REDUCTION)
    held = int(np.count_nonzero(survey.support))
    if not strategy.tuned:
        size = max(_PAPER_FIRST, previous, 2 * held) if strategy.working_set else survey.units.size
        return Plan(_best(survey, size), reduction * survey.violation, 0.0)
    digits = -math.log10(reduction)
    if not strategy.working_set:
        return Plan(np.arange(survey.units.size), reduction * survey.violation, digits)
    newcomers = int(np.count_nonzero((survey.scores > 0) & ~survey.support))
    everything = tall and held > 0 and regulariser.concavity == 0
    everything &= 2 * (held + newcomers) > survey.units.size
    if regulariser.threshold == regulariser.concavity == 0:
        # Nothing favours zero, so most violators will move: growing by steps would only delay.
        near = survey.scores > -_NEAR_BOUND * survey.violation
        chosen, loose = np.flatnonzero(survey.support | near), _LOOSE_BOX
    else:
        size = survey.units.size if everything else max(_FIRST, int(_GROWTH * held))
        chosen, loose = _best(survey, size), _LOOSE
    settled = newcomers <= _FEW_NEWCOMERS * held or (
        held + newcomers <= chosen.size
        and (everything or survey.violation <= _SMALL_VIOLATION * regulariser.threshold)
    )
    if not settled:
        reduction = max(reduction, loose)
    if newcomers > 2 * chosen.size:  # this set will soon be outgrown
        digits = -math.log10(reduction)
    return Plan(chosen, reduction * survey.violation, digits)


def _best(survey: Survey, size: int) -> Indices:
    """Return the generalised support, filled up to `size` with the largest scores."""
    if size >= survey.units.size:
        return np.arange(survey.units.size)
    ranks = np.where(survey.support, np.inf, survey.scores)
    return np.sort(np.argpartition(ranks, -size)[-size:])
