"""From the user's choices to figures and claims."""

import contextlib
import hashlib
import shutil
import signal
from collections.abc import Callable
from pathlib import Path

import click
import pandas as pd
from matplotlib.figure import Figure
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from benchmark_sparse_glm import style
from benchmark_sparse_glm.data import libsvm
from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.figures import (
    curves,
    meg,
    panels,
    races,
    recording,
    recovery,
    standings,
    store,
    verdicts,
)
from benchmark_sparse_glm.figures.experiments import (
    NAMES,
    RACES,
    STANDINGS,
    Options,
    Unavailable,
    base_name,
    plan,
)
from benchmark_sparse_glm.measure import table as markdown

DPI = 110  # sharp on a screen; the PDF is for print
DOCS, FOLDER = Path("docs/paper.md"), Path("docs/figures")
SOURCE = "Source"  # a published picture's text of this name is the digest of what it was drawn from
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
    in_docs = options.publish and options.out.resolve() == FOLDER.resolve()
    speed_table = options.speed_table or options.root / standings.DEFAULT_TABLE
    with contextlib.closing(panels.Track(options)) as track:
        for rank, name in enumerate(names, 1):
            click.secho(f"[{rank}/{len(names)}] {name}", bold=True)
            try:
                if name in STANDINGS and (in_docs or not redraw):
                    table = standings.read(name, speed_table)
                    if not in_docs:  # where a copy would go stale
                        store.save(options.out, name, table, **table.attrs)
                else:
                    table = _results(name, options, None if redraw else track)
            except Unavailable as reason:
                remarks.append(f"Skipped {name}: {reason}")
                continue
            made.append(name)
            remarks += [f"Note on {name}: {note}" for note in verdicts.notes(name, table)]
            if not in_docs:
                figure = DRAW.get(name, curves.draw_gaps)(table)
                style.save(figure, options.out / f"{name}.pdf")
                _save_png(figure, options.out / f"{name}.png")
                markdown.write_text(options.out / "claims.md", verdicts.page(_stored(options.out)))
    for remark in remarks:
        click.echo(remark)
    if not made:
        raise SuiteError("no figure was made")
    if not in_docs:
        click.echo(f"Wrote {', '.join(made)} (PNG and PDF) and claims.md in {options.out}")
    if options.publish:
        publish([] if in_docs else made, options.out)


def _results(name: str, options: Options, track: panels.Track | None) -> pd.DataFrame:
    """Without a track, as they are stored."""
    if track and name in RUN:
        RUN[name](options)
    elif track and (
        options.parallel_config or name == "variability" or not hasattr(signal, "setitimer")
    ):
        races.run(plan(name, options), options)
    elif track:
        track.run(plan(name, options))
    if (table := store.load(options.out, name)) is None:
        raise Unavailable(f"{options.out} has no results for it; leave out --redraw")
    return table


def publish(names: list[str], out: Path) -> None:
    """Put these results with the docs' own, and from all those write its pictures and pages."""
    for name in names:
        if name not in STANDINGS:
            (target := store.location(FOLDER, name)).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(store.location(out, name), target)
    tables = published()
    for name, table in tables.items():
        _save_png(DRAW.get(name, curves.draw_gaps)(table), FOLDER / f"{name}.png", digest(name))
    markdown.publish(DOCS, "claims", verdicts.summary(tables))
    markdown.write_text(FOLDER / "results.md", verdicts.page(tables, summarise=False))
    click.echo(f"Wrote {', '.join(tables)} and results.md in {FOLDER}, and the claims in {DOCS}")


def published() -> dict[str, pd.DataFrame]:
    """The results in the docs of the current folder. The standings come from its speed table."""
    tables = _stored(FOLDER)
    for name in STANDINGS:
        with contextlib.suppress(Unavailable):
            tables[name] = standings.read(name, standings.DEFAULT_TABLE)
    return tables


def digest(name: str) -> str:
    file = standings.DEFAULT_TABLE if name in STANDINGS else store.location(FOLDER, name)
    return hashlib.sha256(file.read_bytes().replace(b"\r\n", b"\n")).hexdigest()


def _save_png(figure: Figure, path: Path, source: str = "") -> None:
    style.save(figure, path, DPI)
    with Image.open(path) as image:  # a palette is enough for a plot, at a third of the size
        reduced = image.convert("RGB").quantize(method=Image.Quantize.FASTOCTREE)
    texts = PngInfo()
    if source:
        texts.add_text(SOURCE, source)
    reduced.save(path, optimize=True, pnginfo=texts)


def _stored(out: Path) -> dict[str, pd.DataFrame]:
    tables = {name: store.load(out, name) for name in NAMES}
    return {name: table for name, table in tables.items() if table is not None}
