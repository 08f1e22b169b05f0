"""What a race leaves behind, and how stored files are read."""

import dataclasses
import json
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.measure.plugins import OURS
from benchmark_sparse_glm.measure.table import seconds, write_text

Stored = TypeVar("Stored")

FORMAT = 3
# What a time runs to: for convex problems, for non-convex ones, and for cross-validation.
SUBOPTIMALITY, CERTIFICATE = "suboptimality", "certificate"
STATIONARITY, CHOICE = "stationarity", "choice"
# Format 2 ran each cross-validation on its package's own grid, at its own tolerance.
DEFAULTS = "defaults"
# A single timing can be this far off, so a peer within this factor of the best stays in the race.
MARGIN = 1.5
# The published packages among the peers of formats 1 and 2, which did not mark them.
_PUBLISHED = """adelie blitz celer glmnet glmnet-direct glmstar glum lars lightning picasso pyglmnet
skglm-upstream sklearn sklearn-liblinear sklearn-random"""


@dataclass(frozen=True)
class Entry:
    """One solver under one measure. A "capped" time is a lower bound."""

    status: str  # "reached", "capped", "not reached", "failed" or "skipped"
    note: str = ""
    budget: Any = None  # the tolerance, or the number of iterations
    time: float = 0.0
    repeats: int = 0  # the time is the median of this many runs, if any
    value: float | None = None  # the objective, a path's mean, or the choice's held-out loss
    error: float | None = None  # under the measure; at defaults, the refit's suboptimality
    alpha: float | None = None
    peak_bytes: int | None = None
    ruled_out: bool = False  # format 1 took any capped peer to be slower than one that finished

    def __str__(self) -> str:
        if self.status in ("reached", "capped"):
            return ">" * (self.status == "capped") + seconds(self.time)
        return self.status


Entries = dict[str, Entry]


class Ratio(NamedTuple):
    """The fastest peer's time over the subject's. `bound` is "≥" or "≤" if either was capped."""

    value: float
    bound: str = ""

    def __str__(self) -> str:
        return f"{self.bound}{self.value:.2f}×"


def fastest(entries: Entries, subject: str = OURS) -> str | None:
    """The quickest peer; or a capped one, if it was ended too early to rule it out."""
    peers = {name: entry for name, entry in entries.items() if name != subject}
    # A single run, or a median of another day, must be clearly quicker than today's medians.
    reached = {
        name: entry.time * (1 if entry.repeats else MARGIN)
        for name, entry in peers.items()
        if entry.status == "reached"
    }
    best = [min(reached, key=reached.__getitem__)] if reached else []
    capped = [name for name, entry in peers.items() if entry.status == "capped"]
    capped = [name for name in capped if not (best and peers[name].ruled_out)]
    return min(best + capped, key=lambda name: peers[name].time, default=None)


def ratio(entries: Entries, subject: str = OURS) -> Ratio | None:
    """None if neither side reached the target. The subject's failure counts as a ratio of 0."""
    ours = entries[subject]
    if ours.status in ("failed", "not reached"):
        return Ratio(0.0)
    if ours.status == "capped":  # then any peer that finished has won
        times = [e.time for e in entries.values() if e.status == "reached"]
        return Ratio(min(times) / ours.time, "≤") if times else None
    if (name := fastest(entries, subject)) is None:
        return None
    return Ratio(entries[name].time / ours.time, "≥" * (entries[name].status == "capped"))


@dataclass(frozen=True)
class Row:
    """One case of a speed table."""

    work: str
    data: str
    parameters: dict[str, Any]
    measures: dict[str, Entries]
    shape: list[int]
    entries: int
    pass_time: float
    # What the measurement depends on.
    data_hash: str
    cap: float
    lead: float
    peers: list[str]
    code: str
    versions: dict[str, str]
    plugins: str = ""
    gram_time: float | None = None
    held_out: bool = False
    needs_files: bool = False
    # The distance between the judge's bounds on the optimum, if it was too wide to certify it.
    uncertified: str = ""
    # How the target was made from simulated data of another kind, if it was.
    derived: str = ""
    published: list[str] = field(default_factory=list)  # the packages among the solvers
    subject: str = OURS  # whose time set the limits
    reach: float = 0.0

    def among(self, names: Collection[str]) -> "Row":
        """The same case with only these solvers."""
        kept = {
            m: {n: e for n, e in found.items() if n in names} for m, found in self.measures.items()
        }
        return dataclasses.replace(self, measures=kept)

    @property
    def headline(self) -> Entries | None:
        """None if only the certificate was measured, as in format 1."""
        return next((found for name, found in self.measures.items() if name != CERTIFICATE), None)


@dataclass
class Table:
    """Rows by key, all from one machine. `skipped` has the reason for each case that is missing."""

    machine: str | None = None
    rows: dict[str, Row] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)

    def write(self, path: Path) -> None:
        cases = {key: dataclasses.asdict(row) for key, row in self.rows.items()}
        stored = {"format": FORMAT, "machine": self.machine, "skipped": self.skipped}
        write_text(path, json.dumps({**stored, "cases": cases}, indent=1) + "\n")


def read_json(
    path: Path, what: str, formats: Collection[int], convert: Callable[[dict[str, Any]], Stored]
) -> Stored:
    """A stored file of one of `formats`, converted. A file of any other kind is refused."""
    try:
        stored = json.loads(path.read_text(encoding="utf-8-sig"))
        if stored["format"] not in formats:
            raise SuiteError(
                f"{path} has format {stored['format']}, and this version reads up to {max(formats)}"
            )
        return convert(stored)
    except (ValueError, LookupError, TypeError, AttributeError):
        raise SuiteError(f"{path} is not {what}") from None


def read_table(path: Path) -> Table:
    return read_json(path, "a speed table", (1, 2, FORMAT), _table)


def _table(stored: dict[str, Any]) -> Table:
    rows = {}
    for key, case in stored["cases"].items():
        if stored["format"] == 1:
            case = _from_format_1(case, stored["versions"])
        if stored["format"] < 3:
            case["published"] = sorted(set(case["peers"]) & set(_PUBLISHED.split()))
        measures = {
            measure: {name: _entry(**entry) for name, entry in entries.items()}
            for measure, entries in case["measures"].items()
        }
        rows[key] = Row(**{**case, "measures": measures})
    return Table(stored.get("machine"), rows, stored.get("skipped", {}))


def _entry(may_be_fastest: bool = False, **fields: Any) -> Entry:
    """Format 2 stored what `fastest` now derives."""
    return Entry(**fields)


def _from_format_1(case: dict[str, Any], versions: dict[str, str]) -> dict[str, Any]:
    """It timed to the certificate alone, on three simulated sets and on users' files."""
    case = dict(case)
    level, intercept = case.pop("level"), case.pop("intercept")
    entries = {
        name: {"budget" if key == "tol" else key: value for key, value in entry.items()}
        | {"ruled_out": True}
        for name, entry in case.pop("solvers").items()
    }
    svm = case["work"] == "svm"
    return case | {
        "parameters": {"C": level} if svm else {"reg": level, "fit_intercept": intercept},
        "measures": {STATIONARITY if case["work"] == "mcp" else CERTIFICATE: entries},
        "versions": versions,
        "needs_files": case["data"] not in ("simulated-0.6", "simulated-0.9", "simulated-tall"),
    }
