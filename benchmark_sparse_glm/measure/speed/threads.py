"""Our solver's gain from more threads."""

import itertools
import statistics
from collections.abc import Iterator
from typing import Any

import numpy as np
from joblib import cpu_count

from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.measure.case import Case, load_data
from benchmark_sparse_glm.measure.gate import fit
from benchmark_sparse_glm.measure.table import seconds
from benchmark_sparse_glm.measure.timing import turns
from benchmark_sparse_glm.measure.worker import Died, Raised, Worker
from benchmark_sparse_glm.suite import benchmark_dir

COLUMNS = ("Lasso on", "reg", "One thread", "Threads", "Time", "Gain", "Largest change in coef")
REGS = (0.1, 0.01)
A_DAY = 86_400  # nothing here is a race, so no fit is cut short


def rows(sources: dict[str, Any], threads: int, repeats: int) -> Iterator[tuple[str, ...]]:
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
                    first, second, change = _measure(case.pose(data=data), (one, many), repeats)
                    timing = seconds(first), str(threads), seconds(second), f"{first / second:.2f}×"
                    yield name, f"{reg:g}", *timing, f"{change:.1g}"
        except (Raised, Died) as error:
            raise SuiteError(f"a fit failed: {error}") from None


def _measure(problem: Any, workers: tuple[Worker, Worker], repeats: int) -> tuple[float, ...]:
    coefs = [w.call(fit.fit_held, problem, timeout=A_DAY)["answer"]["coef"] for w in workers]
    timings = turns(workers, lambda worker: worker.call(fit.fit_held, timeout=A_DAY)["seconds"])
    rounds = list(itertools.islice(timings, repeats))
    medians = (statistics.median(times[worker] for times in rounds) for worker in workers)
    return *medians, float(np.abs(coefs[0] - coefs[1]).max())
