from typing import Any

import pandas as pd
from benchopt import BasePlot

from benchmark_sparse_glm import style
from benchmark_sparse_glm.report.hooks import one_case, trace


class Plot(BasePlot):
    """The certificate against time: the median, and the quickest and slowest repetitions."""

    name = "convergence"
    type = "scatter"
    options = {"dataset": ..., "objective": ...}

    def plot(self, df: pd.DataFrame, dataset: str, objective: str) -> list[dict[str, Any]]:
        case = one_case(df, dataset, objective)
        curves = {solver: style.curve(rows) for solver, rows in case.groupby("solver_name")}
        return [
            trace(
                solver,
                x=points["time"].tolist(),
                y=points["value"].clip(lower=style.FLOOR).tolist(),
                x_low=points["low"].tolist(),
                x_high=points["high"].tolist(),
            )
            for solver, points in curves.items()
        ]

    def get_metadata(self, df: pd.DataFrame, dataset: str, objective: str) -> dict[str, str]:
        title = f"{objective}\n{dataset}"
        return {"title": title, "xlabel": "Time (s)", "ylabel": "Certificate", "scale": "loglog"}
