"""Curves against time: the paper's timed figures, and `sparse-glm plot`."""

import math
import textwrap
from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from benchmark_sparse_glm import style
from benchmark_sparse_glm.figures import labels
from benchmark_sparse_glm.figures.labels import (
    LIMIT,
    case_label,
    data_labels,
    data_titles,
    legend_label,
)
from benchmark_sparse_glm.figures.speedups import ACCURACY, QUICKEST, REPEATS, SLOWEST, timings
from benchmark_sparse_glm.results import CASE, CERTIFICATE, suboptimality
from benchmark_sparse_glm.suite.stopping import TARGET

PANEL = (3.4, 2.5)  # inches; three of them span a page at a readable font size
MIN_WIDTH = 8.0  # inches, for the caption
NARROW = 100  # a time axis that spans a smaller ratio may hold a single power of ten
MOST_COLUMNS = 4
TITLE_WIDTH = 42  # characters above a panel
LEAST_EXCESS = 1e-4  # critical points differ by far more
HIGHEST = 1e3  # on a vertical axis; early iterates can be far worse than zero

Looks = dict[str, style.Look]


class Measure(NamedTuple):
    column: str
    label: str
    floor: float = 0.0  # if above the curves' own


class Panel(NamedTuple):
    rows: pd.DataFrame
    measure: Measure
    title: tuple[str, ...]


GAP = Measure(CERTIFICATE, "Normalised duality gap")
SUBOPTIMALITY = Measure("excess", "Normalised suboptimality")


def draw_results(results: pd.DataFrame, metric: str, names: Mapping[str, str]) -> Figure:
    """Any results, with a panel for each case. `names` has the user's own labels."""
    measure = Measure(CERTIFICATE, "Certificate")
    if metric == "suboptimality":
        results, measure = results.assign(excess=suboptimality(results)), SUBOPTIMALITY
    problems = {name: labels.problem_label(name) for name in results["objective_name"].unique()}
    words = {**labels.data_labels(results), **problems, **names}
    cases = results.groupby(CASE, sort=False)
    panels = [Panel(rows, measure, tuple(words[str(k)] for k in key)) for key, rows in cases]
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    return _finish(_draw(results, panels, columns, 1.4 * PANEL[0]), names)


def draw_gaps(results: pd.DataFrame) -> Figure:
    return _grid(results, [GAP])


def draw_mcp(results: pd.DataFrame) -> Figure:
    above = Measure("excess", "Objective / best found − 1", LEAST_EXCESS)
    violation = Measure(CERTIFICATE, "Optimality violation")
    return _grid(results.assign(excess=excess(results)), [above, violation], abreast=True)


def excess(results: pd.DataFrame) -> pd.Series:
    """Each objective value's relative distance from the least that any solver found."""
    best = results.groupby(CASE)["objective_value"].transform("min")
    return results["objective_value"] / best - 1


def draw_svm(results: pd.DataFrame) -> Figure:
    return _grid(results.assign(excess=suboptimality(results)), [SUBOPTIMALITY])


def draw_repetitions(results: pd.DataFrame) -> Figure:
    """Each repetition's points in the order measured, without the tidying of the other figures."""
    cases = results.groupby(CASE, sort=False)
    figure = Figure(figsize=(MIN_WIDTH, 1.5 * PANEL[1] * cases.ngroups), layout="constrained")
    titles = data_titles(results)
    for axes, ((data, _), case) in zip(
        figure.subplots(cases.ngroups, squeeze=False).flat, cases, strict=True
    ):
        for (solver, _), run in case.groupby(["solver_name", "idx_rep"], sort=False):
            look = style.look(solver)._asdict()
            gaps = run[CERTIFICATE].clip(lower=_floor(results))
            axes.plot(run["time"], gaps, gid=solver, alpha=0.6, lw=1, markersize=3, **look)
        _dress(axes, (titles[data], case_label(case.iloc[0])))
        axes.set(xlabel="Time (s)", ylabel=GAP.label)
    solvers = results["solver_name"].unique()
    return _finish(figure, {s: f"{legend_label(s)}, one line per repetition" for s in solvers})


def draw_sizes(results: pd.DataFrame) -> Figure:
    """The curves on the last data set, above the time to ACCURACY on each in turn."""
    titles, objectives = data_labels(results), results["objective_name"].unique()
    figure = Figure(figsize=(MIN_WIDTH + 2, 2.6 * PANEL[1] + 0.7), layout="constrained")
    grid = figure.subplots(2, len(objectives), squeeze=False)
    looks = style.distinct_looks(results["solver_name"].unique().tolist())
    for (above, below), objective in zip(grid.T, objectives, strict=True):
        rows = results[results["objective_name"] == objective]
        last = rows["dataset_name"].iloc[-1]
        own = rows[rows["dataset_name"] == last]
        _draw_panel(above, Panel(own, GAP, (titles[last], _setting(rows, own))), looks)
        above.set_xlabel("Time (s)")
        _draw_trend(below, rows, titles, looks)
    grid[0, 0].set_ylabel(GAP.label)
    grid[1, 0].set_ylabel("Time to a gap of 1e-6 (s)")
    figure.supxlabel(_caption(results), fontsize="small")
    return _finish(figure, {})


def _draw_trend(axes: Axes, rows: pd.DataFrame, titles: dict[str, str], looks: Looks) -> None:
    cases = {data: case for (data, _), case in timings(rows).items()}
    for solver, look in looks.items():
        times = {x: cases[d][solver] for x, d in enumerate(titles) if solver in cases.get(d, ())}
        axes.plot(list(times), [t.low for t in times.values()], gid=solver, **look._asdict())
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
    places, columns = [(d, o, m) for d in titles for m in measures for o in objectives], 1
    if abreast and len(titles) * len(objectives) <= MOST_COLUMNS:
        places, columns = sorted(places, key=lambda place: measures.index(place[2])), len(titles)
    panels = []
    for data, objective, measure in places:
        rows = results[results["objective_name"] == objective]
        own = rows[rows["dataset_name"] == data]
        panels.append(Panel(own, measure, (titles[data], _setting(rows, own))))
    figure = _draw(results, panels, columns * len(objectives), MIN_WIDTH)
    floors = [f" Values under {m.floor:g} are clipped." for m in measures if m.floor]
    figure.supxlabel(_caption(results) + "".join(floors), fontsize="small")
    return _finish(figure, {})


def _draw(results: pd.DataFrame, panels: list[Panel], columns: int, min_width: float) -> Figure:
    rows = math.ceil(len(panels) / columns)
    size = max(min_width, PANEL[0] * columns), PANEL[1] * rows + 1
    figure = Figure(figsize=size, layout="constrained")
    looks = style.distinct_looks(results["solver_name"].unique().tolist())
    for k, panel in enumerate(panels):
        _draw_panel(axes := figure.add_subplot(rows, columns, k + 1), panel, looks)
        axes.set_xlabel("Time (s)" * (k + columns >= len(panels)))
        axes.set_ylabel(panel.measure.label * (k % columns == 0))
    return figure


def _setting(problem: pd.DataFrame, case: pd.DataFrame) -> str:
    limit = case.reindex(columns=[LIMIT])[LIMIT].max()
    return case_label(problem.iloc[0]) + f", limit {limit:g} s" * pd.notna(limit)


def _caption(results: pd.DataFrame) -> str:
    limit = f"{results.attrs['timeout']:g} s"
    if results.reindex(columns=[LIMIT])[LIMIT].notna().any():
        return (
            "A curve ends at a certificate of 1e-6; its bar spans the repetitions of that run.\n"
            "A hollow marker was stopped at the limit; a dotted line joins it to its last result."
        )
    if "target" in results.attrs:  # format 2, from `--budget`
        return f"A curve ends at a certificate of 1e-6, or at a limit of its own: {limit} or more."
    # In results that an earlier version stored, the limit covered a whole curve.
    scope = "in one run" if results.attrs.get("limit_per_run") else "over all its runs"
    end = f"A curve ends at 1e-8, or after {limit} {scope}."
    return f"Medians, with the range of the repetitions. {end}"


def _floor(results: pd.DataFrame) -> float:
    """Curves end at their target, so how far one overshoots it means nothing."""
    return results.attrs.get("target", TARGET) / 10


def _draw_panel(axes: Axes, panel: Panel, looks: Looks) -> None:
    case, measure, title = panel
    _dress(axes, title)
    if case[measure.column].isna().all():
        words = "not run" if case.empty else "no results"
        axes.text(0.5, 0.5, words, ha="center", va="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        axes.minorticks_off()
        return
    # Some solvers report the starting point, at a time so near 0 that it would stretch the axis.
    started = case.reindex(columns=["stop_val"])["stop_val"] != 0
    moved = case[started | ~started.groupby(case["solver_name"]).transform("any")]
    floor = max(_floor(case), measure.floor)
    axes.set_ylim(floor / 2, min(2 * max(1.0, moved[measure.column].max()), HIGHEST))
    for solver, rows in moved.groupby("solver_name", sort=False):
        name = str(solver)
        if REPEATS in rows:
            line = _draw_runs(axes, rows, rows[measure.column].clip(lower=floor), looks[name])
        else:
            line = style.draw_curve(
                axes, rows, name, measure.column, floor=floor, style=looks[name]
            )
        line.set_gid(name)
    if measure.column == CERTIFICATE:
        axes.axhline(ACCURACY, color="0.5", linestyle=":", linewidth=1)


def _draw_runs(axes: Axes, rows: pd.DataFrame, values: pd.Series, look: style.Look) -> Line2D:
    """The runs, in the order of their work, that bettered the certificate of all before them.

    Each is at its own value, since a non-convex objective may rise as its certificate falls. Only
    noise makes a run slower than one that does more, so it is drawn at that one's time.
    """
    rows = rows.assign(value=values)
    before = rows[CERTIFICATE].fillna(math.inf).cummin().shift(fill_value=math.inf)
    points = rows[rows[CERTIFICATE] < before]
    points = points.assign(time=points["time"][::-1].cummin())
    marks = list(range(len(points) - 1, -1, -max(1, len(points) // style.MARKERS_PER_CURVE)))
    (line,) = axes.plot(
        points["time"], points["value"], markevery=marks, markersize=5, lw=1.6, **look._asdict()
    )
    again = points[points[REPEATS] > 1]
    axes.hlines(again["value"], again[QUICKEST], again[SLOWEST], look.color, lw=3, alpha=0.5)
    if pd.isna((last := rows.iloc[-1])[CERTIFICATE]):
        times = [*points["time"][-1:], last["time"]]
        level = points["value"].iloc[-1] if len(points) else 1.0
        hollow: dict[str, Any] = {
            "marker": look.marker,
            "markevery": [-1],
            "markerfacecolor": "white",
        }
        axes.plot(times, [level] * len(times), ":", color=look.color, lw=1, ms=7, **hollow)
    return line


def _dress(axes: Axes, title: tuple[str, ...]) -> None:
    axes.set(xscale="log", yscale="log")
    lines = (line for part in title for line in textwrap.wrap(part, TITLE_WIDTH))
    axes.set_title("\n".join(map(style.plain, lines)), fontsize="medium")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(color="0.9")


def _finish(figure: Figure, names: Mapping[str, str]) -> Figure:
    """Add a legend above the panels, in as many columns as fit. A line's gid is its solver."""
    for axes in (axes for axes in figure.axes if axes.lines):
        start, end = axes.get_xlim()
        if axes.get_xscale() == "log" and end / start < NARROW:
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    lines = {n: line for axes in figure.axes for line in axes.lines if (n := line.get_gid())}
    texts = [style.plain(names.get(name, legend_label(name))) for name in lines]
    for ncols in range(len(lines), 0, -1):
        legend = figure.legend(
            lines.values(), texts, loc="outside upper center", ncols=ncols, frameon=False
        )
        box, (width, height) = legend.get_window_extent(), figure.get_size_inches()
        wide, high = box.width / figure.dpi + 0.2, box.height / figure.dpi
        if wide <= width or ncols == 1:
            figure.set_size_inches(max(width, wide), height + max(high - 0.5, 0))
            break
        legend.remove()
    return figure
