from typing import Any

import pandas as pd
from benchopt import BasePlot

from benchmark_sparse_glm.report import views
from benchmark_sparse_glm.report.hooks import TARGETS, cells, one_case


class Plot(BasePlot):
    """The median time to a certificate, or "not reached"."""

    name = "time_to_accuracy"
    type = "table"
    options = {"dataset": ..., "objective": ..., "target": TARGETS}

    def plot(self, df: pd.DataFrame, dataset: str, objective: str, target: str) -> list[list[str]]:
        standings = views.standings(one_case(df, dataset, objective), float(target))
        return cells(views.time_table(standings))

    def get_metadata(
        self, df: pd.DataFrame, dataset: str, objective: str, target: str
    ) -> dict[str, Any]:
        title = f"Time to a certificate of {target}\n{objective} on {dataset}"
        return {"title": title, "columns": views.TIME_HEADER}
