"""Short names for the data sets, cases and solvers in a table of results."""

import re
from collections.abc import Iterable, Mapping
from pathlib import PurePath
from typing import Any

import pandas as pd

from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.results import CURVE

PAPER, TUNED, UPSTREAM = "skglm-paper", "skglm", "skglm-upstream"
STAND_INS = {"blitz": "blitz-like", "lightning": "sdca"}  # used where the original cannot run
GLOSSES = {
    TUNED: "this suite's ref_solver",
    PAPER: "ref_solver, as in the paper",
    UPSTREAM: "the published package",
    "glmstar": "glmnet's current core",
}
# The file that `file` was given. Its name in the results has lost any unusual character.
PATH = "dataset_path"
# The set of the paper's whose place a data set took, and the size of X. Format 1 has neither.
STANDS_FOR, SHAPE = "dataset_stands_for", ["dataset_n_samples", "dataset_n_features"]
# The seconds that each solver of the panel was given. NaN where benchopt ran, or before format 3.
LIMIT = "time_limit"
PAPERS_SETS = ("rcv1", "news20", "finance", "kdda", "url", "real-sim", "simulated")
EXTENSION = re.compile(r"(?<=.)\.[a-z]\w*(\.(gz|bz2|xz))?$", re.IGNORECASE)


def data_labels(results: pd.DataFrame) -> dict[str, str]:
    """Each set's name; a simulated one's with its shape. Where two are equal, the full names."""
    short = {name: _shorten(name) for name in results["dataset_name"].unique()}
    short |= {name: _stem(path) for name, path in _by_set(results, PATH).items()}
    labels = list(short.values())
    return {name: name if labels.count(label) > 1 else label for name, label in short.items()}


def data_titles(results: pd.DataFrame) -> dict[str, str]:
    """Each set's name with its shape, where that was stored."""
    titles = data_labels(results)
    shapes = results.reindex(columns=["dataset_name", *SHAPE]).dropna().drop_duplicates()
    for name, n, p in shapes.itertuples(index=False):
        if not titles[name].endswith(shape := f"{n:,.0f} × {p:,.0f}"):
            titles[name] += f" {shape}"
    return titles


def has_stand_in(results: pd.DataFrame) -> bool:
    """Whether some set is not the one that the paper used."""
    bases = {name.partition("[")[0] for name in results["dataset_name"].unique()}
    return bool(bases - set(PAPERS_SETS) or _by_set(results, STANDS_FOR))


def case_label(row: pd.Series | Mapping[Any, Any]) -> str:
    if "objective_reg" in row:
        return f"λmax/{1 / row['objective_reg']:g}"
    return f"C = {row['objective_C']:g}"


def problem_label(name: str) -> str:
    """`lasso[reg=0.01]` as `lasso, λmax/100`."""
    name = re.sub(r"\breg=([\d.e+-]+)", lambda found: f"λmax/{1 / float(found[1]):.4g}", name)
    return re.sub(r"[\[,]", ", ", name.removesuffix("]"))


def parse_labels(choices: Iterable[str], results: pd.DataFrame) -> dict[str, str]:
    """The text by full name, from each NAME=TEXT. NAME may lack its parameters, or hold `=`."""
    names, found = list(pd.unique(results[CURVE].to_numpy().ravel("F"))), {}
    for choice in choices:
        exact = [name for name in names if choice.startswith(f"{name}=")]
        key = max(exact, key=len, default=choice.partition("=")[0])
        meant = [key] if exact else [name for name in names if name.partition("[")[0] == key]
        if len(meant) != 1 or not choice[len(key) + 1 :].strip():
            among = "; ".join(meant or names)
            raise SuiteError(f"--label takes NAME=TEXT, not {choice!r}; NAME is one of: {among}")
        if meant[0] in found:
            raise SuiteError(f"--label: {meant[0]} is labelled twice")
        found[meant[0]] = choice[len(key) + 1 :]
    solvers = [found.get(name, legend_label(name)) for name in results["solver_name"].unique()]
    if shared := [text for text in solvers if solvers.count(text) > 1]:
        raise SuiteError(f"--label: two solvers would both be shown as {shared[0]!r}")
    return found


def variant(solver: str, working_set: bool = True, anderson: bool = True) -> str:
    """The solver's name in the results."""
    return f"{PAPER}[anderson={anderson},working_set={working_set}]" if solver == PAPER else solver


def solver_label(name: str) -> str:
    """The name without the switches that are on, as they are by default."""
    if not name.startswith(f"{PAPER}["):
        return name
    parts = {"working_set=False": "no working set", "anderson=False": "no Anderson"}
    return ", ".join([PAPER, *(words for key, words in parts.items() if key in name)])


def legend_label(name: str) -> str:
    label = solver_label(name)
    return f"{label} ({GLOSSES[label]})" if label in GLOSSES else label


def _by_set(results: pd.DataFrame, column: str) -> dict[str, str]:
    if column not in results:
        return {}
    return dict(results[["dataset_name", column]].dropna().itertuples(index=False))


def _stem(path: str) -> str:
    return EXTENSION.sub("", PurePath(path).name)


def _shorten(name: str) -> str:
    if file := re.fullmatch(r"file\[(?:id=\w+,)?path=(.*?)(,\w+=.*)?\]", name, re.DOTALL):
        return _stem(file[1])
    base = name.partition("[")[0]
    shape = [re.search(rf"\b{key}=(\d+)", name) for key in ("n_samples", "n_features")]
    sizes = [f"{int(found[1]):,}" for found in shape if found]
    return f"{base} {' × '.join(sizes)}" if len(sizes) == 2 else base
