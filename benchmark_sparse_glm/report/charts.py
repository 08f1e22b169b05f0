"""The page's pictures."""

import base64
import io

import matplotlib
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from benchmark_sparse_glm import style
from benchmark_sparse_glm.figures.curves import draw_results
from benchmark_sparse_glm.figures.labels import legend_label
from benchmark_sparse_glm.report.views import SHORTEST_TIME, profile
from benchmark_sparse_glm.suite.stopping import TARGET


def convergence(case: pd.DataFrame, metric: str, target: float) -> str:
    case = case.assign(time=case["time"].clip(lower=SHORTEST_TIME))
    case.attrs["target"] = min(target, TARGET)
    figure = draw_results(case, metric, {})
    figure.axes[0].set_title("")  # the heading above it can wrap
    figure.axes[0].axhline(target, color="0.3", linestyle=":", linewidth=1)
    return _as_url(figure)


def profiles(ratios: pd.DataFrame) -> str:
    figure = Figure(figsize=(5.2, 3.4 + 0.1 * ratios.shape[1]), layout="constrained")
    axes = figure.subplots()
    axes.grid(color="0.9")
    for solver, look in style.distinct_looks(list(ratios)).items():
        x, y = profile(ratios, solver)
        marks = list(range(0, len(x), 2))  # the top of each step
        label = style.plain(legend_label(solver))
        axes.plot(x, y, markevery=marks, markersize=5, label=label, **look._asdict())
    figure.legend(loc="outside upper center", ncols=2, frameon=False, fontsize="small")
    axes.set_xscale("log", base=2)
    axes.set(xlabel="Time over the quickest solver's", ylabel="Cases solved", ylim=(-0.04, 1.04))
    axes.xaxis.set_major_formatter("{x:,.0f}×")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    return _as_url(figure)


def _as_url(figure: Figure) -> str:
    """With a fixed salt and no date, the same results give the same bytes."""
    svg = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "report"}):
        figure.savefig(svg, format="svg", bbox_inches="tight", metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
