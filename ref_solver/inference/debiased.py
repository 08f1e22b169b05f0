"""The debiased Lasso (Zhang and Zhang, 2014; van de Geer and others, 2014)."""

import math
import warnings
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import stdtr, stdtrit

from ref_solver import _frames
from ref_solver._names import positions
from ref_solver._typing import Floats, Indices
from ref_solver._validation import check_number, finite_array
from ref_solver.datafits import Quadratic
from ref_solver.design.chunked import is_chunked, refuse
from ref_solver.path import path
from ref_solver.penalties import L1
from ref_solver.result import users_level
from ref_solver.solve import solve

# With fewer samples, even a repeated column would pass for one that can be told from the others.
_LEAST_SAMPLES = 20
# The first estimate is taken from this path, at this share of the universal alpha. At half of it,
# intervals covered less in simulations.
_PATH: dict[str, Any] = {"n_alphas": 130, "eps": 1e-4, "tol": 1e-10}
_SHARE = 0.75
# A column's Lasso on the others starts at this share of the universal alpha. That is halved until
# its bias factor over the universal one, and its leak, are small, or neither falls to this share.
_FIRST_ALPHA, _PROGRESS, _MOST_HALVINGS = 0.25, 0.9, 12
# Those two where they are small, and where they are too large to give an interval.
_SMALL, _LARGEST = (0.55, 0.25), (1.0, 0.5)
# Any residual gives a valid score, and its bias factor is computed, so a loose fit will do.
# The tolerance falls with the square of alpha, as the residual's can.
_SCORE_TOL = 1e-2
# A deviation below this share of the values' size is rounding, and so is this share of a variance.
_ROUNDING, _EXACT = 1e-12, 1e-20


def debiased_lasso(X: Any, y: Any, level: float = 0.95, features: Any = None) -> Any:
    """Return confidence intervals and p-values for a linear model, also with p > n.

    It assumes ``y = X coef + intercept + noise``, with independent noise of one variance, and few
    non-zero coefficients: about ``sqrt(n) / log(p)``. The p-values are not adjusted for
    multiplicity.

    Parameters
    ----------
    X : dense array or frame, shape (n_samples, n_features)
        A categorical column's levels are compared with its first.
    y : array, shape (n_samples,)
    level : float
        The intervals' coverage.
    features : list of positions or names
        The rows to compute, all by default. Each costs a Lasso on the other columns.

    Returns
    -------
    A frame with a row for each feature, and the columns `coef`, `std_error`, `lower`, `upper` and
    `p_value`, in X's units. The row is NaN for a feature that is constant, or a copy of others.
    """
    check_number("level", level, 0, 1, strict=True)
    if level == 1:
        raise ValueError("level must be below 1.")
    X, y, encoding = _read(X, y)
    chosen = np.arange(X.shape[1])
    if features is not None:
        chosen = positions("features", features, encoding, X.shape[1])
    (X, scales), (y, unit) = _standardized(X), _standardized(y)
    start, residual, freedom = _first_estimate(X, y)
    noise = math.sqrt(residual @ residual / (len(y) - 1))
    coef, error = np.full((2, chosen.size), np.nan)
    for k, j in enumerate(chosen):
        if (score := _score(X, j)) is not None:
            gain = score @ X[:, j]
            coef[k] = (start[j] + score @ residual / gain) * unit / scales[j]
            error[k] = noise * np.linalg.norm(score) / gain * unit / scales[j]
    names = chosen if encoding is None else np.array(encoding.feature_names, dtype=object)[chosen]
    if np.isnan(coef).any():
        warnings.warn(
            "debiased_lasso gives NaN for features that are constant, or cannot be told from "
            f"others: {_frames.listed(names[np.isnan(coef)].tolist())}.",
            stacklevel=users_level(),
        )
    margin = stdtrit(freedom, (1 + level) / 2) * error
    columns = {"coef": coef, "std_error": error, "lower": coef - margin, "upper": coef + margin}
    return _frames.table(
        columns | {"p_value": 2 * stdtr(freedom, -abs(coef) / error)}, feature=names
    )


def _read(X: Any, y: Any) -> tuple[Floats, Floats, _frames.Encoding | None]:
    if is_chunked(X):
        refuse("debiased_lasso")
    if sparse.issparse(X):
        raise ValueError("debiased_lasso does not cover sparse X: pass X.toarray().")
    encoding = None
    if (frame := _frames.as_frame(X)) is not None:
        encoding = _frames.without_references(_frames.find_encoding(frame), frame, "first")
        X = _frames.encode(frame, encoding)
        X = X.toarray() if sparse.issparse(X) else X
    X, y = finite_array("X", X), finite_array("y", y)
    if X.ndim != 2 or not X.shape[1] or y.shape[:1] != X.shape[:1]:
        raise ValueError(f"X must have columns and a row for each y, got {X.shape} and {y.shape}.")
    y = y[:, 0] if y.shape[1:] == (1,) else y
    if y.ndim != 1 or np.unique(y).size < 3:
        kind = "several targets or survival times" if y.ndim != 1 else "a binary or constant y"
        raise ValueError(f"debiased_lasso is for least squares, and does not cover {kind}.")
    if len(y) < _LEAST_SAMPLES:
        raise ValueError(f"debiased_lasso needs {_LEAST_SAMPLES} samples or more, got {len(y)}.")
    return X, y, encoding


def _standardized(values: Floats) -> tuple[Floats, Floats]:
    """Return a copy with columns of mean 0 and deviation 1, or of zeros; and the deviations."""
    scales = values.std(axis=0)
    scales = np.where(scales > _ROUNDING * abs(values).max(axis=0), scales, np.inf)
    centred = np.subtract(values, values.mean(axis=0), order="F")
    return np.divide(centred, scales, out=centred), scales


def _universal(X: Floats) -> float:
    """Return sqrt(2 log p), about the largest of p standard normal variables."""
    return math.sqrt(2 * math.log(max(X.shape[1], 2)))


def _first_estimate(X: Floats, y: Floats) -> tuple[Floats, Floats, int]:
    """Return a Lasso's coefficients, its residual and the degrees of freedom that it leaves.

    The residual is enlarged by what the fit has absorbed of it: n over those degrees of freedom.
    Without that, the intervals of non-zero coefficients lie too near zero.
    """
    n, fits = len(X), path(X, y, Quadratic(), L1(1.0), max_support=len(X) // 2, **_PATH)
    support, rows = fits._on_support()
    alpha = _SHARE * _universal_alpha(X, y, fits.alphas, [support[row != 0] for row in rows])
    coef = np.zeros(X.shape[1])
    coef[support] = rows[abs(fits.alphas - alpha).argmin()]
    freedom = n - 1 - int(np.count_nonzero(coef))
    return coef, (y - X @ coef) * (n - 1) / freedom, freedom


def _universal_alpha(X: Floats, y: Floats, alphas: Floats, supports: list[Indices]) -> float:
    """Go down a path until alpha is the universal one for the noise that its support leaves."""
    n, last = len(X), None
    for alpha, used in zip(alphas, supports, strict=True):
        if last is None or not np.array_equal(used, last):
            residual, last = y - X[:, used] @ np.linalg.lstsq(X[:, used], y)[0], used
        if (variance := residual @ residual / (n - 1 - used.size)) < _EXACT:
            raise ValueError("A few columns of X give y exactly, so there is no noise to estimate.")
        if alpha <= (universal := _universal(X) * math.sqrt(variance / n)):
            break
    return universal


def _score(X: Floats, j: int) -> Floats | None:
    """Return the residual z of column j's Lasso on the others, or None if it cannot be unbiased.

    Another coefficient's error enters the estimate times the leak, ``max |x_k . z| / (x_j . z)``,
    at most. In standard errors, that is the bias factor ``max |x_k . z| / ||z||`` over the noise.
    """
    column, universal = X[:, j].copy(), _universal(X)
    if not column.any():
        return None
    alpha, start, biases = _FIRST_ALPHA * universal / math.sqrt(len(X)), None, np.full(2, np.inf)
    X[:, j] = 0  # X is our own, so it need not be copied to leave a column out
    for halvings in range(_MOST_HALVINGS):
        penalty, tol = L1(alpha / 2**halvings), _SCORE_TOL / 4**halvings
        start = solve(X, column, Quadratic(), penalty, coef_init=start, tol=tol).coef
        score = column - X[:, start != 0] @ start[start != 0]
        scales = np.array([universal * np.linalg.norm(score), score @ column])
        before, biases = biases, abs(score @ X).max() / scales
        if (biases <= _SMALL).all() or (biases[0] <= 1 and (biases > _PROGRESS * before).all()):
            break
    X[:, j] = column
    return score if (biases <= _LARGEST).all() else None
