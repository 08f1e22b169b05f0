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
        self.header = next((row for row in reversed(headers) if not row.numeric), None)
        # A cell such as "2.5,3,red" shows that the cut has missed the true delimiter.
        others = re.escape(DELIMITERS.replace(" ", "").replace(delimiter, ""))
        uncut = re.compile(rf"^{NUMBER}[{others}]|[{others}](?:{NUMBER})?$")
        self.clean = not any(
            uncut.search(cell)
            for row in self.data[-1:]
            for cell, is_number in zip(row.cells, row.is_number, strict=True)
            if not is_number
        )

    def merit(self, start: int) -> tuple[float, ...]:
        """Text in a cell may hold any number of numbers, so their count has the last word.

        `start` is the first line that any cut takes for data.
        """
        share = self.numbers / max(1, sum(row.filled for row in self.data))
        regular = 2 * len(self.data) > sum(row.line > start for row in self.rows)
        on_top = headed = False
        # A title can have as many words as "1, 2, 3" has cells.
        if self.header and not self.data[-1].cells[0].endswith((",", ";", "|")):
            on_top, headed = self.header.line < start and self.header.width == self.width, True
        signs = (on_top, self.clean, headed, share * len(self.data)) if regular else (0, 0, 0, 0)
        return self.numbers > 0, self.named, *signs, share


def find_delimiter(
    source: Source, head: list[tuple[int, str]], target: str | int | None, decimal: str | None
) -> str:
    """The delimiter that gives a header and rows of one width, with the least text in them."""
    present = [d for d in DELIMITERS if any(d in line for _, line in head)]
    cuts = {d: _Cut(list(split(source, iter(head), d, strict=False)), d, target) for d in present}
    start = min((cut.data[0].line for cut in cuts.values() if cut.data), default=0)
    best = max(cuts, key=lambda d: cuts[d].merit(start), default=NO_DELIMITER)
    if not (cuts and cuts[best].numbers):
        return next((d for d in cuts if d != " " and cuts[d].wide), NO_DELIMITER)
    if cuts[best].named or cuts[best].header:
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
    if decimal is None and best in ", " and {*", "} <= cuts.keys():
        commas, spaces = cuts[","], cuts[" "]
        if commas.width == 2 and spaces.clean and len(commas.data) == len(spaces.data):
            source.note(
                f"the rows are cut at {best!r}, but they hold one comma and spaces, and could be "
                "cut at either; give delimiter=' ' or delimiter=','"
            )
    return best
