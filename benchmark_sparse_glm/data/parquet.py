"""Parquet tables."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from benchmark_sparse_glm.data import cells
from benchmark_sparse_glm.data.labels import read_labels
from benchmark_sparse_glm.data.source import Source, quote
from benchmark_sparse_glm.data.table import FIRST_ROWS, Table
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

    def leave_out_indices(self, target: int | None) -> None:
        saved = (self.table.schema.pandas_metadata or {}).get("index_columns", [])
        for j, name in enumerate(self.table.column_names):
            if name in saved and j != target and j not in self.left_out:
                self.leave_out_index(j)
        super().leave_out_indices(target)

    def read(self, features: np.ndarray, target: int | None) -> tuple[Any, Any]:
        y = None if target is None else self._convert(target, is_target=True)
        X = np.empty((self.table.num_rows, features.size), order="F")
        for k, j in enumerate(features):
            X[:, k] = self._convert(int(j), is_target=False)
        return X, y

    def _convert(self, j: int, is_target: bool) -> np.ndarray:
        column, name = self.table[j].combine_chunks(), quote(self.table.field(j).name)
        if pa.types.is_dictionary(column.type):
            column = column.dictionary_decode()
        kind = column.type

        def locate(bad: cells.BadCell) -> SuiteError:
            return self.source.error(f"row {bad.position + 1}, column {name}: {bad.cause}")

        try:
            if column.null_count:
                raise cells.BadCell(pc.index(column.is_null(), True).as_py(), "the cell is empty")
            if pa.types.is_string(kind) or pa.types.is_large_string(kind):
                text = pc.utf8_trim_whitespace(column)
                decimal = cells.decimal_mark(text, expect_comma=False)
                if is_target:
                    return read_labels(
                        self.source, text, locate, lambda c: cells.numbers(c, decimal)
                    )
                return cells.numbers(text, decimal)
            numeric = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
            if not (pa.types.is_boolean(kind) or any(test(kind) for test in numeric)):
                raise self.source.error(f"column {name} holds {kind}, not numbers")
            values = column.cast(pa.float64(), safe=False).to_numpy()
            if not (finite := np.isfinite(values)).all():
                raise cells.BadCell(int(finite.argmin()), "the value is not a finite number")
            return values
        except cells.BadCell as bad:
            raise locate(bad) from None
