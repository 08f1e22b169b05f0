"""Reads benchopt's result files. Columns keep benchopt's names."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.suite import load_problems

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


def suboptimality(results: pd.DataFrame) -> pd.Series:
    """Each value's excess over the best dual bound of its case, in the certificate's units.

    Against the best value instead, the leading curve would fall off a false cliff. A non-convex
    problem has nothing else. Cross-validations end at different alphas, so each keeps its own gap.
    """
    excess = []
    for _, case in results.groupby(CASE):
        name, gap = case["objective_name"].iloc[0].partition("[")[0], case[CERTIFICATE]
        value = case["objective_value"].where(np.isfinite(case["objective_value"]))
        above = (value - value.min()) / _scale(case, name, value)
        if getattr(kind := load_problems().get(name), "is_cv", False):
            above = gap
        elif getattr(kind, "convex", True):
            above = above - (above - gap).max()
        excess.append(above)
    return pd.concat(excess).reindex(results.index)


def _scale(case: pd.DataFrame, problem: str, value: pd.Series) -> float:
    """What the certificate is relative to. For a file that does not say, a lower bound on it."""
    known = case.reindex(columns=["objective_scale", "objective_fit_intercept"]).max()
    if known["objective_scale"] > 0:
        return known["objective_scale"]
    bounds = [((value - value.min()) / case[CERTIFICATE].clip(lower=1e-9)).max()]
    if not problem.startswith(("poisson", "cox")):  # whose perfect fit has a loss
        is_null = (case["objective_support_size"] == 0) & (known["objective_fit_intercept"] != 1)
        bounds = [value[is_null].min()] if is_null.any() else [*bounds, value.min()]
    return max(bounds) or 1.0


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
