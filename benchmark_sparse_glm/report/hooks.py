"""What the files in plots/ share, to show our views in benchopt's own report."""

import re
from typing import Any

import pandas as pd
from benchopt import BasePlot

from benchmark_sparse_glm import style
from benchmark_sparse_glm.figures.labels import legend_label
from benchmark_sparse_glm.report import views

# benchopt selects the first. They are text since its page looks a plot up by the printed value.
TARGETS = ["1e-6", "1e-8", "1e-4", "1e-2"]


def one_case(results: pd.DataFrame, dataset: str, objective: str) -> pd.DataFrame:
    """Possibly no rows: benchopt asks for every pair, run or not."""
    chosen = (results["dataset_name"] == dataset) & (results["objective_name"] == objective)
    return views.checked(results[chosen])


def trace(solver: str, **points: list[float]) -> dict[str, Any]:
    look = style.look(solver)
    return {"label": legend_label(solver), "color": look.color, "marker": look.marker, **points}


def cells(table: pd.DataFrame) -> list[list[str]]:
    """Rows that benchopt's page shows as they are.

    It reads * and _ as emphasis, and rounds whatever looks like a number, 1e-09 to 0.0000. An
    invisible word joiner after such a cell keeps it text.
    """

    def literal(cell: str) -> str:
        is_fraction = re.fullmatch(r"-?\d+[.e][-+e\d]+", cell)
        return f"{cell}\N{WORD JOINER}" if is_fraction else re.sub(r"[*_]", r"\\\g<0>", cell)

    if "Solver" in table:
        table = table.assign(Solver=table["Solver"].map(legend_label))
    return [[literal(cell) for cell in row] for row in table.to_numpy().tolist()]


class TablePlot(BasePlot):
    """A table with no options. Give it a `name`, a `title` and a `table` method."""

    type = "table"
    title: str

    def table(self, results: pd.DataFrame) -> pd.DataFrame:
        raise NotImplementedError

    def plot(self, df: pd.DataFrame) -> list[list[str]]:
        return cells(self.table(df))

    def get_metadata(self, df: pd.DataFrame) -> dict[str, Any]:
        return {"title": self.title, "columns": list(self.table(df))}
