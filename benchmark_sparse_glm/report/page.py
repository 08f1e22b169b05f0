"""Fills the template. It escapes every value, so names stay text."""

from collections.abc import Sequence
from importlib import resources

import jinja2
import numpy as np
import pandas as pd

from benchmark_sparse_glm.figures.labels import legend_label
from benchmark_sparse_glm.report import charts, views
from benchmark_sparse_glm.results import CASE
from benchmark_sparse_glm.suite.judge import GIVEN

METRICS = "suboptimality", "certificate"


def render(
    results: pd.DataFrame,
    title: str,
    target: float,
    catalogue: views.Catalogue,
    expected: Sequence[str] = (),
) -> str:
    """One HTML page with no script and no link to any other file."""
    results = views.checked(results)
    standings = views.standings(results, target)
    tables = dict(iter(standings.groupby(CASE)))
    absences = views.absences(results, catalogue, expected)
    gaps = absences.to_numpy().tolist()
    cases = [
        {
            "dataset": dataset,
            "objective": objective,
            "derived": sorted(set(rows.get("objective_target", pd.Series()).dropna()) - {GIVEN}),
            "charts": {metric: charts.convergence(rows, metric, target) for metric in METRICS},
            "table": views.time_table(tables[dataset, objective]),
            "absent": [row[0] for row in gaps if row[1:] == [dataset, objective, views.NO_RESULT]],
        }
        for (dataset, objective), rows in results.groupby(CASE)
    ]
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        title=title,
        target=f"{target:g}",
        label=legend_label,
        solvers=results["solver_name"].nunique(),
        curves=len(standings),
        reached=np.isfinite(standings[["time", "time_to_optimum"]]).sum().tolist(),
        cases=cases,
        profiles=[_profile(standings, problem) for problem in views.problems(results)],
        absences=absences,
        left_out=views.left_out(results, catalogue),
        machines=views.machines(results),
        versions=views.versions(results),
    )


def _profile(standings: pd.DataFrame, problem: str) -> dict[str, object]:
    ratios = views.ratios(standings, problem)
    counts = pd.DataFrame(
        {
            "Solved": np.isfinite(ratios).sum(),
            "Quickest": (ratios <= 1).sum(),
            "Within 2×": (ratios <= 2).sum(),
            "Within 10×": (ratios <= 10).sum(),
        }
    )
    table = counts.sort_values(list(counts), ascending=False).rename_axis("Solver").reset_index()
    return {
        "problem": problem,
        "cases": len(ratios),
        "chart": charts.profiles(ratios),
        "table": table,
    }
