"""`sparse-glm speed`."""

import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from benchmark_sparse_glm.errors import SuiteError

FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
OUT = click.Path(dir_okay=False, path_type=Path)
POSITIVE = click.FloatRange(0, 1e6, min_open=True)
CAP_HELP = "Seconds after which a peer's run is ended."


def _data_options(function: Callable[..., None]) -> Callable[..., None]:
    for name, kind, text in [
        ("--data", str, "Only this data set, by its name in the table."),
        ("--counts", FILE, "Add a file of counts as log(1 + count), named log1p-NAME."),
        ("--file", FILE, "Add a data file, under its own name."),
    ]:
        function = click.option(name, type=kind, multiple=True, help=text)(function)
    return function


def _out_option(name: str, text: str = "The Markdown file to write.") -> Any:
    return click.option("--out", type=OUT, default=f"outputs/{name}", show_default=True, help=text)


@click.group(
    invoke_without_command=True,
    epilog="Example: sparse-glm speed --plan short --file my.svm --peer celer --peer sklearn",
)
@click.option(
    "--plan",
    type=click.Choice(["short", "half", "full"]),
    default="full",
    show_default=True,
    help="short: the Lasso at two regs. half: an intercept in every other case. full: all.",
)
@_data_options
@click.option(
    "--work", multiple=True, help="lasso, enet, logistic, mcp, multitask, svm or lasso_path."
)
@click.option("--reg", type=POSITIVE, multiple=True, help="alpha / alpha_max.")
@click.option("--C", "Cs", type=POSITIVE, multiple=True, help="The SVM's C.")
@click.option("--intercept/--no-intercept", default=None, help="Only with, or only without.")
@click.option("--peer", multiple=True, help="Only this peer, by its solver name.")
@click.option("--cap", type=POSITIVE, default=30.0, show_default=True, help=CAP_HELP)
@click.option(
    "--lead",
    type=POSITIVE,
    default=100.0,
    show_default=True,
    help="End a peer's run at this many times our time.",
)
@click.option("--retime", is_flag=True, help="Time stored cases again, against their fastest peer.")
@_out_option("speed.json", "Results, resumed if present. The Markdown goes beside it.")
@click.pass_context
def command(ctx: click.Context, /, **options: Any) -> None:
    """Time our solver against the fastest peer, to a certificate of 1e-6 on one thread.

    The options that select data, work, levels and peers can be repeated.
    """
    if ctx.invoked_subcommand:
        if any(ctx.get_parameter_source(name) != ParameterSource.DEFAULT for name in options):
            raise SuiteError(f"put the options after `{ctx.invoked_subcommand}`")
        return
    _need_fork()
    from benchmark_sparse_glm.speed import cases, race, table

    out = options["out"]
    if out.suffix != ".json":
        raise SuiteError(f"--out must end in .json, unlike {out}")
    loaders = cases.sources(options["file"], options["counts"], options["data"])
    choices = (options[name] for name in ("work", "reg", "Cs", "intercept"))
    selected = cases.select(options["plan"], list(loaders), *choices)
    peers = options["peer"] or list(race.FAMILIES)
    summary = table.run_table(
        selected,
        loaders,
        peers,
        options["cap"],
        options["lead"],
        out,
        options["retime"],
        click.echo,
    )
    click.echo(f"\n{summary}\n\nWrote {out} and {out.with_suffix('.md')}")


@command.command(epilog="Example: sparse-glm speed scale --shape url --factor 0.01 --factor 0.1")
@click.option("--shape", type=click.Choice(["url", "kdda"]), multiple=True, help="Default: both.")
@click.option(
    "--factor",
    type=click.FloatRange(1e-4, 10),
    multiple=True,
    default=[0.1],
    show_default=True,
    help="Scales both dimensions. At 1, X takes about 3.6 GB.",
)
@click.option("--peer", multiple=True, default=["celer", "skglm-upstream"], show_default=True)
@click.option("--cap", type=POSITIVE, default=300.0, show_default=True, help=CAP_HELP)
@_out_option("speed-scale.md")
def scale(
    shape: Sequence[str], factor: Sequence[float], peer: Sequence[str], cap: float, out: Path
) -> None:
    """Time and peak memory of a Lasso at alpha_max / 100 on huge simulated text."""
    _need_fork()
    from benchmark_sparse_glm.speed.scale import COLUMNS, SHAPES, rows

    _tabulate(COLUMNS, rows(shape or list(SHAPES), factor, peer, cap), out)


@command.command(epilog="Example: sparse-glm speed startup --repeats 3")
@click.option("--repeats", type=click.IntRange(1), default=5, show_default=True)
@_out_option("speed-startup.md")
def startup(repeats: int, out: Path) -> None:
    """Time a new process that fits a small Lasso, and the first compilation."""
    from benchmark_sparse_glm.speed.startup import COLUMNS, rows

    _tabulate(COLUMNS, rows(repeats), out)


@command.command(epilog="Example: sparse-glm speed threads --data simulated-tall")
@_data_options
@click.option("--threads", "count", type=click.IntRange(2), default=2, show_default=True)
@click.option("--repeats", type=click.IntRange(1), default=5, show_default=True)
@_out_option("speed-threads.md")
def threads(count: int, repeats: int, out: Path, **data: Any) -> None:
    """Time our Lasso on one thread and on several."""
    from benchmark_sparse_glm.speed.cases import sources
    from benchmark_sparse_glm.speed.threads import COLUMNS, rows

    _tabulate(
        COLUMNS, rows(sources(data["file"], data["counts"], data["data"]), count, repeats), out
    )


def _tabulate(columns: Sequence[str], rows: Iterable[Sequence[str]], out: Path) -> None:
    """Write the table after each row, so that an interrupted run keeps what it measured."""
    from benchmark_sparse_glm.speed.machine import measured_on
    from benchmark_sparse_glm.speed.output import grid, write_text

    done = []
    for row in rows:
        done.append(row)
        write_text(out, f"{grid(columns, done)}\n\n{measured_on()}\n")
        click.echo(f"Measured {row[0]}")
    click.echo(f"\n{grid(columns, done)}\n\nWrote {out}")


def _need_fork() -> None:
    if not hasattr(os, "fork"):
        raise SuiteError("this measurement runs solvers in forked processes; use Linux or macOS")
