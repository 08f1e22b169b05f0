"""Parquet tables."""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from benchmark_sparse_glm.data import cells, levels
from benchmark_sparse_glm.data.labels import read_labels
from benchmark_sparse_glm.data.source import Source, quote
from benchmark_sparse_glm.data.table import FIRST_ROWS, IDENTIFIER_NAME, Table
from benchmark_sparse_glm.errors import SuiteError


class ParquetTable(Table):
    """`plain` is the file without its outer compression."""

    def __init__(self, source: Source, plain: Path) -> None:
        with pq.ParquetFile(plain) as file:
            shape, names = file.metadata, file.schema_arrow.names
            groups = (shape.row_group(g).total_byte_size for g in range(shape.num_row_groups))
            source.check_size(max(8 * shape.num_rows * shape.num_columns, sum(groups)))
            source.check_memory(8 * shape.num_rows * shape.num_columns)
            super().__init__(source, len(names), names)
            self.table = file.read()
        if not self.table.num_rows:
            raise source.error("it holds no data")

    def first_cells(self, column: int) -> list[str]:
        return [str(value) for value in self.table[column][:FIRST_ROWS].to_pylist()]

    def leave_out_indices(self, targets: Sequence[int]) -> None:
        saved = (self.table.schema.pandas_metadata or {}).get("index_columns", [])
        for j, name in enumerate(self.table.column_names):
            if name in saved and j not in targets and j not in self.left_out:
                self.leave_out_index(j)
        super().leave_out_indices(targets)

    def read(self, features: np.ndarray, targets: Sequence[int]) -> tuple[Any, Any]:
        y = None
        if targets:
            y = self._matrix(targets) if targets[1:] else self._convert(targets[0], is_target=True)
        described = (self.table.schema.pandas_metadata or {}).get("columns", [])
        # Parquet stores pandas' categories of numbers as plain numbers.
        coded = {c.get("field_name") for c in described if c.get("pandas_type") == "categorical"}
        factors = {j: factor for j in features.tolist() if (factor := self._factor(j, coded))}
        numbers = self._matrix([j for j in features.tolist() if j not in factors])
        return levels.with_indicators(self.source, numbers, list(factors.values())), y

    def _matrix(self, columns: Sequence[int]) -> np.ndarray:
        X = np.empty((self.table.num_rows, len(columns)), order="F")
        for k, j in enumerate(columns):
            X[:, k] = self._convert(j, is_target=False)
        return X

    def _factor(self, j: int, coded: set[str]) -> levels.Factor | None:
        field = self.table.field(j)
        declared = pa.types.is_dictionary(field.type) or field.name in coded
        if not (declared or _is_text(field.type)):
            return None
        column = self._column(j)
        if not declared:
            column = pc.utf8_trim_whitespace(column)
            if not levels.is_worded(column):
                return None
            column = column.dictionary_encode()
        elif not pa.types.is_dictionary(column.type):
            values = pc.unique(column).sort()
            column = pa.DictionaryArray.from_arrays(pc.index_in(column, values), values)
        named_id = bool(IDENTIFIER_NAME.fullmatch(field.name))
        try:
            return levels.read_factor(quote(field.name), column, declared, named_id)
        except cells.BadCell as bad:
            bad.cause += "; ignore=NAME leaves a column out"
            raise self._locate(j, bad) from None

    def _column(self, j: int) -> pa.Array:
        column = self.table[j].combine_chunks()
        if column.null_count:
            row = pc.index(column.is_null(), True).as_py()
            raise self._locate(j, cells.BadCell(row, "the cell is empty"))
        return column

    def _locate(self, j: int, bad: cells.BadCell) -> SuiteError:
        name = quote(self.table.field(j).name)
        return self.source.error(f"row {bad.position + 1}, column {name}: {bad.cause}")

    def _convert(self, j: int, is_target: bool) -> np.ndarray:
        column, locate = self._column(j), functools.partial(self._locate, j)
        if pa.types.is_dictionary(column.type):
            column = column.dictionary_decode()
        kind = column.type
        try:
            if _is_text(kind):
                text = pc.utf8_trim_whitespace(column)
                decimal = cells.decimal_mark(text, expect_comma=False)
                if is_target:
                    return read_labels(
                        self.source, text, locate, lambda c: cells.numbers(c, decimal)
                    )
                return cells.numbers(text, decimal)
            numeric = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
            if not (pa.types.is_boolean(kind) or any(test(kind) for test in numeric)):
                name = quote(self.table.field(j).name)
                raise self.source.error(f"column {name} holds {kind}, not numbers")
            values = column.cast(pa.float64(), safe=False).to_numpy()
            if not (finite := np.isfinite(values)).all():
                raise cells.BadCell(int(finite.argmin()), "the value is not a finite number")
            return values
        except cells.BadCell as bad:
            raise locate(bad) from None


def _is_text(kind: pa.DataType) -> bool:
    return pa.types.is_string(kind) or pa.types.is_large_string(kind)
