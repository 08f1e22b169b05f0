"""Tell a text table's title, its header and its data apart."""

import re
from collections import Counter

import numpy as np

from benchmark_sparse_glm.data.cells import MISSING
from benchmark_sparse_glm.data.rows import Row
from benchmark_sparse_glm.data.source import Source
from benchmark_sparse_glm.data.table import is_target

# One row in 20,000 of this many random numbers is in rising or falling order.
ORDERED = 8
# A number is out of place this many times its column's range away from the others.
FAR = 10


def find_header(
    source: Source,
    head: list[Row],
    target: str | int | None,
    header: bool | None,
    commented: int | None,
) -> tuple[Row | None, int]:
    """The row of column names, if there is one, and the first line of the data.

    `header` is the user's word on whether there is one. The line `commented` is never data.
    """
    shape = _Shape(head)
    wide = shape.wide
    data = [row for row in wide if shape.resembles_data(row) and row.line != commented]
    if header is False:
        full = (row for row in wide if row.width == shape.width and row.line != commented)
        return None, min(next(full, wide[-1]).line, (data or wide[::-1])[0].line)
    if head[0].cells == ["", *_numbered(head[0])]:  # pandas: an index, then numbered columns
        return head[0], head[0].end
    if names := _naming_target(source, shape, target):
        return names, names.end

    if header is None and not data and shape.recurs(first := max(wide, key=lambda r: r.filled)):
        return None, first.line
    above = [row for row in wide if not data or row.line < data[0].line]
    if not data and shape.width == 1 and not header:
        # A file of class names. If this is wrong, its length will not match that of the features.
        counts = Counter(row.cells[0].lower() for row in head)
        if counts[head[0].cells[0].lower()] > 1 or not 2 < len(counts) < len(head) - 1:
            return None, head[0].line
    names = max(above if data else above[:1], key=lambda row: row.filled, default=None)
    if names and data and names.width < shape.width - 1 and (header or names.line == commented):
        names = None
    if header:
        names = names or data[0]
    elif names and names.numeric:
        source.note(
            f"line {names.line} holds numbers but is taken for column names; "
            "give header=True if that is right, or header=False"
        )
    if names:
        return names, names.end
    _question(source, data, odd=not shape.is_data(data[0]))
    return None, data[0].line


class _Shape:
    """The width of the data, and which of its columns hold numbers."""

    def __init__(self, head: list[Row]) -> None:
        several = min(2, max(row.filled for row in head))
        rows = [row for row in head if row.filled >= several]
        rows = [row for row in rows if row.numeric] or rows
        self.width = Counter(row.width for row in reversed(rows)).most_common(1)[0][0]
        # Anything else is a title.
        self.wide = [
            row
            for row in head
            if row.filled >= several or (row.numeric and len(row.cells) >= self.width)
        ]
        kinds = np.array([row.is_number[: self.width] for row in rows if row.width == self.width])
        self.numeric_columns = np.flatnonzero(2 * kinds.sum(axis=0) >= len(kinds)).tolist()

    def recurs(self, row: Row) -> bool:
        """In a table of words alone, whether most of a row's cells come again in their columns."""
        if self.numeric_columns or self.width < 2:
            return False
        others = {cell for r in self.wide if r.cells != row.cells for cell in enumerate(r.cells)}
        return 2 * len(others.intersection(enumerate(row.cells[: row.width]))) > row.width

    def is_data(self, row: Row) -> bool:
        """Whether a row has a number, or a missing one, wherever the others have a number."""
        if len(row.cells) < self.width or not self.numeric_columns:
            return row.numeric == row.filled
        if not row.numeric and row.width < self.width:
            return False
        is_number, cells = row.is_number, row.cells
        return all(is_number[j] or cells[j].lower() in MISSING for j in self.numeric_columns)

    def resembles_data(self, row: Row) -> bool:
        """A row of numbers with a word in it may be broken data, and must not pass for names."""
        return self.is_data(row) or (row.width >= self.width and 2 * row.numeric >= row.filled)


def _naming_target(source: Source, shape: _Shape, target: str | int | None) -> Row | None:
    """The header, if it can be told by the target's name."""
    named = [row for row in shape.wide if _target_column(row, target) is not None]
    named = [row for row in named if not shape.recurs(row)]
    if worded := [row for row in named if not shape.is_data(row) and shape.numeric_columns]:
        named = worded
    elif not named:
        return None
    elif not isinstance(target, str):
        # Among numbers, one "y" heads a row of numbered columns, unless it is a class beside "n".
        j = _target_column(named[0], target)
        column = {row.cells[j].lower() for row in shape.wide if j is not None and j < row.width}
        if shape.numeric_columns and (len(named) > 1 or column == {"y", "n"}):
            return None
    # A title may mention the target too; the header is the row that has every column.
    header = max(named, key=lambda row: row.filled)
    for row in shape.wide:
        if row.line < header.line and row.numeric >= max(1, header.filled - 1, row.filled - 1):
            if shape.is_data(header) and isinstance(target, int):
                return None
            raise source.error(f"there is data above the header of line {header.line}", row.line)
    return header


def _target_column(row: Row, target: str | int | None) -> int | None:
    if row.numeric == row.filled:  # spares wide tables a comparison for each cell
        return row.cells.index(str(target)) if target in row.cells else None
    return next((j for j, cell in enumerate(row.cells) if is_target(cell, target)), None)


def _question(source: Source, data: list[Row], odd: bool) -> None:
    """Speak up if the first row of numbers could be names, such as years or wavelengths."""
    first = data[0]
    settle = "give header=True for names, or header=False for data"
    if first.cells == _numbered(first) and first.filled > 1:
        raise source.error(f"this row could be data or numbered column names; {settle}", first.line)
    whole = not any(mark in cell for cell in first.cells for mark in ".,")
    if odd or _stands_out(_values(data), whole):
        source.note(f"line {first.line} is read as data but could be column names; {settle}")


def _values(data: list[Row]) -> np.ndarray:
    """The first row's numbers, and those under them."""
    columns = np.flatnonzero(data[0].is_number).tolist()
    rows = [row.cells for row in data if row.is_number == data[0].is_number]
    try:
        return np.array([[row[j].replace(",", ".") for j in columns] for row in rows], float)
    except ValueError:
        return np.array([[_roughly(row[j]) for j in columns] for row in rows])


def _roughly(cell: str) -> float:
    """A number with thousands marks, True or False, well enough to compare it with others."""
    digits = re.sub(r"[^-\d.]|\.(?=.*\.)", "", cell.replace(",", "."))
    return float(digits) if re.fullmatch(r"-?\d+\.?\d*", digits) else 0.0


@np.errstate(all="ignore")
def _stands_out(values: np.ndarray, whole: bool) -> bool:
    """Whether the first row is whole among fractions, in a sequence, or far from the others."""
    first, rest = values[0], values[1:]
    if not rest.size or np.unique(first).size < max(2, first.size):
        return False
    fractional = 2 * (rest % 1 != 0).sum(axis=0) > max(1, len(rest))
    if whole and fractional.sum() > 1:
        return True
    steps = np.diff(values)
    ordered = np.all(steps > 0, axis=1) | np.all(steps < 0, axis=1)
    even = np.all(np.isclose(steps, steps[:, :1]), axis=1)
    if first.size >= ORDERED and ordered[0] and ordered[1:].mean() < 0.5:
        return True
    if (first.size > 3 or first.tolist() == [1, 2, 3]) and even[0] and even[1:].mean() < 0.5:
        return True
    low, high = rest.min(axis=0), rest.max(axis=0)
    distance = np.maximum(low - first, first - high)
    years = (first % 1 == 0) & (first >= 1800) & (first <= 2200) & (distance > 0)
    return bool(years.all() or (len(rest) > 1 and (distance > FAR * (high - low)).all()))


def _numbered(row: Row) -> list[str]:
    return [str(j) for j in range(row.filled)]
