"""`sparse-glm compare`."""

import json
import math
import traceback
from pathlib import Path

import click

from benchmark_sparse_glm.cli import _tracking
from benchmark_sparse_glm.cli._tracking import FILE, progress
from benchmark_sparse_glm.errors import SuiteError

POSITIVE = click.FloatRange(0, min_open=True)


@click.command(epilog="Example: sparse-glm compare main --markdown summary.md")
@click.argument("base")
@click.argument("head", required=False)
@_tracking.solver_option
@click.option("--build", metavar="COMMAND", help="Run in each revision's copy, to compile it.")
@click.option("--threshold", type=POSITIVE, help="The slowdown that fails, in percent [10].")
@_tracking.cases_option
@_tracking.case_option
@click.option("--max-rounds", type=click.IntRange(3), help="Rounds while a case is unclear [12].")
@click.option("--timeout", type=POSITIVE, help="Seconds for a fit, compilation included [300].")
@click.option(
    "--cache",
    type=click.Path(file_okay=False, path_type=Path),
    help="Keep each revision's compiled code here, for the next comparison.",
)
@click.option("--markdown", type=FILE, help="Write the full report here.")
@click.option("--json", "json_file", type=FILE, help="Write every measurement here.")
@click.pass_context
def command(
    context: click.Context,
    base: str,
    head: str | None,
    solver: str,
    build: str | None,
    threshold: float | None,
    cases_file: Path | None,
    names: tuple[str, ...],
    max_rounds: int | None,
    timeout: float | None,
    cache: Path | None,
    markdown: Path | None,
    json_file: Path | None,
) -> None:
    """Compare a solver's speed at two git revisions.

    HEAD defaults to the working tree. The exit status is 0 for no regression, 1 for a regression
    or a wrong answer, and 2 if the comparison could not be made.

    The reports add work counts (for a plug-in, its budget), the peak memory that tracemalloc sees
    in one fit, and the processor time of a first fit with what it had to compile or load. A
    plug-in's budget is sought without the clock, until a run takes a tenth of --timeout. Its timed
    repeats must reach a certificate of 1e-5, which leaves room for a randomised solver.
    """
    from benchmark_sparse_glm.measure.case import read_cases
    from benchmark_sparse_glm.measure.gate import compare
    from benchmark_sparse_glm.measure.gate.revision import read_revision
    from benchmark_sparse_glm.measure.gate.summary import Summary
    from benchmark_sparse_glm.measure.table import write_text

    if not all(math.isfinite(number or 0) for number in (threshold, timeout)):
        raise SuiteError("--threshold and --timeout must be finite")
    fraction = threshold / 100 if threshold else compare.THRESHOLD
    old, new = (read_revision(name, Path.cwd(), solver) for name in (base, head))
    try:
        outcomes = compare.compare(
            old,
            new,
            read_cases(cases_file, names),
            threshold=fraction,
            max_rounds=max_rounds or compare.MAX_ROUNDS,
            timeout=timeout or compare.TIMEOUT,
            cache=cache,
            build=build,
            progress=progress,
        )
    except (SuiteError, OSError):
        raise
    except (Exception, KeyboardInterrupt) as error:
        # Python's and click's own status for these is 1, which would be read as a regression.
        if isinstance(error, Exception):
            traceback.print_exc()
        raise SuiteError(f"the comparison was stopped by {type(error).__name__}") from None

    summary = Summary(old, new, outcomes, fraction)
    click.echo(summary.text())
    if markdown:
        write_text(markdown, summary.markdown())
    if json_file:
        write_text(json_file, json.dumps(summary.record(), indent=1) + "\n")
    context.exit(summary.status)
