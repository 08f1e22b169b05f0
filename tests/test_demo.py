import logging
import shutil

import pytest
from click.testing import CliRunner

from benchmark_sparse_glm import demo
from benchmark_sparse_glm.cli import main
from benchmark_sparse_glm.demo_progress import brief

SOLVER = """
from benchmark_sparse_glm.suite import SuiteSolver

class Solver(SuiteSolver):
    name = "{}"
    problems = ("lasso", "enet")
    packages = {}

    def fit(self, problem, tol):
        raise ArithmeticError("out of order")
"""


@pytest.fixture
def race(root, tmp_path, monkeypatch):
    """The demo, in a benchmark with a broken solver and one that is not installed."""
    for name in ("datasets", "objectives", "solvers"):
        shutil.copytree(root / name, tmp_path / name)
    shutil.copy(root / "objective.py", tmp_path)
    (tmp_path / "solvers/broken.py").write_text(SOLVER.format("broken", ()))
    (tmp_path / "solvers/absent.py").write_text(SOLVER.format("absent", ("not-a-package",)))
    monkeypatch.setattr(demo, "benchmark_dir", lambda: tmp_path)

    def race(*solvers):
        config = {
            "objective": ["glm[problem=[lasso,enet,svm]]"],
            "dataset": ["simulated[n_samples=30,n_features=20]"],
            "solver": list(solvers),
            "timeout": 1,
        }
        monkeypatch.setattr(demo, "read_config", lambda: config)
        arguments = ["demo", "--out", str(tmp_path / "out")]
        return CliRunner().invoke(main, arguments, catch_exceptions=False)

    return race


def test_progress_is_a_line_for_each_problem_and_failures_still_show(race):
    result = race("sklearn", "broken", "absent")
    assert result.exit_code == 0 and "ArithmeticError: out of order" in result.stderr
    _, *progress = result.stdout.partition("\n\n")[0].splitlines()
    assert [line.partition(": ")[2] for line in progress[:3]] == [
        "sklearn broken (error)",
        "sklearn broken (error)",
        "sklearn",
    ]
    assert progress[3:] == ["Skipped absent: not installed; run: pip install not-a-package"]
    assert result.stdout.endswith("demo.png\n")


def test_only_the_notice_of_compiling_is_dropped_and_only_in_the_demo(caplog):
    warn = logging.getLogger("ref_solver").warning
    with brief([], str):
        warn("ref_solver is compiling the kernels")
        warn("something else")
    warn("ref_solver is compiling again")
    assert caplog.messages == ["something else", "ref_solver is compiling again"]


def test_a_demo_with_no_result_says_why(race):
    result = race("absent")
    assert result.exit_code == 2
    assert "pip install not-a-package" in result.output and "no solver gave" in result.output
