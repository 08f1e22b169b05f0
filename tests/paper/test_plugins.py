"""Each baseline plug-in, run by benchopt, reaches the judge's target on each of its problems."""

import shutil

import pytest
from benchopt import run_benchmark

from benchmark_sparse_glm.results import read_results, time_to_accuracy

DENSE = "simulated[n_samples=60,n_features=90]"
SPARSE = "simulated-text[n_samples=60,n_features=90,entries_per_row=10]"
PROBLEMS = {
    "admm": ["lasso", "enet"],
    "blitz-like": ["lasso", "logistic"],
    "fireworks-like": ["mcp"],
    "fista": ["lasso", "enet", "logistic"],
    "l-bfgs-b": ["svm"],
    "lightning": ["svm"],
    "pyglmnet": ["lasso", "enet"],
    "reweighted-l1": ["mcp"],
    "sdca": ["svm"],
}


@pytest.mark.parametrize("solver", PROBLEMS)
def test_reaches_the_target(solver, root, tmp_path):
    if solver in ("lightning", "pyglmnet"):
        pytest.importorskip(solver)
    for folder in ("objectives", "datasets", "solvers"):
        shutil.copytree(root / folder, tmp_path / folder)
    shutil.copy(root / "objective.py", tmp_path)
    datasets = [DENSE] if solver == "pyglmnet" else [DENSE, SPARSE]
    objectives = [
        f"glm[problem={problem},{option}]"
        for problem in PROBLEMS[solver]
        for option in (["C=0.5"] if problem == "svm" else ["reg=0.2", "reg=0.2,fit_intercept=True"])
    ]
    file = run_benchmark(
        tmp_path,
        [solver],
        dataset_names=datasets,
        objective_filters=objectives,
        max_runs=30,
        plot_result=False,
        no_cache=True,
    )
    curves = time_to_accuracy(read_results(file))
    assert len(curves) == len(datasets) * len(objectives)
    assert curves["certificate"].max() <= 1e-8
