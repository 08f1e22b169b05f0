"""What every format but svmlight is read into: columns, some of which may be the target."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from benchmark_sparse_glm.data.source import Source, listed, quote
from benchmark_sparse_glm.errors import SuiteError

TARGET_NAMES = ("y", "target", "label")
# Names that could as well be the target's, though they are never taken for it.
RIVAL_NAMES = ("class", "classes", "outcome", "response", "labels", "targets", "species")
# Names under which row numbers are saved. Such a column is left out only if it counts the rows.
COUNTER_NAMES = ("index", "id", "row", "#")
# The rows on which a table's layout and the roles of its columns are judged.
FIRST_ROWS = 100
# A column with no name is suspected of counting the rows if it does so for this many.
COUNTED_ROWS = 5
# This many whole numbers, all different, under the name of an identifier leave no doubt.
IDENTIFIED_ROWS = 20

_INDEX_NAME = re.compile(r"index|idx|id|level_\d+|__index_level_\d+__", re.IGNORECASE)
_NUMBERING_NAME = re.compile(r"#|n[or]\.?|obs|row.?(n\w*|id)?|.*[\W_]idx", re.IGNORECASE)
IDENTIFIER_NAME = re.compile(r"(?i:(.*[\W_])?(id|uuid|guid))|.*[a-z]I[dD]")


class Table(ABC):
    """Columns that are converted on demand, since the target has rules of its own."""

    def __init__(self, source: Source, width: int, names: list[str] | None = None) -> None:
        source.check_features(width - 1)
        self.source, self.width, self.names = source, width, names
        self.left_out: set[int] = set()

    @abstractmethod
    def read(self, features: np.ndarray, targets: Sequence[int]) -> tuple[Any, Any]:
        """Finite float64: a matrix, Fortran-ordered or CSC, and y if there are targets.

        One target gives a vector, and may name classes. Several give a column of numbers each.
        """

    def column_error(self, column: int, cause: str) -> SuiteError:
        """An error about a whole column, in a format that names them."""
        return self.source.error(f"column {quote((self.names or [])[column])}: {cause}")

    def first_cells(self, column: int) -> list[str]:
        """The top of a column, as text. Formats that name their columns provide it."""
        return []

    def columns(self, but: Sequence[int] = ()) -> np.ndarray:
        """Positions of the columns that hold data."""
        return np.delete(np.arange(self.width), [*self.left_out, *but])

    def leave_out_indices(self, targets: Sequence[int]) -> None:
        """Leave out the leading columns that are a saved row index, and question other such."""
        leading = True
        for j, name in enumerate(self.names or []):
            leading = leading and (
                is_unnamed(name)
                or (name.casefold() in COUNTER_NAMES and _counts_rows(self.first_cells(j)))
            )
            if j in targets or j in self.left_out:
                continue
            if leading:
                self.leave_out_index(j)
            elif any(
                kind.fullmatch(name) for kind in (_INDEX_NAME, _NUMBERING_NAME, IDENTIFIER_NAME)
            ):
                self._check_identifier(j, name)

    def _check_identifier(self, column: int, name: str) -> None:
        cells = self.first_cells(column)
        if not all(cell.isdecimal() for cell in cells):
            return
        distinct = len(set(cells)) == len(cells)
        if distinct and len(cells) >= IDENTIFIED_ROWS and IDENTIFIER_NAME.fullmatch(name):
            remedy = f"ignore={quote(name)} leaves it out, or rename it if it is a feature"
            raise self.column_error(column, f"it holds identifiers; {remedy}")
        if distinct or _INDEX_NAME.fullmatch(name):
            self._question_index(quote(name))

    def question_nameless_index(self, targets: Sequence[int]) -> None:
        cells = [] if 0 in targets or 0 in self.left_out else self.first_cells(0)
        if self.width > 1 and len(cells) >= COUNTED_ROWS and _counts_rows(cells):
            self._question_index("0")

    def _question_index(self, column: str) -> None:
        self.source.note(
            "a column is kept as a feature but could be a row index or an identifier; "
            f"ignore={column} leaves it out"
        )

    def leave_out_index(self, column: int) -> None:
        self.left_out.add(column)
        self.source.note(f"column {column + 1} is a saved row index and is left out")

    def question_target(self, column: int) -> None:
        """Speak up if a column that was taken for the target by its name could be a feature."""
        names = self.names or []
        name = names[column].strip().casefold()
        others = {names[j].strip().casefold(): j for j in self.columns(but=[column])}
        rivals = [names[j] for other, j in others.items() if other in RIVAL_NAMES]
        after_x = others.get("x") == column - 1 and len(others) > 1
        if name == "y" and (after_x or others.keys() > {"x", "z"}):
            doubt = "it could be a coordinate beside 'x'"
        elif name != "target" and rivals:
            doubt = f"so could {quote(rivals[0])} be"
        else:
            return
        self.source.note(
            f"the column {quote(names[column])} is taken for the target, but {doubt}; "
            "choose with target=NAME"
        )

    def has_target(self) -> bool:
        """Whether a column that is kept has one of the target's usual names."""
        return any(is_target(self.names[j], None) for j in self.columns()) if self.names else False

    def find_targets(self, given: Sequence[str | int]) -> list[int]:
        """The positions of the columns given, or else of the one with a target's usual name."""
        found = [self.find(column) for column in given] or [self.find(None)]
        if len(set(found)) < len(found):
            raise self.source.error(f"target={list(given)} names a column twice")
        return found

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
                f"{option}=-1 the last){' or a target_file' if option == 'target' else ''}, "
                "or header=True if a text table starts with a row of names"
            )
        found = [j for j, name in enumerate(self.names) if name == column]
        found = found or [j for j, name in enumerate(self.names) if is_target(name, column)]
        if len(found) == 1:
            return found[0]
        wanted = "y, target or label" if column is None else quote(column)
        raise self.source.error(
            f"{'more than one' if found else 'no'} column is called {wanted}; "
            f"choose with {option}=NAME among {listed(self.names)}"
        )


def is_target(name: str, target: str | int | None) -> bool:
    wanted = (target.strip().casefold(),) if isinstance(target, str) else TARGET_NAMES
    return name.strip().casefold() in wanted


def is_unnamed(name: str) -> bool:
    """Whether a column has no name, or the one that pandas gives to such a column."""
    return not name or name.casefold().startswith("unnamed: ")


def _counts_rows(cells: list[str]) -> bool:
    """Whether the cells are 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(all(cell == str(i) for i, cell in enumerate(cells, start)) for start in (0, 1))
