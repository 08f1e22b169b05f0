"""Our solver's gain from more threads."""

import statistics
import time
from collections.abc import Iterator

import numpy as np
from joblib import cpu_count
from threadpoolctl import threadpool_limits

from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.peers.reference import Reference
from benchmark_sparse_glm.speed.cases import Case, Loader
from benchmark_sparse_glm.speed.output import seconds
from benchmark_sparse_glm.speed.search import TARGET

COLUMNS = ("Lasso on", "reg", "One thread", "Threads", "Time", "Gain", "Largest change in coef")
REGS = (0.1, 0.01)


def rows(loaders: dict[str, Loader], threads: int, repeats: int) -> Iterator[tuple[str, ...]]:
    if cpu_count() < threads:
        raise SuiteError(f"this process may use {cpu_count()} cores, fewer than {threads}")
    solver = Reference()
    for name, load in loaders.items():
        data = load()
        for reg in REGS:
            problem = Case("lasso", name, reg, False).pose(*data)
            times: dict[int, list[float]] = {1: [], threads: []}
            coefs = {}
            for count in [1, threads] * (repeats + 1):
                with threadpool_limits(count):
                    start = time.perf_counter()
                    coefs[count] = solver.fit(problem, TARGET).coef
                    times[count].append(time.perf_counter() - start)
            one, many = (statistics.median(runs[1:]) for runs in times.values())  # 0 compiled
            change = np.abs(coefs[1] - coefs[threads]).max()
            timing = seconds(one), str(threads), seconds(many), f"{one / many:.2f}×"
            yield name, f"{reg:g}", *timing, f"{change:.1g}"
