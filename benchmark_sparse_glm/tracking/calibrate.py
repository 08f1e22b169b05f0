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

from benchmark_sparse_glm.speed.machine import measured_on
from benchmark_sparse_glm.speed.output import grid
from benchmark_sparse_glm.tracking.cases import Case, read_cases
from benchmark_sparse_glm.tracking.compare import THRESHOLD, compare
from benchmark_sparse_glm.tracking.revision import Revision, read_revision
from benchmark_sparse_glm.tracking.summary import Summary

DELAY = """
import time as _time
_solve = solve
def solve(*arguments, **options):
    start = _time.perf_counter()
    result = _solve(*arguments, **options)
    _time.sleep(0.25 * (_time.perf_counter() - start))
    return result
"""
NO_ANDERSON = """
_solve = solve
def solve(*arguments, **options):
    return _solve(*arguments, **options, strategy=Strategy(anderson=False))
"""
# Title, code appended to the head's package, and whether another process keeps a core busy.
EXPERIMENTS = {
    "same": ("The same revision", "", False),
    "busy": ("The same revision, another core busy", "", True),
    "delay": ("25% pure delay", DELAY, False),
    "no-anderson": ("Anderson acceleration off", NO_ANDERSON, False),
}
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
@click.option("--runs", default=10, type=click.IntRange(1), help="Comparisons per experiment.")
@click.option("--case", "names", multiple=True, default=("lasso-sparse",), show_default=True)
@click.option("--only", type=click.Choice(list(EXPERIMENTS)), multiple=True, help="Default: all.")
@click.option("--cache", type=click.Path(file_okay=False, path_type=Path))
def main(runs: int, names: tuple[str, ...], only: tuple[str, ...], cache: Path | None) -> None:
    """Compare the working tree with itself and with slowed copies; print a Markdown table."""
    base, cases, rows = read_revision(None, Path.cwd()), read_cases(names=names), []
    with tempfile.TemporaryDirectory() as scratch:
        for title, code, busy in (EXPERIMENTS[name] for name in only or EXPERIMENTS):
            click.echo(title, err=True)
            with _busy_core() if busy else contextlib.nullcontext():
                rows.append([title, *_repeat(base, code, cases, cache or Path(scratch), runs)])
    click.echo(f"{grid(COLUMNS, rows)}\n\nCases: {', '.join(names)}. {measured_on()}")


if __name__ == "__main__":
    main()
