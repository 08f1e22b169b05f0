"""From the user's choices to figures and claims."""

from collections.abc import Callable

import click
import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

from benchmark_sparse_glm.data import libsvm
from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.figures import curves, meg, races, recording, recovery, store, verdicts
from benchmark_sparse_glm.figures.experiments import (
    NAMES,
    RACES,
    Options,
    Unavailable,
    base_name,
    plan,
)
from benchmark_sparse_glm.measure.table import write_text

DPI = 110  # sharp on a screen; the PDF is for print
RUN: dict[str, Callable[[Options], None]] = {"recovery": recovery.run, "meg": meg.run}
DRAW: dict[str, Callable[[pd.DataFrame], Figure]] = {
    "recovery": recovery.draw,
    "meg": meg.draw,
    "mcp": curves.draw_mcp,
    "svm": curves.draw_svm,
    "variability": curves.draw_repetitions,
}


def downloads(names: list[str], options: Options) -> dict[str, int]:
    """The approximate megabytes of each data set that these figures would fetch."""
    races_data = (plan(name, options).datasets for name in names if name in RACES)
    sets = dict.fromkeys(base_name(pattern) for patterns in races_data for pattern in patterns)
    sizes = {
        n: libsvm.SETS[n].megabytes for n in sets if n in libsvm.SETS and not libsvm.is_local(n)
    }
    if "meg" in names and options.scale == "paper":
        try:
            if recording.locate(options) is None:
                sizes["MNE's sample data"] = recording.SAMPLE_MEGABYTES
        except Unavailable:
            pass  # said when the figure's turn comes
    return sizes


def make(names: list[str], options: Options, redraw: bool) -> None:
    """Run and draw each figure in turn, so that an interruption keeps the earlier ones."""
    remarks, made = [], []
    for rank, name in enumerate(names, 1):
        click.secho(f"[{rank}/{len(names)}] {name}", bold=True)
        try:
            if not redraw:
                races.run(plan(name, options), options) if name in RACES else RUN[name](options)
            if (table := store.load(options.out, name)) is None:
                raise Unavailable(f"{options.out} has no results for it; leave out --redraw")
        except Unavailable as reason:
            remarks.append(f"Skipped {name}: {reason}")
            continue
        _draw(name, table, options)
        write_text(options.out / "claims.md", verdicts.page(_stored(options)))
        remarks += [f"Note on {name}: {note}" for note in verdicts.notes(name, table)]
        made.append(name)
    for remark in remarks:
        click.echo(remark)
    if not made:
        raise SuiteError("no figure was made")
    click.echo(f"Wrote {', '.join(made)} (PNG and PDF) and claims.md in {options.out}")


def _draw(name: str, table: pd.DataFrame, options: Options) -> None:
    figure = DRAW.get(name, curves.draw_gaps)(table)
    figure.savefig(options.out / f"{name}.pdf")
    figure.savefig(png := options.out / f"{name}.png", dpi=DPI)
    with Image.open(png) as image:  # a palette is enough for a plot, at a third of the size
        reduced = image.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE)
    reduced.save(png, optimize=True)


def _stored(options: Options) -> dict[str, pd.DataFrame]:
    tables = {name: store.load(options.out, name) for name in NAMES}
    return {name: table for name, table in tables.items() if table is not None}
