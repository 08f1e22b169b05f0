"""Read a user's file: recognise its format, then separate the target from the features."""

import dataclasses
import errno
import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from benchmark_sparse_glm.data import matrices
from benchmark_sparse_glm.data.delimited import TextTable
from benchmark_sparse_glm.data.layout import Dialect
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
# A label and a pair, but not a date and a time.
_SVMLIGHT_LINE = re.compile(
    rb"^[ \t]*(?!\d+[-/.]\w+[-/.]\d)[^\s#,;:]+[ \t]+(qid|\d+):", re.MULTILINE | re.IGNORECASE
)
# Spellings that need no quoting on a command line.
_DELIMITER_NAMES = {"comma": ",", "semicolon": ";", "space": " ", "tab": "\t", "\\t": "\t"}
# What NumPy, SciPy and Arrow raise on a damaged file.
_DAMAGE = (
    *(ValueError, TypeError, LookupError, OverflowError, EOFError, RuntimeError),
    *(OSError, zipfile.BadZipFile, zlib.error, pa.ArrowException),
)


def load_file(
    path: str | PathLike[str],
    *,
    target: str | int | Sequence[str | int] | None = None,
    target_file: str | PathLike[str] | None = None,
    ignore: str | int | Sequence[str | int] = (),
    index_base: int | None = None,
    delimiter: str | None = None,
    header: bool | None = None,
    decimal: str | None = None,
    max_features: int = MAX_FEATURES,
    max_line_bytes: int = MAX_LINE_BYTES,
    max_bytes: int = MAX_BYTES,
) -> tuple[Any, np.ndarray]:
    """Read svmlight, CSV, TSV, Parquet, .npy, .npz or Matrix Market, plain or compressed.

    The layout and the columns' roles are judged on the first 100 lines (fewer past 1 MiB), and the
    decimal mark on the whole file. In doubt, these are read with a warning:

    - a column y beside x and z, or beside a name such as class or outcome, as the target;
    - whole numbers under a name such as index, obs or id, or that count the rows, as a feature;
    - a first row of numbers unlike the rest, such as years, or a repeat of such a header, as data;
    - a header with numbers in it that does not name the target, as names;
    - rows such as `1,4 0 7` with no header, by the delimiter that the warning names.

    These are refused until `header`, `delimiter` or `decimal` settles them: a first row such as
    `0,1,2` or `2019,2020,price`; rows such as `1,4` with no header; only numbers such as `1,234`;
    both decimal marks.

    A column of words is refused as identifiers or free text if most rows have a value of their
    own, or if it has over 12 values that average two rows or fewer (ten under a name such as
    patient_id) or are mostly sentences that occur once. So are whole numbers under a name such as
    id that all differ in the first rows, of which there are 20 or more.

    Parameters
    ----------
    path : path
        The file. Nothing is cached: it is read again at every call.
    target : str, int or a sequence of them, optional
        The target column's name, or its position from 0 (-1 is the last). By default the one
        column called y, target or label. With `target_file`, it picks a column of that file.
        Several give y a column each: tasks, or a time and an event.
    target_file : path, optional
        A file holding the target, a row per sample. Several columns are several tasks.
    ignore : str, int or a sequence of them
        Columns to leave out, by name or position.
    index_base : 0 or 1, optional
        The first feature index of an svmlight file. By default 0 if that index occurs, else 1.
    delimiter : str, optional
        The character between a text table's cells, or "comma", "semicolon", "tab" or "space".
    header : bool, optional
        Whether a text table has a row of column names. Both are worked out by default.
    decimal : "." or ",", optional
        The decimal mark of a text table, needed only where its numbers do not tell.
    max_features, max_line_bytes, max_bytes : int
        Limits on the number of features, the length of a line and the decompressed size.

    Returns
    -------
    X : Fortran-ordered ndarray or CSC matrix, of float64. The columns of numbers come first,
        then an indicator for each level of each categorical column.
    y : ndarray of float64. Numbers are kept as they are. Two class names become -1 and +1, and
        K > 2 become 0 to K - 1, in alphabetical order.

    Raises
    ------
    SuiteError
        If the file is missing, broken, ambiguous or too large for the memory, with the file, the
        line and the cause. Doubts about a file that is read go to the logger of this package.
    """
    ignored, targets = _listed(ignore), [] if target is None else _listed(target)
    if target is not None and not targets:
        raise SuiteError("target is an empty list; name a column, or leave the option out.")
    for column in (*targets, *ignored):
        if isinstance(column, bool) or not isinstance(column, str | int):
            raise SuiteError(f"target and ignore take columns' names or positions, not {column!r}.")
    dialect = _dialect(delimiter, decimal, header)
    base = None if index_base is None else whole("index_base", index_base, 0, 1)
    limits = (
        whole("max_features", max_features),
        whole("max_line_bytes", max_line_bytes),
        whole("max_bytes", max_bytes),
    )
    source = Source(_existing(path), *limits)
    apart = None if target_file is None else Source(_existing(target_file), *limits)
    try:
        with source.reading():
            kind = _format(source)
            is_text = kind == "CSV" or (apart is not None and _format(apart) == "CSV")
            for name, value, applies in (
                ("index_base", base, kind == "svmlight"),
                ("target", target, kind != "svmlight"),
                ("target_file", apart, kind != "svmlight"),
                ("ignore", ignored or None, kind != "svmlight"),
                *((name, value, is_text) for name, value in vars(dialect).items()),
            ):
                if value is not None and not applies:
                    raise source.error(f"{name} does not apply to the {kind} format")
            if kind == "svmlight":
                return read_svmlight(source, base)
            return _read_table(source, apart, targets, ignored, dialect)
    except OSError as error:
        raise SuiteError(f"{error.filename or source.path}: {error.strerror or error}.") from None


def _dialect(delimiter: Any, decimal: Any, header: Any) -> Dialect:
    if decimal not in (None, ".", ","):
        raise SuiteError(f"decimal must be '.' or ',', not {decimal!r}.")
    if delimiter is not None:
        delimiter = _DELIMITER_NAMES.get(str(delimiter).lower(), delimiter)
        if not (isinstance(delimiter, str) and re.fullmatch(r'[^\w"\r\n\0.+-]', delimiter)):
            raise SuiteError(
                "delimiter must be comma, semicolon, tab, space or one character that is no part "
                f"of a number, a word or a quotation, not {delimiter!r}."
            )
    # 0 is refused with the rest: to pandas it means that there is a header.
    said = {"none": None, "true": True, "false": False}
    if str(header).lower() not in said:
        raise SuiteError(f"header must be True or False, not {header!r}.")
    return Dialect(delimiter, decimal, said[str(header).lower()])


def _listed(columns: Any) -> list[Any]:
    return list(columns) if isinstance(columns, list | tuple) else [columns]


def _existing(path: Any) -> Path:
    if not isinstance(path, str | PathLike):
        raise SuiteError(f"{path!r} is not a path; put it in quotes.")
    file = Path(path).expanduser()
    if not file.is_file():
        cause = "it is not a regular file" if file.exists() else "there is no such file"
        raise SuiteError(f"{file.absolute()}: {cause}.")
    return file


def _format(source: Source) -> str:
    if source.start.startswith(_PICKLES):
        raise source.error("it is a pickle, which could run code; save it as .npz or Parquet")
    for magic, kind in _MAGIC.items():
        if source.start.startswith(magic):
            return kind
    _, text = next(source.blocks(), (1, b""))
    if text[:14].lower() == b"%%matrixmarket":
        return "Matrix Market"
    named = [_SUFFIXES[s] for s in map(str.lower, source.path.suffixes[-2:]) if s in _SUFFIXES]
    return named[-1] if named else "svmlight" if _SVMLIGHT_LINE.search(text) else "CSV"


def _read_table(
    source: Source,
    apart: Source | None,
    targets: list[Any],
    ignored: list[Any],
    dialect: Dialect,
) -> tuple[Any, np.ndarray]:
    table, beside = _open(source, [] if apart else targets, dialect)
    table.left_out |= {table.find(column, "ignore") for column in ignored}
    if apart and (beside or table.has_target()):
        raise source.error("it holds a target already; ignore that, or leave out target_file")
    columns = [] if apart or beside else table.find_targets(targets)
    table.leave_out_indices(columns)
    if columns and not targets:
        table.question_target(columns[0])
    features = table.columns(but=columns)
    if not features.size:
        raise source.error("it has no feature columns")
    X, y = table.read(features, columns)
    if apart:
        if isinstance(table, TextTable):
            dialect = _dialect_beside(apart, dialect, X.shape[0])
        y = _read_targets(apart, targets, dialect)
    elif beside:
        y = _targets(beside, _positions(targets))
    if X.shape[0] != y.shape[0]:
        where = apart.path if apart else "the target"
        cause = f"it has {X.shape[0]:,} rows, but {where} has {y.shape[0]:,}"
        if apart and abs(X.shape[0] - y.shape[0]) == 1 and "CSV" in map(_format, (source, apart)):
            cause += "; header=True or header=False says whether the first row holds names"
        raise source.error(cause)
    return X, y


def _dialect_beside(targets: Source, dialect: Dialect, n_rows: int) -> Dialect:
    """`header` speaks of the table of features. The file of targets need not follow it."""
    if dialect.header is None or _format(targets) != "CSV":
        return dialect
    bare = dataclasses.replace(dialect, header=False)
    with suppress(SuiteError):  # raised again by the reading, if the header was not its cause
        if TextTable(targets, bare, None).count_rows() == n_rows:
            return bare
    return dataclasses.replace(dialect, header=dialect.header or None)


def _read_targets(source: Source, targets: list[Any], dialect: Dialect) -> np.ndarray:
    with source.reading():
        table, beside = _open(source, targets, dialect)
        return _targets(
            beside or table, _positions(targets) if _format(source) == "npz" else targets
        )


def _positions(targets: list[Any]) -> list[int]:
    """In an archive, names have picked arrays and not columns."""
    return [column for column in targets if isinstance(column, int)]


def _targets(table: Table, given: list[Any]) -> np.ndarray:
    """The columns given, or the one with a target's name, or else all that hold data."""
    if given or table.has_target():
        columns = table.find_targets(given)
    else:
        table.leave_out_indices([])
        if not (columns := table.columns().tolist()):
            raise table.source.error("it has no column of targets")
    return table.read(np.arange(0), columns)[1]


def _open(source: Source, targets: list[Any], dialect: Dialect) -> tuple[Table, Table | None]:
    """The file's table, and the targets stored beside it if the format has a place for them."""
    kind = _format(source)
    names = [column for column in targets if isinstance(column, str)]
    if kind == "CSV":
        # One name is enough to tell the header by.
        return TextTable(source, dialect, names[0] if names else min(targets, default=None)), None
    if kind == "svmlight":
        raise source.error("an svmlight file cannot serve as target_file")
    try:
        if kind == "Matrix Market":
            return matrices.read_matrix_market(source), None
        with _decompressed(source) as plain:
            if kind == "npz":
                return matrices.read_npz(source, plain, names)
            return (matrices.read_npy if kind == "npy" else ParquetTable)(source, plain), None
    except _DAMAGE as error:
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
            raise MemoryError from error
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
