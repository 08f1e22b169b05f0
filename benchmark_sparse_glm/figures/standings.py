"""Two figures that are not the paper's, drawn from a stored speed table with no new timing.

That table stops a peer once it has clearly lost, so many times are only lower bounds.
"""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter, PercentFormatter

from benchmark_sparse_glm import style
from benchmark_sparse_glm.figures.experiments import Unavailable
from benchmark_sparse_glm.figures.labels import TUNED, legend_label
from benchmark_sparse_glm.measure import record

DEFAULT_TABLE = Path("docs/speed/table.json")
PATH_PEERS = ("glmnet", "glmnet-r", "glmstar", "adelie", "lars", "picasso")
PACKAGE, BEST = "the fastest package", "the fastest of all peers"
WIDEST_RATIO = 32  # the end of the profile's axis; the speed table stops peers at about this lead
COLUMNS, PROFILE_COLUMNS = 4, 5


def read(name: str, file: Path) -> pd.DataFrame:
    """A row per case and solver. Its time to the target lies in [low, high]."""
    if not file.is_file():
        raise Unavailable("it needs a table from `sparse-glm speed`; give it with --speed-table")
    stored, rows = record.read_table(file), []
    for key, case in stored.rows.items():
        # Cross-validations on different grids are unequal work.
        if record.DEFAULTS in case.measures or (
            name == "paths" and not case.work.endswith("_path")
        ):
            continue
        for solver, entry in (case.headline or case.measures[record.CERTIFICATE]).items():
            if entry.status == "skipped" or (
                name == "paths" and solver not in (TUNED, *PATH_PEERS)
            ):
                continue
            row: dict[str, Any] = {"case": key, "work": case.work, "label": _label(case)}
            row |= {"solver": solver, "published": solver in case.published}
            low = entry.time if entry.status in ("reached", "capped") else math.inf
            high = entry.time if entry.status == "reached" else math.inf
            rows.append(row | {"low": low, "high": high, "capped": entry.status == "capped"})
    if not any(row["solver"] != TUNED for row in rows):
        raise Unavailable(f"{file} has no case for it")
    table = pd.DataFrame(rows)
    absent = [peer for peer in PATH_PEERS if peer not in set(table["solver"])] * (name == "paths")
    notes = [f"{peer} is not in the speed table" for peer in absent]
    if old := sum(stored.rows[key].headline is None for key in table["case"].unique()):
        notes.append(f"{old} cases were timed to the certificate, not to suboptimality")
    data = f"{table['case'].nunique()} cases of the speed table"
    table.attrs = {"data": data, "notes": notes, "machine": stored.machine}
    return table


def _label(case: record.Row) -> str:
    reg = case.parameters.get("reg")
    return f"{case.data}, to λmax/{round(1 / reg, 1):g}" if reg else case.data


def packages(table: pd.DataFrame) -> list[str]:
    """The published ones, those with the most cases first. Format 2 did not mark them."""
    marked = table[table["published"]] if "published" in table else table
    return [str(name) for name in marked["solver"].value_counts().index if name != TUNED]


def peers(table: pd.DataFrame) -> list[str]:
    names = [PACKAGE, BEST, *packages(table), *table["solver"].value_counts().index]
    return [name for name in dict.fromkeys(names) if name != TUNED]


def pair(table: pd.DataFrame, peer: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Our times and the peer's, on the cases that the peer applies to."""
    names = {PACKAGE: packages(table), BEST: peers(table)}.get(peer, [peer])
    others = table[table["solver"].isin(names)]
    theirs = others.groupby("case")[["low", "high"]].min()
    theirs["capped"] = theirs["low"] < theirs["high"]
    return table[table["solver"] == TUNED].set_index("case").loc[theirs.index], theirs


def shares(table: pd.DataFrame, times: pd.DataFrame, ratios: np.ndarray) -> tuple[Any, Any]:
    """The share of its cases that a solver did within each ratio of the quickest finished run.

    The first array counts finished runs. The second adds the stopped ones, as if each had been
    about to finish.
    """
    quickest = table.groupby("case")["high"].min()[times.index]
    sure, possible = ((times[end] / quickest).to_numpy() for end in ("high", "low"))
    return (sure <= ratios[:, None]).mean(axis=1), (possible <= ratios[:, None]).mean(axis=1)


def draw_profile(table: pd.DataFrame) -> Figure:
    names = [PACKAGE, BEST, *packages(table)] if packages(table) else [BEST]
    ratios = np.geomspace(1, WIDEST_RATIO, 400)
    count = math.ceil(len(names) / PROFILE_COLUMNS)
    figure = Figure(figsize=(12, 1.6 * count + 1), layout="constrained")
    grid = figure.subplots(count, PROFILE_COLUMNS, squeeze=False, sharey=True)
    for axes, peer in zip(grid.flat, names, strict=False):
        ours, theirs = pair(table, peer)
        field = table if peer == BEST else table[table["solver"].isin([TUNED, *names])]
        for name, times in ((peer, theirs), (TUNED, ours)):
            colour = style.look(name).color if name == TUNED else style.BLUE
            sure, possible = shares(field, times, ratios)
            axes.plot(ratios, sure, color=colour, linewidth=1.8)
            axes.fill_between(ratios, sure, possible, color=colour, alpha=0.2, lw=0)
        axes.set_title(style.plain(f"{peer} ({len(ours)})"), fontsize="medium")
        axes.set_xscale("log", base=2)
        axes.set(xlim=(1, WIDEST_RATIO), ylim=(-0.03, 1.03), xticks=2 ** np.arange(6))
        axes.xaxis.set_major_formatter("{x:g}×")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.grid(color="0.9")
    for axes in grid.flat[len(names) :]:
        axes.set_axis_off()
    figure.supylabel("Cases solved", fontsize="medium")
    figure.supxlabel(
        "Time over the quickest of ours and the published packages; in the second panel, also of "
        "our own baselines.\nEach panel has the cases that its peer applies to. A line counts "
        "finished runs; stopped runs could lift it, at most to the top of its band.",
        fontsize="medium",
    )
    keys = [
        Line2D([], [], color=style.look(TUNED).color, label=legend_label(TUNED)),
        Line2D([], [], color=style.BLUE, label="the panel's peer (its number of cases)"),
    ]
    figure.legend(handles=keys, loc="outside upper center", ncols=2, frameon=False)
    return figure


def draw_paths(table: pd.DataFrame) -> Figure:
    works = table.groupby("work", sort=False)
    heights = works["case"].nunique() + 0.5
    figure = Figure(
        figsize=(10, 0.3 * heights.sum() + 0.35 * len(works) + 1.2), layout="constrained"
    )
    grid = figure.subplots(len(works), squeeze=False, sharex=True, height_ratios=list(heights))
    for axes, (work, rows) in zip(grid.flat, works, strict=True):
        axes.set_title(style.plain(str(work)), loc="left", fontsize="medium")
        _draw_cases(axes, rows)
    grid[-1, 0].set_xlabel("Time for the whole path (s)")
    keys = [
        Line2D(
            [], [], label=legend_label(name), **style.look(name)._replace(linestyle="")._asdict()
        )
        for name in (TUNED, *PATH_PEERS)
        if name in set(table["solver"])
    ]
    figure.legend(handles=keys, loc="outside upper center", ncols=COLUMNS, frameon=False)
    figure.supxlabel(
        "A hollow marker with an arrow was stopped there, and needs longer. "
        "A cross at the right edge failed, or stalled short of the target.",
        fontsize="small",
    )
    return figure


def _draw_cases(axes: Axes, rows: pd.DataFrame) -> None:
    cases, solvers = rows.drop_duplicates("case"), [TUNED, *PATH_PEERS]
    offsets = np.linspace(-0.3, 0.3, len(solvers))
    for _, row in rows.iterrows():
        colour, marker, _line = style.look(row["solver"])
        # Peers that were stopped at one time would hide each other.
        y = list(cases["case"]).index(row["case"]) + offsets[solvers.index(row["solver"])]
        if row["low"] == math.inf:
            axes.plot(0.99, y, "x", color=colour, transform=axes.get_yaxis_transform())
            continue
        face = "white" if row["capped"] else colour
        axes.plot(row["low"], y, marker, color=colour, markerfacecolor=face, markersize=6)
        if row["capped"]:
            arrow = {"arrowstyle": "<-", "color": colour, "shrinkA": 0, "shrinkB": 3, "lw": 0.8}
            axes.annotate(
                "", (row["low"], y), (18, 0), textcoords="offset points", arrowprops=arrow
            )
    for line in range(0, len(cases), 2):
        axes.axhspan(line - 0.5, line + 0.5, color="0.95", zorder=0)
    axes.set_yticks(range(len(cases)), map(style.plain, cases["label"]), fontsize="small")
    axes.set(xscale="log", ylim=(len(cases) - 0.5, -0.5), xmargin=0.07)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(axis="x", color="0.85")


DRAW = {"paths": draw_paths, "profile": draw_profile}
