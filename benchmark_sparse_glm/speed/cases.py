"""The speed table's cases: kinds of work, data sets, and strengths of regularisation."""

import functools
import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from benchmark_sparse_glm import load_file
from benchmark_sparse_glm.data import simulate
from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.suite import Problem, make_problem

Loader = Callable[[], tuple[Any, np.ndarray]]


class Goal(NamedTuple):
    """A row of the summary: its problems, and the ratios to the fastest peer that we aim for."""

    title: str
    problems: tuple[str, ...]
    mean: float
    floor: float


GOALS = (
    Goal("Lasso and elastic net", ("lasso", "enet"), 5, 1.5),
    Goal("Sparse logistic regression", ("logistic",), 3, 1),
    Goal("MCP", ("mcp",), 3, 1),
    Goal("Multitask l2,1", ("multitask",), 3, 1),
    Goal("SVM dual, against LIBLINEAR", ("svm",), 1.5, 1),
    Goal("100-point Lasso path", ("lasso_path",), 3, 1),
)
WORK = tuple(name for goal in GOALS for name in goal.problems)
REGS = (0.1, 0.01, 0.001)
CS = (0.1, 1.0, 10.0)
# On tall data every good solver is bound by the same Gram matrix, so the floor there is a tie.
TALL = "simulated-tall"
SIMULATED = {
    "simulated-0.6": (1000, 5000, 0.6),
    "simulated-0.9": (1000, 5000, 0.9),
    TALL: (50_000, 500, 0.6),
}
# Multitask targets for data that has one: the size of a short M/EEG window, on few features.
N_TASKS = 10
MAX_ACTIVE = 100


@dataclass(frozen=True)
class Case:
    work: str
    data: str
    level: float  # C for the SVM, and reg otherwise
    intercept: bool

    @property
    def key(self) -> str:
        return f"{self.work} {self.data} {self.level:g}{' intercept' * self.intercept}"

    def pose(self, X: Any, y: np.ndarray) -> Problem:
        if self.work == "multitask" and y.ndim == 1:
            y = _simulated_tasks(X)
        level = {"C" if self.work == "svm" else "reg": self.level}
        return make_problem(self.work, X, y, fit_intercept=self.intercept, **level)


def select(
    plan: str,
    data: Sequence[str],
    work: Sequence[str] = (),
    regs: Sequence[float] = (),
    Cs: Sequence[float] = (),
    intercept: bool | None = None,
) -> list[Case]:
    """The plan's cases, with any choice given in place of the plan's own. Easy levels come first.

    "full" is everything. "half" fits an intercept in every other case instead of running both.
    "short" is the Lasso at the two larger regs, without an intercept.
    """
    short = plan == "short"
    work = list(dict.fromkeys(work)) or (["lasso"] if short else list(WORK))
    if unknown := set(work) - set(WORK):
        raise SuiteError(f"unknown work {min(unknown)!r}; choose from {', '.join(WORK)}")
    if Cs and "svm" not in work:
        raise SuiteError("C applies only to svm, which is not selected")
    if (regs or intercept) and work == ["svm"]:
        raise SuiteError("svm has no reg and no intercept")
    ranked = []
    for source, name in itertools.product(data, work):
        defaults = (CS if name == "svm" else REGS)[: 2 if short else 3]
        levels = (Cs if name == "svm" else regs) or defaults
        for rank, level in enumerate(dict.fromkeys(levels)):
            if name == "svm" or intercept is not None or short:
                choices = [name != "svm" and bool(intercept)]
            elif plan == "half":
                choices = [(rank + data.index(source) + WORK.index(name)) % 2 == 1]
            else:
                choices = [False, True]
            ranked += [(rank, Case(name, source, level, choice)) for choice in choices]
    return [case for _, case in sorted(ranked, key=lambda pair: pair[0])]


def sources(
    files: Iterable[Path], count_files: Iterable[Path], names: Sequence[str]
) -> dict[str, Loader]:
    """Loaders by name: users' files under their own names, then the simulated sets."""
    pairs: list[tuple[str, Loader]] = [(f.stem, functools.partial(load_file, f)) for f in files]
    pairs += [(f"log1p-{f.stem}", functools.partial(_log_counts, f)) for f in count_files]
    pairs += [(name, functools.partial(_simulated, *shape)) for name, shape in SIMULATED.items()]
    loaders = dict(pairs)
    if len(loaders) < len(pairs):
        raise SuiteError("two data sets have the same name; rename one of the files")
    if unknown := set(names) - set(loaders):
        raise SuiteError(f"unknown data {min(unknown)!r}; choose from {', '.join(loaders)}")
    return {name: loaders[name] for name in names or loaders}


def _simulated(n_samples: int, n_features: int, correlation: float) -> tuple[Any, np.ndarray]:
    return simulate.correlated(n_samples, n_features, correlation)[:2]


def _log_counts(path: Path) -> tuple[Any, np.ndarray]:
    X, y = load_file(path)
    if X.min() < 0:
        raise SuiteError(f"{path}: counts cannot be negative")
    return (X.log1p() if sparse.issparse(X) else np.log1p(X)), y


def _simulated_tasks(X: Any) -> np.ndarray:
    """Targets that share a few features, chosen in proportion to their squared norms."""
    rng = np.random.default_rng(0)
    energy = np.asarray((X.multiply(X) if sparse.issparse(X) else X * X).sum(axis=0)).ravel()
    size = min(MAX_ACTIVE, min(X.shape) // 5 + 1)
    active = rng.choice(len(energy), size, p=energy / energy.sum())
    signal = X[:, active] @ rng.standard_normal((size, N_TASKS))
    return signal + rng.standard_normal(signal.shape) * signal.std() / simulate.SNR
