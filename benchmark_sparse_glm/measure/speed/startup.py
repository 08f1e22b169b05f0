"""What a new process pays to import a library and fit one small Lasso."""

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator

from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.measure.table import seconds
from benchmark_sparse_glm.measure.timing import timed
from benchmark_sparse_glm.suite.fingerprint import version

COLUMNS = ("New process", "Time", "Against scikit-learn")
DATA = "import numpy as np; X = np.random.default_rng(0).normal(size=(100, 200)); y = X[:, 0]\n"
ESTIMATOR = "from {} import Lasso; Lasso(alpha=0.05).fit(X, y)"
SOLVE = (
    "from ref_solver import datafits, penalties, solve\n"
    "solve(X, y, datafits.Quadratic(), penalties.L1(0.05), fit_intercept=True)"
)


def rows(repeats: int) -> Iterator[tuple[str, ...]]:
    programs = {
        "scikit-learn Lasso": ESTIMATOR.format("sklearn.linear_model"),
        "ref_solver Lasso": ESTIMATOR.format("ref_solver"),
        "ref_solver solve": SOLVE,
    }
    with tempfile.TemporaryDirectory() as cache:  # an empty cache, as after an install
        first = _time(programs["ref_solver Lasso"], cache)
        if version("skglm"):
            programs["skglm-upstream Lasso"] = ESTIMATOR.format("skglm")
        rounds = [[_time(program, cache) for program in programs.values()] for _ in range(repeats)]
    medians = dict(zip(programs, map(statistics.median, zip(*rounds, strict=True)), strict=True))
    medians["ref_solver Lasso, first compilation (one run)"] = first
    for name, median in medians.items():
        yield name, seconds(median), f"{median / medians['scikit-learn Lasso']:.2f}×"


def _time(program: str, cache: str) -> float:
    environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
    command = [sys.executable, "-c", DATA + program]
    done, elapsed, *_ = timed(
        lambda: subprocess.run(command, env=environment, cwd=cache, capture_output=True, text=True)
    )
    if done.returncode:
        cause = done.stderr.strip().rpartition("\n")[2] or f"status {done.returncode}"
        raise SuiteError(f"a timed program failed: {cause}")
    return elapsed
