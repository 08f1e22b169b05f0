"""Plans: the TOML files that list a speed table's cases, and the options that select from them."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.measure.case import PLANS, Case, read_toml
from benchmark_sparse_glm.measure.plugins import folder_in_use
from benchmark_sparse_glm.suite import load_problems

NAMES = ("default", "short", "half", "full")
# What the options --reg, --C and --intercept replace.
LEVELS = ("reg", "C", "fit_intercept")
MARKS = ("held_out", "needs_files")


@dataclass(frozen=True)
class Planned:
    """A case, with its data set's name in the table and what the plan says of that set."""

    case: Case
    data: str
    held_out: bool = False
    needs_files: bool = False

    @property
    def work(self) -> str:
        return self.case.settings["problem"]


@dataclass
class Plan:
    """`cases` lists cases by problem. `grid` makes them for data and work that it leaves out."""

    data: dict[str, dict[str, Any]] = field(default_factory=dict)
    cases: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    grid: dict[str, Any] = field(default_factory=dict)
    cap: float = 30.0
    lead: float = 100.0
    reach: float = 10.0

    def add_files(self, files: Sequence[Path], counts: Sequence[Path]) -> list[str]:
        """Put users' files first, under their own names, and return those."""
        named = [(f.stem, f, False) for f in files] + [(f"log1p-{f.stem}", f, True) for f in counts]
        added = {
            name: {"name": "file", "path": str(path), "log1p": log1p, "needs_files": True}
            for name, path, log1p in named
        }
        if len(added) < len(named) or added.keys() & self.data.keys():
            raise SuiteError("two data sets have the same name; rename one of the files")
        self.data = added | self.data
        return list(added)

    def sources(self, names: Sequence[str] = ()) -> dict[str, dict[str, Any]]:
        """The tables that `load_data` reads, for these data sets or for all."""
        if unknown := set(names) - set(self.data):
            raise SuiteError(f"unknown data {min(unknown)!r}; choose from {', '.join(self.data)}")
        return {
            name: {key: value for key, value in self.data[name].items() if key not in MARKS}
            for name in names or self.data
        }

    def select(
        self,
        root: Path,
        work: Sequence[str] = (),
        data: Sequence[str] = (),
        files: Sequence[str] = (),
        **levels: Sequence[Any],
    ) -> list[Planned]:
        """The cases, problem by problem, with any of `LEVELS` given in place of the plan's own."""
        problems, sources = load_problems(root), self.sources(data)
        if unknown := set(work) - set(problems):
            raise SuiteError(f"unknown work {min(unknown)!r}; choose from {', '.join(problems)}")
        on_grid = self.grid.get("problems", [])
        names = [n for n in dict.fromkeys(work or [*self.cases, *on_grid]) if n in problems]
        for key, values in levels.items():
            if any(values) and not any(key in problems[name].defaults for name in names):
                able = [name for name, kind in problems.items() if key in kind.defaults]
                raise SuiteError(f"{key} applies only to {', '.join(able)}, and none is selected")

        selected = {}
        for name in names:
            takes, listed = problems[name].defaults, self.cases.get(name, [])
            chosen = {key: values for key, values in levels.items() if values and key in takes}
            for index, label in enumerate(sources):
                own = [dict(entry) for entry in listed if entry["data"] == label]
                asked = (
                    not listed or (work and data) or (label in files and (work or name in on_grid))
                )
                if not own and asked:
                    own = list(self._grid(name, takes, index, chosen))
                for entry, values in itertools.product(own, itertools.product(*chosen.values())):
                    if "data" in entry:
                        entry = entry | dict(zip(chosen, values, strict=True))
                    planned = self._planned(name, label, sources[label], entry)
                    selected[planned.case.name] = planned
        if not selected:
            raise SuiteError("the plan has no case for this selection; name both --data and --work")
        return list(selected.values())

    def _grid(
        self, name: str, takes: dict[str, Any], index: int, chosen: dict[str, Sequence[Any]]
    ) -> Iterator[dict[str, Any]]:
        choices = {key: self.grid[key] for key in LEVELS if key in takes and key in self.grid}
        choices |= chosen
        intercepts = choices.pop("fit_intercept", None)
        problems = self.grid.get("problems", [])
        turn = index + (problems.index(name) if name in problems else 0)
        for rank, values in enumerate(itertools.product(*choices.values())):
            entry = dict(zip(choices, values, strict=True))
            options = [(rank + turn) % 2 == 1] if intercepts == "alternate" else intercepts
            yield from [entry | {"fit_intercept": option} for option in options or ()] or [entry]

    def _planned(self, name: str, label: str, source: Any, entry: dict[str, Any]) -> Planned:
        parameters = {key: value for key, value in entry.items() if key != "data"}
        key = f"{name} {label} {describe(parameters)}".strip()
        case = Case(key, {"problem": name, "data": source, **parameters})
        return Planned(case, label, *(bool(self.data[label].get(mark)) for mark in MARKS))


def describe(parameters: dict[str, Any]) -> str:
    """Such as "0.01 n_alphas=50 intercept". The bare number is `reg`, or else `C`."""
    level = [f"{parameters[key]:g}" for key in ("reg", "C") if key in parameters]
    others = [f"{key}={value}" for key, value in sorted(parameters.items()) if key not in LEVELS]
    return " ".join(level + others + ["intercept"] * bool(parameters.get("fit_intercept")))


def read_plan(name: str) -> Plan:
    """One of `NAMES`, or a path. Its tables add to those of the plan that it `extends`."""
    path = PLANS / f"{name}.toml" if name in NAMES else Path(name)
    if not path.is_file():
        raise SuiteError(f"unknown plan {name!r}; give a file, or one of {', '.join(NAMES)}")
    stored = read_toml(path)
    parent = stored.pop("extends", None)
    if parent not in (None, *NAMES):
        raise SuiteError(f"{path}: a plan can extend only {', '.join(NAMES)}")
    plan = read_plan(parent) if parent else Plan()
    for key, value in stored.items():
        if key in ("cap", "lead", "reach") and _is_positive(value):
            setattr(plan, key, float(value))
        elif key in ("data", "cases", "grid") and isinstance(value, dict):
            getattr(plan, key).update(value)
        else:
            raise SuiteError(
                f"{path}: {key} is none of the tables data, cases and grid, "
                "nor a positive number cap, lead or reach"
            )
    if fault := _fault(plan):
        raise SuiteError(f"{path}: {fault}")
    if name not in NAMES:
        named = {*stored.get("cases", ()), *stored.get("grid", {}).get("problems", ())}
        if unknown := named - set(load_problems(folder_in_use())):
            raise SuiteError(f"{path}: unknown problem {min(unknown)!r}")
    return plan


def _is_positive(value: Any) -> bool:
    return type(value) in (int, float) and 0 < value <= 1e6


def _fault(plan: Plan) -> str | None:
    if not all(isinstance(source, dict) for source in plan.data.values()):
        return "each data set must be a table"
    for key, values in plan.grid.items():
        if key not in ("problems", *LEVELS):
            return f"the grid takes problems, {', '.join(LEVELS)}, and no {key}"
        if not isinstance(values, list) and (key, values) != ("fit_intercept", "alternate"):
            return f"the grid's {key} must be a list"
    levels = [*plan.grid.get("reg", ()), *plan.grid.get("C", ())]
    for name, entries in plan.cases.items():
        if not isinstance(entries, list) or not all(isinstance(e, dict) for e in entries):
            return f"the cases of {name} must be a list of tables"
        if not all(str(entry.get("data")) in plan.data for entry in entries):
            return f"each case of {name} needs `data`, a name from the table data"
        levels += [entry[key] for entry in entries for key in ("reg", "C") if key in entry]
    return None if all(map(_is_positive, levels)) else "reg and C must be positive numbers"
