"""The page of claims, computed from whichever experiments have results."""

import itertools

import pandas as pd

from benchmark_sparse_glm.figures.claims import CLAIMS, UNTESTED, Claim
from benchmark_sparse_glm.figures.experiments import RACES, base_name
from benchmark_sparse_glm.figures.labels import data_labels
from benchmark_sparse_glm.figures.paths import PAPER, TUNED
from benchmark_sparse_glm.measure.table import grid
from benchmark_sparse_glm.results import CASE, CURVE

INTRODUCTION = f"""# The paper's claims

Written by `sparse-glm figures`. The verdict is on `{PAPER}`, this project's solver held to the
paper's algorithms; `{TUNED}` is the same solver, tuned. Neither is the published package. Ratios
are speed-ups in the time to a certificate of 1e-6. A verdict covers only the data named below."""


def page(tables: dict[str, pd.DataFrame]) -> str:
    claims = grid(
        ["Figure", "The paper's claim", "Verdict", f"Measured with {PAPER}", f"With {TUNED}"],
        [_judge(claim, tables.get(claim.figure)) for claim in CLAIMS],
    )
    runs = grid(
        ["Figure", "Data", "Time limit", "Repetitions", "Notes"],
        [_describe(name, table) for name, table in tables.items()],
    )
    machines: dict[str, list[str]] = {}
    for name, table in tables.items():
        if name in RACES:
            machines.setdefault(table.attrs["machine"], []).append(name)
    timed = [f"Timed on one thread ({', '.join(names)}): {on}" for on, names in machines.items()]
    return "\n\n".join([INTRODUCTION, claims, "## How they were run", runs, *timed]) + "\n"


def notes(name: str, table: pd.DataFrame) -> list[str]:
    """What is absent from a figure, or doubtful in it. benchopt leaves no row for a failure."""
    found = list(table.attrs["notes"])
    if name in RACES:
        ran = table.assign(solver=table["solver_name"].map(base_name))
        cases = ran.groupby(CASE, sort=False)["solver"].agg(set)
        solvers = dict.fromkeys(map(base_name, table.attrs["solvers"]))
        for solver, (data, label) in itertools.product(solvers, data_labels(table).items()):
            if any(solver not in present for present in cases[data]):
                found.append(f"{solver} was skipped or failed on {label}")
    return found


def _judge(claim: Claim, table: pd.DataFrame | None) -> list[str]:
    if table is None:
        return [claim.figure, claim.text, UNTESTED, "the experiment was not run", ""]
    beside = ": ".join(claim.judge(table, TUNED)) if claim.ours else ""
    return [claim.figure, claim.text, *claim.judge(table, PAPER), beside]


def _describe(name: str, table: pd.DataFrame) -> list[str]:
    remarks = "; ".join(notes(name, table))
    if name not in RACES:
        return [name, table.attrs["data"], "", "", remarks]
    data = "; ".join(data_labels(table).values())
    counts = table.groupby(CURVE)["idx_rep"].nunique()
    repetitions = " to ".join(dict.fromkeys(map(str, (counts.min(), counts.max()))))
    scope = "run" if table.attrs.get("limit_per_run") else "curve"
    return [name, data, f"{table.attrs['timeout']:g} s per {scope}", repetitions, remarks]
