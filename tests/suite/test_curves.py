"""How a curve ends in benchopt, and what it leaves in memory and on disk."""

import math

import numpy as np
import pandas as pd
import pytest
from benchopt import run_benchmark

from benchmark_sparse_glm.results import read_results
from benchmark_sparse_glm.suite import Solution, SuiteSolver
from benchmark_sparse_glm.suite.solver import TOL_STEP, Deferred
from benchmark_sparse_glm.suite.stopping import CERTIFICATE, CertificateCriterion

SMALL = "simulated[n_samples=30,n_features=40]"
LASSO = "glm[problem=lasso,reg=0.1]"
HEADER = """
import gc, time, weakref
import numpy as np
from numba.core import event
from benchmark_sparse_glm.suite import Solution, SuiteSolver

class Solver(SuiteSolver):
    name = "probe"
    problems = ("lasso", "mcp")

    def compile(self, problem):
        pass
"""


def run(bench, solvers, objectives=(LASSO,), datasets=(SMALL,), **options):
    selection = solvers, (), list(datasets), list(objectives)
    return read_results(run_benchmark(bench, *selection, plot_result=False, **options))


def probe(bench, body, **options):
    (bench / "solvers" / "probe.py").write_text(HEADER + body)
    return run(bench, ["probe"], **options)


def points(times, certificates, timeout=None):
    """The status after each point, until the criterion stops."""
    criterion = CertificateCriterion(strategy="iteration").get_runner_instance(100, timeout)
    for seconds, certificate in zip(times, certificates, strict=True):
        row = {"time": seconds, "stop_val": 1, "objective_certificate": certificate}
        stop, status, _ = criterion.should_stop(1, [row])
        yield status
        if stop:
            return


def test_the_limit_is_on_each_run_and_not_on_their_sum():
    # The limit is so short that the wall clock has passed it before the first point.
    statuses = list(points([0.9e-9] * 5 + [1.1e-9] * 2, [0.1] * 7, timeout=1e-9))
    assert statuses == ["running"] * 5 + ["timeout"]


def test_an_infinite_gap_does_not_end_a_curve_but_a_nan_does():
    assert list(points([1] * 4, [math.inf, 0.1, 1e9, 1e-9])) == ["running"] * 3 + ["done"]
    assert list(points([1] * 3, [0.1, math.nan, 0.1])) == ["running", "diverged"]


def restarts(seconds, certificate):
    """The curve of a solver whose time and certificate are these functions of its tolerance."""
    criterion = CertificateCriterion(strategy="tolerance").get_runner_instance(100)
    criterion.get_next_stop_val = lambda tol: tol / TOL_STEP
    rows, tol, stop = [], 1.0, False
    while not stop:
        rows.append({"time": seconds(tol), "stop_val": tol, CERTIFICATE: certificate(tol)})
        stop, _, tol = criterion.should_stop(tol, rows)
    return pd.DataFrame(rows)


@pytest.mark.parametrize("power", [0.5, 1, 2])
@pytest.mark.parametrize("units", [2e-3, 0.7, 2e3])
def test_long_runs_are_fewer_and_reach_the_reported_level_at_the_same_tolerance(power, units):
    def curve(seconds):
        return restarts(
            lambda tol: seconds * (1 - math.log10(tol) / 10), lambda t: units * t**power
        )

    quick, slow = curve(0.01), curve(20)
    assert np.allclose(quick["stop_val"], TOL_STEP ** -np.arange(len(quick)), atol=0)
    assert len(slow) < len(quick) or len(quick) < 8
    assert len(slow) <= 0.6 * len(quick) or len(quick) < 24
    first = [rows.loc[rows[CERTIFICATE] <= 1e-6, "stop_val"].max() for rows in (quick, slow)]
    assert np.array_equal(first[:1], first[1:], equal_nan=True)


@pytest.mark.parametrize(("certificate", "most"), [(0.1, 11), (3e-6, 18), (1e-7, 11)])
def test_a_slow_solver_that_is_stuck_is_not_asked_for_every_tolerance(certificate, most):
    rows = restarts(lambda tol: 20, lambda tol: certificate)
    assert len(rows) <= most and 1e-17 < rows["stop_val"].iloc[-1] <= 1e-16


def test_no_tolerance_is_passed_over_while_the_time_climbs():
    rows = restarts(lambda tol: 2 / tol**0.5, lambda tol: 0.5 * tol)
    assert np.allclose(rows["stop_val"], TOL_STEP ** -np.arange(17), atol=0)


def test_coefficients_are_converted_after_the_clock_stops(pose):
    problem, converted = pose("lasso"), []

    class Late(SuiteSolver):
        def fit(self, problem, tol):
            return Solution(Deferred(lambda: converted.append(tol) or problem.zeros() + tol))

    solver = Late()
    solver.set_objective(problem)
    solver.run(0.5)
    assert not converted
    assert solver.get_result()["coef"].tolist() == [0.5] * 40 and converted == [0.5]


def test_compiling_is_taken_off_a_point_even_if_the_curve_is_run_again(bench):
    body = """
    def fit(self, problem, tol):
        with event.trigger_event("numba:compiler_lock"):
            pass
        assert self.compiler.seconds > 0
        self.compiler.seconds += 1000
        return Solution(problem.zeros())
"""
    for max_runs in (1, 2):
        times = probe(bench, body, max_runs=max_runs)["time"]
        assert times.between(-1000, -900).tolist() == [True] * (max_runs + 1)


def test_dense_answers_stay_out_of_the_cache(bench):
    body = """
    def fit(self, problem, tol):
        return Solution(np.random.default_rng(0).random(problem.X.shape[1]))
"""
    data = "simulated-text[n_samples=50,n_features=100000,entries_per_row=5]"
    assert len(probe(bench, body, datasets=[data], max_runs=5)) == 6
    stored = sum(file.stat().st_size for file in (bench / "__cache__").rglob("*"))
    assert 0 < stored < 800_000  # the size of one answer


def test_a_solver_keeps_no_problem_after_its_curve(bench):
    body = """
    parameters = {"twin": [1, 2]}
    seen = []

    def set_objective(self, problem):
        gc.collect()
        assert not any(held() for held in self.seen)
        super().set_objective(problem)
        self.seen.append(weakref.ref(self.problem))

    def fit(self, problem, tol):
        return Solution(problem.zeros())
"""
    results = probe(bench, body, objectives=["glm[problem=[lasso,mcp]]"], max_runs=1)
    assert len(results) == 2 * 2 * 2


@pytest.mark.parametrize(
    ("solver", "problem", "single"),
    [
        ("lars", "lasso_path,n_alphas=5", True),
        ("sklearn", "lasso_cv", True),
        ("skglm", "poisson", False),
        ("skglm", "cox_path,n_alphas=5", False),
    ],
)
def test_curves_end_at_the_target_or_after_the_only_run(bench, solver, problem, single):
    data = "simulated[n_samples=60,n_features=20]"
    results = run(bench, [solver], [f"glm[problem={problem}]"], [data], max_runs=100)
    assert (len(results) == 1) == single
    if problem.endswith("_cv"):
        assert results["objective_support_size"].item() > 0
    else:
        assert (results["objective_certificate"] <= 1e-8).tolist()[-2:] in ([True], [False, True])
