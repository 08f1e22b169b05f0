"""Read a user's file: recognise its format, then separate the target from the features."""

import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import sparse

from benchmark_sparse_glm.data import matrices
from benchmark_sparse_glm.data.delimited import TextTable
from benchmark_sparse_glm.data.options import whole
from benchmark_sparse_glm.data.parquet import ParquetTable
from benchmark_sparse_glm.data.source import MAX_BYTES, MAX_FEATURES, MAX_LINE_BYTES, Source
from benchmark_sparse_glm.data.svmlight import read_svmlight
from benchmark_sparse_glm.data.table import Table
from benchmark_sparse_glm.errors import SuiteError

_MAGIC = {b"PAR1": "Parquet", b"PK\x03\x04": "npz", b"PK\x05\x06": "npz", b"\x93NUMPY": "npy"}
_PICKLES = tuple(bytes([0x80, protocol]) for protocol in range(2, 6))
_SUFFIXES = {
    **dict.fromkeys((".svm", ".svmlight", ".libsvm"), "svmlight"),
    **dict.fromkeys((".csv", ".tsv"), "CSV"),
}
_SVMLIGHT_LINE = re.compile(rb"^[ \t]*[^\s#,;:]+[ \t]+(qid|\d+):", re.MULTILINE | re.IGNORECASE)
# What NumPy, SciPy and Arrow raise on a damaged file.
_DAMAGE = (
    *(ValueError, TypeError, LookupError, OverflowError, EOFError, RuntimeError, MemoryError),
    *(OSError, zipfile.BadZipFile, zlib.error, pa.ArrowException),
)


def load_file(
    path: str | PathLike[str],
    *,
    target: str | int | None = None,
    target_file: str | PathLike[str] | None = None,
    ignore: str | int | Sequence[str | int] = (),
    index_base: int | None = None,
    decimal: str | None = None,
    max_features: int = MAX_FEATURES,
    max_line_bytes: int = MAX_LINE_BYTES,
    max_bytes: int = MAX_BYTES,
) -> tuple[Any, np.ndarray]:
    """Read svmlight, CSV, TSV, Parquet, .npy, .npz or Matrix Market, plain or compressed.

    Parameters
    ----------
    path : path
        The file. Nothing is cached: it is read again at every call.
    target : str or int, optional
        The target column's name, or its position from 0 (-1 is the last). By default the one
        column called y, target or label. With `target_file`, it picks a column of that file.
    target_file : path, optional
        A file holding the target, a row per sample. Several columns are several tasks.
    ignore : str, int or a sequence of them
        Columns to leave out, by name or position.
    index_base : 0 or 1, optional
        The first feature index of an svmlight file. By default 0 if that index occurs, else 1.
    decimal : "." or ",", optional
        The decimal mark of a text table, needed only where its numbers do not tell.
    max_features, max_line_bytes, max_bytes : int
        Limits on the number of features, the length of a line and the decompressed size.

    Returns
    -------
    X : Fortran-ordered ndarray or CSC matrix, of float64
    y : ndarray of float64. Labels 0 and 1, or two class names, become -1 and +1.

    Raises
    ------
    SuiteError
        If the file is missing, broken or ambiguous, with the file, the line and the cause.
    """
    ignored = list(ignore) if isinstance(ignore, list | tuple) else [ignore]
    for column in ignored if target is None else [target, *ignored]:
        if isinstance(column, bool) or not isinstance(column, str | int):
            raise SuiteError(f"target and ignore take columns' names or positions, not {column!r}.")
    if decimal not in (None, ".", ","):
        raise SuiteError(f"decimal must be '.' or ',', not {decimal!r}.")
    base = None if index_base is None else whole("index_base", index_base, 0, 1)
    limits = (
        whole("max_features", max_features),
        whole("max_line_bytes", max_line_bytes),
        whole("max_bytes", max_bytes),
    )
    source = Source(_existing(path), *limits)
    apart = None if target_file is None else Source(_existing(target_file), *limits)
    try:
        kind = _format(source)
        is_text = kind == "CSV" or (apart is not None and _format(apart) == "CSV")
        for name, value, applies in (
            ("index_base", base, kind == "svmlight"),
            ("target", target, kind != "svmlight"),
            ("target_file", apart, kind != "svmlight"),
            ("ignore", ignored or None, kind != "svmlight"),
            ("decimal", decimal, is_text),
        ):
            if value is not None and not applies:
                raise source.error(f"{name} does not apply to the {kind} format")
        if kind == "svmlight":
            X, y = read_svmlight(source, base)
        else:
            X, y = _read_table(source, apart, target, ignored, decimal)
    except OSError as error:
        raise SuiteError(f"{error.filename or source.path}: {error.strerror or error}.") from None
    if y.ndim == 1 and np.array_equal(np.unique(y), [0, 1]):
        source.note("the label 0 is read as -1 and 1 as +1")
        y = 2 * y - 1
    return X, np.array(y)


def _existing(path: Any) -> Path:
    if not isinstance(path, str | PathLike):
        raise SuiteError(f"{path!r} is not a path; put it in quotes.")
    file = Path(path).expanduser()
    if not file.is_file():
        cause = "it is not a regular file" if file.exists() else "there is no such file"
        raise SuiteError(f"{file.absolute()}: {cause}.")
    return file


def _format(source: Source) -> str:
    start = next(source.chunks(), b"")
    if start.startswith(_PICKLES):
        raise source.error("it is a pickle, which could run code; save it as .npz or Parquet")
    for magic, kind in _MAGIC.items():
        if start.startswith(magic):
            return kind
    _, text = next(source.blocks(), (1, b""))
    if text[:14].lower() == b"%%matrixmarket":
        return "Matrix Market"
    named = [_SUFFIXES[s] for s in map(str.lower, source.path.suffixes[-2:]) if s in _SUFFIXES]
    return named[-1] if named else "svmlight" if _SVMLIGHT_LINE.search(text) else "CSV"


def _read_table(
    source: Source,
    apart: Source | None,
    target: str | int | None,
    ignored: list[Any],
    decimal: str | None,
) -> tuple[Any, np.ndarray]:
    table, beside = _open(source, None if apart else target, decimal)
    table.left_out |= {table.find(column, "ignore") for column in ignored}
    column = None
    if apart:
        if beside or table.has_target():
            raise source.error("it holds a target already; ignore that, or leave out target_file")
        y = _read_targets(apart, target, decimal)
    elif beside:
        y = (
            _all_targets(beside)
            if not isinstance(target, int)
            else beside.labels(beside.find(target))
        )
    else:
        column = table.find(target)
        y = table.labels(column)
    features = table.columns(but=column)
    if not features.size:
        raise source.error("it has no feature columns")
    X = table.numbers(features)
    if X.shape[0] != y.shape[0]:
        where = apart.path if apart else "the target"
        raise source.error(f"it has {X.shape[0]:,} rows, but {where} has {y.shape[0]:,}")
    return X, y


def _read_targets(source: Source, target: str | int | None, decimal: str | None) -> np.ndarray:
    table, beside = _open(source, target, decimal)
    if beside:
        table = beside
    # In an archive a name has picked an array, not a column.
    by_column = isinstance(target, int) or (target is not None and _format(source) != "npz")
    if by_column or table.has_target():
        return table.labels(table.find(target))
    return _all_targets(table)


def _all_targets(table: Table) -> np.ndarray:
    columns = table.columns()
    if columns.size == 1:
        return table.labels(int(columns[0]))
    y = table.numbers(columns)
    return y.toarray() if sparse.issparse(y) else y


def _open(
    source: Source, target: str | int | None, decimal: str | None
) -> tuple[Table, Table | None]:
    """The file's table, and the targets stored beside it if the format has a place for them."""
    kind = _format(source)
    if kind == "CSV":
        return TextTable(source, target, decimal), None
    if kind == "svmlight":
        raise source.error("an svmlight file cannot serve as target_file")
    try:
        if kind == "Matrix Market":
            return matrices.read_matrix_market(source), None
        with _decompressed(source) as plain:
            if kind == "npz":
                return matrices.read_npz(source, plain, target)
            return (matrices.read_npy if kind == "npy" else ParquetTable)(source, plain), None
    except _DAMAGE as error:
        cause = " ".join(str(error).split()).rstrip(".")
        if "allow_pickle" in cause or "Python objects" in cause:
            cause = "it holds pickled objects, which could run code; save plain numbers or text"
        raise source.error(f"cannot be read as {kind}: {cause}") from None


@contextmanager
def _decompressed(source: Source) -> Iterator[Path]:
    """Binary formats need to seek, which compressed streams do slowly or not at all."""
    if source.opener is None:
        yield source.path
        return
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, "data")
        with plain.open("wb") as file:
            file.writelines(source.chunks())
        yield plain
