"""Steps that several peers need before or after their call. All of them are timed."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from benchmark_sparse_glm.suite import Problem, Solution

# An iteration limit that never binds, so that the tolerance alone ends a run.
UNLIMITED = 10**6
# Path solvers need warm starts: five per decade of alpha, a fifth as many as glmnet's default,
# keeps their screening rules effective without solving many problems that nobody asked for.
STEPS_PER_DECADE = 5


class Centred(NamedTuple):
    """Data for a path function that fits no intercept. Sparse X is centred by `options`."""

    X: Any
    y: np.ndarray
    options: dict[str, np.ndarray]
    X_mean: np.ndarray
    y_mean: Any

    def solution(self, coef: np.ndarray, by_alpha: bool = False) -> Solution:
        """Recover the intercept. With `by_alpha`, coef has a column per point of a path."""
        intercept = self.y_mean - self.X_mean @ coef if self.X_mean.size else 0.0
        return Solution(coef.T if by_alpha else coef, intercept)


def centre(problem: Problem) -> Centred:
    X, y = problem.X, problem.y
    if not problem.fit_intercept:
        return Centred(X, y, {}, np.empty(0), 0.0)
    X_mean, y_mean = np.asarray(X.mean(axis=0)).ravel(), y.mean(axis=0)
    if sparse.issparse(X):
        options = {"X_offset": X_mean, "X_scale": np.ones_like(X_mean)}
        return Centred(X, y - y_mean, options, X_mean, y_mean)
    return Centred(X - X_mean, y - y_mean, {}, X_mean, y_mean)


def descending_alphas(problem: Problem, steps_per_decade: int) -> np.ndarray:
    """The path that leads to the problem's alpha; with 0 steps, that alpha alone."""
    if problem.name == "lasso_path":
        return problem.alphas
    steps = int(np.ceil(-steps_per_decade * np.log10(min(problem.reg, 1))))
    return np.geomspace(problem.alpha, problem.alpha_max, steps + 1)[::-1].copy()


def from_path(problem: Problem, coefs: np.ndarray, intercepts: np.ndarray, size: int) -> Solution:
    """The answer in a path with a row per alpha. A path that ended early repeats its last point."""
    if not problem.fit_intercept:
        intercepts = np.zeros(len(coefs))
    if problem.name != "lasso_path":
        return Solution(coefs[-1], intercepts[-1])
    if len(coefs) == size:
        return Solution(coefs, intercepts)
    rows = np.minimum(np.arange(size), len(coefs) - 1)
    return Solution(coefs[rows], intercepts[rows])
