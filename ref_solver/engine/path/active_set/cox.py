"""Cox's partial likelihood, compiled (see target.py)."""

import numpy as np

from ref_solver._jit import inline, routine
from ref_solver._typing import Floats, Indices
from ref_solver.datafits._risk_sets import Timeline
from ref_solver.engine.path.active_set.target import RiskSets, Target, exp
from ref_solver.engine.penalty.layout import NONE


def pack_risk_sets(line: Timeline, order: Indices, width: int, efron: bool) -> RiskSets:
    leave, events = line.leave[order], np.flatnonzero(line.event[order])
    starts = np.flatnonzero(np.diff(line.strata[order], prepend=-1))
    ties, until = np.zeros(width, dtype=np.int64), NONE
    _, first, counts = np.unique(leave[events], return_index=True, return_counts=True)
    ties[events[first + counts - 1]] = counts
    if (line.enter > line.bounds[line.strata]).any():
        ends = np.maximum(np.searchsorted(-leave, -line.enter[order]), np.arange(order.size))
        until = np.zeros(width, dtype=np.int64)
        until[: order.size] = ends - starts.repeat(np.diff(starts, append=order.size))
    return RiskSets(np.append(starts, width), ties, until, np.empty(until.size + 1), efron)


def evaluate(target: Target, z: Floats, residual: Floats, curvature: Floats) -> None:
    for s in range(target.sets.bounds.size - 1):
        _partial_likelihood(target, s, z[0], residual[0], curvature)


def hessian_times(target: Target, curvature: Floats, x: Floats, _: int, out: Floats) -> None:
    for s in range(target.sets.bounds.size - 1):
        _hessian_times(target.sets, s, curvature, x, out[0])


@routine
def _partial_likelihood(
    target: Target, stratum: int, z: Floats, residual: Floats, curvature: Floats
) -> None:
    """The curvature is Breslow's, which is near enough to Efron's to steer by."""
    sets = target.sets
    a, b, late, spare = sets.bounds[stratum], sets.bounds[stratum + 1], sets.until.size, sets.spare
    y, weights, ties, until = target.y[0][a:b], target.weights[a:b], sets.ties[a:b], sets.until[a:b]
    expected, risk, rate = curvature[0][a:b], curvature[1][a:b], curvature[2][a:b]
    z, residual = z[a:b], residual[a:b]
    top, total, hazard = z[0], 0.0, 0.0
    for i in range(z.size):
        top = max(top, z[i])
    for i in range(z.size):
        risk[i], residual[i] = weights[i] * exp(z[i] - top), y[i]
    if late:
        _sum_by_entry(until, risk, spare)
    for i in range(z.size):
        total += risk[i] - spare[i] if late else risk[i]
        count, expected[i], rate[i] = ties[i], 0.0, 0.0
        if count:
            share = tied = own = 0.0
            for e in range(i + 1 - count, i + 1):
                share, tied = share + y[e] / count, tied + risk[e]
            for e in range(count):
                gone = e / count if sets.efron else 0.0
                step = share / (total - gone * tied)
                expected[i], own = expected[i] + step, own + gone * step
            for e in range(i + 1 - count, i + 1):
                residual[e] += own * risk[e]
            rate[i] = expected[i] / total
    for i in range(z.size - 1, -1, -1):
        hazard += expected[i]
        expected[i] = risk[i] * (_since_entry(until, i, hazard, spare) if late else hazard)
        residual[i] -= expected[i]


@routine
def _sum_by_entry(until: Indices, terms: Floats, out: Floats) -> None:
    """Write at each place the sum of the terms whose samples are at risk up to it."""
    for i in range(until.size):
        out[i] = 0.0
    for i in range(until.size):
        out[until[i]] += terms[i]
    out[until.size] = 0.0


@inline
def _since_entry(until: Indices, i: int, total: float, totals: Floats) -> float:
    """Record a running sum over time, and return its growth while sample i was at risk."""
    totals[i] = total
    return total - totals[until[i]]


@routine
def _hessian_times(sets: RiskSets, stratum: int, curvature: Floats, x: Floats, out: Floats) -> None:
    a, b, late, spare = sets.bounds[stratum], sets.bounds[stratum + 1], sets.until.size, sets.spare
    expected, risk, rate = curvature[0][a:b], curvature[1][a:b], curvature[2][a:b]
    x, out, until, total = x[a:b], out[a:b], sets.until[a:b], 0.0
    if late:
        for i in range(x.size):
            out[i] = risk[i] * x[i]
        _sum_by_entry(until, out, spare)
    for i in range(x.size):
        total += out[i] - spare[i] if late else risk[i] * x[i]
        out[i] = total * rate[i]
    total = 0.0
    for i in range(x.size - 1, -1, -1):
        total += out[i]
        own = _since_entry(until, i, total, spare) if late else total
        out[i] = expected[i] * x[i] - risk[i] * own
