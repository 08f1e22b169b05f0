"""The demo: one short benchopt run, shown as a table."""

import math
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from benchopt import run_benchmark

from benchmark_sparse_glm.demo_progress import brief
from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.figures.labels import solver_label
from benchmark_sparse_glm.measure.plugins import shown
from benchmark_sparse_glm.measure.search import TARGET
from benchmark_sparse_glm.measure.table import grid, seconds
from benchmark_sparse_glm.results import read_results, time_to_accuracy
from benchmark_sparse_glm.suite import benchmark_dir

MAX_RUNS = 100  # benchopt's default on the command line; its Python default would cut curves short


def read_config() -> dict[str, Any]:
    return yaml.safe_load((benchmark_dir() / "configs" / "demo.yml").read_text(encoding="utf-8"))


def run(out: Path) -> tuple[Path, pd.DataFrame]:
    """Uncached, so that the times are this machine's and nothing is written outside `out`."""
    config = read_config()
    try:
        with brief(config["dataset"], _short):
            file = run_benchmark(
                benchmark_dir(),
                solver_names=config["solver"],
                dataset_names=config["dataset"],
                objective_filters=config["objective"],
                timeout=config["timeout"],
                max_runs=MAX_RUNS,
                no_cache=True,
                plot_result=False,
                show_progress=False,
                output_file=str(out.resolve() / "demo.parquet"),
            )
    except RuntimeError as error:
        if "Benchmark failed" not in str(error):  # benchopt's words for a run with no rows
            raise
        raise SuiteError("no solver gave a result; the reasons are above") from None
    return file, read_results(file)


def table(results: pd.DataFrame) -> str:
    cells = {
        (row.objective_name, row.solver_name): (
            seconds(row.time) if math.isfinite(row.time) else f"not in {seconds(row.longest)}"
        )
        for row in time_to_accuracy(results, TARGET).itertuples()
    }
    solvers = results["solver_name"].unique()
    rows = [
        (problem, *(cells.get((problem, solver), "-") for solver in solvers))
        for problem in results["objective_name"].unique()
    ]
    return grid(("Problem", *map(_short, solvers)), rows)


def _short(solver: str) -> str:
    return shown(solver_label(solver))
