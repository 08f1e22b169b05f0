"""Our solver's gain from more threads."""

import itertools
import statistics
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from joblib import cpu_count
from threadpoolctl import threadpool_limits

from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.measure.case import Case, load_data
from benchmark_sparse_glm.measure.gate import fit
from benchmark_sparse_glm.measure.table import seconds
from benchmark_sparse_glm.measure.timing import timed, turns
from benchmark_sparse_glm.measure.worker import Died, Raised, Worker
from benchmark_sparse_glm.suite import benchmark_dir

COLUMNS = ("Lasso on", "reg", "One thread", "Threads", "Time", "Gain", "Largest change in coef")
REGS = (0.1, 0.01)
A_DAY = 86_400  # nothing here is a race, so no fit is cut short
READ_MB = 512  # far more than a cache holds


def rows(
    sources: dict[str, Any], threads: int, repeats: int, cv: bool = False
) -> Iterator[tuple[str, ...]]:
    """With `cv`, each dense data set is cross-validated too, down to the least reg."""
    if cpu_count() < threads:
        raise SuiteError(f"this process may use {cpu_count()} cores, fewer than {threads}")
    with Worker(1) as one, Worker(threads) as many:
        try:
            for worker in (one, many):
                worker.call(fit.enter)
            for name, source in sources.items():
                data = load_data(source, benchmark_dir())
                for reg in REGS:
                    case = Case(name, {"problem": "lasso", "reg": reg, "data": source})
                    problem = case.pose(data=data)
                    yield name, f"{reg:g}", *_compare(_fit, problem, (one, many), threads, repeats)
                if cv and isinstance(problem.X, np.ndarray):
                    cells = _compare(_cross_validate, problem, (one, many), threads, repeats)
                    yield name, f"CV down to {reg:g}", *cells
        except (Raised, Died) as error:
            raise SuiteError(f"a fit failed: {error}") from None


def read_row(threads: int, repeats: int) -> tuple[str, ...]:
    """What the threads gain on a plain read of memory, which is all that a pass over X is."""
    numbers = np.ones(READ_MB * 10**6 // 8)
    with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:

        def read(count: int) -> float:
            parts = np.array_split(numbers, count)
            return timed(lambda: list(pool.map(np.dot, parts, parts))).seconds

        return f"(reading {READ_MB} MB)", "-", *_cells((1, threads), read, threads, repeats), "-"


def _cells(pair: Any, time: Callable[[Any], float], threads: int, repeats: int) -> tuple[str, ...]:
    rounds = list(itertools.islice(turns(pair, time), repeats))
    first, second = (statistics.median(times[key] for times in rounds) for key in pair)
    return seconds(first), str(threads), seconds(second), f"{first / second:.2f}×"


def _compare(
    run: Any, problem: Any, workers: tuple[Worker, Worker], threads: int, repeats: int
) -> tuple[str, ...]:
    one, many = (worker.call(run, problem, timeout=A_DAY)[1] for worker in workers)
    cells = _cells(workers, lambda worker: worker.call(run, timeout=A_DAY)[0], threads, repeats)
    return *cells, f"{np.abs(one - many).max():.1g}"


# The rest runs in a worker. Without a problem, each takes the last one again.

_held: dict[str, Any] = {}


def _fit(problem: Any = None) -> tuple[float, np.ndarray]:
    done = fit.fit_held(problem)
    return done["seconds"], done["answer"]["coef"]


def _cross_validate(problem: Any = None) -> tuple[float, np.ndarray]:
    from ref_solver import GridEdgeWarning, LassoCV

    problem = _held["problem"] = problem or _held["problem"]
    with warnings.catch_warnings(action="ignore", category=GridEdgeWarning):
        timing = timed(lambda: LassoCV(eps=problem.reg).fit(problem.X, problem.y))
    return timing.seconds, timing.result.coef_
