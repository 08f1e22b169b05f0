"""The plot of a history."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from benchmark_sparse_glm import style
from benchmark_sparse_glm.figures.labels import legend_label
from benchmark_sparse_glm.measure.plugins import OURS

COLOURS = (style.BLUE, style.VERMILION, style.GREEN, style.PINK, style.BLACK, style.ORANGE)
MARKERS = "os^Dv"
MAX_TICKS = 10

Value = Callable[[dict[str, Any]], float | None]


def panels(records: Sequence[dict[str, Any]]) -> dict[str, Value]:
    """Only our solver counts its work."""
    ratio: dict[str, Value] = {"Time over scikit-learn's": lambda case: case["ratio"]}
    if records[-1]["solver"] == OURS:
        return ratio | {"Entries touched": lambda case: case["work"]["entries"]}
    return ratio | {"Seconds": lambda case: case["seconds"]}


def relative(records: Sequence[dict[str, Any]], name: str, value: Value) -> list[float]:
    """A case's values over its first one. Runs in which it was defined otherwise are NaN."""
    cases = [record["cases"].get(name) for record in records]
    settings = next(case["settings"] for case in reversed(cases) if case)
    values = [value(case) if case and case["settings"] == settings else None for case in cases]
    first = next(filter(None, values), 1)
    return [v / first if v else math.nan for v in values]


def draw(records: Sequence[dict[str, Any]]) -> Figure:
    figure = Figure(figsize=(10, 7), layout="constrained")
    figure.suptitle(style.plain(legend_label(records[-1]["solver"])))
    grid = figure.subplots(2, sharex=True)
    names = list(dict.fromkeys(name for record in records for name in record["cases"]))
    changes = [
        k - 0.5
        for k, (old, new) in enumerate(itertools.pairwise(records), 1)
        if any(old.get(key) != new.get(key) for key in ("machine", "versions"))
    ]
    for axes, (title, value) in zip(grid, panels(records).items(), strict=True):
        for name, colour, marker in zip(names, itertools.cycle(COLOURS), itertools.cycle(MARKERS)):
            series = relative(records, name, value)
            axes.plot(series, color=colour, marker=marker, markersize=4, label=style.plain(name))
        for k, position in enumerate(changes):
            label = None if k else "new machine or versions"
            axes.axvline(position, color=style.GREY, linestyle=":", label=label)
        axes.set(title=f"{title}, relative to the first run (lower is better)", yscale="log")
        # Never narrower than 25% either way, so that noise does not fill the panel.
        low, high = min(axes.dataLim.y0, 0.8), max(axes.dataLim.y1, 1.25)
        axes.set_ylim(low / 1.03, high * 1.03)
        fine = (1, 1.1, 1.25, 1.5, 2, 3, 5, 6.5, 8, 9)
        axes.yaxis.set_major_locator(LogLocator(subs=fine if high / low < 10 else (1, 2, 5)))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda tick, _: f"{tick:g}×"))
        axes.yaxis.set_minor_formatter(NullFormatter())
        axes.grid(alpha=0.3)
    ticks = range(len(records) - 1, -1, -math.ceil(len(records) / MAX_TICKS))
    grid[-1].set_xticks(ticks, [_label(records[k]) for k in ticks], fontsize=8)
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside right upper")
    return figure


def _label(record: dict[str, Any]) -> str:
    commit = (record["commit"] or "")[:7] + "+" * bool(record.get("modified"))
    return f"{style.plain(record['date'][:10])}\n{style.plain(commit)}"
