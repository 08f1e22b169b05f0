"""The suite as benchopt runs it."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from benchopt import run_benchmark
from click.testing import CliRunner

from benchmark_sparse_glm.cli import main
from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.results import read_results, solver_versions, time_to_accuracy
from benchmark_sparse_glm.suite import fingerprint
from benchmark_sparse_glm.suite.stopping import CertificateCriterion

SMALL = "simulated[n_samples=30,n_features=40]"
LASSO = "glm[problem=lasso,reg=0.1]"


def run(bench, solvers, objectives=(LASSO,), datasets=(SMALL,)):
    selection = list(solvers), (), list(datasets), list(objectives)
    return read_results(run_benchmark(bench, *selection, max_runs=100, plot_result=False))


def test_default_problems_run_to_the_target_with_mixed_sampling(bench, capsys):
    results = run(bench, ["cd", "skglm", "skglm-paper[anderson=[True,False]]", "sklearn"], [])
    table = time_to_accuracy(results, 1e-8)
    names = ["lasso[reg=0.01]", "enet[reg=0.01]", "mcp[reg=0.01]", "svm[C=1.0]"]
    assert table["objective_name"].unique().tolist() == names
    assert len(table) == 4 * 5 - 1
    assert np.isfinite(table["time"]).all()
    assert "not mcp" in capsys.readouterr().out
    assert results[["objective_value", "objective_support_size"]].notna().all(axis=None)
    assert "code " + fingerprint.solver_code() in solver_versions(results)["skglm"]
    # A curve ends at its first point below the target.
    done = results[results["objective_certificate"] <= 1e-8]
    assert len(done) == len(table)


def test_bad_cases_are_skipped_and_cost_the_others_nothing(bench, capsys):
    objectives = ["glm[problem=[lasso,svm,ridge],reg='1e-1']"]
    results = run(bench, ["sklearn"], objectives, ["file[path=absent.svm]", SMALL])
    assert set(results["objective_name"]) == {"lasso[reg=0.1]"}
    assert set(results["objective_reg"]) == {0.1}
    output = capsys.readouterr().out
    for reason in ("absent.svm", "svm takes no reg", "unknown problem 'ridge'"):
        assert reason in output
    assert output.count("as above") == 2
    assert "Traceback" not in output


def test_cached_timings_are_replayed_only_while_nothing_has_changed(bench, monkeypatch):
    data = bench / "data.svm"
    data.write_text("1 1:0.5 3:2\n-1 2:-1.25\n1 1:3 2:0.75\n-1 3:1.5\n")

    def first_time(reload=None):
        for name in [name for name in sys.modules if reload and name.startswith("benchopt_bench")]:
            del sys.modules[name]  # as in a new process
        return run(bench, ["sklearn"], datasets=[f"file[path='{data}']"])["time"].iloc[0]

    times = [first_time()]
    assert first_time(reload=True) == times[0]
    data.write_text(data.read_text().replace("0.75", "0.25"))
    times.append(first_time())
    with (bench / "objectives" / "lasso.py").open("a") as file:
        file.write("# edited\n")
    times.append(first_time(reload=True))
    monkeypatch.setattr(fingerprint, "solver_code", lambda: "edited")
    times.append(first_time(reload=True))
    monkeypatch.setattr(fingerprint, "version", lambda name: "99")
    times.append(first_time(reload=True))
    assert len(set(times)) == 5


def test_the_code_hash_follows_edits_in_subfolders(tmp_path):
    (tmp_path / "engine").mkdir()
    hashes = set()
    for text in ("a = 1", "a = 2", "a = 1"):
        (tmp_path / "engine" / "inner.py").write_text(text)
        hashes.add(fingerprint.hash_sources(tmp_path))
    assert len(hashes) == 2


def test_a_flat_curve_goes_on_until_the_tolerance_runs_out():
    rows = [{"objective_certificate": 0.1, "stop_val": 1e-9}] * 50
    last = {"objective_certificate": 0.1, "stop_val": 1e-16}
    assert not CertificateCriterion(strategy="tolerance").check_convergence(rows)[0]
    assert CertificateCriterion(strategy="tolerance").check_convergence([*rows, last])[0]


def test_the_plug_ins_in_the_manual_run(root, bench):
    blocks = (root / "docs" / "adding.md").read_text().split("```python\n# ")[1:]
    for block in blocks:
        name, _, code = block.partition("```")[0].partition("\n")
        (bench / name).write_text(code)
    assert len(blocks) == 3
    results = run(bench, ["ista"], [LASSO, "glm[problem=positive_lasso,reg=0.1]"], ["diabetes"])
    assert np.isfinite(time_to_accuracy(results)["time"]).tolist() == [True, True]


def test_benchopts_own_tests_pass(bench):
    # One solver of each sampling strategy; `make test` would otherwise compile every peer.
    for file in (bench / "solvers").glob("*.py"):
        if file.stem not in ("skglm", "cd", "celer", "blitz", "scikit_learn_liblinear", "adelie"):
            file.unlink()
    command = [sys.executable, "-m", "benchopt", "test", str(bench), "--skip-install"]
    # benchopt starts pytest with the `python` on the PATH.
    env = {**os.environ, "PATH": os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]}
    done = subprocess.run(command, capture_output=True, text=True, cwd=bench, env=env)
    assert done.returncode == 0, done.stdout + done.stderr


def test_demo_prints_a_table_and_draws_a_picture(tmp_path, monkeypatch):
    monkeypatch.setattr("benchmark_sparse_glm.demo.read_config", lambda: DEMO)
    result = CliRunner().invoke(main, ["demo", "--out", str(tmp_path)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    table = [line for line in result.output.splitlines() if line.startswith("| ")]
    assert [line.split()[1] for line in table[2:]] == ["lasso[reg=0.1]", "mcp[reg=0.1]"]
    assert table[2].count(" ms") + table[2].count(" s ") == 2
    assert str(tmp_path / "demo.png") in result.output
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")


DEMO = {
    "objective": ["glm[problem=[lasso,mcp],reg=0.1]"],
    "dataset": [SMALL],
    "solver": ["skglm", "sklearn"],
    "timeout": 60,
}


def test_time_to_accuracy_is_a_median_that_counts_misses():
    points = [("a", 0, 1, 1e-3), ("a", 0, 3, 1e-7), ("a", 0, 2, 1e-9), ("a", 1, 4, 1e-6)]
    points += [("a", 2, 1, 1e-2), ("b", 0, 7, 1e-5), ("b", 0, 9, np.nan)]
    columns = ["solver_name", "idx_rep", "time", "objective_certificate"]
    results = pd.DataFrame(points, columns=columns).assign(dataset_name="d", objective_name="o")
    table = time_to_accuracy(results)
    assert table["time"].tolist() == [4, np.inf]
    assert table[["certificate", "longest"]].iloc[1].tolist() == [1e-5, 9]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.parquet", "junk", "not a benchopt"),
        ("a.csv", "x,y\n1,2", "lacks"),
        ("b.csv", None, "no such"),
    ],
)
def test_other_files_are_refused(tmp_path, name, text, message):
    if text:
        (tmp_path / name).write_text(text)
    with pytest.raises(SuiteError, match=message):
        read_results(tmp_path / name)
