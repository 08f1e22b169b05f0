"""One real run with a solver that crashes, shown by benchopt's report and by ours."""

import json
import re

import pandas as pd
from benchopt import run_benchmark
from benchopt.benchmark import Benchmark
from click.testing import CliRunner
from threadpoolctl import threadpool_limits

from benchmark_sparse_glm.cli import main
from benchmark_sparse_glm.report.hooks import cells

FRAGILE = """
from benchmark_sparse_glm.suite import Solution, SuiteSolver

class Solver(SuiteSolver):
    name = "fragile"
    problems = ("lasso",)

    def fit(self, problem, tol):
        if problem.reg < 0.3:
            raise RuntimeError("crashed")
        return Solution(problem.zeros())
"""


def test_both_reports_show_a_crash_and_a_stall(bench):
    (bench / "solvers/fragile.py").write_text(FRAGILE)
    with threadpool_limits(None):  # a run limits the whole process to one thread
        file = run_benchmark(
            bench,
            solver_names=["sklearn", "fragile"],
            dataset_names=["simulated[n_samples=30,n_features=60]"],
            objective_filters=["glm[problem=lasso,reg=[0.5,0.2]]", "glm[problem=svm]"],
            max_runs=20,
            display=False,
        )
    page = (file.parent / f"bench_{file.stem}.html").read_text(encoding="utf-8")
    plots = json.loads(re.search(r"window._plots = (.*);", page)[1])

    def data(kind, part=""):
        return next(plot["data"] for key, plot in plots[kind].items() if key.endswith(part))

    assert [curve["label"] for curve in data("convergence", "0.5]")] == ["fragile", "sklearn"]
    quick, stalled = data("time_to_accuracy", "0.5]_1e-6")
    assert quick[0] == "sklearn" and quick[2] == "1.00×"
    assert stalled[0] == "fragile" and stalled[1].startswith("not reached")
    shares = {curve["label"]: curve["y"][-1] for curve in data("performance_profile", "lasso_1e-6")}
    assert shares == {"fragile": 0, "sklearn": 1}
    gaps = [(row[0], row[2]) for row in data("missing_solvers")]
    assert gaps == [("fragile", "lasso[reg=0.2]"), ("glum", "all")]
    assert all("scikit-learn" in row[1] for row in data("versions"))

    result = CliRunner().invoke(main, ["report", str(file), "--benchmark", str(bench)])
    assert result.exit_code == 0, result.output
    ours = file.with_suffix(".report.html").read_text(encoding="utf-8")
    assert '<a href="#missing">1 curve</a>' in ours
    assert "failed every time: glum." in ours


def test_pairs_that_were_not_run_give_empty_plots(bench, rows):
    results = pd.concat([rows("a", [(1, 0)], "one"), rows("a", [(1, 0)], "two", "svm[C=1.0]")])
    plots, _ = Benchmark(bench).get_plot_data(results, ["convergence", "time_to_accuracy"])
    assert [len(plot["data"]) for plot in plots["convergence"].values()] == [1, 0, 0, 1]
    assert plots["time_to_accuracy"]["time_to_accuracy_one_svm[C=1.0]_1e-6"]["data"] == []


def test_cells_escape_benchopts_markup_and_rounding():
    table = pd.DataFrame([["__a*", "1.0e-09", "12"]])
    assert cells(table) == [[r"\_\_a\*", "1.0e-09\N{WORD JOINER}", "12"]]
