"""Runs a timed experiment through benchopt: on a cluster, or where its own curves are the subject.

Its cache lets an interrupted run resume. It cannot end a run that passes the limit.
"""

import contextlib
import itertools
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import click
import pandas as pd
from benchopt import run_benchmark
from benchopt.benchmark import Benchmark

from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.figures import store
from benchmark_sparse_glm.figures.experiments import Options, Pattern, Race, Unavailable, base_name
from benchmark_sparse_glm.figures.labels import PAPERS_SETS, PATH, SHAPE, STAND_INS, STANDS_FOR
from benchmark_sparse_glm.measure.machine import measured_on
from benchmark_sparse_glm.results import CERTIFICATE, read_results
from benchmark_sparse_glm.suite import problem_class
from benchmark_sparse_glm.suite.copying import copy_benchmark
from benchmark_sparse_glm.suite.stopping import TARGET

COPY_MARK = ".copied-by-sparse-glm"
NO_DATA = "none of its data sets could be run; supply one with --data NAME=FILE"


def dataset_names(root: Path) -> set[str]:
    return set(Benchmark(root).get_dataset_names())


def able_solvers(race: Race, root: Path) -> tuple[list[str], list[str]]:
    """The race's solvers that are installed, and a note on each that is not.

    An imitation runs only where its original does not.
    """
    plugins = {plugin.name: plugin for plugin in Benchmark(root).get_solvers()}
    lacking = {
        name: reason
        for name in map(base_name, race.solvers)
        if (reason := getattr(plugins.get(name), "missing", lambda: None)())
    }
    if race.name in lacking:  # the solver that the figure is named after
        raise Unavailable(f"{race.name} is {lacking[race.name]}")
    able = [solver for solver in race.solvers if base_name(solver) not in lacking]
    solvers = [solver for solver in able if solver not in map(STAND_INS.get, able)]
    return solvers, [f"{name} was {reason}" for name, reason in lacking.items()]


def instances(root: Path, kind: str, patterns: Sequence[Pattern]) -> Iterator[Any]:
    """The plug-ins that benchopt's patterns select. `kind` is "solver" or "dataset"."""
    for pattern in patterns:
        with _refusals():
            selected = getattr(Benchmark(root), f"check_{kind}_patterns")([pattern])
        for plugin, parameters in selected:
            grid = {k: v if isinstance(v, list | tuple) else [v] for k, v in parameters.items()}
            for values in itertools.product(*grid.values()):
                yield plugin.get_instance(**dict(zip(grid, values, strict=True)))


@contextlib.contextmanager
def _refusals() -> Iterator[None]:
    try:
        yield
    except click.BadParameter as error:
        raise SuiteError(" ".join(error.message.split())) from None
    except (ValueError, AssertionError, ImportError) as error:  # a parameter or a backend
        raise SuiteError(f"benchopt refused the run: {error}") from error


def run(race: Race, options: Options) -> None:
    folder = _working_copy(options)
    solvers, notes = able_solvers(race, folder)
    tables = []
    for dataset, replaced in zip(race.datasets, race.replaced, strict=True):
        table = _measure(folder, race, dataset, solvers, options)
        if table is None:
            notes.append(f"{base_name(dataset)} gave no results; benchopt printed the reason")
            continue
        if base_name(dataset) == "file":
            table[PATH] = [Path(path).name for path in table["p_dataset_path"]]
        if base_name(dataset) not in PAPERS_SETS or base_name(dataset) == "simulated":
            for plugin in instances(folder, "dataset", [dataset]):  # benchopt's rows lack the size
                if "X" in (data := plugin.get_data()):
                    table.loc[table["dataset_name"] == str(plugin), SHAPE] = data["X"].shape
        tables.append(table.assign(**{STANDS_FOR: replaced}))
    if not tables:
        raise Unavailable(NO_DATA)
    results = pd.concat(tables, ignore_index=True)
    # Parquet needs one type per column, and data sets may use a parameter's name differently.
    results = results.drop(columns=results.filter(regex="^p_(dataset|solver)_").columns)
    facts = {"solvers": solvers, "timeout": race.timeout, "machine": measured_on()}
    store.save(options.out, race.name, results, notes=notes, limit_per_run=True, **facts)


def _working_copy(options: Options) -> Path:
    """benchopt keeps its cache beside the plug-ins, and an installed package is no place for it."""
    folder = options.out.absolute() / "benchmark"  # workers start in other folders
    if folder.exists() and any(folder.iterdir()) and not (folder / COPY_MARK).exists():
        raise SuiteError(f"{folder} is in the way; choose another --out")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / COPY_MARK).touch()
    copy_benchmark(options.root, folder)
    return folder


def _measure(
    folder: Path, race: Race, dataset: Pattern, solvers: list[str], options: Options
) -> pd.DataFrame | None:
    """Run every curve once, then repeat those that were finished within the time limit."""

    def call(problems: list[dict[str, Any]], names: list[str], count: int) -> pd.DataFrame | None:
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            file = Path(scratch, "results.parquet")
            try:
                with _refusals():
                    run_benchmark(
                        folder,
                        solver_names=names,
                        dataset_names=[dataset],
                        objective_filters=[{"glm": problem} for problem in problems],
                        max_runs=race.max_runs,
                        n_repetitions=count,
                        timeout=race.timeout,
                        parallel_config=options.parallel_config,
                        plot_result=False,
                        output_file=str(file),
                    )
            except SystemExit:  # how benchopt passes on Ctrl-C
                raise click.Abort from None
            except RuntimeError as error:
                if "Benchmark failed" not in str(error):  # its words for a run with no rows
                    raise
                return None
            finally:
                if options.parallel_config:
                    _close_dask_client()
            return read_results(file)

    first = call(race.problems, solvers, 1)
    if first is None or race.repetitions == 1:
        return first
    tables = [first]
    finished = first[first[CERTIFICATE] <= TARGET]
    for problem in race.problems:
        parameters = dict(problem)
        label = problem_class(parameters.pop("problem"), folder).label(**parameters)
        names = list(finished.loc[finished["objective_name"] == label, "solver_name"].unique())
        if names and (more := call([problem], names, race.repetitions)) is not None:
            tables.append(more[more["idx_rep"] > 0])
    return pd.concat(tables, ignore_index=True)


def _close_dask_client() -> None:
    """benchopt opens a client per run and leaves it open, with any workers that it started."""
    if distributed := sys.modules.get("distributed"):
        with contextlib.suppress(ValueError):  # there is no client
            distributed.Client.current().close()
