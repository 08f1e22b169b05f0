"""A file's bytes, whatever its compression, and its text, whatever its encoding and line ends."""

import bz2
import codecs
import gzip
import logging
import lzma
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmark_sparse_glm.errors import SuiteError

# The default limits sit above kdda, which has 20 million features and 2.5 GB of text.
MAX_FEATURES = 50_000_000
MAX_LINE_BYTES = 32 * 2**20
MAX_BYTES = 8 * 2**30
# Bytes handled at a time: small enough for a block's temporaries to stay in the CPU's cache.
BLOCK = 2**18
# Real data compresses 3 to 20 times. Past this ratio the size is checked before parsing goes on.
SUSPECT_RATIO = 50

_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_DOS_END_OF_FILE = b"\x1a"


@dataclass(frozen=True)
class Source:
    """A data file and the limits that it is read under."""

    path: Path
    max_features: int = MAX_FEATURES
    max_line_bytes: int = MAX_LINE_BYTES
    max_bytes: int = MAX_BYTES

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

    @property
    def opener(self) -> Callable[..., Any] | None:
        """Chosen by the first bytes, because browsers decompress files without renaming them."""
        with self.path.open("rb") as file:
            start = file.read(8)
        return next((o for magic, o in _OPENERS.items() if start.startswith(magic)), None)

    def chunks(self) -> Iterator[bytes]:
        """The decompressed bytes."""
        self.check_size(self.path.stat().st_size)
        measured = False
        for chunk, ratio in self._read():
            if ratio > SUSPECT_RATIO and not measured:
                measured = True
                for _ in self._read():
                    pass
            yield chunk

    def _read(self) -> Iterator[tuple[bytes, float]]:
        """Each chunk, with the compression ratio so far."""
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
                yield chunk, size / stored.tell()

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
                yield line, block
                line += block.count(b"\n")
        if last := pending.removesuffix(_DOS_END_OF_FILE):
            yield line, bytes(last) + b"\n"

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
        """The bytes with no byte-order mark, and as UTF-8 if they were UTF-16 or UTF-32."""
        decoder = None
        try:
            for position, chunk in enumerate(self.chunks()):
                if position == 0 and (encoding := _wide_encoding(chunk)):
                    decoder = codecs.getincrementaldecoder(encoding)()
                if decoder:
                    chunk = decoder.decode(chunk).encode()
                yield chunk.removeprefix(codecs.BOM_UTF8) if position == 0 else chunk
            if decoder:
                decoder.decode(b"", final=True)
        except UnicodeError as error:
            raise self.error(f"its text is damaged or cut short ({error})") from None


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
