"""The svmlight format, `label index:value ...`, read a block of lines at a time.

scikit-learn's reader gives no line numbers, accepts NaN, refuses unsorted indices and has no
limits. Here NumPy finds the fields of a whole block and Arrow converts them.
"""

import functools
import re
from array import array
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from benchmark_sparse_glm.data import cells
from benchmark_sparse_glm.data.labels import Labels
from benchmark_sparse_glm.data.source import MemoryGuard, Source, decode, quote
from benchmark_sparse_glm.errors import SuiteError

_COLON, _NEWLINE = b":\n"
_SEPARATORS = b" \t\n:"
_IS_FIELD = bytes(byte not in _SEPARATORS for byte in range(256))
_COMMENT = re.compile(rb"#[^\n]*")
_QID = re.compile(rb"[ \t]qid:[ \t]*-?\d+(?=\s)", re.IGNORECASE)
_SPACED_COLON = re.compile(rb":[ \t]+")


class _Rows(NamedTuple):
    lines: np.ndarray
    labels: pa.Array
    lengths: np.ndarray
    indices: np.ndarray
    values: np.ndarray


def read_svmlight(source: Source, index_base: int | None) -> tuple[sparse.csc_matrix, np.ndarray]:
    """Read X and y. With no `index_base`, the file is 0-based if an index 0 occurs in it."""
    with source.reading():
        X, y = _read_by_rows(source, index_base)
        pa.default_memory_pool().release_unused()  # the conversion is the peak
        return X.tocsc(), y


def _read_by_rows(source: Source, index_base: int | None) -> tuple[sparse.csr_matrix, np.ndarray]:
    # These arrays grow in place. Joining the blocks' own would hold each entry twice, and the
    # allocator would not hand the small pieces back before the conversion to CSC.
    indices = array("i" if source.max_features < 2**31 - 1 else "q")
    values, indptr = array("d"), array("q", [0])
    labels, has_qid = Labels(source, lambda column: cells.convert(column, pa.float64())), False
    guard = MemoryGuard(source, b":", 2 * (values.itemsize + indices.itemsize))
    for line, block in source.blocks():
        if b"#" in block:
            block = _COMMENT.sub(b"", block)
        if b"q" in block or b"Q" in block:
            block, count = _QID.subn(b"", block)
            has_qid |= count > 0
        if block.isspace():
            continue
        rows = _parse(source, block, line, index_base)
        labels.add(rows.labels, functools.partial(_locate_label, source, rows.lines))
        indptr.frombytes((len(values) + np.cumsum(rows.lengths, dtype=np.int64)).tobytes())
        indices.frombytes(rows.indices.astype(indices.typecode).tobytes())
        values.frombytes(rows.values.tobytes())
        guard.check(len(values))
    if not values:
        raise source.error("it holds no index:value pair")
    if has_qid:
        source.note("the query identifiers (qid) are left out")

    y = labels.finish()
    columns = np.frombuffer(indices, indices.typecode)
    columns -= min(1, int(columns.min())) if index_base is None else index_base
    n_features = int(columns.max()) + 1
    source.check_features(n_features)
    arrays = np.frombuffer(values), columns, np.frombuffer(indptr, np.int64)
    return sparse.csr_matrix(arrays, (y.size, n_features)), y


def _locate_label(source: Source, lines: np.ndarray, bad: cells.BadCell) -> SuiteError:
    return source.error(f"label: {bad.cause}", lines[bad.position])


def _parse(source: Source, block: bytes, first_line: int, index_base: int | None) -> _Rows:
    if not block.isascii():
        text = decode(block).replace(cells.MINUS_SIGN, "-").replace("\N{NO-BREAK SPACE}", " ")
        block = text.encode()
    starts, ends, fields = _fields(block)
    byte = np.frombuffer(block, np.uint8)
    # The block ends in a line feed, so position -1 stands for the start of its first line.
    is_index, is_value = byte[ends] == _COLON, byte[starts - 1] == _COLON
    colons = np.count_nonzero(byte == _COLON)
    if np.count_nonzero(is_value) != colons and _SPACED_COLON.search(block):
        return _parse(source, _SPACED_COLON.sub(b":", block), first_line, index_base)
    newlines = np.flatnonzero(byte == _NEWLINE)

    def refuse(offset: int, cause: str) -> Exception:
        return source.error(cause, first_line + int(np.searchsorted(newlines, offset)))

    def misplaced(offset: int, cause: str) -> Exception:
        before, after = re.split(rb"\s", block[:offset])[-1], block[offset:].split(None, 1)[0]
        return refuse(offset, f"{quote(decode(before + after))} {cause}")

    if not colons == np.count_nonzero(is_index) == np.count_nonzero(is_value):
        stray = re.search(rb"(?<![^\s:]):|:(?![^\s:])", block)
        raise misplaced(stray.start() if stray else 0, "is not an index:value pair")

    # Fields before each line's end: a line that adds none is blank.
    counts = np.diff(np.searchsorted(starts, newlines), prepend=0)
    filled = np.flatnonzero(counts)
    is_label = np.zeros(starts.size, bool)
    is_label[(np.cumsum(counts) - counts)[filled]] = True
    for wrong, cause in (
        (is_index & is_value, "has two colons; a space or a value is missing"),
        (is_label & is_index, "starts the line; the label is missing"),
        (~(is_label | is_index | is_value), "is not an index:value pair"),
    ):
        if wrong.any():
            raise misplaced(starts[wrong.argmax()], cause)

    at = np.flatnonzero(is_index)
    try:
        role = "index"
        indices = _whole_numbers(fields.take(at))
        role = "value"
        values = cells.convert(fields.take(at + 1), pa.float64())
    except cells.BadCell as bad:
        raise refuse(starts[at[bad.position]], f"the {role} {bad.cause}") from None

    lengths = counts[filled] // 2
    if indices.size:
        lowest, highest = indices.argmin(), indices.argmax()
        if indices[lowest] < (index_base or 0):
            cause = f"the index {indices[lowest]} is below the first one, {index_base or 0}"
            raise refuse(starts[at[lowest]], cause)
        line = first_line + int(np.searchsorted(newlines, starts[at[highest]]))
        source.check_features(int(indices[highest]), line)
        if (repeat := _first_repeat(indices, lengths)) is not None:
            raise refuse(starts[at[repeat]], f"the index {indices[repeat]} occurs twice")
    return _Rows(first_line + filled, fields.filter(is_label), lengths, indices, values)


def _fields(block: bytes) -> tuple[np.ndarray, np.ndarray, pa.Array]:
    """Where each run of bytes between separators starts and ends, and the runs themselves."""
    inside = np.frombuffer(b"\0" + block.translate(_IS_FIELD), bool)
    edges = np.flatnonzero(inside[1:] != inside[:-1])
    # Fields and the gaps between them alternate, so Arrow can view both without a copy.
    offsets = edges if edges.size else np.zeros(1, np.int64)
    buffers = [None, pa.py_buffer(offsets.astype(np.int64)), pa.py_buffer(block)]
    runs = pa.Array.from_buffers(pa.large_string(), offsets.size - 1, buffers)
    return edges[::2], edges[1::2], runs.take(np.arange(0, edges.size, 2))


def _whole_numbers(fields: pa.Array) -> np.ndarray:
    # Arrow would read 0x10 as 16.
    digits = pc.ascii_is_decimal(fields)
    if digits.false_count:
        position = pc.index(digits, False).as_py()
        raise cells.BadCell(position, f"{quote(fields[position].as_py())} is not made of digits")
    return cells.convert(fields, pa.int64())


def _first_repeat(indices: np.ndarray, lengths: np.ndarray) -> int | None:
    rows = np.repeat(np.arange(lengths.size), lengths)
    same_row = rows[1:] == rows[:-1]
    if not (same_row & (indices[1:] <= indices[:-1])).any():
        return None
    order = np.lexsort((indices, rows))
    repeats = order[1:][same_row & (np.diff(indices[order]) == 0)]
    return int(repeats[0]) if repeats.size else None
