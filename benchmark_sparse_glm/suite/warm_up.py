"""How imports and compilation are kept out of the timings, by one rule for every solver.

A solver first runs on a miniature, which costs the same whatever the real problem's size. A solver
that picks its kernels by size may still meet a new one later, so numba's time is also clocked.
"""

import time

import numpy as np
from numba.core import event
from scipy import sparse

from benchmark_sparse_glm.suite.judge import Problem

# A weak penalty or a long path would only make a slow solver slow on the miniature too.
LEAST_REG = 0.05
MOST_ALPHAS = 5


def miniature(problem: Problem) -> Problem:
    """A small, easy problem of the same kind, with the same array types."""
    rng = np.random.default_rng(0)
    n, p = (60, 20) if problem.X.shape[0] > problem.X.shape[1] else (40, 60)
    if problem.is_cv:  # each fold needs samples of each class
        n, p = max(200, problem.n_folds), 8
    X = rng.standard_normal((n, p))
    # Each problem derives its own kind of target from a real-valued one.
    y = X[:, :5] @ rng.standard_normal((5, problem.y.shape[1]) if problem.multitask else 5)
    y += 2 * rng.standard_normal(y.shape)
    parameters = dict(problem.parameters)
    for key, bound, limit in (("reg", max, LEAST_REG), ("n_alphas", min, MOST_ALPHAS)):
        if key in parameters:
            parameters[key] = bound(parameters[key], limit)
    is_sparse = sparse.issparse(problem.X)
    row_major = problem.X.format == "csr" if is_sparse else not problem.X.flags.f_contiguous
    small = type(problem)(sparse.csc_matrix(X) if is_sparse else X, y, simulated=True, **parameters)
    small = small.with_layout(row_major)
    if not is_sparse:
        small.X.flags.writeable = problem.X.flags.writeable
        return small
    for part in ("data", "indices", "indptr"):
        model = getattr(problem.X, part)
        array = getattr(small.X, part).astype(model.dtype)
        array.flags.writeable = model.flags.writeable
        setattr(small.X, part, array)
    return small


class CompilerClock(event.Listener):
    """Adds up the seconds in which numba compiles, or loads from its disk cache."""

    EVENT = "numba:compiler_lock"
    seconds = 0.0
    _depth = 0

    def on_start(self, _: event.Event) -> None:
        if self._depth == 0:
            self._start = time.perf_counter()
        self._depth += 1

    def on_end(self, _: event.Event) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += time.perf_counter() - self._start
