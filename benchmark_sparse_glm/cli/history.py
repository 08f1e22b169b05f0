"""`sparse-glm history`."""

from pathlib import Path

import click

from benchmark_sparse_glm.cli import _tracking
from benchmark_sparse_glm.cli._tracking import FILE, progress
from benchmark_sparse_glm.errors import SuiteError


@click.command(epilog="Example: sparse-glm history --file speed.jsonl --plot speed.png")
@click.option("--file", "path", type=FILE, default="outputs/history.jsonl", show_default=True)
@click.option("--plot", type=FILE, help="A PNG, PDF or SVG file [the history's name, as PNG].")
@click.option("--record/--no-record", default=True, help="With --no-record, only plot.")
@_tracking.solver_option
@_tracking.cases_option
@_tracking.case_option
def command(
    path: Path,
    plot: Path | None,
    record: bool,
    solver: str,
    cases_file: Path | None,
    names: tuple[str, ...],
) -> None:
    """Add a solver's speed to a history file, and plot its trend."""
    from benchmark_sparse_glm import style
    from benchmark_sparse_glm.measure.case import read_cases
    from benchmark_sparse_glm.measure.gate import history, trend
    from benchmark_sparse_glm.measure.gate.fit import WrongAnswer
    from benchmark_sparse_glm.measure.table import grid

    style.check_picture(plot := plot or path.with_suffix(".png"), path)
    if not record and (cases_file or names):
        raise SuiteError("--cases and --case choose what to record, so drop --no-record")
    history.read(path)  # A file that cannot be added to is refused before any measuring.
    if record:
        try:
            new = history.measure(read_cases(cases_file, names), solver, progress)
        except WrongAnswer as error:
            raise click.ClickException(f"nothing was recorded. {error}") from None
        history.append(path, new)

    records, unfinished = history.read(path)
    for number in unfinished:
        progress(f"{path}, line {number}: an unfinished record is skipped.")
    if not (records := [each for each in records if each["solver"] == solver]):
        raise SuiteError(f"{path} holds no record of {solver}; --solver names another")
    style.save(trend.draw(records), plot, dpi=120)
    panels = trend.panels(records)
    rows = [
        [name, *(_shown(value(case)) for value in panels.values())]
        for name, case in records[-1]["cases"].items()
    ]
    click.echo(grid(["Latest run", *panels], rows))
    click.echo(f"\nRecords of {solver} in {path}: {len(records)}. The trend is in {plot}.")


def _shown(number: float | None) -> str:
    return "-" if not number else f"{number:,.0f}" if number >= 100 else f"{number:.3g}"
