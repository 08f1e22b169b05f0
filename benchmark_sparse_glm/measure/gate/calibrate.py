"""Measure `sparse-glm compare` itself: `python -m` this module inside a checkout."""

import dataclasses
import statistics
import tempfile
import time
from pathlib import Path

import click

from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.measure.case import Case, read_cases
from benchmark_sparse_glm.measure.gate.compare import THRESHOLD, compare
from benchmark_sparse_glm.measure.gate.revision import Revision, read_revision
from benchmark_sparse_glm.measure.gate.summary import Summary
from benchmark_sparse_glm.measure.machine import measured_on
from benchmark_sparse_glm.measure.table import grid, publish, split_at_markers

DELAY = """
import time as _time
def _delayed(function):
    def call(*arguments, **options):
        start = _time.perf_counter()
        result = function(*arguments, **options)
        _time.sleep(0.25 * (_time.perf_counter() - start))
        return result
    return call
solve, path = _delayed(solve), _delayed(path)
"""
# Title, code appended to the head's package, and runs. A false alarm is the worse fault, so it
# gets more chances.
EXPERIMENTS = [("The same revision", "", 20), ("25% pure delay", DELAY, 10)]
DOCS = Path("docs/tracking.md")
COLUMNS = ("Head", "Runs", "Alarms", "Unclear or unmeasured", "Time ratios", "Seconds a run")


def _repeat(base: Revision, code: str, cases: list[Case], cache: Path, runs: int) -> list[str]:
    init = "ref_solver/__init__.py"
    head = dataclasses.replace(base, files=base.files | {init: base.files[init] + code.encode()})
    alarms, unclear, ratios, durations = 0, 0, [], []
    for _ in range(runs):
        start = time.perf_counter()
        outcomes = compare(base, head, cases, cache=cache)
        durations.append(time.perf_counter() - start)
        verdicts = [outcome.verdict(THRESHOLD)[0] for outcome in outcomes]
        if "failed" in verdicts:
            raise click.ClickException(Summary(base, head, outcomes, THRESHOLD).text())
        alarms += Summary(base, head, outcomes, THRESHOLD).status == 1
        unclear += not {"unclear", "error", "new"}.isdisjoint(verdicts)
        ratios += [ratio.estimate for outcome in outcomes if (ratio := outcome.interval())]
        click.echo(f"  {', '.join(verdicts)} in {durations[-1]:.0f} s", err=True)
    spread = f"{min(ratios):.2f} to {max(ratios):.2f}" if ratios else "-"
    return [str(runs), str(alarms), str(unclear), spread, f"{statistics.median(durations):.0f}"]


@click.command()
@click.option("--runs", type=click.IntRange(1), help="Comparisons for each [20 of same, else 10].")
@click.option("--case", "names", multiple=True, default=("lasso-sparse",), show_default=True)
@click.option("--cache", type=click.Path(file_okay=False, path_type=Path))
@click.option("--publish", "to_docs", is_flag=True, help=f"Write the table into {DOCS}.")
def main(runs: int | None, names: tuple[str, ...], cache: Path | None, to_docs: bool) -> None:
    """Compare the working tree with itself and with a slowed copy; print a Markdown table."""
    try:
        base, cases, rows = read_revision(None, Path.cwd()), read_cases(names=names), []
        if to_docs:
            split_at_markers(DOCS, "calibration")
    except SuiteError as error:
        raise click.UsageError(str(error)) from None
    with tempfile.TemporaryDirectory() as scratch:
        for title, code, count in EXPERIMENTS:
            click.echo(title, err=True)
            rows.append([title, *_repeat(base, code, cases, cache or Path(scratch), runs or count)])
    text = f"{grid(COLUMNS, rows)}\n\nCases: {', '.join(names)}. {measured_on()}"
    click.echo(text)
    if to_docs:
        publish(DOCS, "calibration", text)


if __name__ == "__main__":
    main()
