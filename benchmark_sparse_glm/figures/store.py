"""Keeps each experiment's table, and how it was made, in one Parquet file."""

from pathlib import Path
from typing import Any

import pandas as pd

from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.figures.labels import LIMIT

FORMAT = 3


def save(out: Path, name: str, table: pd.DataFrame, **facts: Any) -> None:
    """The facts come back as the table's `attrs`. A killed writer leaves the earlier file whole."""
    path = location(out, name)
    path.parent.mkdir(parents=True, exist_ok=True)
    table.attrs = {"format": FORMAT, **facts}
    table.to_parquet(partial := path.with_suffix(".part"), index=False)
    partial.replace(path)


def load(out: Path, name: str) -> pd.DataFrame | None:
    path = location(out, name)
    if not path.exists():
        return None
    try:
        table = pd.read_parquet(path)
    except (ValueError, OSError):
        raise SuiteError(f"{path} is damaged; delete it and run {name} again") from None
    if table.attrs.get("format") not in range(1, FORMAT + 1):
        raise SuiteError(f"{path} is from another version; delete it, or choose another --out")
    if table.attrs["format"] == 1 and name == "recovery":  # all else that format 2 adds is optional
        table["draw"] = 0
    if "solver_name" in table and LIMIT not in table:  # formats 1 and 2 had no limit per panel
        table[LIMIT] = float("nan")
    return table


def location(out: Path, name: str) -> Path:
    return out / "results" / f"{name}.parquet"
