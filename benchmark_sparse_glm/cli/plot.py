"""`sparse-glm plot`."""

from pathlib import Path

import click

from benchmark_sparse_glm.cli._tracking import FILE


@click.command(epilog='Example: sparse-glm plot outputs/run.parquet --label "ista=ISTA (ours)"')
@click.argument("results", type=FILE)
@click.option(
    "--metric",
    type=click.Choice(["suboptimality", "certificate"]),
    default="suboptimality",
    show_default=True,
)
@click.option(
    "--label",
    "labels",
    multiple=True,
    metavar="NAME=TEXT",
    help="Show a solver, a data set or a problem as TEXT. May be repeated.",
)
@click.option("--out", type=FILE, help="A PDF, SVG or PNG file [the results' name, as PDF].")
def command(results: Path, metric: str, labels: tuple[str, ...], out: Path | None) -> None:
    """Draw a result file's curves against time, with a panel for each case.

    A non-convex problem's suboptimality is measured from the best objective found, a path's by its
    mean over alpha, and a cross-validation's by the gap of its refit. Results of version 0.2.0 or
    earlier lack the units, and may show an upper bound. In --label, NAME may leave out its
    parameters, unless they tell two apart.
    """
    from benchmark_sparse_glm import style
    from benchmark_sparse_glm.figures.curves import draw_results
    from benchmark_sparse_glm.figures.labels import parse_labels
    from benchmark_sparse_glm.results import read_results

    table, out = read_results(results), out or results.with_suffix(".pdf")
    style.check_picture(out, results)
    style.save(draw_results(table, metric, parse_labels(labels, table)), out)
    click.echo(f"Wrote {click.format_filename(out)}")
