"""The page's pictures. They hold no name: the table beside each is its legend, and can wrap."""

import base64
import io

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatterSciNotation, PercentFormatter

from benchmark_sparse_glm import style
from benchmark_sparse_glm.report.views import SHORTEST_TIME, profile


def convergence(case: pd.DataFrame, target: float) -> str:
    figure, axes = _canvas()
    case = case.assign(time=case["time"].clip(lower=SHORTEST_TIME))
    # The limits are set here since autoscaling fails on a log axis with one point, or none.
    axes.set(xscale="log", yscale="log", xlabel="Time (s)", ylabel="Certificate")
    axes.set_xlim(case["time"].min() / 1.5, case["time"].max() * 1.5)
    lines = [style.draw_curve(axes, rows, name) for name, rows in case.groupby("solver_name")]
    values = [target, *(value for line in lines for value in np.asarray(line.get_ydata()))]
    axes.set_ylim(min(values) / 5, min(max(*values, 1.0), 1 / style.FLOOR) * 5)
    axes.xaxis.set_minor_formatter(LogFormatterSciNotation(minor_thresholds=(1, 0)))
    axes.axhline(target, color="0.3", linestyle=":", linewidth=1)
    return _as_url(figure)


def profiles(ratios: pd.DataFrame) -> str:
    figure, axes = _canvas()
    for solver in ratios:
        x, y = profile(ratios, solver)
        marks = list(range(0, len(x), 2))  # the top of each step
        axes.plot(x, y, markevery=marks, markersize=5, **style.look(solver)._asdict())
    axes.set_xscale("log", base=2)
    axes.set(xlabel="Time over the quickest solver's", ylabel="Cases solved", ylim=(-0.04, 1.04))
    axes.xaxis.set_major_formatter("{x:,.0f}×")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    return _as_url(figure)


def swatch(solver: str) -> str:
    figure = Figure(figsize=(0.4, 0.16))
    axes = figure.add_axes((0, 0, 1, 1))
    axes.plot([0, 1, 2], [0, 0, 0], markevery=[1], **style.look(solver)._asdict())
    axes.set_axis_off()
    return _as_url(figure)


def _canvas() -> tuple[Figure, Axes]:
    figure = Figure(figsize=(5.2, 3.6))
    axes = figure.add_axes((0.15, 0.14, 0.81, 0.83))
    axes.grid(color="0.9")
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _as_url(figure: Figure) -> str:
    """With a fixed salt and no date, the same results give the same bytes."""
    svg = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "report"}):
        figure.savefig(svg, format="svg", transparent=True, metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
