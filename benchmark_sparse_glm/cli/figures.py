"""`sparse-glm figures`."""

import dataclasses
import math
import os
import sys
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.figures.experiments import NAMES, RACES, STANDINGS, Options, parse_data

FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
FOR_RACES = ("data", "timeout", "repetitions", "parallel_config")


@click.command(epilog="Example: sparse-glm figures lasso mcp --data rcv1=my.svm --timeout 10")
@click.argument("names", nargs=-1, type=click.Choice(NAMES), metavar="[NAME]...")
@click.option(
    "--scale",
    type=click.Choice(["quick", "paper"]),
    help="quick: small offline data and short limits. paper: the paper's data, downloaded. "
    "[a terminal is asked; otherwise quick]",
)
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="outputs/figures",
    show_default=True,
    help="The folder for figures, claims and results. A run resumes from it.",
)
@click.option(
    "--data",
    multiple=True,
    metavar="NAME=SOURCE",
    help="Put a file or another data set in the place of the paper's. NAME= leaves it out.",
)
@click.option(
    "--recording",
    type=FILE,
    nargs=2,
    metavar="EVOKED COVARIANCE",
    help="FIF files for meg, in the place of MNE's sample data.",
)
@click.option("--timeout", type=float, metavar="SECONDS", help="The most that a panel's limit is.")
@click.option("--repetitions", type=click.IntRange(1), help="Of a short run that reaches 1e-6.")
@click.option("--parallel-config", type=FILE, help="benchopt's file for dask or SLURM.")
@click.option("--speed-table", type=FILE, help="For paths and profile. [docs/speed/table.json]")
@click.option("--publish", is_flag=True, help="Store the results in the docs, and redraw those.")
@click.option("--redraw", is_flag=True, help="Draw the results in --out, and run nothing.")
@click.option("--yes", is_flag=True, help="Download without asking.")
@click.pass_context
def command(
    ctx: click.Context, /, names: tuple[str, ...], redraw: bool, yes: bool, **choices: Any
) -> None:
    """Make the paper's figures, and judge its claims.

    NAME is recovery, lasso, enet, mcp, ablation, svm, admm, glmnet, variability, meg, paths or
    profile. The default is all of them. Run in a copy of the benchmark, it uses that copy's
    configs/.
    """
    selected = list(dict.fromkeys(names or NAMES))
    given = [key for key in choices if ctx.get_parameter_source(key) != ParameterSource.DEFAULT]
    _refuse_unused(given, selected, redraw)
    if choices["timeout"] is not None and not 0 < choices["timeout"] < math.inf:
        raise SuiteError("--timeout must be a positive number of seconds")

    from benchmark_sparse_glm.figures import make, races
    from benchmark_sparse_glm.measure.table import split_at_markers
    from benchmark_sparse_glm.suite import benchmark_dir
    from benchmark_sparse_glm.suite.cluster import check_cluster

    check_cluster(choices["parallel_config"])
    if choices["publish"]:
        split_at_markers(make.DOCS, "claims")
    here = Path.cwd()
    is_benchmark = (here / "objective.py").is_file() and (here / "configs/quick.yml").is_file()
    root = here if is_benchmark else benchmark_dir()
    known = races.dataset_names(root) if choices["data"] else set()
    choices["data"] = parse_data(choices["data"], root, selected, known)
    # With no scale given, a user at a terminal is offered the paper's own sets.
    offer = choices["scale"] is None and not (redraw or yes) and _can_offer(selected)
    choices["scale"] = choices["scale"] or "quick"
    options = Options(root=root, **choices)
    wanted = dataclasses.replace(options, scale="paper") if offer else options
    if not redraw and (sizes := make.downloads(selected, wanted)):
        each = ", ".join(f"{name} {size:,} MB" for name, size in sizes.items())
        click.echo(f"To download: about {sum(sizes.values()):,} MB ({each}).")
        if not (yes or offer):
            click.confirm("Go on? (--yes skips this question)", abort=True)
    if offer and click.confirm("Use the paper's own sets? That takes hours; else a quick look"):
        options = wanted
    make.make(selected, options, redraw)


def _can_offer(selected: list[str]) -> bool:
    from benchmark_sparse_glm.data.libsvm import OFFLINE

    online = os.environ.get(OFFLINE, "") in ("", "0")
    return online and sys.stdin.isatty() and not set(selected) <= set(STANDINGS)


def _refuse_unused(given: list[str], selected: list[str], redraw: bool) -> None:
    for key in given:
        flag = f"--{key.replace('_', '-')}"
        if redraw and key not in ("out", "publish"):
            raise SuiteError(f"--redraw runs nothing, so {flag} would have no effect")
        if key in FOR_RACES and not set(selected) & set(RACES):
            raise SuiteError(f"{flag} applies only to the timed figures: {', '.join(RACES)}")
        if key == "recording" and "meg" not in selected:
            raise SuiteError("--recording applies only to meg")
        if key == "speed_table" and not set(selected) & set(STANDINGS):
            raise SuiteError("--speed-table applies only to paths and profile")
