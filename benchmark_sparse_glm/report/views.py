"""What a result file says, as tables. Our page and benchopt's plot hooks both show these."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from benchopt.benchmark import Benchmark

from benchmark_sparse_glm import results as reading
from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.measure.table import seconds
from benchmark_sparse_glm.results import CASE, CERTIFICATE, CURVE, REQUIRED, time_to_accuracy

# Ratios of times need a positive divisor, and no timer resolves less than this.
SHORTEST_TIME = 1e-9
NO_RESULT = "no result"
TIME_HEADER = ["Solver", "To the certificate", "Ratio", "Reached", "Best certificate"]
TIME_HEADER += ["To suboptimality", "Best suboptimality", "Objective", "Support"]
MACHINE = {
    "system-processor": "Processor",
    "system-cpus": "Cores",
    "system-ram (GB)": "Memory (GiB)",
    "platform": "System",
    "platform-release": "Release",
    "platform-architecture": "Architecture",
    "env-OMP_NUM_THREADS": "OMP_NUM_THREADS",
    "benchmark-git-tag": "Benchmark tag",
}

Catalogue = Mapping[str, Sequence[str]]  # a solver's name, in lower case -> its problems


def read_catalogue(benchmark: Benchmark) -> Catalogue:
    """It tells a solver that failed from one that does not apply. Some declare no problems."""
    return {kind.name.lower(): getattr(kind, "problems", ()) for kind in benchmark.get_solvers()}


def checked(results: pd.DataFrame) -> pd.DataFrame:
    """The results with text for names and numbers for measures. Grouping would drop blanks."""
    results = results.reset_index(drop=True)
    for column in (*CURVE, "idx_rep", "time"):
        if results[column].isna().any():
            raise SuiteError(f"the results have blanks in the column {column}")
    for column in REQUIRED:
        try:
            results[column] = results[column].astype(str if column in CURVE else float)
        except (TypeError, ValueError):
            raise SuiteError(f"the column {column} of the results must hold numbers") from None
    if not results["time"].between(0, np.inf, inclusive="left").all():
        raise SuiteError("the results have a time that is negative or infinite")
    return results


def base_name(name: str) -> str:
    """A solver's or a problem's name without its parameters. benchopt ignores case."""
    return name.partition("[")[0].lower()


def problems(results: pd.DataFrame) -> list[str]:
    return sorted(set(map(base_name, results["objective_name"].unique())))


def standings(results: pd.DataFrame, target: float) -> pd.DataFrame:
    """`time_to_accuracy`, quickest first, with more columns.

    `ratio` is the time over the quickest solver's in the same case. `reached` counts the
    `repetitions` that got to the target. `value` and `support` are medians at each repetition's
    best certificate: on a non-convex problem, solvers may certify different points.
    """
    best = results.sort_values(CERTIFICATE, kind="stable").drop_duplicates([*CURVE, "idx_rep"])
    more = (
        best.assign(reached=best[CERTIFICATE] <= target)
        .groupby(CURVE)
        .agg(
            repetitions=("reached", "size"),
            reached=("reached", "sum"),
            value=("objective_value", "median"),
            support=("objective_support_size", "median"),
        )
    )
    table = time_to_accuracy(results, target).join(more, on=CURVE)
    errors = results.assign(**{CERTIFICATE: reading.suboptimality(results) if len(results) else 0})
    to_optimum = time_to_accuracy(errors, target)
    table = table.assign(time_to_optimum=to_optimum["time"], error=to_optimum["certificate"])
    table["time"] = table["time"].clip(lower=SHORTEST_TIME)
    quickest = table.groupby(CASE)["time"].transform("min")
    table["ratio"] = (table["time"] / quickest).fillna(np.inf)  # inf / inf: nobody got there
    return table.sort_values(["time", "certificate", "solver_name"], ignore_index=True)


def time_table(table: pd.DataFrame) -> pd.DataFrame:
    """One case's standings, in words."""
    rows = [
        [
            row.solver_name,
            _time(row.time, row.longest),
            f"{row.ratio:,.2f}×" if row.time < np.inf else "",
            f"{row.reached} of {row.repetitions}",
            _number(row.certificate, ".1e"),
            _time(row.time_to_optimum, row.longest),
            _number(row.error, ".1e"),
            _number(row.value, ".8g"),
            _number(row.support, ",.0f"),
        ]
        for row in table.itertuples()
    ]
    return pd.DataFrame(rows, columns=TIME_HEADER)


def ratios(table: pd.DataFrame, problem: str) -> pd.DataFrame:
    """From standings: a row per case of a problem, a column per solver. No result is infinity."""
    table = table[table["objective_name"].map(base_name) == problem]
    return table.pivot(index=CASE, columns="solver_name", values="ratio").fillna(np.inf)


def profile(ratios: pd.DataFrame, solver: str) -> tuple[list[float], list[float]]:
    """Corners of the staircase tau -> share of cases with ratio <= tau (Dolan and Moré, 2002)."""
    every, own = ratios.to_numpy(), ratios[solver].to_numpy()
    end = 2 * every[np.isfinite(every)].max(initial=1.0)  # so that the last step shows
    steps = np.unique([1.0, *own[np.isfinite(own)]])
    shares = (own <= steps[:, None]).mean(axis=1)
    return [*np.repeat(steps, 2)[1:].tolist(), float(end)], np.repeat(shares, 2).tolist()


def absences(
    results: pd.DataFrame, catalogue: Catalogue, expected: Sequence[str] = ()
) -> pd.DataFrame:
    """A row per case and solver that should have a curve there and has none, or only part of one.

    benchopt drops every row of a run that fails, so a gap is the only trace of a failure.
    """
    solvers = list(results["solver_name"].unique())
    seen = {name.lower() for name in solvers} | set(map(base_name, solvers))
    solvers += [name for name in dict.fromkeys(expected) if name.lower() not in seen]
    rows = []
    for (dataset, objective), case in results.groupby(CASE, sort=False):
        repetitions = case["idx_rep"].nunique()
        for solver in solvers:
            own = case[case["solver_name"] == solver]
            taken = catalogue.get(base_name(solver))
            if own.empty:
                if not taken or base_name(objective) in taken:
                    rows.append([solver, dataset, objective, NO_RESULT])
            elif not np.isfinite(own[CERTIFICATE]).any():
                rows.append([solver, dataset, objective, "no finite certificate"])
            elif (count := own["idx_rep"].nunique()) < repetitions:
                rows.append([solver, dataset, objective, f"{count} of {repetitions} repetitions"])
    return pd.DataFrame(rows, columns=["Solver", "Data", "Problem", "Finding"])


def left_out(results: pd.DataFrame, catalogue: Catalogue) -> list[str]:
    """The benchmark's solvers that take one of the file's problems and have no row in it."""
    present = set(map(base_name, results["solver_name"].unique()))
    posed = set(problems(results))
    return sorted(name for name in catalogue if name not in present and posed & {*catalogue[name]})


def machines(results: pd.DataFrame) -> pd.DataFrame:
    """A row per kind of machine that the rows record: theirs, not the one making the report."""
    recorded = results[[column for column in MACHINE if column in results]]
    recorded = recorded.dropna(axis="columns", how="all").drop_duplicates()
    if recorded.empty:
        return pd.DataFrame()
    return recorded.astype(str).where(recorded.notna(), "").rename(columns=MACHINE)


def versions(results: pd.DataFrame) -> pd.DataFrame:
    """A row per solver and set of versions. Merged files can hold several for one solver."""
    described = results.reindex(columns=["solver_name", "solver_description"]).drop_duplicates()
    described = described.astype(object).fillna("").astype(str)
    rows = [
        [name, reading.solver_versions(described.iloc[[i]]).get(name, "not recorded")]
        for i, name in enumerate(described["solver_name"])
    ]
    return pd.DataFrame(sorted(rows), columns=["Solver", "Versions"]).drop_duplicates()


def _time(time: float, longest: float) -> str:
    return seconds(time) if time < np.inf else f"not reached in {seconds(longest)}"


def _number(value: float, form: str) -> str:
    return format(value, form) if np.isfinite(value) else "not finite"
