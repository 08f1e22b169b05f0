"""CSV, TSV and their relatives. The csv module cuts the cells, because it keeps line numbers."""

import itertools
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from benchmark_sparse_glm.data import cells, layout
from benchmark_sparse_glm.data.source import Source, decode, quote
from benchmark_sparse_glm.data.table import Table, counts_rows, is_unnamed
from benchmark_sparse_glm.errors import SuiteError

# Non-blank lines in which the header is sought; the byte bound keeps very wide files quick.
HEAD_LINES, HEAD_BYTES = 100, 2**20
# Cells held as Python strings before they are packed into Arrow.
BATCH = 2**16


def _lines(source: Source) -> Iterator[tuple[int, str]]:
    for first, block in source.blocks():
        if b"\0" in block:
            line = first + block.count(b"\n", 0, block.index(b"\0"))
            raise source.error("this is binary data, in no format that can be read", line)
        if not block.isspace():
            yield from ((n, s) for n, s in enumerate(decode(block).split("\n"), first) if s.strip())


def _head(lines: Iterator[tuple[int, str]]) -> list[tuple[int, str]]:
    head, size = [], 0
    for number, line in itertools.islice(lines, HEAD_LINES):
        head.append((number, line))
        size += len(line)
        if size > HEAD_BYTES and len(head) > 4:
            break
    return head


class TextTable(Table):
    """A delimited file, held as one flat Arrow array of its cells."""

    def __init__(self, source: Source, target: str | int | None, decimal: str | None) -> None:
        lines = _lines(source)
        head = _head(lines)
        delimiter = layout.find_delimiter(source, head, decimal)
        # numpy.savetxt writes the header as a comment.
        head = [(number, line.removeprefix("# ")) for number, line in head[:1]] + head[1:]
        head_rows = list(layout.split(source, head, delimiter, strict=False))
        if not head_rows:
            raise source.error("it holds no data")
        header, start = layout.find_header(source, head_rows, target)
        top = header or next(row for row in head_rows if row.line == start)
        width = 1 + max(j for j, cell in enumerate(top.cells) if cell)
        super().__init__(source, width, header.cells[:width] if header else None)

        rows = layout.split(source, itertools.chain(head, lines), delimiter)
        self._pack((row for row in rows if row.line >= start), top.line)
        if head_rows[0].line < top.line:
            source.note(f"the text above line {top.line} is taken for a title and left out")
        if header:
            self._leave_out_unnamed(header)
        self._given_decimal, self._expect_comma = decimal, delimiter == ";"

    @cached_property
    def decimal(self) -> str:
        """One mark for the whole file, judged on the columns that are not left out."""
        kept = self.columns()
        try:
            return self._given_decimal or cells.decimal_mark(self._take(kept), self._expect_comma)
        except cells.BadCell as bad:
            raise self._locate(bad, kept) from None

    def _pack(self, rows: Iterator[layout.Row], top: int) -> None:
        packed, batch, self.lines = [], [], []
        for line, row in rows:
            if len(row) < self.width or any(row[self.width :]):
                raise self.source.error(
                    f"the row has {len(row)} cells where line {top} has {self.width}", line
                )
            self.lines.append(line)
            batch += row[: self.width]
            if len(batch) >= BATCH:
                packed.append(pa.array(batch, pa.large_string()))
                batch = []
        if not self.lines:
            raise self.source.error("there is no data below the header", top)
        self.cells = pa.concat_arrays([*packed, pa.array(batch, pa.large_string())])

    def _leave_out_unnamed(self, header: layout.Row) -> None:
        leading = True
        for j, name in enumerate(header.cells[: self.width]):
            if not (leading or is_unnamed(name)):
                continue
            column = self._take(np.array([j]))
            if not name and pc.all(pc.equal(column, "")).as_py():
                self.left_out.add(j)
            elif leading and is_unnamed(name) and len(pc.unique(column)) == len(column):
                self.leave_out_index(j)
            elif is_unnamed(name):
                cause = f"column {j + 1} has no name and is no row index; name it or remove it"
                raise self.source.error(cause, header.line)
            elif counts_rows(name, column.to_pylist()):
                self.leave_out_index(j)
            else:
                leading = False

    def _take(self, columns: np.ndarray) -> pa.Array:
        if columns.size == self.width:
            return self.cells
        return self.cells.take((np.arange(len(self.lines))[:, None] * self.width + columns).ravel())

    def _locate(self, bad: cells.BadCell, columns: np.ndarray) -> SuiteError:
        row, k = divmod(bad.position, columns.size)
        column = quote(self.names[columns[k]]) if self.names else columns[k] + 1
        return self.source.error(f"column {column}: {bad.cause}", self.lines[row])

    def _is_text(self, column: int) -> bool:
        return not layout.Row(0, self._take(np.array([column])).to_pylist()).numeric

    def numbers(self, columns: np.ndarray) -> np.ndarray:
        try:
            values = cells.numbers(self._take(columns), self.decimal)
        except cells.BadCell as bad:
            if bad.position < columns.size and self._is_text(columns[bad.position]):
                bad.cause += "; ignore=NAME leaves a column out"
            raise self._locate(bad, columns) from None
        return np.array(values.reshape(len(self.lines), columns.size), order="F")

    def labels(self, column: int) -> np.ndarray:
        columns = np.array([column])
        try:
            return cells.labels(
                self.source, self._take(columns), lambda c: cells.numbers(c, self.decimal)
            )
        except cells.BadCell as bad:
            raise self._locate(bad, columns) from None
