"""How solvers and their convergence curves are drawn, in every figure and report."""

import re
import zlib
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import hsv_to_rgb, to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.results import CERTIFICATE

# Okabe and Ito's palette without its yellow, which fades on white, and four of Paul Tol's muted.
VERMILION, ORANGE, BLUE, SKY = "#D55E00", "#E69F00", "#0072B2", "#56B4E9"
GREEN, PINK, BLACK, GREY = "#009E73", "#CC79A7", "#000000", "#777777"
INDIGO, WINE, OLIVE, TEAL = "#332288", "#882255", "#999933", "#44AA99"

# There are more solvers than colours that can be told apart, so the marker always differs between
# two solvers of one colour.
KNOWN = {
    "skglm": (VERMILION, "o"),
    "skglm-paper": (ORANGE, "s"),
    "skglm-upstream": (WINE, "D"),
    "sklearn": (BLUE, "^"),
    "celer": (GREEN, "v"),
    "blitz": (INDIGO, "P"),
    "blitz-like": (SKY, "X"),
    "glmnet": (PINK, "p"),
    "picasso": (INDIGO, "*"),
    "glum": (OLIVE, "h"),
    "cd": (BLACK, "<"),
    "admm": (GREY, ">"),
    "fista": (OLIVE, "d"),
    "pyglmnet": (TEAL, "*"),
    "reweighted-l1": (BLUE, "p"),
    "fireworks-like": (GREEN, "X"),
    "sdca": (GREEN, "P"),
    "l-bfgs-b": (PINK, "d"),
    "lightning": (SKY, "h"),
    "sklearn-random": (SKY, "^"),
    "sklearn-liblinear": (TEAL, "^"),
    "lars": (GREY, "s"),
    "glmnet-direct": (SKY, "p"),
    "glmstar": (BLUE, "*"),
    "adelie": (TEAL, "D"),
}
# The ablation shows these beside the full algorithm, so they need colours of their own.
ABLATIONS = {
    frozenset({"anderson=False"}): (BLUE, "D"),
    frozenset({"working_set=False"}): (GREEN, "^"),
    frozenset({"anderson=False", "working_set=False"}): (BLACK, "v"),
}
# Other solvers draw from the pairs that are left, and never get the colours of the three skglm.
SPARE = [
    (colour, marker)
    for colour in (BLUE, SKY, GREEN, PINK, BLACK, GREY, INDIGO, OLIVE, TEAL)
    for marker in "osD^vPXph<>d"
    if (colour, marker) not in (*KNOWN.values(), *ABLATIONS.values())
]
# A log axis cannot show 0, and below double precision a relative certificate is rounding noise.
FLOOR = 1e-16
MARKERS_PER_CURVE = 8  # enough to identify a curve without hiding its neighbours


class Look(NamedTuple):
    """Keywords for matplotlib's `plot`, through `_asdict()`."""

    color: str
    marker: str
    linestyle: str = "-"


def look(solver: str) -> Look:
    """A solver's look. It depends on the name alone, so it is the same in every figure."""
    base, _, parameters = solver.lower().partition("[")
    if base == "skglm-paper":
        switches = frozenset(re.findall(r"\w+=False", solver))
        if not switches:
            return Look(*KNOWN[base])
        if switches in ABLATIONS:
            return Look(*ABLATIONS[switches], "--")
    if base in KNOWN and not parameters:
        return Look(*KNOWN[base])
    # `hash` changes from one process to the next, and a checksum does not.
    return Look(*SPARE[zlib.crc32(solver.encode()) % len(SPARE)], "-.")


def distinct_looks(solvers: Collection[str]) -> dict[str, Look]:
    """For one figure: a solver whose colour is taken, or is a spare one, gets the next free one."""
    looks, taken = {name: look(name) for name in solvers}, set()
    hues = [to_hex(tuple(hsv_to_rgb((k * 0.382 % 1, 0.9, 0.8)))) for k in range(len(looks))]
    free = [BLACK, GREEN, PINK, BLUE, ORANGE, SKY, INDIGO, OLIVE, GREY, WINE, TEAL, *hues]
    for name, own in sorted(looks.items(), key=lambda item: item[1][:2] in SPARE):
        choices = free if own[:2] in SPARE else [own.color, *free]
        taken.add(colour := next(c for c in choices if c not in taken))
        looks[name] = own._replace(color=colour)
    return looks


def check_picture(path: Path, source: Path) -> None:
    if path.suffix.lower() not in (".pdf", ".svg", ".png") or path.resolve() == source.resolve():
        raise SuiteError(f"{path}: the plot must be a .pdf, .svg or .png file other than {source}")


def save(figure: Figure, path: Path, dpi: int = 200) -> None:
    """With TrueType fonts: publishers refuse matplotlib's default, Type 3."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with matplotlib.rc_context({"pdf.fonttype": 42}):
        figure.savefig(path, dpi=dpi)


def plain(text: str) -> str:
    """Text that matplotlib shows as it is: no formula, control character or hidden label."""
    text = "".join(c if c.isprintable() else " " for c in str(text)).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text  # a legend drops labels that start with _


def curve(rows: pd.DataFrame, column: str = CERTIFICATE) -> pd.DataFrame:
    """One solver's repetitions as one curve, for a `column` in which lower is better.

    For each `value` seen, `time` is the median over repetitions of the quickest time to that value
    or better, as in `time_to_accuracy`; `low` and `high` are the extremes. A repetition that never
    got there counts as infinitely slow, and `high` then stops at the longest time tried. A last
    point shows how long the solver went on without doing better.
    """
    runs = [run for _, run in rows.groupby("idx_rep")]
    levels = np.unique(rows[column][np.isfinite(rows[column])])[::-1]
    times = np.empty((len(runs), len(levels)))
    for i, run in enumerate(runs):
        ranked = run.dropna(subset=column).sort_values(column)
        quickest = np.r_[np.inf, np.fmin.accumulate(ranked["time"].to_numpy(float))]
        times[i] = quickest[np.searchsorted(ranked[column], levels, side="right")]
    points = pd.DataFrame(
        {
            "value": levels,
            "time": np.median(times, axis=0),
            "low": times.min(axis=0),
            "high": np.minimum(times.max(axis=0), rows["time"].max()),
        }
    )
    points = points[np.isfinite(points["time"])].drop_duplicates("time", keep="last")
    longest = pd.Series([run["time"].max() for run in runs])
    if not points.empty and longest.median() > points["time"].iloc[-1]:
        end = [points["value"].iloc[-1], longest.median(), longest.min(), longest.max()]
        points = pd.concat([points, pd.DataFrame([end], columns=points.columns)])
    return points.reset_index(drop=True)


def draw_curve(
    axes: Axes,
    rows: pd.DataFrame,
    solver: str,
    column: str = CERTIFICATE,
    *,
    floor: float = FLOOR,
    style: Look | None = None,
) -> Line2D:
    """Draw `curve(rows, column)` against time: the median, in a band from quickest to slowest."""
    points, style = curve(rows, column), style or look(solver)
    values = points["value"].clip(lower=floor)
    axes.fill_betweenx(values, points["low"], points["high"], color=style.color, alpha=0.2, lw=0)
    step = max(1, len(points) // MARKERS_PER_CURVE)
    (line,) = axes.plot(
        points["time"],
        values,
        label=plain(solver),
        markevery=list(range(len(points) - 1, -1, -step)),
        markersize=5,
        linewidth=1.6,
        **style._asdict(),
    )
    return line
