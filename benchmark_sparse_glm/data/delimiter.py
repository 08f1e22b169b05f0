"""Choose a text table's delimiter, by cutting its first lines with each in turn."""

import re
from collections import Counter

from benchmark_sparse_glm.data.cells import NUMBER
from benchmark_sparse_glm.data.rows import Row, split
from benchmark_sparse_glm.data.source import Source
from benchmark_sparse_glm.data.table import is_target

# In order of preference: commas and spaces also occur inside the cells of other layouts.
DELIMITERS = "\t;|, "
# The delimiter of a file with one column: a control character that text does not hold.
NO_DELIMITER = "\x1f"


class _Cut:
    """The first lines as one delimiter cuts them."""

    def __init__(self, rows: list[Row], delimiter: str, target: str | int | None) -> None:
        self.rows = rows
        self.wide = [row for row in rows if row.filled > 1]
        widths = Counter(row.width for row in reversed(self.wide) if row.numeric)
        self.width = max(widths, key=widths.__getitem__, default=0)
        self.data = [row for row in self.wide if row.numeric and row.width == self.width]
        self.numbers = sum(row.numeric for row in self.data)
        # A header may lack a name for the column of row names.
        headers = [
            row
            for row in self.wide
            if self.data and row.line <= self.data[0].line and self.width - row.width in (0, 1)
        ]
        self.named = any(is_target(cell, target) for row in headers for cell in row.cells)
        self.headed = any(not row.numeric for row in headers)
        below = [row for row in rows if self.data and row.line >= self.data[0].line]
        self.regular = 2 * len(self.data) > len(below)
        # A cell such as "2.5,3,red" shows that the cut has missed the true delimiter.
        others = re.escape(DELIMITERS.replace(" ", "").replace(delimiter, ""))
        uncut = re.compile(rf"^{NUMBER}[{others}]|[{others}]{NUMBER}$")
        self.clean = not any(
            uncut.search(cell)
            for row in self.data[-1:]
            for cell, is_number in zip(row.cells, row.is_number, strict=True)
            if not is_number
        )

    @property
    def merit(self) -> tuple[float, ...]:
        """Text in a cell may hold any number of numbers, so the header has the first word."""
        share = self.numbers / max(1, sum(row.filled for row in self.data))
        on_regular = (
            (self.headed, self.clean, share * len(self.data)) if self.regular else (0, 0, 0)
        )
        return self.numbers > 0, self.named, *on_regular, share


def find_delimiter(
    source: Source, head: list[tuple[int, str]], target: str | int | None, decimal: str | None
) -> str:
    """The delimiter that gives a header and rows of one width, with the least text in them."""
    present = [d for d in DELIMITERS if any(d in line for _, line in head)]
    cuts = {d: _Cut(list(split(source, iter(head), d, strict=False)), d, target) for d in present}
    best = max(cuts, key=lambda d: cuts[d].merit, default=NO_DELIMITER)
    if not (cuts and cuts[best].numbers):
        return next((d for d in cuts if d != " " and cuts[d].wide), NO_DELIMITER)
    if cuts[best].named or cuts[best].headed:
        return best
    pairs = [row for row in cuts[best].rows if len(row.cells) > 1]
    if best == "," and all(re.fullmatch(r"[-+]?\d+,\d+", ",".join(row.cells)) for row in pairs):
        if decimal is None:
            raise source.error(
                "this could be one column with decimal commas or two columns; "
                "give decimal=',' for one, or delimiter=',' for two",
                pairs[0].line,
            )
        return NO_DELIMITER if decimal == "," else ","
    # "1,4 0 7" may start with 1.4, or with a label and a comma.
    for other, cut in cuts.items():
        in_two = other != best and cut.width == 2 and len(cut.data) >= len(cuts[best].data)
        if in_two and " " in (best, other) and other != decimal and cuts[" "].width > 2:
            source.note(
                f"the rows are cut at {best!r}, but {other!r} also cuts each in two; "
                f"give delimiter={best!r} if that is right, or else use one delimiter throughout"
            )
    return best
