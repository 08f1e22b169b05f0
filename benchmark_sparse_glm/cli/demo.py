"""`sparse-glm demo`."""

from pathlib import Path

import click


@click.command(epilog="Example: sparse-glm demo --out outputs")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="outputs",
    show_default=True,
    help="The folder for the results and the picture.",
)
def command(out: Path) -> None:
    """Race the solvers on four problems, offline, in a minute or two."""
    click.echo("Racing the solvers. The first run also compiles them, so it starts slowly.")
    from benchmark_sparse_glm import demo, style
    from benchmark_sparse_glm.figures.curves import draw_results

    out.mkdir(parents=True, exist_ok=True)
    file, results = demo.run(out)
    picture = file.with_suffix(".png")
    style.save(draw_results(results, "certificate", {}), picture, dpi=130)
    click.echo(f"\nTime to a certificate of 1e-6 on {results['dataset_name'].iloc[0]}, one thread")
    click.echo(f"\n{demo.table(results)}\n")
    click.echo("skglm is this project's solver; skglm-paper is it held to the paper's algorithms.")
    click.echo(f"Results: {file}\nConvergence picture: {picture}")
