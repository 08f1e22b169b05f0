"""Cox's partial likelihood, compiled.

Samples are taken by stratum, and then by falling time. With late entry, sums over risk sets are
differences. If they cancel, the steps fail or the datafit refuses their certificate.
"""

import numpy as np

from ref_solver._jit import inline, routine
from ref_solver._typing import Floats, Indices
from ref_solver.datafits._risk_sets import Timeline
from ref_solver.datafits.compiled import Form, Target, exp

# Rows of `Target.indices`: each place's sample; at a stratum's first place, where it ends; at the
# last of the events at one time, their number; with late entry, the place in its stratum up to
# which a sample is at risk.
_SAMPLE, _END, _TIES, _UNTIL = range(4)
# Rows of the curvature, by place. Rows of `Target.y` after the events' weights and all weights.
_EXPECTED, _RISK, _RATE = range(3)
_IN, _OUT, _SPARE = 2, 3, 4


def form(line: Timeline, weights: Floats, efron: bool) -> Form:
    n, order = weights.size, np.lexsort((line.event, -line.leave, -line.strata))
    late = (line.enter > line.bounds[line.strata]).any()
    leave, events = line.leave[order], np.flatnonzero(line.event[order])
    starts = np.flatnonzero(np.diff(line.strata[order], prepend=-1))
    indices, rows = np.zeros((3 + late, n), dtype=np.int64), np.zeros((5, n + 1))
    _, first, counts = np.unique(leave[events], return_index=True, return_counts=True)
    indices[_SAMPLE], indices[_END, starts] = order, np.append(starts[1:], n)
    indices[_TIES, events[first + counts - 1]] = counts
    if late:
        ends = np.maximum(np.searchsorted(-leave, -line.enter[order]), np.arange(n))
        indices[_UNTIL] = ends - starts.repeat(np.diff(starts, append=n))
    rows[0, :n], rows[1, :n] = (line.event * weights)[order], weights[order]
    return Form(Target(rows, weights, float(efron), indices), _evaluate, _hessian_times, 3)


def _evaluate(target: Target, z: Floats, residual: Floats, curvature: Floats) -> None:
    samples, start = target.indices[_SAMPLE], 0
    for i in range(samples.size):
        target.y[_IN, i] = z[0, samples[i]]
    while start < samples.size:
        _partial_likelihood(target, start, target.indices[_END, start], curvature)
        start = target.indices[_END, start]
    for i in range(samples.size):
        residual[0, samples[i]] = target.y[_OUT, i]


def _hessian_times(target: Target, curvature: Floats, x: Floats, _: int, out: Floats) -> None:
    samples, start = target.indices[_SAMPLE], 0
    for i in range(samples.size):
        target.y[_IN, i] = x[samples[i]]
    while start < samples.size:
        _stratum_times(target, start, target.indices[_END, start], curvature)
        start = target.indices[_END, start]
    for i in range(samples.size):
        out[0, samples[i]] = target.y[_OUT, i]


@routine
def _partial_likelihood(target: Target, a: int, b: int, curvature: Floats) -> None:
    """The curvature is Breslow's, which is near enough to Efron's to steer by."""
    rows, late, spare = target.y, len(target.indices) > _UNTIL, target.y[_SPARE]
    y, weights, z, residual = rows[0][a:b], rows[1][a:b], rows[_IN][a:b], rows[_OUT][a:b]
    ties, until = target.indices[_TIES][a:b], target.indices[-1][a:b]
    expected, risk, rate = curvature[_EXPECTED][a:b], curvature[_RISK][a:b], curvature[_RATE][a:b]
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
                gone = target.parameter * e / count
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
def _stratum_times(target: Target, a: int, b: int, curvature: Floats) -> None:
    late, spare, until = len(target.indices) > _UNTIL, target.y[_SPARE], target.indices[-1][a:b]
    expected, risk, rate = curvature[_EXPECTED][a:b], curvature[_RISK][a:b], curvature[_RATE][a:b]
    x, out, total = target.y[_IN][a:b], target.y[_OUT][a:b], 0.0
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
