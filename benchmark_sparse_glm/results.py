"""Reads benchopt's result files. Columns keep benchopt's names."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmark_sparse_glm.errors import SuiteError

CASE = ["dataset_name", "objective_name"]
CURVE = [*CASE, "solver_name"]
CERTIFICATE = "objective_certificate"
REQUIRED = [*CURVE, "idx_rep", "time", "objective_value", CERTIFICATE, "objective_support_size"]


def read_results(path: str | Path) -> pd.DataFrame:
    """A row per point of each curve, from Parquet or CSV. Nothing is unpickled."""
    path = Path(path)
    if not path.is_file():
        raise SuiteError(f"{path}: no such result file")
    try:
        results = pd.read_csv(path) if path.suffix.lower() == ".csv" else pd.read_parquet(path)
    except (ValueError, OSError) as error:
        cause = str(error).strip().splitlines()[0]
        raise SuiteError(f"{path}: not a benchopt result file ({cause})") from error
    if absent := [column for column in REQUIRED if column not in results]:
        raise SuiteError(f"{path}: not a result of this benchmark; it lacks {', '.join(absent)}")
    if results.empty:
        raise SuiteError(f"{path}: the file has no rows")
    return results


def time_to_accuracy(results: pd.DataFrame, target: float = 1e-6) -> pd.DataFrame:
    """A row per data set, objective and solver, with medians over the repetitions.

    `time` is that of the quickest point whose certificate is at most `target`, and infinity if
    there is none. `certificate` is the best reached, and `longest` the longest time tried, which
    bounds an infinite `time` from below.
    """
    reached = results["time"].where(results[CERTIFICATE] <= target, np.inf)
    runs = (
        results.assign(reached=reached)
        .groupby([*CURVE, "idx_rep"], sort=False)
        .agg(time=("reached", "min"), certificate=(CERTIFICATE, "min"), longest=("time", "max"))
    )
    return runs.groupby(CURVE, sort=False).median().reset_index()


def solver_versions(results: pd.DataFrame) -> dict[str, str]:
    """Each solver's library versions and code hash, from the last line of its description."""
    if "solver_description" not in results:
        return {}
    pairs = results[["solver_name", "solver_description"]].dropna().drop_duplicates()
    return {
        name: text.rpartition("Versions: ")[2]
        for name, text in pairs.itertuples(index=False)
        if "Versions: " in text
    }
