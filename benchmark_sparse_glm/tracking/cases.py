"""The problems on which speed is tracked, read from a TOML file."""

import inspect
import math
import tomllib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmark_sparse_glm import load_file
from benchmark_sparse_glm.data import simulate
from benchmark_sparse_glm.data.cancer import cancer_poly
from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.suite import Problem, make_problem
from benchmark_sparse_glm.tracking.fit import TOL

DEFAULT_CASES = Path(__file__).with_name("cases.toml")
LOADERS: dict[str, Callable[..., tuple[Any, ...]]] = {
    "simulated": simulate.correlated,
    "simulated-text": simulate.text,
    "cancer-poly": cancer_poly,
    "file": load_file,
}
# The judge and the solver round differently, so they may land on either side of the tolerance.
ROUNDING = 1.001


@dataclass(frozen=True)
class Case:
    """A problem with its parameters, and a data set with its own."""

    name: str
    settings: dict[str, Any]

    def pose(self) -> Problem:
        options = dict(self.settings)
        try:
            problem, data = options.pop("problem", None), options.pop("data", None)
            if not isinstance(problem, str) or not isinstance(data, dict):
                raise SuiteError("it needs a problem and a table called data")
            if problem == "lasso_path":
                raise SuiteError("only single fits are tracked, not paths")
            return make_problem(problem, *_load(**data), **options)
        except SuiteError as error:
            raise SuiteError(f"case {self.name}: {error}") from None


def _load(name: str = "", **options: Any) -> tuple[Any, ...]:
    if str(name) not in LOADERS:
        raise SuiteError(f"the data's name must be one of {', '.join(LOADERS)}")
    try:
        inspect.signature(LOADERS[name]).bind(**options)
    except TypeError as error:
        raise SuiteError(f"{name}: {error}") from None
    return LOADERS[name](**options)[:2]


def read_cases(path: Path | None = None, names: Sequence[str] = ()) -> list[Case]:
    """The cases of a file, the default one if None; only those in `names` if there are any."""
    path = path or DEFAULT_CASES
    try:
        tables = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except ValueError as error:
        raise SuiteError(f"{path}: {error}") from None
    if not tables or not all(isinstance(table, dict) for table in tables.values()):
        raise SuiteError(f"{path} must hold a table for each case, and nothing else")
    if unknown := set(names) - set(tables):
        raise SuiteError(f"unknown case {min(unknown)!r}; choose from {', '.join(tables)}")
    return [Case(name, tables[name]) for name in dict.fromkeys(names or tables)]


class WrongAnswer(Exception):
    """The judge does not accept what the solver returned."""


def judge(problem: Problem, answer: dict[str, Any]) -> float:
    """The objective value of an answer whose recomputed certificate reaches the tolerance."""
    try:
        with np.errstate(all="ignore"):
            row = problem.evaluate(**answer)
    except (ValueError, TypeError) as error:
        raise WrongAnswer(f"malformed answer: {error}") from None
    if not (row["certificate"] <= ROUNDING * TOL and math.isfinite(row["value"])):
        raise WrongAnswer(f"its certificate is {row['certificate']:.2g}, not {TOL:g}")
    return row["value"]
