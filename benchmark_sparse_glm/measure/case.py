"""The one description of what is measured: a data set, a problem, and their parameters."""

import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from benchmark_sparse_glm.data import simulate
from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.measure import plugins
from benchmark_sparse_glm.suite import Problem, benchmark_dir, problem_class

Data = tuple[Any, np.ndarray]

PLANS = Path(__file__).with_name("plans")
# Multitask targets for simulated data that has one: a short M/EEG window, on few features.
N_TASKS = 10
MAX_ACTIVE = 100


class Unavailable(SuiteError):
    """The data set is known, and this machine cannot load it."""


@dataclass(frozen=True)
class Case:
    """`settings` holds `problem`, its parameters, and the table `data` that `load_data` reads."""

    name: str
    settings: dict[str, Any]

    @property
    def parameters(self) -> dict[str, Any]:
        return {k: v for k, v in self.settings.items() if k not in ("problem", "data")}

    def pose(self, root: Path | None = None, data: Data | None = None) -> Problem:
        """The problem, by the plug-ins of the folder `root`. Give `data` if it is loaded."""
        root = root or benchmark_dir()
        name, source = self.settings.get("problem"), self.settings.get("data")
        try:
            if not isinstance(name, str) or not isinstance(source, dict):
                raise SuiteError("it needs a problem and a table called data")
            kind = problem_class(name, root)
            X, y = data or load_data(source, root)
            plugin = plugins.datasets(root).get(source.get("name", ""))
            simulated = bool(plugin and getattr(plugin.kind, "simulated", False))
            if not (simulated and kind.multitask and y.ndim == 1):
                return kind(X, y, simulated=simulated, **self.parameters)
            problem = kind(X, _simulated_tasks(X), simulated=True, **self.parameters)
            problem.derived = f"draws for {N_TASKS} tasks"
            return problem
        except SuiteError as error:
            raise type(error)(f"case {self.name}: {error}") from None


def load_data(source: dict[str, Any], root: Path) -> Data:
    """By a plug-in's `name` and parameters. `log1p` is for counts; `column` picks one target."""
    options, known = dict(source), plugins.datasets(root)
    name, counts = str(options.pop("name", "")), options.pop("log1p", False)
    column = options.pop("column", None)
    if name not in known:
        raise Unavailable(f"the data's name must be one of {', '.join(known)}, not {name!r}")
    if known[name].error:
        raise Unavailable(known[name].error)
    if unknown := set(options) - set(known[name].kind.parameters):
        raise SuiteError(f"{name} takes no {min(unknown)}")
    data = known[name].kind.get_instance(**options).get_data()
    if "unavailable" in data:
        raise Unavailable(data["unavailable"])
    X, y = data["X"], np.asanyarray(data["y"])
    if column is not None:
        if y.ndim != 2 or column not in range(y.shape[1]):
            raise SuiteError(f"{name} has no target column {column!r}")
        y = y[:, column]
    if not counts:
        return X, y
    if X.min() < 0:
        raise SuiteError(f"{options.get('path', name)}: counts cannot be negative")
    return (X.log1p() if sparse.issparse(X) else np.log1p(X)), y


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except ValueError as error:
        raise SuiteError(f"{path}: {error}") from None


def read_cases(path: Path | None = None, names: Sequence[str] = ()) -> list[Case]:
    """A file with a table for each case, the gate's if None; only those in `names`, if any."""
    path = path or PLANS / "gate.toml"
    tables = read_toml(path)
    if not tables or not all(isinstance(table, dict) for table in tables.values()):
        raise SuiteError(f"{path} must hold a table for each case, and nothing else")
    if unknown := set(names) - set(tables):
        raise SuiteError(f"unknown case {min(unknown)!r}; choose from {', '.join(tables)}")
    return [Case(name, tables[name]) for name in dict.fromkeys(names or tables)]


def _simulated_tasks(X: Any) -> np.ndarray:
    """Targets that share a few features, chosen in proportion to their squared norms."""
    rng = np.random.default_rng(0)
    energy = np.asarray((X.multiply(X) if sparse.issparse(X) else X * X).sum(axis=0)).ravel()
    size = min(MAX_ACTIVE, min(X.shape) // 5 + 1)
    active = rng.choice(len(energy), size, p=energy / energy.sum())
    signal = X[:, active] @ rng.standard_normal((size, N_TASKS))
    return signal + rng.standard_normal(signal.shape) * signal.std() / simulate.SNR
