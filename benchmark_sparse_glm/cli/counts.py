"""`sparse-glm counts`."""

from pathlib import Path

import click

from benchmark_sparse_glm.cli._tracking import FILE, cases_option


@click.command(epilog="Example: sparse-glm counts --update")
@click.option("--baseline", type=FILE, default=".ci/work-counts.json", show_default=True)
@click.option("--update", is_flag=True, help="Write the baseline instead of checking against it.")
@cases_option
@click.pass_context
def command(context: click.Context, baseline: Path, update: bool, cases_file: Path | None) -> None:
    """Check the solver's work counts against a baseline.

    The exit status is 0 within the margins, 1 for more work or a wrong answer, and 2 if the
    baseline is missing or is for other cases.
    """
    from benchmark_sparse_glm.tracking import gate
    from benchmark_sparse_glm.tracking.cases import WrongAnswer, read_cases

    # Read even for an update, so that a file of another kind is never overwritten.
    stored = {} if update and not baseline.exists() else gate.read_baseline(baseline)
    try:
        found = gate.measure(read_cases(cases_file))
    except WrongAnswer as error:
        raise click.ClickException(str(error)) from None
    if update:
        gate.write_baseline(baseline, found)
        click.echo(f"Wrote {baseline}.")
    else:
        passed, report = gate.check(stored, found)
        click.echo(report)
        context.exit(0 if passed else 1)
