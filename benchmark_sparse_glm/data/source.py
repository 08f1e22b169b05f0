"""A file's bytes, whatever its compression, and its text, whatever its encoding and line ends."""

import bz2
import codecs
import gzip
import logging
import lzma
import re
import traceback
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from benchmark_sparse_glm.data.memory import tightest_limit
from benchmark_sparse_glm.errors import SuiteError

# The default limits sit above kdda, which has 20 million features and 2.5 GB of text.
MAX_FEATURES = 50_000_000
MAX_LINE_BYTES = 32 * 2**20
MAX_BYTES = 8 * 2**30
# Bytes handled at a time: small enough for a block's temporaries to stay in the CPU's cache.
BLOCK = 2**18
# Real data compresses 3 to 20 times. Past this ratio the size is checked before parsing goes on.
SUSPECT_RATIO = 50
# Data smaller than this is read without asking the system about its limits on memory.
SMALL_BYTES = 2**24
# Names listed in a message.
LISTED = 12

_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_DOS_END_OF_FILE = b"\x1a"
# Joining files, end to end or side by side, leaves their byte-order marks inside. One between two
# digits stays, to be refused: without it the last number of a file would run into the next's first.
_JOINT = re.compile(rb"(?<![\w.])\x1a?(?:%b)+|(?:%b)+(?=\n)" % (codecs.BOM_UTF8, codecs.BOM_UTF8))


@dataclass
class Source:
    """A data file and the limits that it is read under."""

    path: Path
    max_features: int = MAX_FEATURES
    max_line_bytes: int = MAX_LINE_BYTES
    max_bytes: int = MAX_BYTES
    # The share of the stored file that the latest pass over it has taken in.
    progress: float = field(default=0.0, init=False)
    _measured: bool = field(default=False, init=False)

    def error(self, cause: str, line: int | None = None) -> SuiteError:
        where = "" if line is None else f", line {line}"
        return SuiteError(f"{self.path}{where}: {cause}.")

    def note(self, text: str) -> None:
        """Tell the user about something that was left out or recoded."""
        logging.getLogger("benchmark_sparse_glm").warning("%s: %s.", self.path, text)

    def check_size(self, size: int) -> None:
        if size > self.max_bytes:
            raise self.error(
                f"it expands to more than {self.max_bytes:,} bytes; raise max_bytes to read it"
            )

    def check_features(self, count: int, line: int | None = None) -> None:
        if count > self.max_features:
            raise self.error(
                f"{count:,} features are more than the limit of {self.max_features:,}; "
                "raise max_features if that is meant",
                line,
            )

    def check_memory(self, needed: int) -> None:
        if needed > SMALL_BYTES and needed > tightest_limit().room:
            raise self.out_of_memory()

    def out_of_memory(self) -> SuiteError:
        limit = tightest_limit()
        return self.error(
            f"its data does not fit in {limit.name}, {limit.size / 1e6:,.0f} MB, although the file "
            f"is within max_bytes={self.max_bytes:,}; allow more memory, or read less data"
        )

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Report a failed allocation, NumPy's or Arrow's, as this file's error."""
        try:
            yield
        except MemoryError as error:
            traceback.clear_frames(error.__traceback__)  # they hold what has been read
            raise self.out_of_memory() from None

    @property
    def opener(self) -> Callable[..., Any] | None:
        """Chosen by the first bytes, because browsers decompress files without renaming them."""
        with self.path.open("rb") as file:
            start = file.read(8)
        return next((o for magic, o in _OPENERS.items() if start.startswith(magic)), None)

    def chunks(self) -> Iterator[bytes]:
        """The decompressed bytes."""
        stored = self.path.stat().st_size
        self.check_size(stored)
        for chunk, size, position in self._read():
            if size > SUSPECT_RATIO * position and not self._measured:
                for _ in self._read():
                    pass
                self._measured = True
            self.progress = position / max(stored, position)
            yield chunk

    def _read(self) -> Iterator[tuple[bytes, int, int]]:
        """Each chunk, with the bytes given out and the bytes taken in so far."""
        size, opener = 0, self.opener
        with self.path.open("rb") as stored, opener(stored) if opener else stored as file:
            while True:
                try:
                    chunk = file.read(BLOCK)
                except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
                    raise self.error(f"it is damaged or cut short ({error})") from None
                if not chunk:
                    return
                size += len(chunk)
                self.check_size(size)
                yield chunk, size, stored.tell()

    def blocks(self) -> Iterator[tuple[int, bytes]]:
        """Runs of whole lines, each ending in a line feed, with the number of the first."""
        line, pending, after_return = 1, bytearray(), False
        for chunk in self._without_wide_encoding():
            if after_return:
                chunk = chunk.removeprefix(b"\n")
            after_return = chunk.endswith(b"\r")
            if b"\r" in chunk:
                chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            pending += chunk
            self._check_lines(pending, line)
            if b"\n" in chunk:
                end = pending.rindex(b"\n") + 1
                block = bytes(pending[:end])
                del pending[:end]
                yield line, _without_marks(block)
                line += block.count(b"\n")
        if last := pending.removesuffix(_DOS_END_OF_FILE):
            yield line, _without_marks(bytes(last) + b"\n")

    def _check_lines(self, text: bytearray, first: int) -> None:
        if len(text) <= self.max_line_bytes:
            return
        for number, line in enumerate(text.split(b"\n"), first):
            if len(line) > self.max_line_bytes:
                raise self.error(
                    f"the line is longer than {self.max_line_bytes:,} bytes; "
                    "raise max_line_bytes to read it",
                    number,
                )

    def _without_wide_encoding(self) -> Iterator[bytes]:
        """The bytes, as UTF-8 if they were UTF-16 or UTF-32."""
        decoder = None
        try:
            for position, chunk in enumerate(self.chunks()):
                if position == 0 and (encoding := _wide_encoding(chunk)):
                    decoder = codecs.getincrementaldecoder(encoding)()
                if decoder:
                    chunk = decoder.decode(chunk).encode()
                yield chunk
            if decoder:
                decoder.decode(b"", final=True)
        except UnicodeError as error:
            raise self.error(f"its text is damaged or cut short ({error})") from None


class MemoryGuard:
    """Refuses a text file as soon as it is clear that its data will not fit in memory.

    Each entry costs `cost` bytes, and shows in the text as one `token`.
    """

    def __init__(self, source: Source, token: bytes, cost: int) -> None:
        self._source, self._token, self._cost = source, token, cost
        self._counted = False

    @cached_property
    def _most(self) -> int:
        return tightest_limit().room // self._cost

    def check(self, entries: int) -> None:
        """Call with the number of entries read so far."""
        if entries * self._cost <= SMALL_BYTES:
            return
        if entries > self._most * self._source.progress and not self._counted:
            # The rest of the file may be unlike its start, so a forecast alone refuses nothing.
            self._counted, entries = True, 0
            for _, block in self._source.blocks():
                if (entries := entries + block.count(self._token)) > self._most:
                    break
        if entries > self._most:
            raise self._source.out_of_memory()


def _without_marks(block: bytes) -> bytes:
    return block if block.isascii() or codecs.BOM_UTF8 not in block else _JOINT.sub(b"", block)


def _wide_encoding(start: bytes) -> str | None:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # With no mark, UTF-16 shows in the zero half of its first, ASCII, character.
    if len(start) > 1 and start[:2].count(0) == 1:
        return "utf-16-le" if start[1] == 0 else "utf-16-be"
    return None


def decode(text: bytes) -> str:
    """UTF-8, or else the Windows code page. Digits are the same in both, and in their kin."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", errors="replace")


def quote(text: str) -> str:
    """A piece of the file, safe and short enough for a message."""
    return repr(text if len(text) <= 40 else text[:40] + "...")


def listed(names: Sequence[str]) -> str:
    """The first few names, quoted."""
    more = f" and {len(names) - LISTED:,} more" if len(names) > LISTED else ""
    return ", ".join(quote(name) for name in names[:LISTED]) + more
