"""benchopt's running commentary, cut down to one line for each problem."""

import contextlib
import io
import logging
import re
import sys
from collections.abc import Callable, Iterator
from typing import TextIO

import click

PROBLEM = re.compile(r"  \|--(.+)")
CURVE = re.compile(r"    \|--(.+): (.+)")
REASON = re.compile(r" +Reason: (.+)")
# Not worth a line: the table has a dash for a solver that does not take a problem.
ROUTINE = re.compile(r"\S+ solves .+, not \S+|Saving result in: .*|No seed was specified.*|")


@contextlib.contextmanager
def brief(datasets: list[str], short_name: Callable[[str], str]) -> Iterator[None]:
    """Shorten what benchopt prints inside. Its tracebacks go to stderr, which is left alone."""
    progress = _Progress(sys.stdout, datasets, short_name)
    logging.getLogger("ref_solver").addFilter(_is_news)
    try:
        with contextlib.redirect_stdout(progress):
            yield
    finally:
        logging.getLogger("ref_solver").removeFilter(_is_news)
        progress.finish()


def _is_news(record: logging.LogRecord) -> bool:
    """The demo has said that it compiles, and the solver's own notice would break a line."""
    return "is compiling" not in record.getMessage()


class _Progress(io.TextIOBase):
    """A line that it does not know is kept, so that no error is lost."""

    def __init__(self, out: TextIO, datasets: list[str], short_name: Callable[[str], str]) -> None:
        self.out, self.short_name = out, short_name
        self.datasets = {name.partition("[")[0] for name in datasets}
        self.pending, self.solver, self.started = "", "", False
        self.remarks: list[str] = []

    def write(self, text: str) -> int:
        *lines, self.pending = (self.pending + text).split("\n")
        for line in lines:
            self._read(click.unstyle(line).rstrip())
        return len(text)

    def _read(self, line: str) -> None:
        if curve := CURVE.fullmatch(line):
            self.solver, status = self.short_name(curve[1]), curve[2]
            if status != "skip":
                self._show(f" {self.solver}" + ("" if "done" in status else f" ({status})"))
        elif problem := PROBLEM.fullmatch(line):
            self.solver = ""
            self._show("\n" * self.started + f"  {problem[1]}:")
        elif reason := REASON.fullmatch(line):
            if not ROUTINE.fullmatch(reason[1]):
                self.remarks.append(f"Skipped {self.solver or 'a problem'}: {reason[1]}")
        elif not ROUTINE.fullmatch(line) and line.partition("[")[0] not in self.datasets:
            self.remarks.append(line)

    def _show(self, text: str) -> None:
        self.started = True
        print(text, end="", file=self.out, flush=True)

    def finish(self) -> None:
        self._read(self.pending)
        print("", *dict.fromkeys(self.remarks), sep="\n", file=self.out, flush=True)
