"""From the user's choices to figures and claims."""

import contextlib
import time
from collections.abc import Callable, Collection

import click
import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

from benchmark_sparse_glm import style
from benchmark_sparse_glm.data import libsvm
from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.figures import (
    curves,
    meg,
    races,
    recording,
    recovery,
    standings,
    store,
    verdicts,
)
from benchmark_sparse_glm.figures.budget import Budget
from benchmark_sparse_glm.figures.experiments import (
    NAMES,
    RACES,
    STANDINGS,
    Options,
    Unavailable,
    base_name,
    plan,
)
from benchmark_sparse_glm.measure.table import write_text

DPI = 110  # sharp on a screen; the PDF is for print
REDRAW_SECONDS = 240  # drawing takes a few seconds a figure, which are lost to a budget
RUN: dict[str, Callable[[Options], None]] = {"recovery": recovery.run, "meg": meg.run}
DRAW: dict[str, Callable[[pd.DataFrame], Figure]] = {
    "recovery": recovery.draw,
    "meg": meg.draw,
    "mcp": curves.draw_mcp,
    "svm": curves.draw_svm,
    "admm": curves.draw_sizes,
    "variability": curves.draw_repetitions,
    **standings.DRAW,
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
    with contextlib.ExitStack() as stack:
        budget = (
            stack.enter_context(contextlib.closing(Budget(options))) if options.budget else None
        )
        for rank, name in enumerate(names, 1):
            click.secho(f"[{rank}/{len(names)}] {name}", bold=True)
            try:
                if not redraw:
                    _run(name, options, budget)
                if store.load(options.out, name) is None:
                    raise Unavailable(f"{options.out} has no results for it; leave out --redraw")
            except Unavailable as reason:
                remarks.append(f"Skipped {name}: {reason}")
                continue
            _show([name], options)
            made.append(name)
        if budget:
            _settle(budget, options)
    tables = _stored(options)
    remarks += [f"Note on {name}: {n}" for name in made for n in verdicts.notes(name, tables[name])]
    for remark in remarks:
        click.echo(remark)
    if not made:
        raise SuiteError("no figure was made")
    click.echo(f"Wrote {', '.join(made)} (PNG and PDF) and claims.md in {options.out}")


def _run(name: str, options: Options, budget: Budget | None) -> None:
    if name in STANDINGS:
        standings.run(name, options)
    elif name not in RACES:
        RUN[name](options)
    elif budget and name != "variability":  # which is about benchopt's own curves
        budget.survey(plan(name, options))
    else:
        races.run(plan(name, options), options)


def _settle(budget: Budget, options: Options) -> None:
    click.secho("Longer runs where a claim is open, and repetitions", bold=True)
    stale: set[str] = set()
    shown = time.monotonic()
    for changed in budget.settle():
        stale.update(changed)
        if time.monotonic() - shown > REDRAW_SECONDS:
            _show(stale, options)
            stale, shown = set(), time.monotonic()
    _show(stale, options)


def _show(names: Collection[str], options: Options) -> None:
    """Draw these figures, and rewrite the pages."""
    if not names:
        return
    tables = _stored(options)
    for name in names:
        _draw(name, tables[name], options)
    write_text(options.out / "claims.md", verdicts.page(tables))
    if options.publish:
        verdicts.publish(tables, options.out)


def _draw(name: str, table: pd.DataFrame, options: Options) -> None:
    figure = DRAW.get(name, curves.draw_gaps)(table)
    style.save(figure, options.out / f"{name}.pdf")
    style.save(figure, png := options.out / f"{name}.png", DPI)
    with Image.open(png) as image:  # a palette is enough for a plot, at a third of the size
        reduced = image.convert("RGB").quantize(method=Image.Quantize.FASTOCTREE)
    reduced.save(png, optimize=True)


def _stored(options: Options) -> dict[str, pd.DataFrame]:
    tables = {name: store.load(options.out, name) for name in NAMES}
    return {name: table for name, table in tables.items() if table is not None}
