"""`sparse-glm history`."""

from pathlib import Path

import click

from benchmark_sparse_glm.cli._tracking import FILE, case_option, cases_option, progress
from benchmark_sparse_glm.errors import SuiteError


@click.command(epilog="Example: sparse-glm history --file speed.jsonl --plot speed.png")
@click.option("--file", "path", type=FILE, default="outputs/history.jsonl", show_default=True)
@click.option("--plot", type=FILE, help="A PNG, PDF or SVG file [the history's name, as PNG].")
@click.option("--record/--no-record", default=True, help="With --no-record, only plot.")
@cases_option
@case_option
def command(
    path: Path, plot: Path | None, record: bool, cases_file: Path | None, names: tuple[str, ...]
) -> None:
    """Add the installed solver's speed to a history file, and plot the trend."""
    from benchmark_sparse_glm.measure.case import read_cases
    from benchmark_sparse_glm.measure.gate import history, trend
    from benchmark_sparse_glm.measure.gate.fit import WrongAnswer
    from benchmark_sparse_glm.measure.table import grid

    plot = plot or path.with_suffix(".png")
    if plot.suffix.lower() not in (".png", ".pdf", ".svg") or plot.resolve() == path.resolve():
        raise SuiteError("--plot must be a .png, .pdf or .svg file other than the history")
    if not record and (cases_file or names):
        raise SuiteError("--cases and --case choose what to record, so drop --no-record")
    history.read(path)  # A file that cannot be added to is refused before any measuring.
    if record:
        try:
            new = history.measure(read_cases(cases_file, names), progress)
        except WrongAnswer as error:
            raise click.ClickException(f"nothing was recorded. {error}") from None
        history.append(path, new)

    records, unfinished = history.read(path)
    for number in unfinished:
        progress(f"{path}, line {number}: an unfinished record is skipped.")
    if not records:
        raise SuiteError(f"{path} holds no record")
    trend.plot(records, plot)
    rows = [
        [name, f"{case['ratio']:.3g}" if case["ratio"] else "-", f"{case['work']['entries']:,}"]
        for name, case in records[-1]["cases"].items()
    ]
    click.echo(grid(["Latest run", "Our time over scikit-learn's", "Entries touched"], rows))
    click.echo(f"\nRecords in {path}: {len(records)}. The trend is in {plot}.")
