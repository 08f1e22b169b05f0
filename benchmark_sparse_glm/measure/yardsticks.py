"""The times of the products with X that no solver avoids."""

import statistics
from collections.abc import Callable
from typing import Any

from scipy import sparse
from threadpoolctl import threadpool_limits

from benchmark_sparse_glm.measure.timing import timed
from benchmark_sparse_glm.suite import Problem

# From this many rows per column, solvers of least squares work on the Gram matrix.
TALL = 10


def pass_time(problem: Problem) -> float:
    """One X.T @ y, the least that any certified answer can cost."""
    return _median_time(lambda: problem.X.T @ problem.y)


def gram_time(problem: Problem) -> float | None:
    """One X.T @ X, where X is dense and tall."""
    X = problem.X
    if sparse.issparse(X) or X.shape[0] < TALL * X.shape[1]:
        return None
    return _median_time(lambda: X.T @ X)


def _median_time(product: Callable[[], Any]) -> float:
    times: list[float] = []
    with threadpool_limits(1):
        while len(times) < 3 or (len(times) < 25 and sum(times) < 0.1):
            times.append(timed(product).seconds)
    return statistics.median(times)
