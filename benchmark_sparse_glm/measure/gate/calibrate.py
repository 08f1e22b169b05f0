"""Measure `sparse-glm compare` itself: `python -m` this module inside a checkout."""

import contextlib
import dataclasses
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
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
NO_ANDERSON = """
import functools as _functools
solve = _functools.partial(solve, strategy=Strategy(anderson=False))
path = _functools.partial(path, strategy=Strategy(anderson=False))
"""
# Title, code appended to the head's package, and whether another process keeps a core busy.
EXPERIMENTS = {
    "same": ("The same revision", "", False),
    "busy": ("The same revision, another core busy", "", True),
    "delay": ("25% pure delay", DELAY, False),
    "no-anderson": ("Anderson acceleration off", NO_ANDERSON, False),
}
# What runs by default, and how often. A false alarm is the worse fault, so it gets more chances.
RUNS = {"same": 20, "delay": 10}
DOCS = Path("docs/tracking.md")
COLUMNS = ("Head", "Runs", "Alarms", "Unclear or unmeasured", "Time ratios", "Seconds a run")


@contextlib.contextmanager
def _busy_core() -> Iterator[None]:
    # It streams memory as well as computing, and stops by itself if this process is killed.
    spin = "import os\np, b = os.getppid(), bytearray(2**25)\nwhile os.getppid() == p: bytes(b)"
    with subprocess.Popen([sys.executable, "-c", spin]) as process:
        try:
            yield
        finally:
            process.kill()


def _repeat(base: Revision, code: str, cases: list[Case], cache: Path, runs: int) -> list[str]:
    init = base.files["__init__.py"] + code.encode()
    head = dataclasses.replace(base, files={**base.files, "__init__.py": init})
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
@click.option("--only", type=click.Choice(list(EXPERIMENTS)), multiple=True, help="[same, delay]")
@click.option("--cache", type=click.Path(file_okay=False, path_type=Path))
@click.option("--publish", "to_docs", is_flag=True, help=f"Write the table into {DOCS}.")
def main(
    runs: int | None,
    names: tuple[str, ...],
    only: tuple[str, ...],
    cache: Path | None,
    to_docs: bool,
) -> None:
    """Compare the working tree with itself and with slowed copies; print a Markdown table."""
    try:
        base, cases, rows = read_revision(None, Path.cwd()), read_cases(names=names), []
        if to_docs:
            split_at_markers(DOCS, "calibration")
    except SuiteError as error:
        raise click.UsageError(str(error)) from None
    with tempfile.TemporaryDirectory() as scratch:
        for name in only or RUNS:
            title, code, busy = EXPERIMENTS[name]
            click.echo(title, err=True)
            with _busy_core() if busy else contextlib.nullcontext():
                count = runs or RUNS.get(name, 10)
                rows.append([title, *_repeat(base, code, cases, cache or Path(scratch), count)])
    text = f"{grid(COLUMNS, rows)}\n\nCases: {', '.join(names)}. {measured_on()}"
    click.echo(text)
    if to_docs:
        publish(DOCS, "calibration", text)


if __name__ == "__main__":
    main()
