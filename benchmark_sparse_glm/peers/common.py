"""Steps that several peers need before or after their call. All of them are timed."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from benchmark_sparse_glm.suite import Problem, Solution, SuiteSolver

# An iteration limit that never binds, so that the tolerance alone ends a run.
UNLIMITED = 10**6
# Path solvers need warm starts: five per decade of alpha, a fifth as many as glmnet's default,
# keeps their screening rules effective without solving many problems that nobody asked for.
STEPS_PER_DECADE = 5


class Peer(SuiteSolver):
    """A published package. Write `solve`, for single fits and paths."""

    published = True

    def solve(self, problem: Problem, tol: float) -> Solution:
        raise NotImplementedError

    def fit(self, problem: Problem, tol: float) -> Solution:
        return (self.cross_validate if problem.is_cv else self.solve)(problem, tol)

    def cross_validate(self, problem: Any, tol: float) -> Solution:
        """Its path on each fold, and one refit. Many packages take no given grid or folds."""
        losses = np.zeros(problem.n_alphas)
        for fold in range(problem.n_folds):
            path = self.solve(problem.path_without(fold), tol)
            coefs = path.coef if sparse.issparse(path.coef) else np.asarray(path.coef)
            losses += problem.held_out_losses(fold, coefs, path.intercept)
        alpha = problem.alphas[losses.argmin()]
        return self.solve(problem.refit(alpha), tol)._replace(alpha=alpha)


def with_paths(*names: str) -> tuple[str, ...]:
    """These problems, their paths, and the cross-validations of those that have one."""
    searches = [f"{name}_cv" for name in names if name in ("lasso", "logistic")]
    return (*names, *(f"{name}_path" for name in names), *searches)


class Centred(NamedTuple):
    """Data for a path function that fits no intercept. Sparse X is centred by `options`."""

    X: Any
    y: np.ndarray
    options: dict[str, np.ndarray]
    X_mean: np.ndarray
    y_mean: Any

    def intercepts(self, coefs: np.ndarray) -> np.ndarray:
        """Recover the intercepts of a path with a row per alpha."""
        if not self.X_mean.size:
            return np.zeros(len(coefs))
        return self.y_mean - np.einsum("j,aj...->a...", self.X_mean, coefs)


def centre(X: Any, y: np.ndarray, fit_intercept: bool) -> Centred:
    if not fit_intercept:
        return Centred(X, y, {}, np.empty(0), 0.0)
    X_mean, y_mean = np.asarray(X.mean(axis=0)).ravel(), y.mean(axis=0)
    if sparse.issparse(X):
        options = {"X_offset": X_mean, "X_scale": np.ones_like(X_mean)}
        return Centred(X, y - y_mean, options, X_mean, y_mean)
    return Centred(X - X_mean, y - y_mean, {}, X_mean, y_mean)


def descending_alphas(problem: Problem, steps_per_decade: int) -> np.ndarray:
    """The path that leads to the problem's alpha; with 0 steps, that alpha alone."""
    if problem.is_path or problem.is_cv:
        return problem.alphas
    steps = int(np.ceil(-steps_per_decade * np.log10(min(problem.reg, 1))))
    return np.geomspace(problem.alpha, problem.alpha_max, steps + 1)[::-1].copy()


def from_path(problem: Problem, coefs: Any, intercepts: Any) -> Solution:
    """The answer in a path with a row per alpha. A path that ended early repeats its last point."""
    count = coefs.shape[0]
    if count == 0:
        return Solution(problem.zeros())
    wanted = problem.n_alphas if problem.is_path else 1
    if count != wanted:
        rows = np.minimum(np.arange(wanted), count - 1) if problem.is_path else [-1]
        coefs, intercepts = coefs[rows], np.asarray(intercepts)[rows]
    if not problem.fit_intercept:
        intercepts = np.zeros(np.shape(intercepts))
    if problem.is_path:
        return Solution(coefs, intercepts)
    return Solution((coefs.toarray() if sparse.issparse(coefs) else coefs)[0], intercepts[0])


def two_classes(array: np.ndarray) -> np.ndarray:
    """A logistic model's coefficients as a multinomial's: the same loss, and the same l1 norm."""
    return np.stack([-array / 2, array / 2], axis=-1)
