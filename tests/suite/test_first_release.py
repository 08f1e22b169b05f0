"""A folder that the first release's `sparse-glm init` copied runs with this library."""

import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pytest

from benchmark_sparse_glm.measure import plugins
from benchmark_sparse_glm.measure.record import read_table
from benchmark_sparse_glm.results import read_results, time_to_accuracy

COMMANDS = {
    "benchopt": "from benchopt.cli import benchopt; benchopt()",
    "sparse-glm": "from benchmark_sparse_glm.cli import main; main()",
}


@pytest.fixture
def folder(tmp_path):
    with tarfile.open(Path(__file__).with_name("first_release_folder.tar.gz")) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # since Python 3.11.4
        archive.extractall(tmp_path / "copied")
    return tmp_path / "copied"


def call(folder, line):
    program, *arguments = line.split()
    command = [sys.executable, "-P", "-c", COMMANDS[program], *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")
    output = done.stdout + done.stderr
    assert done.returncode == 0 and "Traceback" not in output, output
    return output


def test_every_plug_in_loads(folder):
    for kind, found in (("solvers", plugins.solvers), ("datasets", plugins.datasets)):
        errors = [plugin.error for plugin in found(folder).values()]
        assert errors == [""] * len(list((folder / kind).glob("*.py"))) and errors


def test_it_runs_to_its_plots_and_a_report(folder):
    call(
        folder,
        "benchopt run . -d simulated[n_samples=30,n_features=40] -s skglm -s sklearn -s cd "
        "-o glm[problem=[lasso,mcp,logistic],reg=0.1] -o glm[problem=svm] "
        "-o glm[problem=lasso_path,reg=0.1,n_alphas=4] --no-display --output old",
    )
    table = time_to_accuracy(read_results(folder / "outputs/old.parquet"))
    assert table["solver_name"].value_counts().to_dict() == {"skglm": 5, "sklearn": 4, "cd": 3}
    assert np.isfinite(table["time"]).all() and [*folder.glob("outputs/*.html")]
    call(folder, "sparse-glm report outputs/old.parquet --benchmark .")
    assert "lasso_path" in (folder / "outputs/old.report.html").read_text(encoding="utf-8")


def test_its_solvers_are_raced_to_the_certificate(folder):
    rng = np.random.default_rng(0)
    np.savez(folder / "mine.npz", X=rng.standard_normal((30, 40)), y=rng.standard_normal(30))
    options = "--file mine.npz --data mine --work lasso --work lasso_path --reg 0.1 --no-intercept"
    call(folder, f"sparse-glm speed --plan full {options} --peer sklearn --lead 1e5")
    rows = read_table(folder / "outputs/speed.json").rows
    assert len(rows) == 2
    for row in rows.values():
        statuses = {name: entry.status for name, entry in row.measures["certificate"].items()}
        assert statuses == {"skglm": "reached", "sklearn": "reached"}
