"""What every format but svmlight is read into: columns, one of which may be the target."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from benchmark_sparse_glm.data.source import Source, quote

TARGET_NAMES = ("y", "target", "label")
# Names under which row numbers are saved. Such a column is left out only if it counts the rows.
COUNTER_NAMES = ("index", "id", "row", "#")
# Column names listed in a message.
LISTED = 12


class Table(ABC):
    """Columns that are converted on demand, since the target has rules of its own."""

    def __init__(self, source: Source, width: int, names: list[str] | None = None) -> None:
        source.check_features(width - 1)
        self.source, self.width, self.names = source, width, names
        self.left_out: set[int] = set()

    @abstractmethod
    def numbers(self, columns: np.ndarray) -> Any:
        """The columns as a finite float64 matrix, Fortran-ordered or CSC."""

    @abstractmethod
    def labels(self, column: int) -> np.ndarray:
        """One column as a finite float64 vector."""

    def columns(self, but: int | None = None) -> np.ndarray:
        """Positions of the columns that hold data."""
        return np.delete(np.arange(self.width), [*self.left_out, *([] if but is None else [but])])

    def leave_out_index(self, column: int) -> None:
        self.left_out.add(column)
        self.source.note(f"column {column + 1} is a saved row index and is left out")

    def has_target(self) -> bool:
        """Whether a column that is kept has one of the target's usual names."""
        return any(is_target(self.names[j], None) for j in self.columns()) if self.names else False

    def find(self, column: str | int | None, option: str = "target") -> int:
        """The position of the column that an option names; None is the target's usual names."""
        if isinstance(column, int):
            if not -self.width <= column < self.width:
                raise self.source.error(
                    f"{option}={column} is no column; positions go from 0 to {self.width - 1}"
                )
            return column % self.width
        if self.names is None:
            raise self.source.error(
                f"its columns have no names; give a position ({option}=0 is the first, "
                f"{option}=-1 the last)" + (" or a target_file" if option == "target" else "")
            )
        found = [j for j, name in enumerate(self.names) if name == column]
        found = found or [j for j, name in enumerate(self.names) if is_target(name, column)]
        if len(found) == 1:
            return found[0]
        wanted = "y, target or label" if column is None else quote(column)
        listed = ", ".join(quote(name) for name in self.names[:LISTED])
        more = f" and {self.width - LISTED} more" if self.width > LISTED else ""
        raise self.source.error(
            f"{'more than one' if found else 'no'} column is called {wanted}; "
            f"choose with {option}=NAME among {listed}{more}"
        )


def is_target(name: str, target: str | int | None) -> bool:
    wanted = (target.strip().casefold(),) if isinstance(target, str) else TARGET_NAMES
    return name.strip().casefold() in wanted


def is_unnamed(name: str) -> bool:
    """Whether a column has no name, or the one that pandas gives to such a column."""
    return not name or name.casefold().startswith("unnamed: ")


def counts_rows(name: str, values: list[Any]) -> bool:
    """Whether a named column is a row counter: 0, 1, 2, ... or 1, 2, 3, ..."""
    return name.casefold() in COUNTER_NAMES and any(
        all(str(value) == str(i) for i, value in enumerate(values, start)) for start in (0, 1)
    )
