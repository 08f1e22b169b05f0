"""Cut a text table into rows and cells. Arrow cuts regular blocks, and the csv module the rest."""

import csv
import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from benchmark_sparse_glm.data.cells import NUMBER
from benchmark_sparse_glm.data.source import Source, decode

IS_NUMBER = re.compile(rf"{NUMBER}|true|false", re.IGNORECASE)


@dataclass
class Row:
    line: int
    cells: list[str]
    # The line after it, which is further on if a quoted cell holds a line break.
    end: int

    @cached_property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")

    @cached_property
    def is_number(self) -> list[bool]:
        return [*map(bool, map(IS_NUMBER.fullmatch, self.cells))]

    @cached_property
    def numeric(self) -> int:
        return sum(self.is_number)

    @cached_property
    def width(self) -> int:
        """The number of cells, without the empty ones at the end."""
        return next(j for j in range(len(self.cells), 0, -1) if self.cells[j - 1])


class Batch(NamedTuple):
    """Rows of one width: the line of each, and their cells in one flat array."""

    lines: np.ndarray
    cells: pa.Array

    def take(self, columns: np.ndarray) -> pa.Array:
        starts = np.arange(0, len(self.cells), len(self.cells) // self.lines.size)
        return self.cells.take((starts[:, None] + columns).ravel())


class Lines:
    """The lines that are not blank, with their numbers. They can also be had by the block."""

    def __init__(self, source: Source) -> None:
        self.source, self._blocks = source, source.blocks()
        self.pending: deque[tuple[int, str]] = deque()
        self.blocks_read = 0

    def next_block(self) -> tuple[int, str] | None:
        for first, block in self._blocks:
            if b"\0" in block:
                line = first + block.count(b"\n", 0, block.index(b"\0"))
                raise self.source.error("this is binary data, in no format that can be read", line)
            if not block.isspace():
                self.blocks_read += 1
                return first, decode(block)
        return None

    def put_back(self, first: int, text: str) -> None:
        self.pending.extend((n, s) for n, s in enumerate(text.split("\n"), first) if s.strip())

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> tuple[int, str]:
        while not self.pending:
            if (block := self.next_block()) is None:
                raise StopIteration
            self.put_back(*block)
        return self.pending.popleft()


def split(
    source: Source, lines: Iterator[tuple[int, str]], delimiter: str, strict: bool = True
) -> Iterator[Row]:
    """The rows that are not blank, their cells stripped, each with the line that it starts on."""
    taken: list[tuple[int, str]] = []

    def text() -> Iterator[str]:
        for line in lines:
            taken.append(line)
            yield line[1] + "\n"

    reader = csv.reader(text(), delimiter=delimiter, skipinitialspace=True, strict=strict)
    while True:
        try:
            row = next(reader, None)
        except csv.Error as error:
            start = "".join(f"{line}\n" for _, line in taken)
            is_long = len(start) > csv.field_size_limit()
            row = _split_long(start, lines, delimiter, source.max_line_bytes) if is_long else None
            if row is None and strict:
                cause = (
                    "a quote is misplaced, or is not closed within max_line_bytes"
                    if is_long
                    else error
                )
                raise source.error(f"the row is not valid CSV ({cause})", taken[0][0]) from None
        if row is None:
            return
        if any(cells := [cell.strip() for cell in row]):
            yield Row(taken[0][0], cells, taken[-1][0] + 1)
        taken.clear()


def _split_long(
    text: str, lines: Iterator[tuple[int, str]], delimiter: str, limit: int
) -> list[str] | None:
    """Cut the row that starts with `text`, or return None if it is not valid.

    The csv module's limit on a cell can be raised only for the whole process.
    """
    d = re.escape(delimiter)
    cell = re.compile(rf' *+(?:"((?:[^"]++|"")*+)"|(?!")([^{d}\n]*+))(?:{d}|(\n))')
    left_open = re.compile(r' *+"(?:[^"]++|"")*+')
    row, position = [], 0
    while True:
        if found := cell.match(text, position):
            row.append(found[2] if found[1] is None else found[1].replace('""', '"'))
            if found[3]:
                return row
            position = found.end()
        elif left_open.fullmatch(text, position) and (rest := _to_quote(lines, limit - len(text))):
            text += rest
        else:
            return None


def _to_quote(lines: Iterator[tuple[int, str]], limit: int) -> str:
    """The lines up to the one that closes a quote; nothing if none does within `limit`."""
    taken = []
    for _, line in lines:
        taken.append(f"{line}\n")
        if (limit := limit - len(line) - 1) < 0:
            break
        if '"' in line.replace('""', ""):
            return "".join(taken)
    return ""


def split_regular(first: int, text: str, delimiter: str, width: int) -> Batch | None:
    """A block cut as `split` would cut it, if its rows are all alike and its quoting is simple."""
    lines = pc.split_pattern(pa.array([text], pa.large_string()), "\n").flatten()
    filled = pc.not_equal(pc.binary_length(lines), 0)
    lines = lines.filter(filled)
    if delimiter != " ":
        rows = pc.split_pattern(lines, delimiter)
    elif any(space in text for space in "\t\v\f"):
        return None
    else:
        rows = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
    lengths, cells = pc.list_value_length(rows).to_numpy(), rows.flatten()
    if lengths[0] < width or (lengths != lengths[0]).any():
        return None
    if quotes := text.count('"'):
        wrapped = pc.and_(pc.starts_with(cells, '"'), pc.ends_with(cells, '"'))
        if 2 * pc.and_(wrapped, pc.greater(pc.binary_length(cells), 1)).true_count != quotes:
            return None
        cells = pc.ascii_trim(cells, '"')
    cells = pc.utf8_trim_whitespace(cells)
    sizes = pc.binary_length(cells).to_numpy().reshape(lengths.size, -1)
    if sizes[:, width:].any() or not sizes.any(axis=1).all():
        return None
    return Batch(first + np.flatnonzero(filled.to_numpy(zero_copy_only=False)), cells)
