import shutil

import pandas as pd
import pytest
from benchopt.cli import benchopt
from click.testing import CliRunner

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
