"""The timed figures: a column per regularisation strength, and rows per data set."""

from typing import NamedTuple

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from benchmark_sparse_glm import style
from benchmark_sparse_glm.figures.labels import case_label, data_labels, solver_label
from benchmark_sparse_glm.results import CASE, CERTIFICATE
from benchmark_sparse_glm.suite.stopping import TARGET

PANEL = (3.4, 2.5)  # inches; three of them span a page at a readable font size
MIN_WIDTH = 8.0  # inches, for the legend
LEGEND_DENSITY = 11  # characters per inch of legend; a marker takes the room of six
NARROW = 50  # a time axis that spans a smaller ratio may hold a single power of ten
FLOOR = TARGET / 10  # curves end at TARGET, so how far one overshoots it means nothing


class Measure(NamedTuple):
    column: str
    label: str
    floor: float = FLOOR


GAP = Measure(CERTIFICATE, "Normalised duality gap")


def draw_gaps(results: pd.DataFrame) -> Figure:
    return _grid(results, [GAP])


def draw_mcp(results: pd.DataFrame) -> Figure:
    value = Measure("objective_value", "Objective", 0.0)
    return _grid(results, [value, Measure(CERTIFICATE, "Optimality violation")])


def draw_svm(results: pd.DataFrame) -> Figure:
    results = results.assign(excess=suboptimality(results))
    return _grid(results, [Measure("excess", "Normalised suboptimality"), GAP])


def suboptimality(results: pd.DataFrame) -> pd.Series:
    """The SVM's value above the best dual bound of any solver, in the certificate's units.

    Against the best value instead, the leading curve would fall off a false cliff.
    """
    cases = [results[key] for key in CASE]
    at_zero = results["objective_value"].where(results["objective_support_size"] == 0)
    value = results["objective_value"] / at_zero.groupby(cases).transform("max")
    return value - (value - results[CERTIFICATE]).groupby(cases).transform("max")


def draw_repetitions(results: pd.DataFrame) -> Figure:
    """Each repetition's points in the order measured, without the tidying of the other figures."""
    cases = results.groupby(CASE, sort=False)
    figure = Figure(figsize=(MIN_WIDTH, 1.5 * PANEL[1] * cases.ngroups), layout="constrained")
    labels = data_labels(results)
    for axes, ((data, _), case) in zip(
        figure.subplots(cases.ngroups, squeeze=False).flat, cases, strict=True
    ):
        for (solver, _), run in case.groupby(["solver_name", "idx_rep"], sort=False):
            look = style.look(solver)._asdict()
            label = style.plain(f"{solver_label(solver)}, one line per repetition")
            gaps = run[CERTIFICATE].clip(lower=FLOOR)
            axes.plot(run["time"], gaps, label=label, alpha=0.6, lw=1, markersize=3, **look)
        _dress(axes, f"{labels[data]}\n{case_label(case.iloc[0])}")
        axes.set(xlabel="Time (s)", ylabel=GAP.label)
    return _finish(figure)


def _grid(results: pd.DataFrame, measures: list[Measure]) -> Figure:
    labels, objectives = data_labels(results), results["objective_name"].unique()
    rows = [(data, measure) for data in labels for measure in measures]
    size = max(MIN_WIDTH, PANEL[0] * len(objectives)), PANEL[1] * len(rows) + 0.7
    figure = Figure(figsize=size, layout="constrained")
    grid = figure.subplots(len(rows), len(objectives), squeeze=False)
    for line, (data, measure) in zip(grid, rows, strict=True):
        for axes, objective in zip(line, objectives, strict=True):
            here = (results["dataset_name"] == data) & (results["objective_name"] == objective)
            _draw_panel(axes, results[here], measure, labels[data])
        line[0].set_ylabel(measure.label)
    for axes in grid[-1]:
        axes.set_xlabel("Time (s)")
    # In results that an earlier version stored, the limit covered a whole curve.
    scope = "in one run" if results.attrs.get("limit_per_run") else "over all its runs"
    end = f"A curve ends at 1e-8, or after {results.attrs['timeout']:g} s {scope}."
    figure.supxlabel(f"Medians, with the range of the repetitions. {end}", fontsize="small")
    return _finish(figure)


def _draw_panel(axes: Axes, case: pd.DataFrame, measure: Measure, data: str) -> None:
    _dress(axes, f"{data}\n{case_label(case.iloc[0])}" if len(case) else data)
    if case[measure.column].isna().all():
        axes.text(0.5, 0.5, "no results", ha="center", va="center", transform=axes.transAxes)
        return
    # Some solvers report the starting point, at a time so near 0 that it would stretch the axis.
    moved = case[case["stop_val"] > 0] if (case["stop_val"] > 0).any() else case
    for solver, rows in moved.groupby("solver_name", sort=False):
        label = solver_label(solver)
        style.draw_curve(axes, rows, solver, measure.column, label=label, floor=measure.floor)
    if measure.floor:
        axes.set_ylim(bottom=measure.floor / 2, top=max(2.0, axes.get_ylim()[1]))


def _dress(axes: Axes, title: str) -> None:
    axes.set(xscale="log", yscale="log")
    axes.set_title("\n".join(map(style.plain, title.rsplit("\n", 1))), fontsize="medium")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(color="0.9")


def _finish(figure: Figure) -> Figure:
    for axes in figure.axes:
        start, end = axes.get_xlim()
        if end / start < NARROW:
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    lines = {str(line.get_label()): line for axes in figure.axes for line in axes.get_lines()}
    ncols = max(
        1, int(figure.get_figwidth() * LEGEND_DENSITY / (6 + max(map(len, lines), default=0)))
    )
    figure.legend(lines.values(), lines, loc="outside upper center", ncols=ncols, frameon=False)
    return figure
