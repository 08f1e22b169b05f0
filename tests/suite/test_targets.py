"""A real target is used as it is or not at all. A derived one is announced and recorded."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmark_sparse_glm import load_file
from benchmark_sparse_glm.errors import WrongTarget
from benchmark_sparse_glm.measure.case import Case
from benchmark_sparse_glm.measure.record import read_table
from benchmark_sparse_glm.suite import load_problems, make_problem

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "a": RNG.normal(size=60),
        "b": RNG.normal(size=60),
        "time": RNG.exponential(size=60),
        "event": (np.arange(60) % 4 == 0).astype(int),
        "kind": ["oak", "ash", "elm"] * 20,
    }
)
X = FRAME[["a", "b"]].to_numpy()


@pytest.fixture
def path(tmp_path):
    FRAME.to_csv(tmp_path / "t.csv", index=False)
    return tmp_path / "t.csv"


def call(folder, program, line):
    command = [Path(sys.executable).with_name(program), *line.split()]
    done = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")
    output = done.stdout + done.stderr
    assert done.returncode == 0 and "Traceback" not in output, output
    return output


@pytest.mark.parametrize("name", ["poisson", "poisson_path", "lasso", "mcp", "lasso_cv"])
def test_zeros_and_ones_reach_a_regression(path, name):
    problem = make_problem(name, *load_file(path, target="event"))
    assert np.array_equal(problem.y, FRAME.event) and not problem.derived


@pytest.mark.parametrize("name", sorted(load_problems()))
def test_only_a_simulated_target_is_replaced(name):
    if load_problems()[name].multitask:
        with pytest.raises(WrongTarget, match="several targets"):
            Case("c", {"problem": name, "data": {"name": "cancer-poly", "degree": 1}}).pose()
        data = {"name": "simulated", "n_samples": 20, "n_features": 9}
        assert "draws" in Case("c", {"problem": name, "data": data}).pose().derived
    elif make_problem(name, X, FRAME.time, simulated=True).derived:
        with pytest.raises(WrongTarget, match=f"{name} needs .*, and the target"):
            make_problem(name, X, FRAME.time)
    else:
        assert np.array_equal(make_problem(name, X, FRAME.time).y, FRAME.time)


def test_named_classes_are_no_quantities_and_are_not_merged(path):
    X, y = load_file(path, target="kind")
    assert make_problem("multinomial_path", X, y).y[:3].tolist() == [2, 0, 1]
    for name in ("lasso", "poisson", "cox", "logistic", "svm"):
        with pytest.raises(WrongTarget, match="named classes|has 3 values"):
            make_problem(name, X, y)
    assert make_problem("lasso", X, np.asarray(y)).y.max() == 2


def test_times_that_tie_but_for_rounding_tie_for_every_solver():
    y = np.c_[[0.1 + 0.2, 0.3, 0.300001, 0, 2], np.ones(5)]
    assert make_problem("cox", X[:5], y).y[:, 0].tolist() == [0.3, 0.3, 0.300001, 0, 2]


def test_a_negative_time_is_refused():
    with pytest.raises(WrongTarget, match="negative time"):
        make_problem("cox", X, np.c_[FRAME.time - 1, FRAME.event])


def test_a_run_says_once_and_records_what_it_derives(bench, path):
    output = call(
        bench,
        "benchopt",
        "run . -d simulated[n_samples=30,n_features=9] -d file[path='../t.csv',target=time] "
        "-d file[path='../t.csv',target=[['time','event']]] -o glm[problem=[cox,lasso],reg=0.5] "
        "-s skglm -s cd -r 2 -j 2 -n 1 --no-display --output run",
    )
    assert output.count("the target is derived") == 1
    assert "cox needs two columns" in output and "'kind' ('ash', 'elm', 'oak')" in output
    rows = pd.read_parquet(bench / "outputs/run.parquet")
    cases = rows.drop_duplicates(["dataset_name", "objective_name"])
    found = zip(
        cases.dataset_name.str[:4], cases.p_obj_problem, cases.objective_target, strict=True
    )
    assert sorted(found) == [
        ("file", "cox", "as given"),
        ("file", "lasso", "as given"),
        ("simu", "cox", "survival time draws"),
        ("simu", "lasso", "as given"),
    ]
    call(bench, "sparse-glm", "report outputs/run.parquet")
    page = (bench / "outputs/run.report.html").read_text(encoding="utf-8")
    assert page.count("survival time draws") == 1


def test_the_speed_table_skips_a_file_and_marks_a_simulation(tmp_path):
    np.savez(tmp_path / "mine.npz", X=X, y=FRAME.time)
    (tmp_path / "plan.toml").write_text(
        'cap = 1\n[data]\nmade = { name = "simulated", n_samples = 30, n_features = 9 }\n'
        '[grid]\nproblems = ["logistic", "multitask"]\nreg = [0.5]\n'
    )
    output = call(tmp_path, "sparse-glm", "speed --plan plan.toml --file mine.npz --peer sklearn")
    table = read_table(tmp_path / "outputs/speed.json")
    assert {key: row.derived for key, row in table.rows.items()} == {
        "logistic made 0.5": "split at the median",
        "multitask made 0.5": "draws for 10 tasks",
    }
    assert "needs two labels" in table.skipped["logistic mine 0.5"]
    assert "several targets" in table.skipped["multitask mine 0.5"]
    assert "derived target: split at the median" in output
