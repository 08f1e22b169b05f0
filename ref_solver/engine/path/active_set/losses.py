"""The built-in losses again, compiled, so that a Newton step never returns to Python."""

from functools import cache
from typing import Any

import numba
import numpy as np

import ref_solver.datafits as d
from ref_solver._jit import address
from ref_solver._typing import Floats, Indices
from ref_solver.datafits._risk_sets import timeline
from ref_solver.engine.path.active_set import cox
from ref_solver.engine.path.active_set.target import RiskSets, Target, exp
from ref_solver.engine.penalty.layout import NONE
from ref_solver.engine.problem.problem import Problem

_VECTOR = 16
# Up to this, a mean can be squared.
_MOST_LOG_MEAN = 300.0
_NO_SETS = RiskSets(NONE, NONE, NONE, np.empty(0), False)


def pack_target(problem: Problem) -> tuple[Target, Indices | slice]:
    """Return the target, and the order of its samples."""
    datafit, y, n = problem.datafit, problem.loss.y, problem.design.n_samples
    width, functions = -(-n // _VECTOR) * _VECTOR, _addresses(*KINDS[type(datafit)])
    rows, weights = np.zeros((problem.n_tasks, width)), np.zeros(width)
    if isinstance(datafit, d.Cox):
        line = timeline(y)
        order = np.lexsort((line.event, -line.leave, -line.strata))
        weights[:n] = problem.loss.weights[order]
        rows[0, :n] = line.event[order] * weights[:n]
        sets = cox.pack_risk_sets(line, order, width, datafit.ties == "efron")
        return Target(*functions, False, rows, weights, sets, 0.0), order
    weights[:n] = problem.loss.weights
    rows[:, :n] = y == np.arange(len(rows))[:, None] if isinstance(datafit, d.Multinomial) else y
    parameter = float(getattr(datafit, "size", getattr(datafit, "power", 2)))
    return Target(*functions, datafit.quadratic, rows, weights, _NO_SETS, parameter), slice(None)


@cache
def _addresses(evaluate: Any, hessian_times: Any) -> tuple[Any, Any]:
    rows, row = numba.float64[:, ::1], numba.float64[::1]
    target = numba.typeof(Target(0, 0, False, np.empty((2, 2)), np.empty(2), _NO_SETS, 0.0))
    return (
        address(evaluate, numba.void(target, rows, rows, rows)),
        address(hessian_times, numba.void(target, rows, row, numba.int64, rows)),
    )


def _quadratic(target: Target, z: Floats, residual: Floats, curvature: Floats) -> None:
    y, w = target.y, target.weights
    for i in range(w.size):
        residual[0, i], curvature[0, i] = w[i] * (y[0, i] - z[0, i]), w[i]


def _logistic(target: Target, z: Floats, residual: Floats, curvature: Floats) -> None:
    y, w = target.y, target.weights
    for i in range(w.size):
        odds = exp(y[0, i] * z[0, i])
        miss = 1 / (1 + odds)
        residual[0, i], curvature[0, i] = w[i] * y[0, i] * miss, w[i] * miss * (odds * miss)


def _binomial(target: Target, z: Floats, residual: Floats, curvature: Floats) -> None:
    y, w = target.y, target.weights
    for i in range(w.size):
        odds = exp(z[0, i])
        miss = 1 / (1 + odds)
        residual[0, i] = w[i] * (y[0, i] - (1 - y[0, i]) * odds) * miss
        curvature[0, i] = w[i] * miss * (odds * miss)


def _poisson(target: Target, z: Floats, residual: Floats, curvature: Floats) -> None:
    y, w = target.y, target.weights
    for i in range(w.size):
        mean = exp(z[0, i])
        residual[0, i], curvature[0, i] = w[i] * (y[0, i] - mean), w[i] * mean


def _negative_binomial(target: Target, z: Floats, residual: Floats, curvature: Floats) -> None:
    y, w, size = target.y, target.weights, target.parameter
    for i in range(w.size):
        mean = exp(min(z[0, i], _MOST_LOG_MEAN))
        miss = size / (size + mean)
        residual[0, i] = w[i] * (y[0, i] - mean) * miss
        curvature[0, i] = w[i] * (1 + y[0, i] * (1 / size)) * mean * miss * miss


def _tweedie(target: Target, z: Floats, residual: Floats, curvature: Floats) -> None:
    y, w, a, b = target.y, target.weights, 2 - target.parameter, 1 - target.parameter
    for i in range(w.size):
        rising, falling = w[i] * exp(a * z[0, i]), w[i] * y[0, i] * exp(b * z[0, i])
        residual[0, i], curvature[0, i] = falling - rising, a * rising - b * falling


def _multinomial(target: Target, z: Floats, residual: Floats, p: Floats) -> None:
    y, w, top, total = target.y, target.weights, residual[0], residual[1]
    for i in range(w.size):
        top[i], total[i] = z[0, i], 0.0
    for k in range(len(z)):
        for i in range(w.size):
            top[i] = max(top[i], z[k, i])
    for k in range(len(z)):
        for i in range(w.size):
            p[k, i] = exp(z[k, i] - top[i])
            total[i] += p[k, i]
    for k in range(len(z)):
        for i in range(w.size):
            p[k, i] /= total[i]
    for k in range(len(z)):
        for i in range(w.size):
            residual[k, i] = w[i] * (y[k, i] - p[k, i])


def _multinomial_times(target: Target, p: Floats, x: Floats, output: int, out: Floats) -> None:
    for k in range(len(out)):
        own = 1.0 if k == output else 0.0
        for i in range(x.size):
            out[k, i] = x[i] * target.weights[i] * p[output, i] * (own - p[k, i])


def _diagonal_times(target: Target, curvature: Floats, x: Floats, _: int, out: Floats) -> None:
    for i in range(x.size):
        out[0, i] = curvature[0, i] * x[i]


#: Each datafit's `evaluate` and `hessian_times`.
KINDS: dict[type, tuple[Any, Any]] = {
    d.Quadratic: (_quadratic, _diagonal_times),
    d.Logistic: (_logistic, _diagonal_times),
    d.Binomial: (_binomial, _diagonal_times),
    d.Poisson: (_poisson, _diagonal_times),
    d.NegativeBinomial: (_negative_binomial, _diagonal_times),
    d.Tweedie: (_tweedie, _diagonal_times),
    d.Gamma: (_tweedie, _diagonal_times),
    d.Multinomial: (_multinomial, _multinomial_times),
    d.Cox: (cox.evaluate, cox.hessian_times),
}
