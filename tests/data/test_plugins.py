import runpy
import shutil

import pandas as pd
import pytest
from benchopt.cli import benchopt
from click.testing import CliRunner

from benchmark_sparse_glm.figures.labels import data_labels

TABLE = "price,a,b,p,q\n1,0.5,0,x,x\n-2,0,-1.25,x,x\n{},3,0.75,x,x\n"


@pytest.fixture
def run(root, tmp_path, monkeypatch):
    """Run a Lasso on the given data sets in a copy of the benchmark; return output and rows."""
    for name in ("datasets", "objectives", "solvers"):
        shutil.copytree(root / name, tmp_path / name)
    shutil.copy(root / "objective.py", tmp_path)
    monkeypatch.chdir(tmp_path)

    def call(*datasets):
        options = [
            "run",
            ".",
            "-o",
            "glm[problem=lasso]",
            "-s",
            "skglm",  # its first point is the null model
            "-n",
            "1",
            "--no-plot",
            "--output",
            "rows",
        ]
        selection = [f"--dataset={name}" for name in datasets]
        result = CliRunner().invoke(benchopt, options + selection, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        rows = pd.read_parquet("outputs/rows.parquet")
        shutil.rmtree("outputs")
        return result.output, rows

    return call


def test_a_changed_file_is_not_served_from_the_cache(run, write):
    values = []
    for price in (1, 9):
        write("my data.csv", TABLE.format(price))
        _, rows = run("file[path='my data.csv',target=price,ignore=[['p','q']]]")
        values.append(rows.objective_value.max())
    assert values == pytest.approx([(1 + 4 + 1) / 6, (1 + 4 + 81) / 6])


def test_a_broken_data_set_costs_the_others_nothing(run, write):
    write("bad.svm", "1 1:x\n")
    output, rows = run("file[path=bad.svm]", "simulated[n_samples=0]", "cancer-poly[degree=1]")
    assert "bad.svm, line 1" in output and "n_samples must be" in output
    assert "Traceback" not in output and set(rows.dataset_name) == {"cancer-poly[degree=1]"}


def test_any_path_gets_a_name_of_its_own_that_a_plot_can_be_saved_under(root, tmp_path):
    dataset = runpy.run_path(root / "datasets/file.py")["Dataset"]
    paths = ["x.svm", "/a/x.svm", "/b/x.svm", "../x.svm", "a/x.svm", "a\\x.svm", "$\\x$.svm"]
    paths += ["a:\n\t*?.svm", "x.svm,target=t", "é" * 120 + "1.svm", "é" * 120 + "2.svm"]
    options = [{"path": path} for path in paths] + [{"path": "x.svm", "target": "t"}]
    options += [{"path": "x.svm", "target_file": "/a/y"}, {"path": "x", "ignore": ["a/b"] * 99}]
    names = [str(dataset.get_instance(**each)) for each in options]
    assert names[0] == "file[path=x.svm]" and len(set(names)) == len(names)
    assert data_labels(pd.DataFrame({"dataset_name": names[1:2]})) == {names[1]: "x"}
    for name in names:
        key = (
            f"objective_curve_{name}_lasso[reg=0.01,fit_intercept=True]_objective_certificate_Time"
        )
        (tmp_path / key).write_text("")
        assert "$" not in name  # Matplotlib would look for a formula


def test_the_layout_can_be_given_on_the_command_line(run, write):
    path = write("years.csv", "2019;2020\n1,5;2\n2,5;4\n")
    _, rows = run(f"file[path='{path}',target=-1,delimiter=';',header=True]")
    assert rows.objective_value.max() == pytest.approx((4 + 16) / 4)
    assert set(rows.p_dataset_path) == {str(path)}
