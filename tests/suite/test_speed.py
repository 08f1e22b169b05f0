"""The speed table's method. Times are scripted wherever an assertion depends on them."""

import json
import math
import os
import time

import numpy as np
import pytest
from click.testing import CliRunner
from numba.core.compiler_lock import global_compiler_lock

from benchmark_sparse_glm.cli import main
from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.speed import cases, markdown, race, startup, table, threads
from benchmark_sparse_glm.speed.search import TARGET, search
from benchmark_sparse_glm.speed.worker import Run, Worker
from benchmark_sparse_glm.suite import Solution, SuiteSolver


def scripted(certificate, log, cap=math.inf):
    """A solver that takes a second per digit of its certificate."""

    def run(tol):
        log.append(tol)
        reached = min(certificate(tol), 0.5)
        cost = -math.log10(reached)
        return Run(tol, cap, capped=True) if cost > cap else Run(tol, cost, reached)

    return run


@pytest.mark.parametrize("cap", [math.inf, 7.5])
@pytest.mark.parametrize(
    "certificate",
    [lambda t: t, lambda t: 300 * t, lambda t: t / 1e5, lambda t: t**2, lambda t: t**0.6],
)
def test_search_neither_oversolves_nor_runs_often(certificate, cap):
    log = []
    outcome = search(scripted(certificate, log, cap))
    assert outcome.status == "reached"
    assert TARGET / 5 <= outcome.run.certificate <= TARGET
    assert len(log) <= 6


def test_search_gives_up_on_slow_and_on_inaccurate_solvers():
    log = []
    assert search(scripted(lambda t: t, log, cap=1)) == ("capped", Run(1e-2, 1, capped=True))
    assert log == [1e-2]
    assert search(scripted(lambda t: t, log), beat=4).status == "capped"
    assert search(scripted(lambda t: max(t, 1e-4), log)).status == "not reached"


def test_search_backs_off_from_a_tolerance_that_breaks_the_solver():
    log = []
    outcome = search(scripted(lambda t: 0.5 if t < 2e-7 else t / 10 if t < 9e-6 else 10 * t, log))
    assert min(log) < 2e-7
    assert outcome.status == "reached"


class Moody(SuiteSolver):
    name = "moody"
    problems = ("lasso",)

    def fit(self, problem, tol):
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
                time.sleep(1.2)
        return Solution(problem.zeros())


def test_a_worker_outlives_hangs_crashes_and_errors(pose):
    solver = Moody()
    solver.set_objective(pose("lasso"))
    with Worker(solver) as worker:
        assert worker.run(0.1, cap=0.05).capped
        assert "status 3" in worker.run(0.2, cap=60).error
        assert worker.run(0.3, cap=60).error == "MemoryError: too wide"
        assert not worker.run(0.5, cap=1).capped
        run = worker.run(0.4, cap=60)
    assert run.certificate == pytest.approx(0.81)
    assert 7e7 < run.peak_bytes < 1.6e8


def record(ours, *peers, work="lasso", data="d"):
    solvers = {
        name: {"status": status, "time": seconds, "note": ""}
        for name, (status, seconds) in zip(["skglm", "a", "b"], [ours, *peers], strict=False)
    }
    return {"work": work, "data": data, "solvers": solvers}


@pytest.mark.parametrize(
    ("solvers", "expected"),
    [
        ([("reached", 1), ("reached", 9), ("reached", 3)], "3.00×"),
        ([("reached", 1), ("reached", 4), ("failed", 0)], "4.00×"),
        ([("reached", 2), ("capped", 10), ("not reached", 1)], "≥5.00×"),
        ([("capped", 40), ("reached", 4)], "≤0.10×"),
        ([("failed", 0), ("reached", 4)], "0.00×"),
        ([("capped", 40), ("capped", 10)], "None"),
    ],
)
def test_ratio_is_against_the_fastest_peer_that_reached_the_target(solvers, expected):
    assert str(markdown.ratio(record(*solvers))) == expected


def test_summary_shows_bounds_losses_and_worse_minima():
    win, loss = record(("reached", 1), ("capped", 100)), record(("reached", 1), ("reached", 1))
    cells = [cell.strip() for cell in markdown.summary([win, loss]).splitlines()[2].split("|")]
    assert cells[2:-1] == ["2", "≥10.00×", "5×", "1.00×", "1", "missed: floor"]
    assert "| met " in markdown.summary([win, loss | {"data": cases.TALL}])
    mcp = record(("reached", 1), work="mcp")
    mcp["solvers"]["skglm"]["value"] = 1.02
    mcp["solvers"]["skglm-upstream"] = {"status": "reached", "time": 9, "value": 1.0}
    assert "missed: objective" in markdown.summary([mcp])


def test_plans():
    data = list("abcdefgh")
    full, half, short = (cases.select(plan, data) for plan in ("full", "half", "short"))
    assert (len(full), len(half), len(short)) == (8 * 3 * 13, 8 * 3 * 7, 8 * 2)
    assert set(half) < set(full) and set(short) < set(full)
    assert sum(case.intercept for case in half) == 8 * 3 * 3


@pytest.fixture
def speed(tmp_path):
    rng = np.random.default_rng(0)
    np.savez(tmp_path / "a|b.npz", X=rng.poisson(1, (30, 40)), y=rng.standard_normal(30))

    def speed(*extra, out="table.json"):
        options = ["--counts", str(tmp_path / "a|b.npz"), "--data", "log1p-a|b", "--reg", "0.1"]
        options += ["--plan", "short", "--peer", "sklearn", "--out", str(tmp_path / out)]
        return CliRunner().invoke(main, ["speed", *options, *extra], catch_exceptions=False)

    return speed


def test_table_is_written_resumed_and_retimed(speed, tmp_path, monkeypatch):
    def stored():
        return json.loads((tmp_path / "table.json").read_text())["cases"]["lasso log1p-a|b 0.1"]

    assert speed().exit_code == 0
    first = stored()
    winner = race.fastest(first["solvers"])
    assert first["solvers"][winner]["value"] == pytest.approx(
        first["solvers"]["skglm"]["value"], 1e-5
    )
    assert "| log1p-a\\|b " in (tmp_path / "table.md").read_text()

    assert speed("--work", "lasso", "--work", "multitask").exit_code == 0
    assert stored() == first

    monkeypatch.setattr(table, "solver_code", lambda: "edited")
    assert speed().exit_code == 0
    second = stored()["solvers"]
    changed = {name for name in second if second[name]["time"] != first["solvers"][name]["time"]}
    assert changed == {"skglm", winner}
    assert second[winner]["tol"] == first["solvers"][winner]["tol"]


@pytest.mark.parametrize(
    ("extra", "existing", "message"),
    [
        (["--work", "ridge"], None, "unknown work"),
        (["--peer", "lars"], None, "unknown peer"),
        (["--data", "rcv1"], None, "unknown data"),
        (["--C", "1"], None, "only to svm"),
        (["startup"], None, "after `startup`"),
        ([], "my notes", "not a speed table"),
        ([], '{"format": 2, "cases": {}}', "format 2"),
        ([], '{"format": 1, "cases": {}, "machine": "other"}', "another machine"),
    ],
)
def test_mistakes_are_refused_and_nothing_is_overwritten(speed, tmp_path, extra, existing, message):
    out = tmp_path / "table.json"
    if existing:
        out.write_text(existing)
    result = speed(*extra)
    assert result.exit_code == 2 and message in result.output
    assert out.read_text() == existing if existing else not out.exists()


def test_scale(tmp_path):
    options = ["--shape", "url", "--factor", "0.0002", "--peer", "sklearn"]
    out = tmp_path / "scale.md"
    CliRunner().invoke(
        main, ["speed", "scale", *options, "--out", str(out)], catch_exceptions=False
    )
    row = out.read_text().splitlines()[2]
    assert "| 479 " in row and "| 646 " in row and "% of X" in row


def test_startup_compiles_once_in_an_empty_cache_and_compares_medians(monkeypatch):
    caches = []

    def timer(program, cache):
        caches.append(cache)
        return 20.0 if len(caches) == 1 else 2.0 if "sklearn" in program else 3.0

    monkeypatch.setattr(startup, "_time", timer)
    rows = list(startup.rows(repeats=3))
    assert rows[1] == ("ref_solver Lasso", "3 s", "1.50×")
    assert rows[-1][1:] == ("20 s", "10.00×")
    assert len(set(caches)) == 1


def test_threads_are_compared_only_where_there_are_cores(pose, monkeypatch):
    problem = pose("lasso")
    loaders = {"small": lambda: (problem.X, problem.y)}
    monkeypatch.setattr(threads, "cpu_count", lambda: 1)
    with pytest.raises(SuiteError, match="fewer than 2"):
        list(threads.rows(loaders, 2, 1))
    monkeypatch.setattr(threads, "cpu_count", lambda: 2)
    rows = list(threads.rows(loaders, 2, 1))
    assert [row[:2] for row in rows] == [("small", "0.1"), ("small", "0.01")]
    assert all(float(row[-1]) < 1e-9 for row in rows)
