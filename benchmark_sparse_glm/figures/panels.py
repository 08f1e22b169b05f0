"""Runs the timed experiments on this machine, with one time limit for all solvers of a panel."""

import hashlib
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np
import pandas as pd

from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.figures import races, stopwatch, store
from benchmark_sparse_glm.figures.experiments import Options, Race, Unavailable, base_name
from benchmark_sparse_glm.figures.labels import (
    LIMIT,
    PAPER,
    PATH,
    SHAPE,
    STANDS_FOR,
    TUNED,
    UPSTREAM,
    data_labels,
    problem_label,
    solver_label,
    variant,
)
from benchmark_sparse_glm.figures.speedups import ACCURACY, QUICKEST, REPEATS, SLOWEST
from benchmark_sparse_glm.figures.stopwatch import Curve
from benchmark_sparse_glm.measure import plugins
from benchmark_sparse_glm.measure.entrant import Entrant
from benchmark_sparse_glm.measure.machine import describe_machine, measured_on
from benchmark_sparse_glm.results import REQUIRED
from benchmark_sparse_glm.suite import Problem, problem_class
from benchmark_sparse_glm.suite.fingerprint import hash_sources
from benchmark_sparse_glm.suite.judge import GIVEN, announce_target

SUBJECT = variant(PAPER)
LEAD = 20  # a rival that is this many times behind the subject need not finish
MARGIN = 1.2  # so that the limit does not cut off a solver that ties with the one that set it
LEAST_LIMIT = 10.0  # seconds; on an easy case this lets even the slow solvers finish
COLUMNS = [*REQUIRED, "stop_val", QUICKEST, SLOWEST, REPEATS]


class Panel(NamedTuple):
    """One case. `columns` name it in the results, and `curves` has each solver that applies."""

    title: str
    columns: dict[str, Any]
    problem: Problem
    curves: dict[str, Curve]


class Track:
    """Workers last from one race to the next, and a curve that two races have is measured once."""

    def __init__(self, options: Options) -> None:
        self.options, self.file = options, options.out / "curves.json"
        self.curves = stopwatch.read_curves(self.file)
        self.entrants: dict[str, Entrant] = {}

    def close(self) -> None:
        for entrant in self.entrants.values():
            entrant.close()

    def run(self, race: Race) -> None:
        solvers, notes = races.able_solvers(race, self.options.root)
        names = [self._enter(s) for s in races.instances(self.options.root, "solver", solvers)]
        rows = []
        for panel in self._panels(race, names, notes):
            limit = self._limit(panel, race)
            for name, curve in panel.curves.items():
                self._measure(panel, name, limit, race)
                own = {"solver_name": name, "idx_rep": 0, LIMIT: limit}
                own["solver_description"] = self.entrants[name].plugin.kind.__doc__
                rows += [panel.columns | own | row for row in curve.rows(limit)]
                if curve.ended:
                    notes.append(f"{solver_label(name)} on {panel.title}: {curve.ended}")
        if not rows:
            raise Unavailable(f"{races.NO_DATA}{''.join(f'; {note}' for note in notes)}")
        table = pd.DataFrame(rows)
        table = table.reindex(columns=list(dict.fromkeys([*COLUMNS, *table])))
        facts: dict[str, Any] = {"solvers": solvers, "notes": list(dict.fromkeys(notes))}
        facts |= {"timeout": race.timeout, "machine": measured_on()}
        store.save(self.options.out, race.name, table, target=ACCURACY, **facts)

    def _limit(self, panel: Panel, race: Race) -> float:
        """Time for the subject to finish, and for its best rival to finish or be LEAD times behind.

        The rivals run in the order of the configuration, and each that finishes shortens the limit
        of the next. So that order changes the cost, and not the limit.
        """

        def allowing(seconds: float) -> float:
            return min(float(np.ceil(max(seconds, LEAST_LIMIT))), race.timeout)

        if SUBJECT not in panel.curves or race.timeout <= LEAST_LIMIT:
            return float(race.timeout)
        ours = self._measure(panel, SUBJECT, race.timeout, race)
        limit = allowing(LEAD * ours)
        for name in panel.curves:
            if name not in (SUBJECT, TUNED, UPSTREAM):
                theirs = self._measure(panel, name, limit, race)
                limit = min(limit, allowing(MARGIN * max(ours, theirs)))
        return limit

    def _measure(self, panel: Panel, name: str, limit: float, race: Race) -> float:
        """Run what the stored curve lacks. Returns the time to the target, or infinity."""
        curve, entrant, start = panel.curves[name], self.entrants[name], time.monotonic()
        if curve.deciding is None and not curve.ended and curve.limit < limit:
            curve.extend(entrant, panel.problem, limit)
        elif not curve.lacks_repeats(race.repetitions):
            return curve.seconds
        while curve.lacks_repeats(race.repetitions):
            curve.repeat(entrant, panel.problem)
        entrant.release()
        stopwatch.write_curves(self.file, self.curves)
        finished = curve.seconds <= limit
        found = f"{curve.seconds:.3g} s" if finished else curve.ended or f"over {limit:g} s"
        spent = time.monotonic() - start
        click.echo(f"  {panel.title}, {solver_label(name)}: {found} (measured in {spent:.0f} s)")
        return curve.seconds

    def _panels(self, race: Race, names: list[str], notes: list[str]) -> Iterator[Panel]:
        setting = describe_machine(), hash_sources(self.options.root / "objectives")
        for columns, data in _datasets(race, self.options.root, notes):
            (label,) = data_labels(pd.DataFrame([columns])).values()
            for settings in race.problems:
                try:
                    problem = _pose(data, self.options.root, **settings)
                except SuiteError as error:
                    notes.append(f"{label} gave no results: {error}")
                    continue
                objective, curves = problem.label(**problem.parameters), {}
                announce_target(f"{objective} on {label}", problem.derived)
                for name in names:
                    plugin = self.entrants[name].plugin
                    if reason := self.entrants[name].skip_reason(problem):
                        notes.append(f"{base_name(name)} on {label}: {reason}")
                        continue
                    case = setting, data.get("fingerprint", columns["dataset_name"]), objective
                    code = name, plugin.kind.__doc__, plugin.file.read_bytes()
                    key = hashlib.sha256(repr((case, code)).encode()).hexdigest()
                    curves[name] = self.curves.setdefault(key, Curve())
                title = f"{label}, {problem_label(objective)}"
                yield Panel(title, columns | _describe(problem), problem, curves)

    def _enter(self, solver: Any) -> str:
        if (name := str(solver)) not in self.entrants:
            plugin = plugins.solvers(self.options.root)[solver.name]
            parameters = {key: getattr(solver, key) for key in solver.parameters}
            self.entrants[name] = Entrant(plugin, parameters=parameters)
        return name


def _datasets(race: Race, root: Path, notes: list[str]) -> Iterator[tuple[dict[str, Any], Any]]:
    """Each set that loads: the columns that name it, and its data."""
    for pattern, replaced in zip(race.datasets, race.replaced, strict=True):
        for dataset in races.instances(root, "dataset", [pattern]):
            if "unavailable" in (data := dataset.get_data()):
                notes.append(f"{base_name(pattern)} gave no results: {data['unavailable']}")
                continue
            columns = {"dataset_name": str(dataset), STANDS_FOR: replaced}
            columns |= dict(zip(SHAPE, data["X"].shape, strict=True))
            if base_name(pattern) == "file":  # results are published, and a folder is private
                columns[PATH] = Path(dataset.path).name
            yield columns, data


def _pose(data: dict[str, Any], root: Path, problem: str, **parameters: Any) -> Problem:
    kind = problem_class(problem, root)
    return kind(data["X"], data["y"], simulated=data.get("simulated", False), **parameters)


def _describe(problem: Problem) -> dict[str, Any]:
    """As objective.py does for benchopt."""
    facts: dict[str, Any] = {key: float(value) for key, value in problem.parameters.items()}
    facts |= {"name": problem.label(**problem.parameters), "target": problem.derived or GIVEN}
    if hasattr(problem, "null_value"):
        facts["scale"] = float(problem.null_value - problem.saturated_value)
    return {f"objective_{key}": value for key, value in facts.items()}
