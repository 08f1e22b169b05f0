"""The baselines' compiled loops.

They are all in one file because numba only notices edits to a cached function's own file.
`columns` is a Fortran-ordered array, or the (data, indices, indptr) of a CSC matrix.
"""

from typing import Any

import numpy as np
from numba import njit, types
from numba.extending import overload

Array = np.ndarray
Columns = Array | tuple[Array, Array, Array]

# Reassociation lets sums vectorise. The flags that assume no NaN or inf stay off: gamma can be inf.
_compiled = njit(cache=True, fastmath={"reassoc", "contract"}, error_model="numpy")


def _span(columns: Columns, j: int) -> tuple[Array, Any]:
    """Column j's values and, if it is sparse, their rows. Only callable from compiled code."""
    raise NotImplementedError


@overload(_span, inline="always")
def _span_by_storage(columns: Any, j: Any) -> Any:
    def dense(columns: Any, j: Any) -> Any:
        return columns[:, j], None

    def sparse(columns: Any, j: Any) -> Any:
        data, indices, indptr = columns
        return data[indptr[j] : indptr[j + 1]], indices[indptr[j] : indptr[j + 1]]

    return dense if isinstance(columns, types.Array) else sparse


@_compiled
def _dot(values: Array, rows: Array | None, vector: Array) -> float:
    total = 0.0
    for k in range(len(values)):
        total += values[k] * vector[k if rows is None else rows[k]]
    return total


@_compiled
def _add(values: Array, rows: Array | None, step: float, scale: Array | None, out: Array) -> None:
    """out += step * scale * column."""
    for k in range(len(values)):
        i = k if rows is None else rows[k]
        out[i] += step * values[k] * (1.0 if scale is None else scale[i])


@_compiled
def correlate(columns: Columns, features: Array, vector: Array) -> Array:
    """X[:, features].T @ vector."""
    out = np.empty(len(features))
    for k, j in enumerate(features):
        values, rows = _span(columns, j)
        out[k] = _dot(values, rows, vector)
    return out


@_compiled
def combine(columns: Columns, features: Array, coef: Array, n_samples: int) -> Array:
    """X[:, features] @ coef, skipping the zeros of coef."""
    out = np.zeros(n_samples)
    for k, j in enumerate(features):
        if coef[k] != 0.0:
            values, rows = _span(columns, j)
            _add(values, rows, coef[k], None, out)
    return out


@_compiled
def _sum_of_squares(values: Array, rows: Array | None, scale: Array | None) -> float:
    total = 0.0
    for k in range(len(values)):
        total += values[k] ** 2 * (1.0 if scale is None else scale[k if rows is None else rows[k]])
    return total


@_compiled
def squared_norms(columns: Columns, features: Array, scale: Array | None) -> Array:
    """sum_i scale_i X_ij^2 for each of the features."""
    out = np.empty(len(features))
    for k, j in enumerate(features):
        values, rows = _span(columns, j)
        out[k] = _sum_of_squares(values, rows, scale)
    return out


@_compiled
def _minimiser(coef: float, slope: float, curvature: float, level: float, gamma: float) -> float:
    """argmin_x curvature (x - coef)^2 / 2 - slope (x - coef) + MCP(x); gamma = inf gives l1."""
    if curvature <= 0.0:
        return 0.0
    pull = curvature * coef + slope
    if curvature * gamma <= 1.0:  # concave up to gamma * level: only the two ends can win
        return pull / curvature if pull**2 > curvature * gamma * level**2 else 0.0
    if abs(pull) <= level:
        return 0.0
    if abs(pull) > curvature * gamma * level:
        return pull / curvature
    return np.sign(pull) * (abs(pull) - level) / (curvature - 1.0 / gamma)


@_compiled
def violations(coef: Array, slopes: Array, curvatures: Array, levels: Array, gamma: float) -> Array:
    """How far each coordinate is from its own minimiser, in the units of a gradient."""
    out = np.empty(len(coef))
    for k in range(len(coef)):
        best = _minimiser(coef[k], slopes[k], curvatures[k], levels[k], gamma)
        out[k] = curvatures[k] * abs(best - coef[k])
    return out


@_compiled
def descend(
    columns: Columns,
    features: Array,
    coef: Array,
    residual: Array,
    scale: Array | None,
    means: Array,
    curvatures: Array,
    levels: Array,
    gamma: float,
    tol: float,
    max_epochs: int,
    ridge: float = 0.0,
) -> None:
    """Cyclic descent on sum_i scale_i (target_i - x_i . coef)^2 / 2 + MCP(coef), in place.

    `residual` is scale * (target - X coef). The other arrays are aligned with `features`. Columns
    are centred implicitly by `means`, their averages under `scale`; zeros mean no intercept.
    Epochs over all the features alternate with epochs over the non-zero ones, until one of the
    former moves no gradient by more than `tol`. `ridge` adds ridge * ||coef||^2 / 2.
    """
    total = residual.sum()
    mass = len(residual) if scale is None else scale.sum()
    everything = True
    for _ in range(max_epochs):
        largest = 0.0
        for k, j in enumerate(features):
            if not everything and coef[k] == 0.0:
                continue
            values, rows = _span(columns, j)
            slope = _dot(values, rows, residual) - means[k] * total - ridge * coef[k]
            best = _minimiser(coef[k], slope, curvatures[k] + ridge, levels[k], gamma)
            step = best - coef[k]
            if step != 0.0:
                coef[k] = best
                _add(values, rows, -step, scale, residual)
                total -= step * means[k] * mass
                largest = max(largest, curvatures[k] * abs(step))
        if everything and largest <= tol:
            return
        everything = largest <= tol


@_compiled
def ascend_dual(
    samples: Columns, order: Array, y: Array, norms: Array, C: float, dual: Array, coef: Array
) -> None:
    """One epoch of exact coordinate steps on the SVM dual, keeping coef = X.T @ (y * dual)."""
    for i in order:
        values, rows = _span(samples, i)
        slope = 1.0 - y[i] * _dot(values, rows, coef)
        best = min(max(dual[i] + slope / norms[i], 0.0), C) if norms[i] > 0.0 else C
        if best != dual[i]:
            _add(values, rows, (best - dual[i]) * y[i], None, coef)
            dual[i] = best
