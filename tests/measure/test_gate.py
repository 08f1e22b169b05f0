import functools
import json
import re

import numpy as np
import pytest
import yaml
from click.testing import CliRunner
from scipy import sparse

import ref_solver
from benchmark_sparse_glm.cli import main
from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.measure.case import Case, read_cases
from benchmark_sparse_glm.measure.gate import counts as gate
from benchmark_sparse_glm.measure.gate import fit


@pytest.fixture
def counts(tmp_path, cases_file):
    def run(*arguments, size=50):
        options = [f"--baseline={tmp_path / 'baseline.json'}", "--cases", cases_file(500, a=size)]
        return CliRunner().invoke(main, ["counts", *options, *arguments], catch_exceptions=False)

    return run


def test_the_gate_holds_the_solver_to_its_baseline(counts, monkeypatch):
    assert counts().exit_code == 2
    assert counts("--update").exit_code == counts().exit_code == 0
    assert counts(size=51).exit_code == 2
    plain = ref_solver.Strategy.paper(working_set=False, anderson=False)
    monkeypatch.setattr(ref_solver, "solve", functools.partial(ref_solver.solve, strategy=plain))
    result = counts()
    assert result.exit_code == 1 and re.search(r"\| more .*entries", result.output)


def test_stopping_early_is_no_gain(counts, monkeypatch):
    counts("--update")
    monkeypatch.setattr(fit, "MAX_ITER", 0)
    with pytest.warns(ref_solver.ConvergenceWarning):
        results = counts(), counts("--update")
    assert all(result.exit_code == 1 and "certificate" in result.output for result in results)


def test_another_file_is_not_overwritten(counts, tmp_path):
    (tmp_path / "baseline.json").write_text(json.dumps({"mine": 1}))
    assert counts("--update").exit_code == 2
    assert "mine" in (tmp_path / "baseline.json").read_text()


@pytest.mark.parametrize(
    ("entries", "passes"), [([130, 100, 100], True), ([140, 70, 100], False), ([115] * 3, False)]
)
def test_margins(entries, passes):
    def table(values):
        work = [{"passes": 5, "outer_iterations": 4, "entries": value} for value in values]
        return {str(k): {"settings": {}, "work": counts} for k, counts in enumerate(work)}

    assert gate.check(table([100] * 3), table(entries))[0] is passes


def test_default_cases_cover_the_main_problems_dense_and_sparse():
    problems = (case.pose() for case in read_cases())
    found = {(problem.name, sparse.issparse(problem.X)) for problem in problems}
    assert found >= {(p, s) for p in ("lasso", "enet", "mcp", "svm") for s in (False, True)}
    assert found >= {("lasso_path", False), ("multinomial", False), ("cox", False)}


def test_a_path_is_counted_and_judged_at_every_alpha():
    data = {"name": "simulated", "n_samples": 30, "n_features": 50}
    single, path = (
        Case(name, {"problem": name, "reg": 0.1, "data": data}) for name in ("lasso", "lasso_path")
    )
    found = gate.measure([single, path])
    assert found["lasso_path"]["work"]["entries"] > found["lasso"]["work"]["entries"]
    problem = path.pose()
    answer = fit.fit(problem)["answer"]
    coef = np.array(answer["coef"])
    coef[50] *= 0.9
    with pytest.raises(fit.WrongAnswer):
        fit.judge(problem, answer | {"coef": coef})


def test_the_first_releases_baseline_is_read(format_1):
    found = gate.read_baseline(format_1 / "counts.json")
    assert found == json.loads((format_1 / "counts.json").read_text())["cases"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[a", "cases.toml"),
        ("reg = 1", "a table for each case"),
        ("[a]", "case a: it needs a problem"),
        ('[a]\nproblem = "lasso"\ndata = { name = "rcv2" }', "one of .*simulated"),
        ('[a]\nproblem = "lasso"\ndata = { name = "cancer-poly", size = 1 }', "size"),
        ('[a]\nproblem = "lasso"\nC = 1\ndata = { name = "cancer-poly", degree = 1 }', "no C"),
        ('[a]\nproblem = "lasso_cv"\ndata = { name = "cancer-poly", degree = 1 }', "not cross-"),
    ],
)
def test_mistakes_in_a_cases_file(tmp_path, text, message):
    (tmp_path / "cases.toml").write_text(text)
    with pytest.raises(SuiteError, match=message):
        gate.pose(read_cases(tmp_path / "cases.toml")[0])


def test_workflows_use_options_that_exist(root):
    scripts = [
        step.get("run", "")
        for path in (root / ".github/workflows").glob("*.yml")
        for job in yaml.safe_load(path.read_text())["jobs"].values()
        for step in job["steps"]
    ]
    calls = re.findall(r"sparse-glm (\w+)(.*)", "\n".join(scripts))
    assert {name for name, _ in calls} >= {"compare", "history"}
    for name, line in calls:
        known = {option for param in main.get_command(None, name).params for option in param.opts}
        assert set(re.findall(r"--[\w-]+", line)) <= known
