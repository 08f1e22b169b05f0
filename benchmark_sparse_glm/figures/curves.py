"""The timed figures: a column per regularisation strength, and rows per data set."""

from typing import NamedTuple

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from benchmark_sparse_glm import style
from benchmark_sparse_glm.figures.labels import SHAPE, case_label, data_titles, legend_label
from benchmark_sparse_glm.figures.speedups import ACCURACY, QUICKEST, REPEATS, SLOWEST, timings
from benchmark_sparse_glm.results import CASE, CERTIFICATE
from benchmark_sparse_glm.suite.stopping import TARGET

PANEL = (3.4, 2.5)  # inches; three of them span a page at a readable font size
MIN_WIDTH = 8.0  # inches, for the legend
LEGEND_DENSITY = 14  # characters per inch of legend; a marker takes the room of six
NARROW = 100  # a time axis that spans a smaller ratio may hold a single power of ten
MOST_COLUMNS = 4
LEAST_EXCESS = 1e-4  # critical points differ by far more
HIGHEST = 1e3  # on a vertical axis; early iterates can be far worse than zero


class Measure(NamedTuple):
    column: str
    label: str
    floor: float = 0.0  # if above the curves' own


GAP = Measure(CERTIFICATE, "Normalised duality gap")


def draw_gaps(results: pd.DataFrame) -> Figure:
    return _grid(results, [GAP])


def draw_mcp(results: pd.DataFrame) -> Figure:
    above = Measure("excess", "Objective over the best found", LEAST_EXCESS)
    violation = Measure(CERTIFICATE, "Optimality violation")
    return _grid(results.assign(excess=excess(results)), [above, violation], abreast=True)


def excess(results: pd.DataFrame) -> pd.Series:
    """Each objective value's relative distance from the least that any solver found."""
    best = results.groupby(CASE)["objective_value"].transform("min")
    return results["objective_value"] / best - 1


def draw_svm(results: pd.DataFrame) -> Figure:
    results = results.assign(excess=suboptimality(results))
    return _grid(results, [Measure("excess", "Normalised suboptimality")])


def suboptimality(results: pd.DataFrame) -> pd.Series:
    """The SVM's value above the best dual bound of any solver, in the certificate's units.

    Against the best value instead, the leading curve would fall off a false cliff.
    """
    cases = [results[key] for key in CASE]
    at_zero = results["objective_value"].where(results["objective_support_size"] == 0)
    scale = at_zero.groupby(cases).transform("max")
    if SHAPE[0] in results and "objective_C" in results:
        scale = scale.fillna(results["objective_C"] * results[SHAPE[0]])
    value = results["objective_value"] / scale
    return value - (value - results[CERTIFICATE]).groupby(cases).transform("max")


def draw_repetitions(results: pd.DataFrame) -> Figure:
    """Each repetition's points in the order measured, without the tidying of the other figures."""
    cases = results.groupby(CASE, sort=False)
    figure = Figure(figsize=(MIN_WIDTH, 1.5 * PANEL[1] * cases.ngroups), layout="constrained")
    labels = data_titles(results)
    for axes, ((data, _), case) in zip(
        figure.subplots(cases.ngroups, squeeze=False).flat, cases, strict=True
    ):
        for (solver, _), run in case.groupby(["solver_name", "idx_rep"], sort=False):
            look = style.look(solver)._asdict()
            label = style.plain(f"{legend_label(solver)}, one line per repetition")
            gaps = run[CERTIFICATE].clip(lower=_floor(results))
            axes.plot(run["time"], gaps, label=label, alpha=0.6, lw=1, markersize=3, **look)
        _dress(axes, f"{labels[data]}\n{case_label(case.iloc[0])}")
        axes.set(xlabel="Time (s)", ylabel=GAP.label)
    return _finish(figure)


def draw_sizes(results: pd.DataFrame) -> Figure:
    """The curves on the last data set, above the time to ACCURACY on each in turn."""
    titles, objectives = data_titles(results), results["objective_name"].unique()
    figure = Figure(figsize=(MIN_WIDTH + 2, 2.6 * PANEL[1] + 0.7), layout="constrained")
    grid = figure.subplots(2, len(objectives), squeeze=False)
    for (above, below), objective in zip(grid.T, objectives, strict=True):
        rows = results[results["objective_name"] == objective]
        last = rows["dataset_name"].iloc[-1]
        _draw_panel(above, rows[rows["dataset_name"] == last], GAP, titles[last])
        above.set_xlabel("Time (s)")
        _draw_trend(below, rows, titles)
    grid[0, 0].set_ylabel(GAP.label)
    grid[1, 0].set_ylabel("Time to a gap of 1e-6 (s)")
    figure.supxlabel(f"{_caption(results)}\nA hollow marker is a lower bound.", fontsize="small")
    return _finish(figure)


def _draw_trend(axes: Axes, rows: pd.DataFrame, titles: dict[str, str]) -> None:
    cases = {data: case for (data, _), case in timings(rows).items()}
    for solver in rows["solver_name"].unique():
        look, label = style.look(solver), style.plain(legend_label(solver))
        times = {x: cases[d][solver] for x, d in enumerate(titles) if solver in cases.get(d, ())}
        axes.plot(list(times), [t.low for t in times.values()], label=label, **look._asdict())
        for x, time in times.items():
            if time.reached:
                axes.vlines(x, time.quickest, time.slowest, color=look.color)
            else:
                axes.plot(x, time.low, look.marker, color=look.color, markerfacecolor="white")
    ticks = [style.plain(title).replace(" ", "\n", 1) for title in titles.values()]
    axes.set_xticks(range(len(titles)), ticks, fontsize="small")
    axes.set(yscale="log", xmargin=0.1)
    axes.grid(color="0.9")


def _grid(results: pd.DataFrame, measures: list[Measure], abreast: bool = False) -> Figure:
    """A row per data set and measure; or, `abreast`, a row per measure and a column per case."""
    titles, objectives = data_titles(results), results["objective_name"].unique()
    panels = [[(d, o, m) for o in objectives] for d in titles for m in measures]
    if abreast and len(titles) * len(objectives) <= MOST_COLUMNS:
        panels = [[(d, o, m) for d in titles for o in objectives] for m in measures]
    size = max(MIN_WIDTH, PANEL[0] * len(panels[0])), PANEL[1] * len(panels) + 1
    figure = Figure(figsize=size, layout="constrained")
    grid = figure.subplots(len(panels), len(panels[0]), squeeze=False)
    for line, row in zip(grid, panels, strict=True):
        for axes, (data, objective, measure) in zip(line, row, strict=True):
            here = (results["dataset_name"] == data) & (results["objective_name"] == objective)
            _draw_panel(axes, results[here], measure, titles[data])
        line[0].set_ylabel(measure.label)
    for axes in grid[-1]:
        axes.set_xlabel("Time (s)")
    figure.supxlabel(_caption(results), fontsize="small")
    return _finish(figure)


def _caption(results: pd.DataFrame) -> str:
    limit = f"{results.attrs['timeout']:g} s"
    if "target" in results.attrs:
        return (
            f"A curve ends at a certificate of 1e-6, or once a run takes {limit}; later where a "
            "claim was open.\nA bar is the range of the repetitions of the run that got there."
        )
    # In results that an earlier version stored, the limit covered a whole curve.
    scope = "in one run" if results.attrs.get("limit_per_run") else "over all its runs"
    end = f"A curve ends at 1e-8, or after {limit} {scope}."
    return f"Medians, with the range of the repetitions. {end}"


def _floor(results: pd.DataFrame) -> float:
    """Curves end at their target, so how far one overshoots it means nothing."""
    return results.attrs.get("target", TARGET) / 10


def _draw_panel(axes: Axes, case: pd.DataFrame, measure: Measure, data: str) -> None:
    _dress(axes, f"{data}\n{case_label(case.iloc[0])}" if len(case) else data)
    if case[measure.column].isna().all():
        axes.text(0.5, 0.5, "no results", ha="center", va="center", transform=axes.transAxes)
        return
    # Some solvers report the starting point, at a time so near 0 that it would stretch the axis.
    last = case.groupby("solver_name")["stop_val"].transform("max")
    moved = case[(case["stop_val"] > 0) | (last == 0)]
    floor = max(_floor(case), measure.floor)
    axes.set_ylim(floor / 2, min(2 * max(1.0, moved[measure.column].max()), HIGHEST))
    for solver, rows in moved.groupby("solver_name", sort=False):
        label = legend_label(str(solver))
        line = style.draw_curve(axes, rows, str(solver), measure.column, label=label, floor=floor)
        if REPEATS in rows:
            again = rows[rows[REPEATS] > 1]
            level = again[measure.column].clip(lower=floor)
            axes.hlines(level, again[QUICKEST], again[SLOWEST], line.get_color(), lw=3, alpha=0.5)
    if measure.column == CERTIFICATE:
        axes.axhline(ACCURACY, color="0.5", linestyle=":", linewidth=1)


def _dress(axes: Axes, title: str) -> None:
    axes.set(xscale="log", yscale="log")
    axes.set_title("\n".join(map(style.plain, title.rsplit("\n", 1))), fontsize="medium")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(color="0.9")


def _finish(figure: Figure) -> Figure:
    for axes in figure.axes:
        start, end = axes.get_xlim()
        if axes.get_xscale() == "log" and end / start < NARROW:
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    lines = {str(line.get_label()): line for axes in figure.axes for line in axes.get_lines()}
    lines = {label: line for label, line in lines.items() if not label.startswith("_")}
    ncols = max(
        1, int(figure.get_figwidth() * LEGEND_DENSITY / (6 + max(map(len, lines), default=0)))
    )
    figure.legend(lines.values(), lines, loc="outside upper center", ncols=ncols, frameon=False)
    return figure
