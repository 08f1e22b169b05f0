"""Algorithm 1's working set: the largest scores, twice as many as the generalised support.

The paper retains features from one set to the next. As in its authors' package, those retained
are the generalised support, whose scores are near zero once the last set is solved.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ref_solver._typing import Floats, Indices, Mask
from ref_solver.engine.optimality.scores import Scores
from ref_solver.engine.problem.working_set import Course, Line

# The paper leaves the first size open; its package starts from 10.
_FIRST_SIZE = 10


class Plan(NamedTuple):
    """The sorted blocks, and the factor by which the violation is to fall."""

    chosen: Indices
    reduction: float
    digits: float
    course: Course | None = None


class Ahead(NamedTuple):
    """What a tuned rule may look at: the strengths that are left, and how the first is going."""

    strengths: Floats
    table: Floats
    line: Line | None
    idle: int
    tol: float
    may_stop: bool


#: grow(scores, size of the last set, factor on the violation that would reach tol, ahead).
GrowthRule = Callable[[Scores, int, float, Ahead], Plan]


def double(scores: Scores, size: int, reduction: float, _: Ahead) -> Plan:
    """The paper's rule."""
    size = max(size, _FIRST_SIZE, 2 * int(np.count_nonzero(scores.support)))
    return Plan(top(scores, size), reduction, -math.log10(reduction))


def everything(scores: Scores, size: int, reduction: float, ahead: Ahead) -> Plan:
    """No working set: every block takes part."""
    return double(scores, scores.values.size, reduction, ahead)


def top(scores: Scores, size: int) -> Indices:
    """Return the generalised support, filled up to `size` with the largest scores."""
    return scores.subset.ids[largest(scores.values, scores.support, size)]


def largest(values: Floats, kept: Mask, size: int) -> Indices:
    """Return the sorted positions that are `kept`, filled up to `size` with the largest values."""
    if size >= values.size:
        return np.arange(values.size)
    ranks = np.where(kept, np.inf, values)
    return np.sort(np.argpartition(ranks, -size)[-size:]) if size else np.arange(0)
