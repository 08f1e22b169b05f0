"""Reads the experiments in configs/, and applies the scale and the user's choices to them."""

import itertools
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from benchmark_sparse_glm.errors import SuiteError

RACES = ("lasso", "enet", "mcp", "ablation", "svm", "admm", "glmnet", "variability")
STANDINGS = ("paths", "profile")  # drawn from a speed table
NAMES = ("recovery", *RACES, "meg", *STANDINGS)

Pattern = str | dict[str, dict[str, Any]]  # benchopt takes name[key=value] or {name: {key: value}}


class Unavailable(SuiteError):
    """One figure lacks a package or data. The others are still made."""


@dataclass(frozen=True)
class Options:
    """The choices of `sparse-glm figures`. None leaves a setting to the configuration."""

    root: Path
    out: Path
    scale: str = "quick"
    data: dict[str, Pattern | None] = field(default_factory=dict)
    timeout: float | None = None
    repetitions: int | None = None
    parallel_config: Path | None = None
    recording: tuple[Path, Path] | None = None
    speed_table: Path | None = None
    publish: bool = False


@dataclass(frozen=True)
class Race:
    """An experiment that is a benchopt run. Each of `problems` is one objective's parameters.

    `replaced` has, for each of `datasets`, the set of the paper's that it stands in for, if any.
    """

    name: str
    datasets: list[Pattern]
    replaced: list[str | None]
    problems: list[dict[str, Any]]
    solvers: list[str]
    timeout: float
    repetitions: int
    max_runs: int


def read_config(root: Path, name: str) -> dict[str, Any]:
    path = root / "configs" / f"{name}.yml"
    try:
        return yaml.safe_load(path.read_text(encoding="utf-8"))
    except yaml.YAMLError as error:
        raise SuiteError(f"{path}: {' '.join(str(error).split())}") from None


def base_name(pattern: Pattern) -> str:
    return pattern.partition("[")[0] if isinstance(pattern, str) else next(iter(pattern))


def plan(name: str, options: Options) -> Race:
    config = read_config(options.root, name)
    quick = read_config(options.root, "quick") if options.scale == "quick" else {}
    replacements = quick.get("data", {}) | options.data
    datasets: list[Pattern] = []
    replaced: list[str | None] = []
    for original in config["dataset"]:
        pattern = replacements.get(own := base_name(original), original)
        if pattern is not None and pattern not in datasets:
            datasets.append(pattern)
            replaced.append(own if own != base_name(pattern) else None)
    problems = []
    for entry in config["objective"]:
        grid = {k: v if isinstance(v, list) else [v] for k, v in entry["glm"].items()}
        problems += [dict(zip(grid, row, strict=True)) for row in itertools.product(*grid.values())]
    problems = [p for p in problems if float(p.get("reg") or 1) >= quick.get("least-reg", 0)]
    timeout = options.timeout or quick.get("timeout") or config["timeout"]
    fewer = quick.get("n-repetitions") if name != "variability" else None
    repetitions = options.repetitions or fewer or config["n-repetitions"]
    limits = timeout, repetitions, config["max-runs"]
    return Race(name, datasets, replaced, problems, config["solver"], *limits)


def parse_data(
    choices: tuple[str, ...], root: Path, names: list[str], known: set[str]
) -> dict[str, Pattern | None]:
    """Turn each NAME=SOURCE into a pattern. SOURCE is a file, one of the `known` sets, or empty."""
    configs = [read_config(root, name) for name in names if name in RACES]
    used = {base_name(pattern) for config in configs for pattern in config["dataset"]}
    data: dict[str, Pattern | None] = {}
    for choice in choices:
        name, equals, source = choice.partition("=")
        if not equals:
            raise SuiteError(f"--data takes NAME=SOURCE, as in rcv1=my.svm, not {choice!r}")
        if name not in used:
            theirs = ", ".join(sorted(used)) or "none"
            raise SuiteError(f"--data: these figures use no set named {name!r}; they use {theirs}")
        if name in data:
            raise SuiteError(f"--data: {name} is replaced twice")
        if not source or (base_name(source) in known and not Path(source).is_file()):
            data[name] = source or None
        elif (path := Path(source).expanduser()).is_file():
            data[name] = {"file": {"path": str(path.absolute())}}
        else:
            raise SuiteError(f"--data: {source} is neither a file nor a data set of the benchmark")
    return data
