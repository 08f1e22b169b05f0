from typing import Any

import pandas as pd
from benchopt import BasePlot

from benchmark_sparse_glm.report import views
from benchmark_sparse_glm.report.hooks import TARGETS, trace


class Plot(BasePlot):
    """The share of a problem's cases solved within a factor of the quickest solver's time."""

    name = "performance_profile"
    type = "scatter"
    options = {"problem": views.problems, "target": TARGETS}

    def plot(self, df: pd.DataFrame, problem: str, target: str) -> list[dict[str, Any]]:
        ratios = views.ratios(views.standings(views.checked(df), float(target)), problem)
        stairs = {solver: views.profile(ratios, solver) for solver in ratios}
        return [trace(solver, x=x, y=y) for solver, (x, y) in stairs.items()]

    def get_metadata(self, df: pd.DataFrame, problem: str, target: str) -> dict[str, str]:
        return {
            "title": f"{problem}, to a certificate of {target}",
            "xlabel": "Time over the quickest solver's",
            "ylabel": "Share of cases solved",
            "scale": "semilog-x",
        }
