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
    from benchmark_sparse_glm.measure.case import read_cases
    from benchmark_sparse_glm.measure.gate import counts
    from benchmark_sparse_glm.measure.gate.fit import WrongAnswer

    # Read even for an update, so that a file of another kind is never overwritten.
    stored = {} if update and not baseline.exists() else counts.read_baseline(baseline)
    try:
        found = counts.measure(read_cases(cases_file))
    except WrongAnswer as error:
        raise click.ClickException(str(error)) from None
    if update:
        counts.write_baseline(baseline, found)
        click.echo(f"Wrote {baseline}.")
    else:
        passed, report = counts.check(stored, found)
        click.echo(report)
        context.exit(0 if passed else 1)
