"""Text cells to numbers and labels. Arrow does the conversion, correctly rounded."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from benchmark_sparse_glm.data.source import Source, quote

MINUS_SIGN = "\N{MINUS SIGN}"
# Spellings of a missing value, which must never pass for the name of a class.
MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "none", "?", "-", ".")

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


def decimal_mark(cells: pa.Array, expect_comma: bool) -> str:
    """The decimal mark that the cells use. `expect_comma` is for files with semicolons."""
    if not (expect_comma or _any(pc.match_substring(cells, ","))):
        return "."
    holding = {m: cells.filter(pc.match_substring_regex(cells, _HOLDS.format(m))) for m in ".,"}
    holding = {mark: found for mark, found in holding.items() if len(found)}
    if not holding:
        return "."
    mark = min(holding, key=lambda m: len(holding[m]))
    found = holding[mark]
    if len(holding) == 2:
        # A number with both marks, such as 1.234,5, shows which is which.
        for decimal, thousands in (".,", ",."):
            if _any(pc.match_substring_regex(found, rf"\d[{thousands}]\d{{3}}[{decimal}]\d+$")):
                return decimal
        cause = "has one decimal mark and other cells have the other"
    elif pc.match_substring_regex(found, _LOOKS_GROUPED.format(mark)).false_count:
        return mark
    else:
        cause = "could be a fraction or thousands"
    raise BadCell(
        pc.index(cells, found[0]).as_py(),
        f"{quote(found[0].as_py())} {cause}; give the decimal mark, decimal='.' or decimal=','",
    )


def _any(mask: pa.Array) -> bool:
    return bool(pc.any(mask).as_py())


def numbers(cells: pa.Array, decimal: str = ".") -> np.ndarray:
    """Numbers as spreadsheets write them, with thousands marks, and True and False."""
    if decimal == ".":
        try:
            return convert(cells, pa.float64())
        except BadCell:
            pass
    return convert(_plain(cells, decimal), pa.float64(), shown=cells)


def _plain(cells: pa.Array, decimal: str) -> pa.Array:
    thousands = ("," if decimal == "." else ".") + "' \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}"
    cells = pc.replace_substring(cells, MINUS_SIGN, "-")
    grouped = pc.match_substring_regex(cells, _GROUPED.format(thousands, decimal))
    cells = pc.if_else(grouped, pc.replace_substring_regex(cells, f"[{thousands}]", ""), cells)
    if decimal == ",":
        # A point that is left is no thousands mark, and must not parse as a decimal one.
        cells = pc.replace_substring(pc.replace_substring(cells, ".", "?"), ",", ".")
    cells = pc.replace_substring_regex(cells, "^(?i:true)$", "1")
    return pc.replace_substring_regex(cells, "^(?i:false)$", "0")


def labels(
    source: Source, cells: pa.Array, as_numbers: Callable[[pa.Array], np.ndarray] = numbers
) -> np.ndarray:
    """Numbers if the cells hold any; else two class names, coded -1 and +1 alphabetically."""
    names = pc.utf8_lower(pc.utf8_normalize(cells, "NFKD"))  # an accent has two spellings
    if _any(pc.match_substring_regex(cells, rf"^[-+{MINUS_SIGN}]?[.,]?\d[-+\d.,eE]*$")):
        return as_numbers(cells)
    missing = pc.is_in(names, pa.array(MISSING, names.type))
    if _any(missing):
        raise BadCell(pc.index(missing, True).as_py(), "the label is missing")
    classes = pc.unique(names)[:3].to_pylist()
    if len(classes) > 2:
        raise BadCell(
            pc.index(names, classes[2]).as_py(),
            f"{quote(classes[2])} is a third class, after {quote(classes[0])} and "
            f"{quote(classes[1])}; text labels must name two",
        )
    if len(classes) < 2:
        raise BadCell(0, f"every label is {quote(classes[0])}; text labels must name two classes")
    negative, positive = sorted(classes)
    source.note(f"the label {quote(negative)} is read as -1 and {quote(positive)} as +1")
    return np.where(pc.equal(names, positive).to_numpy(zero_copy_only=False), 1.0, -1.0)
