"""The example adapter, in a stand-in with the interface of benchopt's public Lasso benchmark."""

import shutil

import pandas as pd
from benchopt import run_benchmark

OBJECTIVE = """
import numpy as np
from benchopt import BaseObjective
from sklearn.linear_model import Lasso

class Objective(BaseObjective):
    name = "stand-in"
    parameters = {"fit_intercept": [False, True]}

    def set_data(self, X, y):
        self.X, self.y = X, y

    def get_objective(self):
        return {"X": self.X, "y": self.y, "lmbd": 5.0, "fit_intercept": self.fit_intercept}

    def get_one_result(self):
        return {"beta": np.zeros(30 + self.fit_intercept)}

    def evaluate_result(self, beta):
        assert beta.shape == (30 + self.fit_intercept,)
        oracle = Lasso(5.0 / 50, fit_intercept=self.fit_intercept, tol=1e-14).fit(self.X, self.y)
        value = self.value(beta[:30], beta[30:].sum())
        return {"value": value, "excess": value - self.value(oracle.coef_, oracle.intercept_)}

    def value(self, coef, intercept):
        return np.sum((self.y - self.X @ coef - intercept) ** 2) / 2 + 5.0 * np.abs(coef).sum()
"""

DATASET = """
import numpy as np
from benchopt import BaseDataset
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

class Dataset(BaseDataset):
    name = "random"
    parameters = {"kind": ["dense", "sparse", "operator"]}

    def get_data(self):
        rng = np.random.default_rng(0)
        X = rng.standard_normal((50, 30))
        y = X[:, :4].sum(axis=1) + rng.standard_normal(50) + 3
        store = {"dense": np.asarray, "sparse": sparse.csc_matrix, "operator": aslinearoperator}
        return {"X": store[self.kind](X), "y": y}
"""


def test_it_reaches_the_optimum_and_skips_operators(root, tmp_path, capsys):
    for folder in ("solvers", "datasets"):
        (tmp_path / folder).mkdir()
    (tmp_path / "objective.py").write_text(OBJECTIVE)
    (tmp_path / "datasets" / "normal.py").write_text(DATASET)
    shutil.copy(root / "examples" / "benchmark_lasso/ref_solver_adapter.py", tmp_path / "solvers")
    results = pd.read_parquet(run_benchmark(tmp_path, max_runs=100, plot_result=False))
    last = results.groupby(["dataset_name", "objective_name"])["objective_excess"].last()
    assert len(last) == 4
    assert last.abs().max() < 1e-8
    assert "needs the entries of X" in capsys.readouterr().out
