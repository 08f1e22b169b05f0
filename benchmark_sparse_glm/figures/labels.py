"""Short names for the data sets, cases and solvers in a table of results."""

import re
from pathlib import PurePath

import pandas as pd

# The path that `file` was given. Its name in the results has lost any unusual character.
PATH = "dataset_path"


def data_labels(results: pd.DataFrame) -> dict[str, str]:
    """A file's name, or a set's name and shape. Where two would be equal, the full names."""
    short = {name: _shorten(name) for name in results["dataset_name"].unique()}
    if PATH in results:
        files = results[["dataset_name", PATH]].dropna().drop_duplicates()
        short |= {name: PurePath(path).name for name, path in files.itertuples(index=False)}
    labels = list(short.values())
    return {name: name if labels.count(label) > 1 else label for name, label in short.items()}


def case_label(row: pd.Series) -> str:
    if "objective_reg" in row:
        return f"λmax/{1 / row['objective_reg']:g}"
    return f"C = {row['objective_C']:g}"


def solver_label(name: str) -> str:
    """The name without the switches that are on, as they are by default."""
    if not name.startswith("skglm-paper["):
        return name
    parts = {"working_set=False": "no working set", "anderson=False": "no Anderson"}
    return ", ".join(["skglm-paper", *(words for key, words in parts.items() if key in name)])


def _shorten(name: str) -> str:
    if file := re.fullmatch(r"file\[(?:id=\w+,)?path=(.*?)(,\w+=.*)?\]", name, re.DOTALL):
        return PurePath(file[1]).name
    base = name.partition("[")[0]
    shape = [re.search(rf"\b{key}=(\d+)", name) for key in ("n_samples", "n_features")]
    sizes = [f"{int(found[1]):,}" for found in shape if found]
    return f"{base} {' × '.join(sizes)}" if len(sizes) == 2 else base
