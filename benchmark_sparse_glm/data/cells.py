"""Text cells to numbers. Arrow does the conversion, correctly rounded."""

from collections.abc import Container

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from benchmark_sparse_glm.data.source import quote

MINUS_SIGN = "\N{MINUS SIGN}"
# Spellings of a missing or broken value, which must never pass for a class or a column's name.
MISSING = frozenset(
    ("", "na", "n/a", "<na>", "nan", "-nan", "null", "none", "missing", "?", "-", "--", ".", "\\n")
    + ("inf", "-inf", "+inf", "#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#name?")
)
_GROUP_MARKS = "' \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}"
# A number as any country writes it.
NUMBER = (
    rf"[-+{MINUS_SIGN}]?(?:\d+(?:\.\d*|,\d+)?|[.,]\d+|\d{{1,3}}(?:[.,{_GROUP_MARKS}]\d{{3}})+(?:[.,]\d*)?)"
    rf"(?:[eE][-+{MINUS_SIGN}]?\d+)?"
)
BOTH_MARKS = r"\d(,\d{3}\.|\.\d{3},)\d+$"

_HOLDS = r"^[^\pL]*[{0}]\d"
# "1,234" and "1.234" read as a whole number in one country and a fraction in the next.
_LOOKS_GROUPED = r"^[+-]?[1-9]\d{{0,2}}[{0}]\d{{3}}$"
_GROUPED = r"^[+-]?[1-9]\d{{0,2}}([{0}]\d{{3}})+([{1}]\d*)?$"


class BadCell(Exception):
    """The position of a cell that cannot be read, and why. The caller knows its line."""

    def __init__(self, position: int, cause: str) -> None:
        super().__init__(cause)
        self.position, self.cause = position, cause


def convert(cells: pa.Array, kind: pa.DataType, shown: pa.Array | None = None) -> np.ndarray:
    """Finite numbers of the given type. Messages quote `shown`, the cells as they were written."""
    try:
        values = pc.cast(cells, kind).to_numpy()
    except pa.ArrowInvalid:
        position = _first_invalid(cells, kind)
        cause = "is not a number" if kind == pa.float64() else "is not a whole number in range"
    else:
        finite = np.isfinite(values)
        if finite.all():
            return values
        position, cause = int(finite.argmin()), "is not a finite number"
    cell = (cells if shown is None else shown)[position].cast(pa.large_binary()).as_py()
    text = cell.decode(errors="replace")
    raise BadCell(position, f"{quote(text)} {cause}" if text else "the cell is empty")


def _first_invalid(cells: pa.Array, kind: pa.DataType) -> int:
    low, high = 0, len(cells)
    while high - low > 1:
        middle = (low + high) // 2
        try:
            pc.cast(cells[low:middle], kind)
            low = middle
        except pa.ArrowInvalid:
            high = middle
    return low


def any_match(cells: pa.Array, pattern: str) -> bool:
    return pc.match_substring_regex(cells, pattern).true_count > 0


def _may_hold(cells: pa.Array, character: str) -> bool:
    """A search of the array's whole buffer, which is far quicker than one cell by cell."""
    text = cells.buffers()[2]
    return text is not None and character.encode() in text.to_pybytes()


def holds(cells: pa.Array, mark: str) -> bool:
    """Whether a number among the cells has this mark in it."""
    return _may_hold(cells, mark) and any_match(cells, _HOLDS.format(mark))


def decimal_evidence(cells: pa.Array, skip: Container[str] = ()) -> dict[str, int]:
    """The first position of each kind of cell that `decimal_mark` goes by."""
    kinds = {}
    for mark in ".,":
        if f"decimal {mark}" not in skip and _may_hold(cells, mark):
            kinds[mark] = pc.match_substring_regex(cells, _HOLDS.format(mark))
            grouped = pc.match_substring_regex(cells, _LOOKS_GROUPED.format(mark))
            kinds[f"decimal {mark}"] = pc.and_not(kinds[mark], grouped)
    if _may_hold(cells, ".") and _may_hold(cells, ","):
        kinds[BOTH_MARKS] = pc.match_substring_regex(cells, BOTH_MARKS)
    wanted = (kind for kind in kinds if kind not in skip and kinds[kind].true_count)
    return {kind: pc.index(kinds[kind], True).as_py() for kind in wanted}


def decimal_mark(cells: pa.Array, expect_comma: bool) -> str:
    """The decimal mark that the cells use. `expect_comma` is for files with semicolons."""
    if not (expect_comma or holds(cells, ",")):
        return "."
    first = decimal_evidence(cells)
    marks = [mark for mark in ".," if mark in first]
    if not marks:
        return "."
    if BOTH_MARKS in first:  # a number such as 1.234,5 shows which is which
        return max(".,", key=cells[first[BOTH_MARKS]].as_py().rfind)
    if len(marks) == 2:
        cause = "has one decimal mark and other cells have the other"
    elif f"decimal {marks[0]}" in first:
        return marks[0]
    else:
        cause = "could be a fraction or thousands"
    position = max(first[mark] for mark in marks)
    settle = "give the decimal mark, decimal='.' or decimal=','"
    raise BadCell(position, f"{quote(cells[position].as_py())} {cause}; {settle}")


def numbers(cells: pa.Array, decimal: str = ".") -> np.ndarray:
    """Numbers as spreadsheets write them, with thousands marks, and True and False."""
    if decimal == "." or not _may_hold(cells, "."):
        try:
            pointed = cells if decimal == "." else pc.replace_substring(cells, ",", ".")
            if np.isfinite(values := pc.cast(pointed, pa.float64()).to_numpy()).all():
                return values
        except pa.ArrowInvalid:
            pass
    return convert(_plain(cells, decimal), pa.float64(), shown=cells)


def _plain(cells: pa.Array, decimal: str) -> pa.Array:
    thousands = ("," if decimal == "." else ".") + _GROUP_MARKS
    cells = pc.replace_substring(cells, MINUS_SIGN, "-")
    grouped = pc.match_substring_regex(cells, _GROUPED.format(thousands, decimal))
    cells = pc.if_else(grouped, pc.replace_substring_regex(cells, f"[{thousands}]", ""), cells)
    if decimal == ",":
        # A point that is left is no thousands mark, and must not parse as a decimal one.
        cells = pc.replace_substring(pc.replace_substring(cells, ".", "?"), ",", ".")
    cells = pc.replace_substring_regex(cells, "^(?i:true)$", "1")
    return pc.replace_substring_regex(cells, "^(?i:false)$", "0")
