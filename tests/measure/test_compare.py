"""Real git repositories and processes, with a small solver that keeps its own clock."""

import json
import subprocess
from pathlib import Path

import pytest
from click.testing import CliRunner

from benchmark_sparse_glm.cli import main
from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.measure.gate.compare import Process
from benchmark_sparse_glm.measure.gate.revision import Revision, read_revision
from benchmark_sparse_glm.measure.worker import Died

SOLVER = """
import os, time
from types import SimpleNamespace as Bag
import numpy as np

class Datafits:
    def __getattr__(self, name):
        return lambda: None

datafits, penalties = Datafits(), Bag(L1=float)
now = Bag(seconds=0.0, fits=0)
time.perf_counter = lambda: now.seconds

def solve(X, y, datafit, alpha, **options):
    print("chatter")
    n, cost, coef = len(y), 1.0, np.zeros(X.shape[1])
    step = n / np.linalg.norm(X, 2) ** 2
    for _ in range(1000):
        coef = coef + step * X.T @ (y - X @ coef) / n
        coef = np.sign(coef) * np.maximum(abs(coef) - step * alpha, 0)
    {change}
    now.seconds += cost
    work = Bag(passes=1, entries=X.size, outer_iterations=1)
    return Bag(coef=coef, intercept=0.0, dual_coef=None, work=work)
"""


def git(*arguments):
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    subprocess.run(["git", *identity, *arguments], check=True, capture_output=True)


def edit(*changes):
    Path("ref_solver/__init__.py").write_text(SOLVER.format(change="\n    ".join(changes)))


def compare(*arguments):
    return CliRunner().invoke(main, ["compare", *arguments], catch_exceptions=False)


def snapshot():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture(autouse=True)
def repository(tmp_path, monkeypatch):
    (tmp_path / "repository/ref_solver").mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "repository")
    edit("if n == 52: raise NotImplementedError('not yet')", "if n == 56: os._exit(9)")
    git("init")
    git("add", ".")
    git("commit", "-m", "Base")


def test_each_kind_of_change_gets_its_verdict(cases_file, tmp_path):
    edit(
        "if n == 51: cost = 1.25",
        "if n == 53: coef, cost = 0.9 * coef, 0.1",
        "if n == 54: os._exit(3)",
        "if n == 55: now.fits += 1; coef *= now.fits < 4",
    )
    cases = cases_file(slow=51, new=52, wrong=53, crash=54, flaky=55, same=50)
    before, report, markdown = snapshot(), tmp_path / "r.json", tmp_path / "r.md"
    result = compare("HEAD", "--cases", cases, f"--json={report}", f"--markdown={markdown}")

    assert result.exit_code == 1 and snapshot() == before
    record = json.loads(report.read_text())
    found = record["cases"]
    assert {name: case["verdict"] for name, case in found.items()} == {
        "slow": "slower",
        "new": "new",
        "same": "ok",
        **dict.fromkeys(("wrong", "crash", "flaky"), "failed"),
    }
    assert found["slow"]["time_ratio"]["estimate"] == pytest.approx(1.25)
    assert "certificate" in found["wrong"]["reason"] and "status 3" in found["crash"]["reason"]
    assert (
        found["same"]["head"]["peak_bytes"] > 0 and found["same"]["base"]["work"]["entries"] == 400
    )
    assert record["base"]["digest"] != record["head"]["digest"]
    assert "## Regression" in markdown.read_text() and "1.25 (" in result.output


def test_two_commits_are_compared_whatever_the_working_tree_holds(cases_file):
    edit("cost = 1.25")
    git("commit", "-am", "Slower")
    edit("raise SystemExit")
    result = compare("HEAD~1", "HEAD", "--cases", cases_file(a=50), "--threshold", "30")
    assert result.exit_code == 0 and "1.25 (" in result.output


def test_a_base_that_crashes_is_no_pass(cases_file):
    edit()
    result = compare("HEAD", "--cases", cases_file(a=56))
    assert result.exit_code == 2 and "base: crashed with status 9" in result.output


def test_a_solver_that_does_not_import_is_no_pass(cases_file):
    edit("not python at all")
    result = compare("HEAD", "--cases", cases_file(a=50))
    assert result.exit_code == 2 and "working tree does not import: SyntaxError" in result.output


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nowhere"], "unknown revision 'nowhere'"),
        (["HEAD", "--", "--all"], "unknown revision '--all'"),
        (["HEAD", "--case", "nothing"], "unknown case 'nothing'"),
        (["HEAD", "--threshold", "nan"], "finite"),
    ],
)
def test_mistakes_exit_with_2(arguments, message):
    result = compare(*arguments)
    assert result.exit_code == 2 and message in result.output


def test_a_commit_and_its_checkout_have_one_digest():
    assert read_revision("HEAD", Path()).digest == read_revision(None, Path("ref_solver")).digest


def test_a_hang_is_ended(tmp_path):
    revision = Revision("hang", None, {"ref_solver/__init__.py": b"import time; time.sleep(600)"})
    process = Process(revision, revision.unpack(tmp_path, "head"), timeout=0.5)
    with pytest.raises(Died, match="no answer"):
        process.reply()
    assert process.child.poll() is not None


@pytest.mark.parametrize("fault", ["altered", "not its own code"])
def test_importing_other_code_than_the_revisions_is_noticed(tmp_path, fault):
    revision = read_revision("HEAD", Path())
    init = revision.unpack(tmp_path, "base") / "ref_solver/__init__.py"
    if fault == "altered":
        init.write_text("")
    else:
        init.unlink()  # The installed solver is found instead.
    process = Process(revision, init.parents[1], timeout=120)
    with pytest.raises(SuiteError, match=fault):
        process.await_import()
    process.close()
