"""`sparse-glm speed`."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from benchmark_sparse_glm.errors import SuiteError

FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
OUT = click.Path(dir_okay=False, path_type=Path)
POSITIVE = click.FloatRange(0, 1e6, min_open=True)
CAP_HELP = "Seconds after which a peer's run is ended, unless the subject's took longer."
DOCS, SCALING = Path("docs/speed.md"), Path("docs/speed/scaling.md")

_publish_option = click.option(
    "--publish", is_flag=True, help="Also write the figures into the docs of this checkout."
)
_subject_option = click.option(
    "--subject",
    default="skglm",
    help="The solver whose ratios are given. Default: skglm, which is this project's solver.",
)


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
    default="default",
    show_default=True,
    help="default: the table in the docs. short: the Lasso at two regs. full: seven problems at "
    "three regs. half: those with an intercept in every other case. Or a TOML file.",
)
@_data_options
@click.option("--work", multiple=True, help="Only this problem, by its name in objectives/.")
@click.option("--reg", type=POSITIVE, multiple=True, help="alpha / alpha_max.")
@click.option("--C", "Cs", type=POSITIVE, multiple=True, help="The SVM's C.")
@click.option("--intercept/--no-intercept", default=None, help="Only with, or only without.")
@click.option("--peer", multiple=True, help="Only this peer, by its name in solvers/.")
@_subject_option
@click.option("--cap", type=POSITIVE, help=f"{CAP_HELP} [the plan's]")
@click.option("--lead", type=POSITIVE, help="Or at this many times the subject's. [the plan's]")
@click.option("--reach", type=POSITIVE, help="Time all to this many times the best. [the plan's]")
@click.option("--retime", is_flag=True, help="Time stored cases again, against their fastest peer.")
@_out_option("speed.json", "Results, resumed if present. The Markdown goes beside it.")
@_publish_option
@click.pass_context
def command(ctx: click.Context, /, **options: Any) -> None:
    """Time and rank every solver, to an error of 1e-6 on one thread.

    The options that select data, work, levels and peers can be repeated. Name both --data and
    --work to race a pair that the plan lacks. A peer includes its variants: sklearn selects
    sklearn-random too. --cap, --lead and --reach are 3, 10 and 3 in the default plan, 0.5, 3 and 3
    in short, and otherwise 30, 100 and 10.
    """
    if ctx.invoked_subcommand:
        if any(ctx.get_parameter_source(name) != ParameterSource.DEFAULT for name in options):
            raise SuiteError(f"put the options after `{ctx.invoked_subcommand}`")
        return
    from benchmark_sparse_glm.measure.entrant import Field
    from benchmark_sparse_glm.measure.plugins import folder_in_use, solvers
    from benchmark_sparse_glm.measure.speed import page
    from benchmark_sparse_glm.measure.speed.plan import read_plan
    from benchmark_sparse_glm.measure.speed.run import TableRun
    from benchmark_sparse_glm.suite import benchmark_dir

    out, root, intercept = options["out"], folder_in_use(), options["intercept"]
    subject, limits = options["subject"], ("cap", "lead", "reach")
    if out.suffix != ".json":
        raise SuiteError(f"--out must end in .json, unlike {out}")
    if any(math.isnan(options[name] or 0) for name in limits):
        raise SuiteError("--cap, --lead and --reach must be numbers")
    if options["publish"]:
        if out.with_suffix(".md").resolve() == DOCS.resolve():
            raise SuiteError(f"the Markdown beside {out} would replace {DOCS}")
        page.check_places(subject)
    plan = read_plan(options["plan"])
    files = plan.add_files(options["file"], options["counts"])
    intercepts = [] if intercept is None else [intercept]
    levels = {"reg": options["reg"], "C": options["Cs"], "fit_intercept": intercepts}
    cases = plan.select(root, options["work"], options["data"], files, **levels)
    with Field(root, options["peer"], subject) as field:
        if lonely := [work for work in options["work"] if not field.able(work)]:
            raise SuiteError(f"no selected peer solves {lonely[0]}; change --work or --peer")
        cases = [case for case in cases if field.able(case.work) or not options["peer"]]
        if not cases:
            raise SuiteError("no selected peer solves a problem of this plan; name one by --work")
        # A user wants a time for the peers that they named or wrote, unless they set a limit.
        patient = [*options["peer"], *solvers(root).keys() - solvers(benchmark_dir()).keys()]
        cap, lead, reach = (options[name] or getattr(plan, name) for name in limits)
        patient *= not (options["lead"] or options["reach"])
        run = TableRun(root, field, cap, lead, reach, out, options["retime"], patient)
        rows = run.run(cases, click.echo)
    click.echo(f"\n{page.overview(rows, subject)}\n\nWrote {out} and {out.with_suffix('.md')}")
    if options["publish"]:
        page.publish(run.table, subject)


@command.command(epilog="Example: sparse-glm speed show docs/speed/table.json")
@click.argument("file", type=FILE)
@_subject_option
@_publish_option
def show(file: Path, subject: str, publish: bool) -> None:
    """Print a stored table, from any machine or version."""
    from benchmark_sparse_glm.measure.record import read_table
    from benchmark_sparse_glm.measure.speed import page

    table = read_table(file)
    if not table.rows:
        raise SuiteError(f"{file} holds no case")
    names = {name for row in table.rows.values() for e in row.measures.values() for name in e}
    if subject not in names:
        raise SuiteError(
            f"{file} has no solver {subject!r}; choose from {', '.join(sorted(names))}"
        )
    if publish:
        page.publish(table, subject)
    click.echo(page.page(table, subject), nl=False)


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
@_publish_option
def scale(
    shape: Sequence[str], factor: Sequence[float], peer: Sequence[str], cap: float, **output: Any
) -> None:
    """Time and peak memory of a Lasso at alpha_max / 100 on huge simulated text."""
    from benchmark_sparse_glm.measure.speed.scale import COLUMNS, SHAPES, rows

    _tabulate(COLUMNS, rows(shape or list(SHAPES), factor, peer, cap), "scale", **output)


@command.command(epilog="Example: sparse-glm speed startup --repeats 3")
@click.option("--repeats", type=click.IntRange(1), default=5, show_default=True)
@_out_option("speed-startup.md")
@_publish_option
def startup(repeats: int, **output: Any) -> None:
    """Time a new process that fits a small Lasso, and the first compilation."""
    from benchmark_sparse_glm.measure.speed.startup import COLUMNS, rows

    _tabulate(COLUMNS, rows(repeats), "startup", **output)


@command.command(epilog="Example: sparse-glm speed threads --data simulated-tall")
@_data_options
@click.option(
    "--shape",
    type=click.Choice(["url", "kdda"]),
    multiple=True,
    help="Add simulated text in a tenth of this shape.",
)
@click.option("--cv", is_flag=True, help="Also cross-validate on each dense data set.")
@click.option("--threads", "count", type=click.IntRange(2), default=2, show_default=True)
@click.option("--repeats", type=click.IntRange(1), default=5, show_default=True)
@_out_option("speed-threads.md")
@_publish_option
def threads(count: int, repeats: int, cv: bool, out: Path, publish: bool, **data: Any) -> None:
    """Time our Lasso, and a plain read of memory, on one thread and on several."""
    from benchmark_sparse_glm.measure.speed import scale
    from benchmark_sparse_glm.measure.speed.plan import read_plan
    from benchmark_sparse_glm.measure.speed.threads import COLUMNS, read_row, rows

    plan = read_plan("full")
    plan.add_files(data["file"], data["counts"])
    huge = {scale.label(name, 0.1): scale.source(name, 0.1) for name in data["shape"]}

    def all_rows() -> Iterator[Sequence[str]]:
        yield from rows(plan.sources(data["data"]) | huge, count, repeats, cv)
        yield read_row(count, repeats)

    _tabulate(COLUMNS, all_rows(), "threads", out, publish)


def _tabulate(
    columns: Sequence[str], rows: Iterable[Sequence[str]], marker: str, out: Path, publish: bool
) -> None:
    """Write the table after each row, so that an interrupted run keeps what it measured."""
    from benchmark_sparse_glm.measure import table
    from benchmark_sparse_glm.measure.machine import measured_on

    page = DOCS if marker == "startup" else SCALING
    if publish:
        table.split_at_markers(page, marker)
    done = []
    for row in rows:
        done.append(row)
        table.write_text(out, f"{table.grid(columns, done)}\n\n{measured_on()}\n")
        click.echo(f"Measured {row[0]}")
    click.echo(f"\n{table.grid(columns, done)}\n\nWrote {out}")
    if publish:
        table.publish(page, marker, out.read_text("utf-8"))
