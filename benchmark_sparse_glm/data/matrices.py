"""Files that hold bare matrices: NumPy's and SciPy's, and Matrix Market. None is unpickled."""

import re
import tempfile
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import scipy.io
from scipy import sparse

from benchmark_sparse_glm.data.labels import read_labels
from benchmark_sparse_glm.data.source import Source, decode, quote
from benchmark_sparse_glm.data.table import Table, is_target

_SCIPY_KEYS = {"format", "shape", "data", "indices", "indptr", "row", "col", "coords", "offsets"}
_VALUE = {b"integer": rb"[-+]?\d+", b"real": rb"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?"}


class MatrixTable(Table):
    """A dense or sparse matrix, or a vector, whose columns have no names."""

    def __init__(self, source: Source, matrix: Any) -> None:
        if matrix.ndim not in (1, 2) or 0 in matrix.shape:
            raise source.error(f"an array of shape {matrix.shape} is not a table of data")
        self.matrix = matrix.reshape(-1, 1) if matrix.ndim == 1 else matrix
        super().__init__(source, self.matrix.shape[1])
        source.check_size(8 * matrix.shape[0])

    def read(self, features: np.ndarray, targets: Sequence[int]) -> tuple[Any, Any]:
        if len(targets) > 1:
            y = self._numbers(np.array(targets))
            y = y.toarray() if sparse.issparse(y) else y
        else:
            y = self._labels(targets[0]) if targets else None
        return self._numbers(features) if features.size else None, y

    def _numbers(self, columns: np.ndarray) -> Any:
        if self.matrix.dtype.kind not in "biuf":
            raise self.source.error(f"the array holds {self.matrix.dtype}, not real numbers")
        is_sparse = sparse.issparse(self.matrix)
        X = sparse.csc_matrix(self.matrix, dtype=float) if is_sparse else self.matrix
        X = X if np.array_equal(columns, np.arange(self.width)) else X[:, columns]
        if is_sparse:
            X.sum_duplicates()
        else:
            X = np.asfortranarray(X, dtype=float)
        if not np.isfinite(X.data if is_sparse else X).all():
            entries = sparse.coo_matrix(X)
            k = np.isfinite(entries.data).argmin()
            raise self.source.error(
                f"row {entries.row[k] + 1}, column {columns[entries.col[k]] + 1}: "
                f"{entries.data[k]} is not a finite number"
            )
        return X

    def _labels(self, column: int) -> np.ndarray:
        if self.matrix.dtype.kind not in "US":
            y = self._numbers(np.array([column]))
            return (y.toarray() if sparse.issparse(y) else y).ravel()
        return read_labels(
            self.source,
            pa.array(self.matrix[:, column].astype(str).tolist()),
            lambda bad: self.source.error(f"row {bad.position + 1}: {bad.cause}"),
        )


def read_npy(source: Source, plain: Path) -> MatrixTable:
    source.check_memory(plain.stat().st_size)
    # Mapping the file checks the shape in its header against its size, before any allocation.
    return MatrixTable(source, np.array(np.load(plain, mmap_mode="r", allow_pickle=False)))


def read_npz(
    source: Source, plain: Path, names: Sequence[str]
) -> tuple[MatrixTable, MatrixTable | None]:
    """The matrix, and the targets if the archive has them: the arrays in `names`, side by side."""
    with zipfile.ZipFile(plain) as archive:
        members = archive.infolist()
    source.check_size(sum(member.file_size for member in members))
    if not members or not all(member.filename.endswith(".npy") for member in members):
        raise source.error("it is a zip archive or a workbook; unpack it, or save the sheet as CSV")

    with np.load(plain, allow_pickle=False) as arrays:
        wanted: Sequence[str | None] = names or [None]
        found = [[key for key in arrays if is_target(key, name)] for name in wanted]
        targets = list(dict.fromkeys(key for keys in found for key in keys))
        others = [key for key in arrays if key not in targets]
        matrices = [key for key in others if key.casefold() == "x"] or others
        is_scipy = {"format", "shape", "data"} <= set(others)
        if max(map(len, found)) > 1 or len(targets) < len(names):
            raise source.error(f"choose the target with target=NAME among {sorted(arrays)}")
        y = _side_by_side(source, [arrays[key] for key in targets]) if targets else None
        if y and not others:
            return y, None
        if not is_scipy and len(matrices) > 1:
            raise source.error(f"call the matrix X and the target y; it holds {sorted(arrays)}")
        X = _scipy_matrix(source, plain, arrays["shape"]) if is_scipy else arrays[matrices[0]]
        used = {*_SCIPY_KEYS, "_is_array"} if is_scipy else {matrices[0]}
        if unused := sorted(set(others) - used):
            source.note(f"the arrays {unused} are left out")
        return MatrixTable(source, X), y


def _side_by_side(source: Source, arrays: list[np.ndarray]) -> MatrixTable:
    if len({array.shape[:1] for array in arrays}) > 1:
        raise source.error("the arrays of targets differ in length")
    return MatrixTable(source, np.column_stack(arrays) if arrays[1:] else arrays[0])


def _scipy_matrix(source: Source, plain: Path, shape: np.ndarray) -> Any:
    source.check_features(int(shape[-1]))
    X = sparse.load_npz(plain)
    if hasattr(X, "check_format"):
        # Compiled conversions trust the indices, and would write out of bounds.
        X.check_format(full_check=True)
    return X


def read_matrix_market(source: Source) -> MatrixTable:
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, "matrix.mtx")
        _write_checked(source, plain)
        n_rows, n_columns, entries, layout, _, _ = scipy.io.mminfo(plain)
        source.check_features(n_columns)
        source.check_size(8 * max(n_rows, n_rows * n_columns if layout == "array" else entries))
        matrix = scipy.io.mmread(plain)
    if sparse.issparse(matrix):
        order = np.lexsort((matrix.col, matrix.row))
        rows, columns = matrix.row[order], matrix.col[order]
        if (repeated := (np.diff(rows) == 0) & (np.diff(columns) == 0)).any():
            k = repeated.argmax()
            raise source.error(f"row {rows[k] + 1}, column {columns[k] + 1} is given twice")
    return MatrixTable(source, matrix)


def _write_checked(source: Source, plain: Path) -> None:
    """Copy the text, checking each entry: SciPy's reader would take "1,5" for 1."""
    entry, in_body = None, False
    with plain.open("wb") as file:
        for first, block in source.blocks():
            lines = block.lower().split(b"\n")[:-1]
            for number, line in enumerate(lines, first):
                if entry is None:
                    entry = _entry_pattern(source, line)
                    lines[0] = line.replace(b"%%matrixmarket", b"%%MatrixMarket")
                elif not in_body:
                    in_body = bool(line.strip()) and not line.lstrip().startswith(b"%")
                elif not entry.fullmatch(line):
                    raise source.error(f"{quote(decode(line))} is not a valid entry", number)
                else:
                    lines[number - first] = line.replace(b"+", b"")
            file.write(b"\n".join(lines) + b"\n")


def _entry_pattern(source: Source, banner: bytes) -> re.Pattern[bytes]:
    words = banner.split()
    if len(words) < 4 or words[3] not in (*_VALUE, b"pattern"):
        raise source.error("the matrix must be declared real, integer or pattern", 1)
    fields = [rb"\d+", rb"\d+"] if words[2] == b"coordinate" else []
    fields += [_VALUE[words[3]]] if words[3] in _VALUE else []
    return re.compile(rb"\s*(?:%s\s*)?" % rb"\s+".join(fields))
