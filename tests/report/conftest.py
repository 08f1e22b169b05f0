import shutil

import pandas as pd
import pytest


@pytest.fixture
def bench(root, tmp_path):
    """A copy of the benchmark with two solvers, so that it loads quickly."""
    folder = tmp_path / "bench"
    for name in ("objectives", "datasets", "plots", "configs"):
        shutil.copytree(root / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    (folder / "solvers").mkdir()
    for name in ("objective.py", "config.yml", "solvers/scikit_learn.py", "solvers/glum.py"):
        shutil.copy(root / name, folder / name)
    return folder


@pytest.fixture(scope="session")
def rows():
    """Result rows for one run, from its (time, certificate) points."""

    def rows(solver, points, dataset="data", objective="lasso[reg=0.1]", rep=0, **more):
        table = pd.DataFrame(points, columns=["time", "objective_certificate"], dtype=float)
        return table.assign(
            solver_name=solver,
            dataset_name=dataset,
            objective_name=objective,
            idx_rep=rep,
            objective_value=1 + table["objective_certificate"],
            objective_support_size=3,
            **more,
        )

    return rows
