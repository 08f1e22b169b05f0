"""The built-in losses again, compiled, so that a Newton step never returns to Python.

Arrays are (n_outputs, n), with n padded by samples of weight 0 so that loops have no remainder.
"""

import math
from typing import NamedTuple

import numpy as np

import ref_solver.datafits as d
from ref_solver._jit import inline, routine
from ref_solver._typing import Floats, Indices
from ref_solver.datafits._risk_sets import Timeline, timeline
from ref_solver.engine.penalty.layout import NONE
from ref_solver.engine.problem.problem import Problem

QUADRATIC, LOGISTIC, BINOMIAL, POISSON, NEGATIVE_BINOMIAL, TWEEDIE, MULTINOMIAL, COX = range(8)
KINDS = {
    d.Quadratic: QUADRATIC,
    d.Logistic: LOGISTIC,
    d.Binomial: BINOMIAL,
    d.Poisson: POISSON,
    d.NegativeBinomial: NEGATIVE_BINOMIAL,
    d.Tweedie: TWEEDIE,
    d.Gamma: TWEEDIE,
    d.Multinomial: MULTINOMIAL,
    d.Cox: COX,
}
_VECTOR = 16
# Up to this, a mean can be squared.
_MOST_LOG_MEAN = 300.0
_SERIES = tuple(1 / math.factorial(k) for k in range(12, -1, -1))


class RiskSets(NamedTuple):
    """Cox's samples go by stratum, which start at `bounds`, and then by falling time.

    The last of the events at one time has their number in `ties`. With late entry, a sample is at
    risk up to the place `until` in its stratum, and sums are differences, which use `spare`. If
    they cancel, the steps fail or the datafit refuses their certificate.
    """

    bounds: Indices
    ties: Indices
    until: Indices
    spare: Floats
    efron: bool


class Target(NamedTuple):
    """For Cox, y holds each event's weight."""

    kind: int
    y: Floats
    weights: Floats
    sets: RiskSets
    #: The negative binomial's size, or Tweedie's power. Gamma's is 2.
    parameter: float


_NO_SETS = RiskSets(NONE, NONE, NONE, np.empty(0), False)


def pack_target(problem: Problem) -> tuple[Target, Indices | slice]:
    """Return the target, and the order of its samples."""
    kind, y, n = KINDS[type(problem.datafit)], problem.loss.y, problem.design.n_samples
    width = -(-n // _VECTOR) * _VECTOR
    rows, weights = np.zeros((problem.n_tasks, width)), np.zeros(width)
    if isinstance(problem.datafit, d.Cox):
        line = timeline(y)
        order = np.lexsort((line.event, -line.leave, -line.strata))
        weights[:n] = problem.loss.weights[order]
        rows[0, :n] = line.event[order] * weights[:n]
        sets = _pack_risk_sets(line, order, width, problem.datafit.ties == "efron")
        return Target(kind, rows, weights, sets, 0.0), order
    weights[:n] = problem.loss.weights
    rows[:, :n] = y == np.arange(len(rows))[:, None] if kind == MULTINOMIAL else y
    parameter = getattr(problem.datafit, "size" if kind == NEGATIVE_BINOMIAL else "power", 2)
    return Target(kind, rows, weights, _NO_SETS, float(parameter)), slice(None)


def _pack_risk_sets(line: Timeline, order: Indices, width: int, efron: bool) -> RiskSets:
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


@inline
def _exp(x: float) -> float:
    """exp to 13 digits or more, in a form that vectorises, as a call to the C library does not."""
    x = min(max(x, -700.0), 700.0)
    twos = np.floor(x * (1 / math.log(2)) + 0.5)
    rest, total = x - twos * math.log(2), 0.0
    for coefficient in _SERIES:
        total = total * rest + coefficient
    return total * np.int64((np.int64(np.int32(twos)) + 1023) << 52).view(np.float64)


@routine
def evaluate(target: Target, z: Floats, residual: Floats, curvature: Floats) -> None:
    """Write minus the gradient, and what `hessian_times` needs, in at least three rows."""
    y, w, n = target.y, target.weights, z.shape[1]
    if target.kind == QUADRATIC:
        for i in range(n):
            residual[0, i], curvature[0, i] = w[i] * (y[0, i] - z[0, i]), w[i]
    elif target.kind == LOGISTIC:
        for i in range(n):
            odds = _exp(y[0, i] * z[0, i])
            miss = 1 / (1 + odds)
            residual[0, i], curvature[0, i] = w[i] * y[0, i] * miss, w[i] * miss * (odds * miss)
    elif target.kind == BINOMIAL:
        for i in range(n):
            odds = _exp(z[0, i])
            miss = 1 / (1 + odds)
            residual[0, i] = w[i] * (y[0, i] - (1 - y[0, i]) * odds) * miss
            curvature[0, i] = w[i] * miss * (odds * miss)
    elif target.kind == POISSON:
        for i in range(n):
            mean = _exp(z[0, i])
            residual[0, i], curvature[0, i] = w[i] * (y[0, i] - mean), w[i] * mean
    elif target.kind == NEGATIVE_BINOMIAL:
        size = target.parameter
        for i in range(n):
            mean = _exp(min(z[0, i], _MOST_LOG_MEAN))
            miss = size / (size + mean)
            residual[0, i] = w[i] * (y[0, i] - mean) * miss
            curvature[0, i] = w[i] * (1 + y[0, i] * (1 / size)) * mean * miss * miss
    elif target.kind == TWEEDIE:
        a, b = 2 - target.parameter, 1 - target.parameter
        for i in range(n):
            rising, falling = w[i] * _exp(a * z[0, i]), w[i] * y[0, i] * _exp(b * z[0, i])
            residual[0, i], curvature[0, i] = falling - rising, a * rising - b * falling
    elif target.kind == MULTINOMIAL:
        _softmax(z, curvature, residual[0], residual[1])
        for k in range(z.shape[0]):
            for i in range(n):
                residual[k, i] = w[i] * (y[k, i] - curvature[k, i])
    else:
        for s in range(target.sets.bounds.size - 1):
            _partial_likelihood(target, s, z[0], residual[0], curvature)


@routine
def _softmax(z: Floats, p: Floats, top: Floats, total: Floats) -> None:
    for i in range(top.size):
        top[i], total[i] = z[0, i], 0.0
    for k in range(z.shape[0]):
        for i in range(top.size):
            top[i] = max(top[i], z[k, i])
    for k in range(z.shape[0]):
        for i in range(top.size):
            p[k, i] = _exp(z[k, i] - top[i])
            total[i] += p[k, i]
    for k in range(z.shape[0]):
        for i in range(top.size):
            p[k, i] /= total[i]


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
        risk[i], residual[i] = weights[i] * _exp(z[i] - top), y[i]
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
def _cox_hessian_times(
    sets: RiskSets, stratum: int, curvature: Floats, x: Floats, out: Floats
) -> None:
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


@routine
def hessian_times(target: Target, curvature: Floats, x: Floats, output: int, out: Floats) -> None:
    """Write the loss's Hessian times the move x in one output of the predictor."""
    if target.kind == MULTINOMIAL:
        for k in range(out.shape[0]):
            own = 1.0 if k == output else 0.0
            for i in range(x.size):
                out[k, i] = (
                    x[i] * target.weights[i] * curvature[output, i] * (own - curvature[k, i])
                )
    elif target.kind == COX:
        for s in range(target.sets.bounds.size - 1):
            _cox_hessian_times(target.sets, s, curvature, x, out[0])
    else:
        for i in range(x.size):
            out[0, i] = curvature[0, i] * x[i]
