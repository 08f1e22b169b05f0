import pandas as pd
from benchopt.benchmark import get_running_benchmark

from benchmark_sparse_glm.report import views
from benchmark_sparse_glm.report.hooks import TablePlot


class Plot(TablePlot):
    """The curves that benchopt's other plots leave out without a word."""

    name = "missing_solvers"
    title = "Solvers that failed, were skipped or were not selected"

    def table(self, results: pd.DataFrame) -> pd.DataFrame:
        catalogue = views.read_catalogue(get_running_benchmark())
        gaps = views.absences(views.checked(results), catalogue)
        others = [[name, "all", "all", "no row"] for name in views.left_out(results, catalogue)]
        return pd.DataFrame([*gaps.to_numpy().tolist(), *others], columns=gaps.columns)
