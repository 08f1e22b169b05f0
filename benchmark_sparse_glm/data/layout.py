"""Work out from its first lines how a text table is laid out, and cut it accordingly."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from benchmark_sparse_glm.data.delimiter import find_delimiter
from benchmark_sparse_glm.data.header import find_header
from benchmark_sparse_glm.data.rows import Batch, Lines, Row, split, split_regular
from benchmark_sparse_glm.data.source import Source
from benchmark_sparse_glm.data.table import FIRST_ROWS

# The layout is judged on less than FIRST_ROWS lines past this size, to keep wide files quick.
HEAD_BYTES = 2**20
# After a block that Arrow cannot cut, this many go straight to the csv module: text is alike.
IRREGULAR_BLOCKS = 16


@dataclass(frozen=True)
class Dialect:
    """What the user said about a text table. None leaves it to be worked out."""

    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None


class Layout:
    """A text table's delimiter, column names and first rows of data."""

    def __init__(self, source: Source, dialect: Dialect, target: str | int | None) -> None:
        self.source = source
        head = _head(source)
        # numpy.savetxt writes the header as a comment.
        commented = head[0][0] if head[0][1].startswith("# ") else None
        head[0] = (head[0][0], head[0][1].removeprefix("# "))
        self.delimiter = dialect.delimiter or find_delimiter(source, head, target, dialect.decimal)
        rows = list(split(source, iter(head), self.delimiter, strict=False))
        if not rows:
            raise source.error("it holds no data")
        self.header, self.start = find_header(source, rows, target, dialect.header, commented)
        self.first_rows = [row for row in rows if row.line >= self.start]
        top = self.header or self.first_rows[0]
        self.top, self.width = top.line, top.width
        if not self.header:  # the first row's last cells may be empty
            self.width = max(row.width for row in self.first_rows if row.width <= len(top.cells))
        self.names = self.header.cells[: self.width] if self.header else None
        if self.names and self._has_row_names():
            self.names, self.width = ["", *self.names], self.width + 1
            source.note(
                f"line {self.top} has one name fewer than the rows have cells, so their first "
                "cells are taken for row names; name every column if they are not"
            )
        from_the_end = isinstance(target, int) and target < 0
        if from_the_end and not self.header and self.delimiter != " " and top.cells[self.width :]:
            source.note(f"the rows end in empty cells, which target={target} does not count")
        if rows[0].line < self.top:
            source.note(f"the text above line {self.top} is taken for a title and left out")
        # A row that equals a header of numbers may do so by chance, and is kept.
        self.keeps_repeats = self.header is not None and all(
            self.header.width >= self.width and self.header.numeric >= row.numeric
            for row in self.first_rows[:1]
        )
        # The lines that repeat the header, as far as `batches` has got.
        self.repeats: list[int] = []

    def _has_row_names(self) -> bool:
        """R writes a name before each row, and no heading above those names."""
        rows = self.first_rows
        if not (self.header and rows and rows[0].width == self.width + 1):
            return False
        if len(self.header.cells) > self.width and self.delimiter != " ":
            return False  # it is the last name that is empty
        names = [row.cells[0] for row in rows if len(row.cells) > self.width]
        fractions = any(re.fullmatch(r"-?\d*[.,]\d+", name) for name in names)
        return len(set(names)) == len(names) > len(rows) / 2 and not fractions

    def batches(self) -> Iterator[Batch]:
        """The rows of data, about a block of the file at a time."""
        lines, self.repeats = Lines(self.source), []
        # Titles are not held to the rules of CSV.
        lines.pending.extendleft(itertools.islice((x for x in lines if x[0] >= self.start), 1))
        retry = 0
        while True:
            if not lines.pending:
                if (block := lines.next_block()) is None:
                    return
                if lines.blocks_read >= retry:
                    batch = split_regular(*block, self.delimiter, self.width)
                    if batch and not self._may_hold_header(batch):
                        yield batch
                        continue
                    retry = lines.blocks_read + IRREGULAR_BLOCKS
                lines.put_back(*block)
            if batch := self._split_pending(lines):
                yield batch

    def _may_hold_header(self, batch: Batch) -> bool:
        if not self.names:
            return False
        return pc.index(batch.take(np.array([self.width - 1])), self.names[-1]).as_py() >= 0

    def _split_pending(self, lines: Lines) -> Batch | None:
        """The rows that start in this block; a quoted cell may take the last into the next."""
        block, numbers, cells = lines.blocks_read, [], []
        for row in split(self.source, lines, self.delimiter):
            if repeat := self.header and row.cells == self.header.cells:
                self.repeats.append(row.line)
            if not repeat or self.keeps_repeats:
                self._check_width(row)
                numbers.append(row.line)
                cells += row.cells[: self.width]
            if not lines.pending or lines.blocks_read != block:
                break
        return Batch(np.array(numbers), pa.array(cells, pa.large_string())) if numbers else None

    def _check_width(self, row: Row) -> None:
        if len(row.cells) < self.width or any(row.cells[self.width :]):
            cause = f"the row has {len(row.cells)} cells where line {self.top} has {self.width}"
            raise self.source.error(cause, row.line)


def _head(source: Source) -> list[tuple[int, str]]:
    head, size = [], 0
    for number, line in itertools.islice(Lines(source), FIRST_ROWS):
        head.append((number, line))
        size += len(line)
        if size > HEAD_BYTES and len(head) > 4:
            break
    if not head:
        raise source.error("it holds no data")
    return head
