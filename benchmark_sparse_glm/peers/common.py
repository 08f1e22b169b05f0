"""Steps that several peers need before or after their call. All of them are timed."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from benchmark_sparse_glm.suite import Problem, Solution

# An iteration limit that never binds, so that the tolerance alone ends a run.
UNLIMITED = 10**6
# Path solvers need warm starts: five per decade of alpha, a fifth as many as glmnet's default,
# keeps their screening rules effective without solving many problems that nobody asked for.
STEPS_PER_DECADE = 5

# From X, y and decreasing alphas to coefficients and intercepts, with a row per alpha.
Path = Callable[[Any, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


def with_paths(*names: str) -> tuple[str, ...]:
    return (*names, *(f"{name}_path" for name in names))


# These three go by the name, because the problems in a folder copied from the first release have
# no attribute that says it.
def base(problem: Problem) -> str:
    """The name of the single fit behind a path or a cross-validation."""
    return problem.name.removesuffix("_path").removesuffix("_cv")


def is_path(problem: Problem) -> bool:
    return problem.name.endswith("_path")


def is_cv(problem: Problem) -> bool:
    return problem.name.endswith("_cv")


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
    if is_path(problem):
        return problem.alphas
    steps = int(np.ceil(-steps_per_decade * np.log10(min(problem.reg, 1))))
    return np.geomspace(problem.alpha, problem.alpha_max, steps + 1)[::-1].copy()


def from_path(problem: Problem, coefs: Any, intercepts: Any) -> Solution:
    """The answer in a path with a row per alpha. A path that ended early repeats its last point."""
    count = coefs.shape[0]
    if count == 0:
        return Solution(problem.zeros())
    wanted = len(problem.alphas) if is_path(problem) else 1
    if count != wanted:
        rows = np.minimum(np.arange(wanted), count - 1) if is_path(problem) else [-1]
        coefs, intercepts = coefs[rows], np.asarray(intercepts)[rows]
    if not problem.fit_intercept:
        intercepts = np.zeros(np.shape(intercepts))
    if is_path(problem):
        return Solution(coefs, intercepts)
    return Solution((coefs.toarray() if sparse.issparse(coefs) else coefs)[0], intercepts[0])


def two_classes(array: np.ndarray) -> np.ndarray:
    """A logistic model's coefficients as a multinomial's: the same loss, and the same l1 norm."""
    return np.stack([-array / 2, array / 2], axis=-1)


def splits(problem: Problem) -> list[tuple[np.ndarray, np.ndarray]]:
    """The training and the test samples of each fold."""
    from sklearn.model_selection import PredefinedSplit

    return list(PredefinedSplit(problem.folds).split())


def cross_validate(problem: Problem, path: Path, n_alphas: int, eps: float) -> Solution:
    """For a peer whose own class cannot take our folds: its path on each, and then one refit."""
    X, y = problem.X, problem.y
    alphas = problem.alpha_max * np.geomspace(1, eps, n_alphas)
    losses = np.zeros(n_alphas)
    for train, test in splits(problem):
        rows = X[train] if sparse.issparse(X) else X.T.take(train, axis=1).T  # stays column-major
        coefs, intercepts = path(rows, y[train], alphas)
        z, truth = X[test] @ coefs.T + intercepts, y[test, None]
        errors = np.logaddexp(0, -truth * z) if problem.classification else (truth - z) ** 2
        losses += errors.mean(axis=0)
    best = alphas[[losses.argmin()]]
    return from_path(problem, *path(X, y, best))._replace(alpha=best[0])
