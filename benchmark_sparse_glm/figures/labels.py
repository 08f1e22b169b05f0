"""Short names for the data sets, cases and solvers in a table of results."""

import re
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import pandas as pd

PAPER, TUNED, UPSTREAM = "skglm-paper", "skglm", "skglm-upstream"
GLOSSES = {
    TUNED: "ours, tuned",
    PAPER: "ours, as in the paper",
    UPSTREAM: "the published package",
    "glmstar": "glmnet's current core",
}
# The path that `file` was given. Its name in the results has lost any unusual character.
PATH = "dataset_path"
# The set of the paper's whose place a data set took, and the size of X. Format 1 has neither.
STANDS_FOR, SHAPE = "dataset_stands_for", ["dataset_n_samples", "dataset_n_features"]
PAPERS_SETS = ("rcv1", "news20", "finance", "kdda", "url", "real-sim", "simulated")
EXTENSION = re.compile(r"(?<=.)\.[a-z]\w*(\.(gz|bz2|xz))?$", re.IGNORECASE)


def data_labels(results: pd.DataFrame) -> dict[str, str]:
    """Each set's name; a simulated one's with its shape. Where two are equal, the full names."""
    short = {name: _shorten(name) for name in results["dataset_name"].unique()}
    short |= {name: _stem(path) for name, path in _by_set(results, PATH).items()}
    labels = list(short.values())
    return {name: name if labels.count(label) > 1 else label for name, label in short.items()}


def stand_ins(results: pd.DataFrame) -> dict[str, str]:
    """The words for each set that is not the paper's."""
    names = results["dataset_name"].unique()
    found = {name: "stand-in" for name in names if name.partition("[")[0] not in PAPERS_SETS}
    return found | {k: f"stand-in for {v}" for k, v in _by_set(results, STANDS_FOR).items()}


def data_titles(results: pd.DataFrame) -> dict[str, str]:
    notes = stand_ins(results)
    labels = data_labels(results).items()
    return {name: f"{text} ({notes[name]})" if name in notes else text for name, text in labels}


def case_label(row: pd.Series | Mapping[Any, Any]) -> str:
    if "objective_reg" in row:
        return f"λmax/{1 / row['objective_reg']:g}"
    return f"C = {row['objective_C']:g}"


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
