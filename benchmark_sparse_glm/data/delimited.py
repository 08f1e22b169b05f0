"""CSV, TSV and their relatives, converted a batch of rows at a time so that no text piles up."""

import contextlib
import functools
from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from benchmark_sparse_glm.data import cells, levels
from benchmark_sparse_glm.data.labels import Labels
from benchmark_sparse_glm.data.layout import Dialect, Layout
from benchmark_sparse_glm.data.rows import IS_NUMBER, Batch
from benchmark_sparse_glm.data.source import MemoryGuard, Source, quote
from benchmark_sparse_glm.data.table import IDENTIFIER_NAME, Table, is_unnamed
from benchmark_sparse_glm.errors import SuiteError


class _Unsettled(Exception):
    """The first rows did not show the decimal mark of the whole file."""


class TextTable(Table):
    """A delimited file. Only its first lines are read until `read` is called."""

    def __init__(self, source: Source, dialect: Dialect, target: str | int | None) -> None:
        self.layout = Layout(source, dialect, target)
        super().__init__(source, self.layout.width, self.layout.names)
        self._decimal, self._expect_comma = dialect.decimal, self.layout.delimiter == ";"
        self._blank: list[int] = []
        self._targets: Sequence[int] = ()

    def first_cells(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.layout.first_rows if column < len(row.cells)]

    def leave_out_indices(self, targets: Sequence[int]) -> None:
        unnamed = [j for j, name in enumerate(self.names or []) if is_unnamed(name)]
        unnamed = [j for j in unnamed if j not in targets and j not in self.left_out]
        self._blank = [j for j in unnamed if not any(self.first_cells(j))]
        self.left_out.update(self._blank)
        super().leave_out_indices(targets)
        for j in unnamed:
            if j not in self.left_out:
                raise self._unnamed(j, self.layout.top)
        if self.names is None:
            self.question_nameless_index(targets)

    def _unnamed(self, column: int, line: int) -> SuiteError:
        cause = f"column {column + 1} has no name and is no row index"
        return self.source.error(f"{cause}; name it, or give ignore={column}", line)

    def column_error(self, column: int, cause: str) -> SuiteError:
        return self._locate(np.array([self.layout.start]), [column], cells.BadCell(0, cause))

    def count_rows(self) -> int:
        return sum(batch.lines.size for batch in self.layout.batches())

    def read(self, features: np.ndarray, targets: Sequence[int]) -> tuple[Any, Any]:
        self._targets = targets
        worded = [j for j in features.tolist() if self._is_worded(j)]
        features = features[~np.isin(features, worded)]
        # One target may name classes. Several are numbers, and are converted with the features.
        label = targets[0] if len(targets) == 1 else None
        columns = np.array([*features, *(targets if label is None else ())], int)
        kept = np.sort(np.array([*features, *targets], int))
        found = None
        with contextlib.suppress(_Unsettled):
            found = self._convert(columns, label, worded, kept, self._decimal)
        X, y, factors = found or self._convert(columns, label, worded, kept, self._survey(kept))
        if len(targets) > 1:
            X, y = X[:, : features.size], X[:, features.size :]
        if repeats := self.layout.repeats:
            more = f", and {len(repeats) - 1:,} more like it," if repeats[1:] else ""
            fate = (
                "read as data; remove it if it is not" if self.layout.keeps_repeats else "left out"
            )
            self.source.note(f"line {repeats[0]}{more} repeats the header and is {fate}")
        return levels.with_indicators(self.source, X, factors), y

    def _is_worded(self, column: int) -> bool:
        """Judged on the first rows. `levels.read_factor` then checks the whole column."""
        rows = self.layout.first_rows
        if all(column >= len(row.cells) or row.is_number[column] for row in rows):
            return False
        return levels.is_worded(pa.array(self.first_cells(column)))

    def _convert(
        self,
        features: np.ndarray,
        target: int | None,
        worded: list[int],
        kept: np.ndarray,
        decimal: str | None,
    ) -> tuple[np.ndarray, np.ndarray | None, list[levels.Factor]]:
        """With no `decimal`, go by the first batch for as long as the others agree with it."""
        mark, unexpected = decimal or "", ""
        values, n_rows, lines = array("d"), 0, []
        words: dict[int, list[pa.Array]] = {j: [] for j in worded}
        labels = Labels(self.source, lambda column: cells.numbers(column, mark))
        # X is held by rows, and then by columns too.
        guard = MemoryGuard(self.source, b"\n", 8 * (features.size + kept.size))
        for batch in self.layout.batches():
            self._check_blank(batch)
            guard.check(n_rows := n_rows + batch.lines.size)
            if words:
                lines.append(batch.lines)
            for j, parts in words.items():
                parts.append(batch.take(np.array([j])).dictionary_encode())
            if not mark:
                mark, unexpected = self._guess(batch.take(kept))
            numbers = batch.take(features)
            column = None if target is None else batch.take(np.array([target]))
            for part in (numbers,) if column is None else (numbers, column):
                if any(cells.holds(part, other) for other in unexpected):
                    raise _Unsettled
            if column is not None:
                labels.add(column, functools.partial(self._locate, batch.lines, [target]))
            try:
                values.frombytes(cells.numbers(numbers, mark).tobytes())
            except cells.BadCell as bad:
                is_target = features[bad.position % features.size] in self._targets
                raise (self._locate if is_target else self._explain)(
                    batch.lines, features, bad
                ) from None
        if not n_rows:
            raise self.source.error("there is no data below the header", self.layout.top)
        y = None if target is None else labels.finish()
        factors = [self._factor(j, parts, lines) for j, parts in words.items()]
        return np.asfortranarray(np.frombuffer(values).reshape(n_rows, features.size)), y, factors

    def _factor(self, j: int, parts: list[pa.Array], lines: list[np.ndarray]) -> levels.Factor:
        name = quote(self.names[j]) if self.names else f"column {j + 1}"
        named_id = bool(self.names and IDENTIFIER_NAME.fullmatch(self.names[j]))
        column = pa.chunked_array(parts).combine_chunks()
        try:
            return levels.read_factor(name, column, declared=False, named_id=named_id)
        except cells.BadCell as bad:
            raise self._explain(np.concatenate(lines), np.array([j]), bad) from None

    def _check_blank(self, batch: Batch) -> None:
        if self._blank:
            filled = pc.not_equal(batch.take(np.array(self._blank)), "")
            if filled.true_count:
                row, k = divmod(pc.index(filled, True).as_py(), len(self._blank))
                raise self._unnamed(self._blank[k], batch.lines[row])

    def _guess(self, sample: pa.Array) -> tuple[str, str]:
        """The decimal mark of some cells, and the marks that would overturn it further on."""
        try:
            mark = cells.decimal_mark(sample, self._expect_comma)
        except cells.BadCell:
            raise _Unsettled from None
        if cells.holds(sample, mark) or not self._expect_comma:
            return mark, ".,".replace(mark, "")
        return mark, ".,"

    def _survey(self, kept: np.ndarray) -> str:
        """One mark for the whole file, judged on the columns that are not left out."""
        found: dict[str, tuple[str, np.ndarray, np.ndarray]] = {}
        for batch in self.layout.batches():
            sample = batch.take(kept)
            for kind, position in cells.decimal_evidence(sample, skip=found).items():
                row, k = divmod(position, kept.size)
                found[kind] = (sample[position].as_py(), batch.lines[[row]], kept[[k]])
            if cells.BOTH_MARKS in found:
                break
        evidence = sorted(found.values(), key=lambda cell: cell[1][0])
        try:
            sample = pa.array([text for text, _, _ in evidence], pa.large_string())
            return cells.decimal_mark(sample, self._expect_comma)
        except cells.BadCell as bad:
            _, line, column = evidence[bad.position]
            raise self._locate(line, column, cells.BadCell(0, bad.cause)) from None

    def _explain(self, lines: np.ndarray, columns: np.ndarray, bad: cells.BadCell) -> SuiteError:
        """Locate a feature that is no number, and name the option that may help."""
        k = bad.position % columns.size
        if not any(map(IS_NUMBER.fullmatch, self.first_cells(columns[k]))):
            bad.cause += f"; ignore={'NAME' if self.names else columns[k]} leaves a column out"
        return self._locate(lines, columns, bad)

    def _locate(self, lines: np.ndarray, columns: Any, bad: cells.BadCell) -> SuiteError:
        row, k = divmod(bad.position, len(columns))
        column = quote(self.names[columns[k]]) if self.names else columns[k] + 1
        cause = f"column {column}: {bad.cause}"
        if lines[row] == self.layout.top:
            cause += "; give header=True if this row holds column names"
        return self.source.error(cause, lines[row])
