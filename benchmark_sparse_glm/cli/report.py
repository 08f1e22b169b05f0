"""`sparse-glm report`."""

import math
from pathlib import Path

import click

from benchmark_sparse_glm.errors import SuiteError


@click.command(epilog="Example: sparse-glm report outputs/run.parquet --target 1e-4")
@click.argument("results", type=click.Path(path_type=Path))
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    help="The page to write. Default: NAME.report.html beside the results.",
)
@click.option("--target", default=1e-6, show_default=True, help="The error to reach.")
@click.option(
    "--expect",
    multiple=True,
    metavar="SOLVER",
    help="A solver that was asked for, to flag if it left no row at all. Repeatable.",
)
@click.option(
    "--benchmark",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="Your copy of the benchmark, if it has solvers of its own. Its plug-ins are imported.",
)
def command(
    results: Path, out: Path | None, target: float, expect: tuple[str, ...], benchmark: Path | None
) -> None:
    """Turn a result file into one HTML page that works offline.

    Ratio is a time over the quickest solver's. The best certificate, objective and support are
    medians at each repetition's best point. Errors below 1e-9, or a tenth of a smaller target, are
    drawn at that level. A curve's flat end shows how long it went on without doing better.
    """
    if not 0 < target < math.inf:
        raise SuiteError(f"--target must be a positive number, not {target}")
    if out is not None and out.suffix.lower() not in (".html", ".htm"):
        raise SuiteError(f"--out must end in .html, so that it replaces no other file: {out}")
    if benchmark is not None and not (benchmark / "objective.py").is_file():
        raise SuiteError(f"{benchmark} is not a benchmark: it has no objective.py")

    from benchopt.benchmark import Benchmark

    from benchmark_sparse_glm.measure.table import write_text
    from benchmark_sparse_glm.report.page import render
    from benchmark_sparse_glm.report.views import read_catalogue
    from benchmark_sparse_glm.results import read_results
    from benchmark_sparse_glm.suite import benchmark_dir

    table = read_results(results)
    out = out or results.with_suffix(".report.html")
    if out.exists() and out.samefile(results):
        raise SuiteError(f"--out is the result file itself: {out}")
    catalogue = read_catalogue(Benchmark(benchmark or benchmark_dir()))
    write_text(out, render(table, click.format_filename(results.name), target, catalogue, expect))
    click.echo(f"Wrote {click.format_filename(out)}")
