"""Work out from its first lines how a text table is laid out: the delimiter and the header."""

import csv
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from benchmark_sparse_glm.data.cells import MINUS_SIGN
from benchmark_sparse_glm.data.source import Source
from benchmark_sparse_glm.data.table import is_target

# In order of preference: commas and spaces also occur inside the cells of other layouts.
DELIMITERS = "\t;|, "
# The delimiter of a file with one column: a control character that text does not hold.
NO_DELIMITER = "\x1f"

_NUMBER = re.compile(rf"[-+{MINUS_SIGN}]?[.,]?\d[\d.,]*([eE][-+]?\d+)?|true|false", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))

    @property
    def numeric(self) -> int:
        return sum(_NUMBER.fullmatch(cell) is not None for cell in self.cells)


def split(
    source: Source, lines: Iterable[tuple[int, str]], delimiter: str, strict: bool = True
) -> Iterator[Row]:
    """The rows that are not blank, their cells stripped, each with the line that it starts on."""
    numbers: list[int] = []

    def text() -> Iterator[str]:
        for number, line in lines:
            numbers.append(number)
            yield line + "\n"

    try:
        for row in csv.reader(text(), delimiter=delimiter, skipinitialspace=True, strict=strict):
            cells = [cell.strip() for cell in row]
            if any(cells):
                yield Row(numbers[0], cells)
            numbers.clear()
    except csv.Error as error:
        if strict:
            raise source.error(f"the row is not valid CSV ({error})", numbers[0]) from None


def find_delimiter(source: Source, head: list[tuple[int, str]], decimal: str | None) -> str:
    """The delimiter that cuts out the most numbers."""
    rows = {d: list(split(source, head, d, strict=False)) for d in DELIMITERS}
    scores = {d: sum(row.numeric for row in rows[d] if row.filled > 1) for d in DELIMITERS}
    best = max(DELIMITERS, key=scores.__getitem__)
    if not scores[best]:
        return next(
            (d for d in DELIMITERS[:-1] if any(r.filled > 1 for r in rows[d])), NO_DELIMITER
        )
    pairs = [row for row in rows[","] if len(row.cells) > 1]
    if best == "," and all(re.fullmatch(r"[-+]?\d+,\d+", ",".join(row.cells)) for row in pairs):
        if decimal is None:
            raise source.error(
                "this could be one column with decimal commas or two columns; "
                "give the decimal mark, decimal=',' or decimal='.'",
                pairs[0].line,
            )
        return NO_DELIMITER if decimal == "," else ","
    return best


def find_header(
    source: Source, head: list[Row], target: str | int | None
) -> tuple[Row | None, int]:
    """The row of column names, if there is one, and the first line of the data."""
    if head[0].cells == ["", *_numbered(head[0])]:  # pandas: an index, then numbered columns
        return head[0], head[0].line + 1
    several = min(2, max(row.filled for row in head))
    wide = [row for row in head if row.filled >= several]
    named = [row for row in wide if any(is_target(cell, target) for cell in row.cells)]
    data = [row for row in wide if 2 * row.numeric >= row.filled]
    # Among numbers, one "y" heads a row of numbered columns; several are the name of a class.
    named = [row for row in named if row not in data or len(named) == 1]
    if named:
        # A title may mention the target too; the header is the row that has every column.
        header = max(named, key=lambda row: row.filled)
        for row in data:
            if row.line < header.line and row.numeric >= max(1, header.filled - 1, row.filled - 1):
                raise source.error(
                    f"there is data above the header of line {header.line}", row.line
                )
        return header, header.line + 1
    if not data:
        return (None, head[0].line) if several == 1 else (wide[0], wide[0].line + 1)

    first = data[0]
    if above := [row for row in wide if row.line < first.line]:
        header = max(above, key=lambda row: row.filled)
        return header, header.line + 1
    if first.cells == _numbered(first) and several > 1:
        raise source.error(
            "this row could be data or numbered column names; put a row of names in its place "
            "or above it",
            first.line,
        )
    return None, first.line


def _numbered(row: Row) -> list[str]:
    return [str(j) for j in range(row.filled)]
