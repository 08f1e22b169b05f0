"""`--solver`, in real repositories. The solver keeps its own clock, which counts its steps."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from click.testing import CliRunner

from benchmark_sparse_glm.cli import main
from benchmark_sparse_glm.measure.gate import history
from benchmark_sparse_glm.measure.gate.budget import least_budget

CORE = """
import os, time
import numpy as np

now = [0.0]
if os.getpid() != int(os.environ["PYTEST_PID"]):
    time.perf_counter = lambda: now[0]

def steps(X, y, alpha):
    coef, step = np.zeros(X.shape[1]), {damping} * len(y) / np.linalg.norm(X, 2) ** 2
    while True:
        now[0] += {cost} * 1e-3
        yield coef
        coef = coef + step * X.T @ (y - X @ coef) / len(y)
        coef = np.sign(coef) * np.maximum(abs(coef) - step * alpha, 0)
"""
PLUGIN = """
from benchmark_sparse_glm.suite import Solution, SuiteSolver

class Solver(SuiteSolver):
    name = "tiny"
    problems = ("lasso",)
    sampling_strategy = "callback"

    def iterate(self, problem):
        return map(Solution, steps(problem.X, problem.y, problem.alpha))
"""
ADAPTER = f"from tinypackage import steps\n{PLUGIN}"


def core(cost=1, damping=1):
    return CORE.format(cost=cost, damping=damping)


def commit(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for words in (["init"], ["add", "."], ["commit", "-m", "Change"]):
        subprocess.run(["git", *identity, *words], check=True, capture_output=True)


@pytest.fixture
def call(tmp_path, monkeypatch, cases_file):
    (tmp_path / "repository").mkdir()
    monkeypatch.chdir(tmp_path / "repository")
    monkeypatch.setenv("PYTEST_PID", str(os.getpid()))
    monkeypatch.setenv("PYTHONPATH", os.environ.get("PYTHONPATH", ""))  # `history` adds to both
    monkeypatch.setattr(sys, "path", sys.path.copy())
    cases = Path(cases_file(a=50))
    cases.write_text(
        (text := cases.read_text()) + text.replace("[a]", "[b]").replace("lasso", "mcp")
    )

    def call(*words, solver="tiny"):
        options = ["--solver", solver, "--cases", str(cases)]
        return CliRunner().invoke(main, [*words, *options], catch_exceptions=False)

    yield call
    sys.modules.pop("tinypackage", None)


def test_a_plug_in_that_needs_more_steps_is_slower(call, bench, tmp_path):
    commit({"solvers/tiny.py": core() + PLUGIN})
    Path("solvers/tiny.py").write_text(core(damping=0.5) + PLUGIN)
    result = call("compare", "HEAD", f"--json={tmp_path}/r.json", f"--markdown={tmp_path}/r.md")
    found = json.loads((tmp_path / "r.json").read_text())["cases"]
    assert result.exit_code == 1 and [c["verdict"] for c in found.values()] == ["slower", "skipped"]
    old, new = (found["a"][side]["budget"] for side in ("base", "head"))
    assert found["a"]["time_ratio"]["estimate"] == pytest.approx((new + 1) / (old + 1))
    assert 1.8 < new / old < 2.4 and f"{old} → {new}" in (tmp_path / "r.md").read_text()


def test_a_package_is_taken_from_each_commit_though_it_is_installed(call, monkeypatch):
    commit({"src/tinypackage/__init__.py": core(), "benchmarks/adapter.py": ADAPTER})
    commit({"src/tinypackage/__init__.py": core(cost=1.25)})
    monkeypatch.setenv("PYTHONPATH", str(Path("src").resolve()), prepend=os.pathsep)
    result = call("compare", "HEAD~1", "HEAD")
    assert result.exit_code == 1 and re.search(r"1\.25 \(.*slower", result.output), result.output


def test_a_build_runs_in_each_copy_and_the_plug_in_may_lie_outside(call, tmp_path):
    (tmp_path / "adapter.py").write_text(ADAPTER)
    commit({"core.in": core(cost=1.5)})
    commit({"core.in": core()})
    words, solver = ("compare", "HEAD~1", "HEAD", "--build"), str(tmp_path / "adapter.py")
    result = call(*words, "cp core.in tinypackage.py", solver=solver)
    assert result.exit_code == 0 and re.search(r"0\.67 \(.*faster", result.output)
    assert not Path("tinypackage.py").exists()
    assert "--build failed on HEAD~1" in call(*words, "false", solver=solver).output


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("problem.alpha))", "2 * problem.alpha))", "its certificate is"),
        ('("lasso",)', '("svm",)', "Skipped: tiny solves svm"),
    ],
)
def test_a_wrong_answer_or_a_lost_case_fails(call, old, new, reason):
    once = PLUGIN.replace("callback", "run_once").replace(
        "iterate(self, problem", "fit(self, problem, _"
    )
    once = once.replace("map(Solution, steps", "Solution(next(islice(steps").replace(
        "alpha))", "alpha), 500, None)))"
    )
    source = f"from itertools import islice\n{core()}{once}"
    commit({"tiny.py": source})
    Path("tiny.py").write_text(source.replace(old.rstrip(")"), new.rstrip(")")))
    result = call("compare", "HEAD", "--case", "a")
    assert result.exit_code == 1 and f"failed: {reason}" in result.output


def test_code_that_is_not_the_revisions_is_never_timed(call):
    commit({"lib/tinypackage.py": core()})
    assert "has no solver plug-in 'tiny'" in call("compare", "HEAD").output
    assert "runs no code of" in call("compare", "HEAD", solver="sklearn").output
    assert "name yours with --solver" in call("compare", "HEAD", solver="skglm").output
    commit({"a.py": f"import sys; sys.path.append({str(Path('lib').resolve())!r})\n{ADAPTER}"})
    result = call("compare", "HEAD")
    assert result.exit_code == 2 and "tinypackage.py, not its own code" in result.output
    assert "HEAD~1 has no solver plug-in" in call("compare", "HEAD~1", solver="a.py").output
    commit({"b.py": ADAPTER})
    assert "a.py and b.py are both called tiny" in call("compare", "HEAD").output


def test_history_keeps_each_solvers_records_apart(call, tmp_path, format_1):
    path = tmp_path / "history.jsonl"
    path.write_bytes((format_1 / "history.jsonl").read_bytes())
    commit({"tinypackage/__init__.py": core(), "benchmarks/adapter.py": ADAPTER})
    assert call("history", f"--file={path}").exit_code == 0
    commit({"tinypackage/__init__.py": core(cost=2)})
    result = call("history", f"--file={path}")
    assert "Records of tiny in" in result.output and "Skipping b" in result.output
    ours, first, second = history.read(path)[0]
    assert (ours["solver"], first["solver"], list(first["cases"])) == ("skglm", "tiny", ["a"])
    assert second["commit"] == subprocess.getoutput("git rev-parse HEAD") != first["commit"]
    assert 1.8 < second["cases"]["a"]["seconds"] / first["cases"]["a"]["seconds"] < 2.2
    assert (tmp_path / "history.png").exists()


def test_the_workflow_to_copy_uses_options_that_exist(root):
    steps = yaml.safe_load((root / "examples/solver-speed.yml").read_text())["jobs"]["compare"]
    (line,) = (s["run"] for s in steps["steps"] if s.get("run", "").startswith("sparse-glm"))
    context = main.get_command(None, "compare").make_context("compare", line.split()[2:])
    assert context.params["solver"] == '"$SOLVER"' and context.params["markdown"]


@pytest.mark.parametrize("least", [1, 2, 17, 40, 12_345])
def test_the_least_budget_is_found_within_two_percent(least):
    assert least <= least_budget("callback", lambda n: n >= least) <= 1.021 * least
    assert 0.86 < least * least_budget("tolerance", lambda tol: tol <= 1 / least) <= 1
    assert least_budget("iteration", lambda n: False) is None
