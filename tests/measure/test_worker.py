"""Real workers, which hang, crash and raise."""

import os

import pytest

from benchmark_sparse_glm.measure import plugins
from benchmark_sparse_glm.measure.case import Case
from benchmark_sparse_glm.measure.entrant import Entrant
from benchmark_sparse_glm.measure.worker import Worker

MOODY = """
import os, signal, time
import numpy as np
from benchopt import BaseSolver
from numba.core.compiler_lock import global_compiler_lock

class Solver(BaseSolver):
    name = "moody"
    sampling_strategy = "tolerance"

    def set_objective(self, problem):
        self.problem = problem

    def run(self, tol):
        print("chatter")
        if tol == 0.1:
            time.sleep(600)
        if tol == 0.2:
            os._exit(3)
        if tol == 0.3:
            raise MemoryError("too wide")
        if tol == 0.4:
            np.ones(10**7).sum()
        if tol == 0.5:
            with global_compiler_lock:  # as numba does while it compiles
                assert signal.getitimer(signal.ITIMER_REAL)[0] == 0
            assert signal.getitimer(signal.ITIMER_REAL)[0] > 0

    def get_result(self):
        return {"coef": self.problem.zeros()}
"""


def test_an_entrant_outlives_hangs_crashes_and_errors(bench):
    (bench / "solvers/moody.py").write_text(MOODY)
    data = {"name": "simulated", "n_samples": 30, "n_features": 10}
    problem = Case("a", {"problem": "lasso", "reg": 0.1, "data": data}).pose(bench)
    entrant = Entrant(plugins.solvers(bench)["moody"], max_grace=0)
    try:
        assert entrant.run(problem, 0.1, limit=0.05).cut_short
        assert "status 3" in entrant.run(problem, 0.2, limit=60).error
        assert entrant.run(problem, 0.3, limit=60).error == "MemoryError: too wide"
        worker = entrant.worker
        assert not entrant.run(problem, 0.5, limit=60).error
        run = entrant.run(problem, 0.4, limit=60, trace=True)
        assert entrant.worker is worker
    finally:
        entrant.close()
    assert run.certificate == pytest.approx(0.81)
    assert 7e7 < run.peak_bytes < 9e7


def test_a_worker_starts_with_its_thread_limit_and_ends_without_its_parent(monkeypatch):
    monkeypatch.setenv("VECLIB_MAXIMUM_THREADS", "8")
    with Worker() as worker:
        assert worker.call(os.getenv, "VECLIB_MAXIMUM_THREADS") == "1"
        worker.child.stdin.close()
        assert worker.child.wait(60) == 0
