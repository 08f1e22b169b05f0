"""A file's bytes, whatever its compression, and its text, whatever its encoding and line ends."""

import bz2
import codecs
import gzip
import io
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

import chardet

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
_DOS_END_OF_FILE = "\x1a"
_UNICODE = ("utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
# Bytes that say what a file is.
_START = 4096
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

    @contextmanager
    def _open(self) -> Iterator[tuple[Any, Any]]:
        """The stored file, and a stream of its decompressed bytes."""
        self.check_size(self.path.stat().st_size)
        opener = self.opener
        with self.path.open("rb") as stored, opener(stored) if opener else stored as file:
            try:
                yield stored, file
            except (EOFError, OSError, UnicodeError, zlib.error, lzma.LZMAError) as error:
                raise self.error(f"it is damaged or cut short ({error})") from None

    def _advance(self, stored: Any, file: Any) -> None:
        """Note how far reading has come, and hold it to the limit on size."""
        self.check_size(file.tell())
        if file.tell() > SUSPECT_RATIO * stored.tell() and not self._measured:
            self._measured = True
            for _ in self.chunks():
                pass
        self.progress = stored.tell() / max(self.path.stat().st_size, stored.tell())

    @cached_property
    def start(self) -> bytes:
        with self._open() as (_, file):
            return file.read(_START)

    def chunks(self) -> Iterator[bytes]:
        """The decompressed bytes."""
        with self._open() as (stored, file):
            while chunk := file.read(BLOCK):
                self._advance(stored, file)
                yield chunk

    def blocks(self) -> Iterator[tuple[int, bytes]]:
        """Runs of whole lines, each ending in a line feed, with the number of the first.

        They are UTF-8, but for the bytes of a code page, which pass through to `decode`.
        """
        line, encoding = 1, _encoding(self.start, _UNICODE)
        with self._open() as (stored, file):
            reader = io.TextIOWrapper(file, encoding, "surrogateescape")
            while text := reader.read(BLOCK) + reader.readline(self.max_line_bytes + 1):
                self._advance(stored, file)
                text = text.removesuffix(_DOS_END_OF_FILE).removesuffix("\n") + "\n"
                block = text.encode(errors="surrogateescape")
                self._check_lines(block, line)
                yield line, _JOINT.sub(b"", block) if "\ufeff" in text else block
                line += block.count(b"\n")

    def _check_lines(self, text: bytes, first: int) -> None:
        lines = text.split(b"\n") if len(text) > self.max_line_bytes else []
        for number, line in enumerate(lines, first):
            if len(line) > self.max_line_bytes:
                cause = f"the line is longer than {self.max_line_bytes:,} bytes"
                raise self.error(f"{cause}; raise max_line_bytes to read it", number)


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


def _encoding(text: bytes, among: Sequence[str]) -> str:
    options: Any = {"no_match_encoding": "utf-8", "max_bytes": len(text) + 1}
    return chardet.detect(text, include_encodings=among, **options)["encoding"] or "utf-8"


def decode(text: bytes) -> str:
    """Digits are the same in both encodings, and in their kin."""
    encoding = "ascii" if text.isascii() else _encoding(text, ("utf-8", "cp1252"))
    return text.decode(encoding, "replace")


def quote(text: str) -> str:
    """A piece of the file, safe and short enough for a message."""
    return repr(text if len(text) <= 40 else text[:40] + "...")


def listed(names: Sequence[str]) -> str:
    """The first few names, quoted."""
    more = f" and {len(names) - LISTED:,} more" if len(names) > LISTED else ""
    return ", ".join(quote(name) for name in names[:LISTED]) + more
