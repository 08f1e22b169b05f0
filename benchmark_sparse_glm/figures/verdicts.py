"""The page of claims, computed from whichever experiments have results."""

import itertools

import pandas as pd

from benchmark_sparse_glm.figures import details, meg
from benchmark_sparse_glm.figures.claims import CLAIMS, Claim
from benchmark_sparse_glm.figures.experiments import RACES, base_name
from benchmark_sparse_glm.figures.labels import (
    PAPER,
    TUNED,
    UPSTREAM,
    data_labels,
    data_titles,
    has_stand_in,
)
from benchmark_sparse_glm.figures.rules import UNTESTED
from benchmark_sparse_glm.measure import table as markdown
from benchmark_sparse_glm.measure.table import grid
from benchmark_sparse_glm.results import CASE

INTRODUCTION = f"""# The paper's claims

Written by `sparse-glm figures`. The verdict is on `{PAPER}`, this project's solver held to the
paper's algorithms. `{TUNED}` is the same solver tuned, and `{UPSTREAM}` is the published
package. Ratios are speed-ups in the time to a certificate of 1e-6, with their range over the
repetitions. "Over" and "under" mark a bound: one solver did not finish within the limit, and so is
slower than one that did. A verdict covers only the data named under its figure.

A claim about every case *holds* if all cases agree, and *does not hold* if one disagrees. A claim
of 100× *holds* if one case shows it, and otherwise *does not hold*. A claim is *not tested* if it
was not run, if it turns on a comparison that cannot be told because a solver did not finish, or if
every speed-up is a lower bound under 100×."""


def page(tables: dict[str, pd.DataFrame], summarise: bool = True) -> str:
    parts = [INTRODUCTION, summary(tables) * summarise, _sections(tables)]
    return "\n\n".join(filter(None, parts))


def summary(tables: dict[str, pd.DataFrame]) -> str:
    rows = [[claim.figure, claim.text, *_verdict(claim, tables)] for claim in CLAIMS]
    return grid(["Figure", "The paper's claim", "Verdict", "Measured"], rows)


def section(name: str, table: pd.DataFrame) -> str:
    """The plot, each solver's verdicts, the measurements, and how they were made."""
    rows = [
        [claim.text * (solver == claim.solvers[0]), solver, found.verdict, words]
        for claim in CLAIMS
        if claim.figure == name
        for solver in claim.solvers
        for found in [claim.judge(table, solver)]
        for words in ["; ".join(filter(None, (found.figure, found.detail)))]
    ]
    setting = [["Data", _data(name, table)], *(["Note", note] for note in notes(name, table))]
    parts = [
        f"![The figure {name}; the tables below give its numbers]({name}.png)",
        grid(["Claim", "Solver", "Verdict", "Measured"], rows) if rows else "",
        details.measurements(name, table),
        "\n".join(f"- {kind}: {markdown.escape(text)}" for kind, text in setting),
    ]
    return "\n\n".join(filter(None, parts))


def notes(name: str, table: pd.DataFrame) -> list[str]:
    """What is absent from a figure, or doubtful in it. benchopt leaves no row for a failure."""
    found = list(table.attrs["notes"])
    if name in RACES:
        ran = table.assign(solver=table["solver_name"].map(base_name))
        cases = ran.groupby(CASE, sort=False)["solver"].agg(set)
        solvers = dict.fromkeys(map(base_name, table.attrs["solvers"]))
        for solver, (data, label) in itertools.product(solvers, data_labels(table).items()):
            explained = any(note.startswith(f"{solver} on {label}") for note in found)
            if not explained and any(solver not in present for present in cases[data]):
                found.append(f"{solver} was skipped or failed on {label}")
    return found


def _verdict(claim: Claim, tables: dict[str, pd.DataFrame]) -> list[str]:
    if (table := tables.get(claim.figure)) is None:
        return [UNTESTED, "the experiment was not run"]
    found = claim.judge(table, claim.solvers[0])
    borrowed = claim.figure == "meg" and meg.is_stand_in(table)
    borrowed |= claim.figure in RACES and has_stand_in(table)
    other = " (other data)" * (borrowed and found.verdict != UNTESTED)
    return [found.verdict + other, found.figure]


def _data(name: str, table: pd.DataFrame) -> str:
    return "; ".join(data_titles(table).values()) if name in RACES else table.attrs["data"]


def _sections(tables: dict[str, pd.DataFrame]) -> str:
    sections = [f"## {name}\n\n{section(name, table)}" for name, table in tables.items()]
    return "\n\n".join([*sections, _machines(tables)]).strip() + "\n"


def _machines(tables: dict[str, pd.DataFrame]) -> str:
    machines: dict[str, list[str]] = {}
    for name, table in tables.items():
        if machine := table.attrs.get("machine"):
            machines.setdefault(machine, []).append(name)
    lines = [f"Timed on one thread ({', '.join(names)}): {on}" for on, names in machines.items()]
    return "\n\n".join(lines)
