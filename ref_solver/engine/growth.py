"""The tuned growth rule: which blocks the inner solver gets, and how accurately it solves."""

import math

import numpy as np

from ref_solver.design.matrix import Design
from ref_solver.engine.optimality.scores import Scores
from ref_solver.engine.paper.growth import Plan, largest, top
from ref_solver.engine.penalty.layout import BlockPenalty
from ref_solver.engine.problem.problem import Problem
from ref_solver.engine.quadratic import costs

# A first set of this size costs little more than the paper's.
_FIRST_SIZE = 50
# A sparse set may grow until its epochs cost this much more, or until scores would be stale.
_COST_GROWTH, _MOST_GROWTH = 1.6, 10
# A dense set may be this much larger, while this many epochs of it cost less than a pass.
_LEAP, _EPOCHS_PER_PASS = 4, 6
# A sparse set may be so large that this many epochs of it cost as much as an iteration's Python.
_EPOCHS_PER_ROUND = 3
# An outer iteration lowers the largest gradient by about this factor.
_FALL = 3
# On fewer entries, the active set is quicker than a whole Gram matrix.
_LEAST_ENTRIES = 300_000
# While the support is still changing, an accurate solve would be wasted.
_LOOSE, _LOOSE_BOX = 0.25, 0.03
# Where this many epochs dwarf a pass, a solve first goes halfway, and a pass finds who else enters.
_USUAL_EPOCHS, _HALFWAY = 20, 0.01
# The support has settled once newcomers are this share of it, or violations this share of the
# penalty's threshold.
_FEW_NEWCOMERS, _SMALL_VIOLATION = 0.01, 0.2
# A bounded variable whose slack is within this share of the violation may soon move.
_NEAR_BOUND = 0.1
# One model yields about half of a float's digits. Beyond them, Anderson's weights are rounding and
# undo the descent, so a new model is built at the point reached.
_MOST_REDUCTION = 1e-7


def grow_by_cost(problem: Problem, scores: Scores, reduction: float) -> Plan:
    """Grow faster than the paper where that is cheap; solve loosely until the support settles."""
    design, penalty = problem.design, scores.penalty
    count, digits = scores.values.size, -math.log10(reduction)
    if takes_all(problem, penalty, scores.overshoot):  # and then digits cost less than a return
        return Plan(top(scores, count), _MOST_REDUCTION, -math.log10(_MOST_REDUCTION))
    if problem.datafit.quadratic:  # Newton's steps build new models anyway
        reduction = max(reduction, _MOST_REDUCTION)
    support = int(np.count_nonzero(scores.support))
    newcomers = int(np.count_nonzero((scores.values > 0) & ~scores.support))
    size, loose = max(_FIRST_SIZE, 2 * support), _LOOSE
    everything = design.is_tall and penalty.convex and support and 2 * (support + newcomers) > count
    if everything:
        size = count
    elif penalty.convex and penalty.threshold == 0:
        # Nothing favours zero, so most violators will move: growing by steps would only delay.
        near = scores.values > -_NEAR_BOUND * scores.violation
        size, loose = int(np.count_nonzero(scores.support | near)), _LOOSE_BOX
    elif penalty.convex and not design.is_sparse:
        cheap = int(penalty.layout.n_blocks * min(1 / _EPOCHS_PER_PASS, design.room / design.size))
        size = max(size, min(_LEAP * size, cheap, support + newcomers))
    elif penalty.convex and support < newcomers and penalty.layout.bounds is None:
        size = max(size, _affordable_size(design, scores, support, newcomers))

    small = scores.overshoot <= _SMALL_VIOLATION and support + newcomers <= size
    if not everything and newcomers > _FEW_NEWCOMERS * support:
        if not small:
            reduction = max(reduction, loose)
        elif _dwarfs_a_pass(problem, scores):
            reduction = max(reduction, _HALFWAY)
    if newcomers > 2 * size:  # this set will soon be outgrown
        digits = -math.log10(reduction)
    return Plan(top(scores, size), reduction, digits)


def _affordable_size(design: Design, scores: Scores, support: int, newcomers: int) -> int:
    """In text the longest columns enter first, so a little more cost admits many more."""
    cheap = costs.ITERATION / _EPOCHS_PER_ROUND
    most = max(_MOST_GROWTH * support, int(cheap / costs.VISIT))
    best = largest(scores.values, scores.support, min(support + newcomers, most))
    best = best[np.argsort(-np.where(scores.support[best], np.inf, scores.values[best]))]
    layout = scores.penalty.layout
    lengths = design.select(scores.subset.ids[best] * layout.width // layout.n_tasks).lengths()
    cost = (2 * costs.SPARSE_ENTRY * lengths + costs.VISIT).cumsum()
    return int(cost.searchsorted(max(cheap, support and _COST_GROWTH * cost[support - 1])))


def _dwarfs_a_pass(problem: Problem, scores: Scores) -> bool:
    """Whether least squares on the support costs more than an outer iteration with a whole pass."""
    design, layout = problem.design, scores.penalty.layout
    if not (design.is_sparse and problem.datafit.quadratic and layout.is_plain):
        return False
    support = design.select(scores.subset.ids[scores.support] // layout.n_tasks)
    more = _USUAL_EPOCHS * 2 * support.n_entries - design.n_entries
    return costs.SPARSE_ENTRY * more > costs.ITERATION


def takes_all(problem: Problem, penalty: BlockPenalty, overshoot: float) -> bool:
    """Whether the whole Gram matrix costs less than the outer iterations that it would save."""
    design = problem.design
    suits = design.is_narrow and problem.datafit.quadratic and penalty.convex
    if not (suits and overshoot < math.inf):
        return False
    rounds = math.log1p(overshoot) / math.log(_FALL) * (design.n_entries >= _LEAST_ENTRIES)
    return costs.gram(design, design) <= rounds * (costs.ITERATION + design.n_entries)
