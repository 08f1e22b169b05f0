import pandas as pd

from benchmark_sparse_glm.report import views
from benchmark_sparse_glm.report.hooks import TablePlot


class Plot(TablePlot):
    """Each solver's libraries and code hash. benchopt's page shows the hardware itself."""

    name = "versions"
    title = "Versions"

    def table(self, results: pd.DataFrame) -> pd.DataFrame:
        return views.versions(results)
