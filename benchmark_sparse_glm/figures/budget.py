"""Shares a fixed time between the races: first a short look at every curve, and then longer runs
where a claim is still open, the cheapest first."""

import functools
import hashlib
import itertools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import click
import pandas as pd

from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.figures import races, store
from benchmark_sparse_glm.figures.claims import CLAIMS
from benchmark_sparse_glm.figures.experiments import Options, Race, Unavailable, base_name
from benchmark_sparse_glm.figures.labels import PATH, SHAPE, STANDS_FOR, data_labels, solver_label
from benchmark_sparse_glm.figures.speedups import ACCURACY
from benchmark_sparse_glm.figures.stopwatch import Curve, Stopwatch
from benchmark_sparse_glm.measure import plugins
from benchmark_sparse_glm.measure.entrant import Entrant
from benchmark_sparse_glm.measure.machine import describe_machine, measured_on
from benchmark_sparse_glm.suite import Problem, problem_class
from benchmark_sparse_glm.suite.fingerprint import hash_sources
from benchmark_sparse_glm.suite.judge import GIVEN, announce_target

FIRST_LIMIT = 2.0  # seconds of one run in the first look, unless --timeout is given
QUICK = 0.5  # runs under this many seconds are repeated at once
GROWTH = 3  # of a limit that proved too short
RESTARTS = 2.5  # what a solver that restarts spends on a curve, over its longest run
# A second spent on the verdict itself is worth this many on the other solvers', or on repetitions.
PRIORITY = 4


class Lane(NamedTuple):
    """One solver on one case. `columns` name both, and `pose` builds the problem."""

    columns: dict[str, Any]
    entrant: Entrant
    pose: Callable[[], Problem]
    curve: Curve

    @property
    def key(self) -> tuple[str, ...]:
        return tuple(self.columns[f"{part}_name"] for part in ("dataset", "objective", "solver"))


class Task(NamedTuple):
    """Extend a curve to `limit`, or with None repeat it. The least `rank` goes first."""

    lane: Lane
    limit: float | None
    cost: float
    rank: float


class Budget:
    """Workers last from one race to the next, and a curve that two races have is measured once."""

    def __init__(self, options: Options) -> None:
        assert options.budget is not None
        self.options, self.limit = options, options.timeout or FIRST_LIMIT
        self.watch = Stopwatch(options.out / "curves.json", options.budget)
        self.entrants: dict[str, Entrant] = {}
        self.lanes: dict[str, list[Lane]] = {}
        self.facts: dict[str, dict[str, Any]] = {}
        self.repetitions: dict[str, int] = {}
        self.setting = describe_machine(), hash_sources(options.root / "objectives")
        self.machine = measured_on()
        self._data = functools.lru_cache(1)(lambda dataset: dataset.get_data())
        self._posed = functools.lru_cache(1)(self._pose)
        self._busy: Entrant | None = None

    def close(self) -> None:
        for entrant in self.entrants.values():
            entrant.close()

    def survey(self, race: Race) -> None:
        """Measure every curve of a race with the first limit, and store its table."""
        solvers, notes = races.able_solvers(race, self.options.root)
        lanes = []
        for lane in self._lanes(race, solvers, notes):
            lanes.append(lane)
            if self._is_open(lane) and lane.curve.limit < self.limit:
                self._do(lane, self.limit)
                if lane.curve.limit < self.limit:
                    raise Unavailable("the budget ran out; run the same command again to go on")
            if (run := lane.curve.deciding) and run.time < QUICK:
                for _ in range(race.repetitions - 1 - len(lane.curve.repeats)):
                    self._do(lane, None)
        if not any(lane.curve.runs for lane in lanes):
            raise Unavailable(f"{races.NO_DATA}{''.join(f'; {note}' for note in notes)}")
        self.lanes[race.name], self.repetitions[race.name] = lanes, race.repetitions
        self.facts[race.name] = {"solvers": solvers, "notes": notes}
        self._store(race.name)

    def settle(self) -> Iterator[list[str]]:
        """Do the cheapest task that fits until none is left. Yields the races that each changed."""
        tasks = {name: list(self._tasks(name)) for name in self.lanes}
        while fitting := [t for t in itertools.chain(*tasks.values()) if t.cost < self.watch.left]:
            task = min(fitting, key=lambda t: t.rank)
            self._do(task.lane, task.limit)
            own = task.lane.curve
            changed = [n for n, lanes in self.lanes.items() if any(x.curve is own for x in lanes)]
            for name in changed:
                self._store(name)
                tasks[name] = list(self._tasks(name))
            yield changed

    def _tasks(self, name: str) -> Iterator[Task]:
        table, lanes = self._table(name), {lane.key: lane for lane in self.lanes[name]}
        for claim in (claim for claim in CLAIMS if claim.figure == name):
            for solver in claim.solvers:
                weight = 1 if solver == claim.solvers[0] else PRIORITY
                cases: dict[tuple[str, str], dict[str, float]] = {}
                for data, objective, runner, seconds in claim.judge(table, solver).needs:
                    curve = lanes[data, objective, runner].curve
                    longest = max(run.time for run in curve.runs)
                    limit = max(1.05 * seconds, GROWTH * curve.limit, 1.5 * longest)
                    cases.setdefault((data, objective), {})[runner] = limit
                for case, limits in cases.items():
                    wanted = [(lanes[*case, runner], limit) for runner, limit in limits.items()]
                    wanted = [(lane, limit) for lane, limit in wanted if self._is_open(lane)]
                    if costs := [_cost(*each) for each in wanted]:
                        lane, limit = wanted[costs.index(min(costs))]
                        yield Task(lane, limit, min(costs), weight * sum(costs))
        for lane in lanes.values():
            done = 1 + len(lane.curve.repeats)
            if (run := lane.curve.deciding) and done < self.repetitions[name]:
                weight = PRIORITY * done
                yield Task(lane, None, 1.5 * run.time, weight * run.time)

    @staticmethod
    def _is_open(lane: Lane) -> bool:
        return lane.curve.deciding is None and not lane.curve.ended

    def _do(self, lane: Lane, limit: float | None) -> None:
        if self.watch.left <= 0:
            return
        if self._busy not in (None, lane.entrant):
            self._busy.release()  # so that one worker at most holds a problem
        self._busy, before = lane.entrant, self.watch.left
        if limit is None:
            self.watch.repeat(lane.curve, lane.entrant, lane.pose())
        else:
            self.watch.extend(lane.curve, lane.entrant, lane.pose(), limit)
        data = data_labels(pd.DataFrame([lane.columns]))[lane.key[0]]
        what = "again" if limit is None else f"up to {limit:.3g} s"
        spent = f"{before - self.watch.left:.1f} s, {max(self.watch.left, 0):.0f} s left"
        click.echo(f"  {data}, {lane.key[1]}, {solver_label(lane.key[2])}, {what}: {spent}")

    def _lanes(self, race: Race, solvers: list[str], notes: list[str]) -> Iterator[Lane]:
        entrants = dict(map(self._entrant, races.instances(self.options.root, "solver", solvers)))
        for pattern, replaced in zip(race.datasets, race.replaced, strict=True):
            for dataset in races.instances(self.options.root, "dataset", [pattern]):
                if "unavailable" in (data := self._data(dataset)):
                    notes.append(f"{base_name(pattern)} gave no results: {data['unavailable']}")
                    continue
                columns = {"dataset_name": str(dataset), STANDS_FOR: replaced}
                columns |= dict(zip(SHAPE, data["X"].shape, strict=True))
                if base_name(pattern) == "file":
                    columns[PATH] = str(dataset.path)
                for problem in race.problems:
                    yield from self._case(dataset, problem, columns, entrants, notes)

    def _case(
        self,
        dataset: Any,
        settings: dict[str, Any],
        columns: dict[str, Any],
        entrants: dict[str, Entrant],
        notes: list[str],
    ) -> Iterator[Lane]:
        pose = functools.partial(self._posed, dataset, *settings.items())
        label = data_labels(pd.DataFrame([columns]))[str(dataset)]
        try:
            problem = pose()
        except SuiteError as error:
            notes.append(f"{label} gave no results: {error}")
            return
        columns = columns | {f"objective_{k}": float(v) for k, v in problem.parameters.items()}
        columns["objective_name"] = problem.label(**problem.parameters)
        columns["objective_target"] = problem.derived or GIVEN
        announce_target(f"{columns['objective_name']} on {label}", problem.derived)
        case = self.setting, self._data(dataset).get("fingerprint"), columns["objective_name"]
        for name, entrant in entrants.items():
            if reason := entrant.skip_reason(problem):
                notes.append(f"{base_name(name)} on {label}: {reason}")
                continue
            about, source = entrant.plugin.kind.__doc__, entrant.plugin.file.read_bytes()
            curve = self.watch.curve(
                hashlib.sha256(repr((case, name, about, source)).encode()).hexdigest()
            )
            yield Lane(
                columns | {"solver_name": name, "solver_description": about}, entrant, pose, curve
            )

    def _pose(self, dataset: Any, *settings: tuple[str, Any]) -> Problem:
        parameters, data = dict(settings), self._data(dataset)
        kind = problem_class(parameters.pop("problem"), self.options.root)
        return kind(data["X"], data["y"], simulated=data.get("simulated", False), **parameters)

    def _entrant(self, solver: Any) -> tuple[str, Entrant]:
        if (name := str(solver)) not in self.entrants:
            plugin = plugins.solvers(Path(self.options.root))[solver.name]
            parameters = {key: getattr(solver, key) for key in solver.parameters}
            self.entrants[name] = Entrant(plugin, parameters=parameters)
        return name, self.entrants[name]

    def _table(self, name: str) -> pd.DataFrame:
        return pd.DataFrame([x.columns | row for x in self.lanes[name] for row in x.curve.rows()])

    def _store(self, name: str) -> None:
        lanes, table = self.lanes[name], self._table(name)
        labels = data_labels(pd.DataFrame([lane.columns for lane in lanes]))
        ends = [
            f"{solver_label(x.key[2])} on {labels[x.key[0]]}, {x.key[1]}: {why}"
            for x in lanes
            if (why := x.curve.ended or "no run finished in time" * (not x.curve.runs))
        ]
        facts = self.facts[name] | {"timeout": self.limit, "machine": self.machine}
        facts["notes"] = list(dict.fromkeys(self.facts[name]["notes"] + ends))
        store.save(self.options.out, name, table, target=ACCURACY, limit_per_run=True, **facts)


def _cost(lane: Lane, limit: float) -> float:
    return limit * (1.1 if lane.entrant.strategy == "callback" else RESTARTS)
