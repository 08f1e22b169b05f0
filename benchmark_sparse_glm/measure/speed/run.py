"""Runs a speed table's cases, saving after each one so that a killed run can be resumed."""

import dataclasses
import hashlib
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from scipy import sparse

from benchmark_sparse_glm.data.plugin import fingerprint
from benchmark_sparse_glm.errors import SuiteError, WrongTarget
from benchmark_sparse_glm.measure import record
from benchmark_sparse_glm.measure.case import Data, Unavailable, load_data
from benchmark_sparse_glm.measure.entrant import Entrant, Field
from benchmark_sparse_glm.measure.machine import describe_machine, versions
from benchmark_sparse_glm.measure.plugins import OURS
from benchmark_sparse_glm.measure.race import Race, measures_of
from benchmark_sparse_glm.measure.record import Row, Table
from benchmark_sparse_glm.measure.speed import page
from benchmark_sparse_glm.measure.speed.plan import Planned
from benchmark_sparse_glm.measure.table import write_text
from benchmark_sparse_glm.measure.timing import timed
from benchmark_sparse_glm.measure.yardsticks import gram_time, pass_time
from benchmark_sparse_glm.suite.fingerprint import hash_sources, solver_code

LIBRARY = Path(__file__).parents[2]
# Data sets up to this many entries stay loaded. Of larger ones, only the last does.
KEPT_ENTRIES = 10**7


class _Skip(Exception):
    """This case cannot be raced here."""


@dataclasses.dataclass
class TableRun:
    root: Path
    field: Field
    cap: float
    lead: float
    reach: float
    out: Path
    retime: bool = False
    patient: Sequence[str] = ()  # the peers that get the whole cap

    def __post_init__(self) -> None:
        self.table = record.read_table(self.out) if self.out.exists() else Table()
        self.subject = self.field.ours.name
        self.loaded: dict[str, tuple[Data, str]] = {}
        self.versions, self.code = versions(self.root), solver_code()
        adapters = [LIBRARY / name for name in ("peers", "baselines")]
        self.shared_code = hash_sources(self.root / "objectives", *adapters)

    def run(self, cases: Sequence[Planned], echo: Callable[[str], None]) -> list[Row]:
        """Measure what the file lacks, write it and the Markdown beside it; return these cases."""
        rows, reasons = [], []
        for count, planned in enumerate(cases, 1):
            key = planned.case.name
            try:
                timing = timed(lambda: self._row(planned))  # noqa: B023 - called at once
            except _Skip as reason:
                reasons.append(str(reason))
                echo(f"[{count}/{len(cases)}] {key}: skipped, {reason}")
                if key not in self.table.rows:
                    self.table.skipped[key] = str(reason)
                continue
            rows.append(row := timing.result)
            if row is not self.table.rows.get(key):
                self.table.rows[key] = row
                self.table.skipped.pop(key, None)
                self._save()
            times = page.one_line(row, self.subject)
            echo(f"[{count}/{len(cases)}] {key}: {times} ({timing.seconds:.0f} s)")
            self.field.keep_for({later.work for later in cases[count:]})
        if not rows:
            raise SuiteError(f"no case could be raced: {reasons[0]}")
        self._save()
        return rows

    def _save(self) -> None:
        self.table.write(self.out)
        write_text(self.out.with_suffix(".md"), page.page(self.table, self.subject))

    def _row(self, planned: Planned) -> Row:
        peers = self._peers(planned)
        others = [each for each in (self.field.ours, *peers) if each.name != OURS]
        data, digest = self._load(planned)
        terms: dict[str, Any] = {
            "data_hash": digest,
            "peers": sorted(peer.name for peer in others),
            "plugins": self._hash(others),
            "versions": self.versions,
        }
        old = self.table.rows.get(planned.case.name)
        if old is not None and not self._comparable(old, terms):
            old = None
        if old is not None and not self.retime and old.code == self.code:
            return old
        if self.table.machine not in (None, machine := describe_machine()):
            raise SuiteError(
                f"{self.out} is from another machine; give another --out, "
                "or read it with `sparse-glm speed show`"
            )
        self.table.machine = machine

        try:
            problem = planned.case.pose(self.root, data)
        except WrongTarget as error:
            self.table.rows.pop(planned.case.name, None)  # it was measured on another target
            raise _Skip(str(error).removeprefix(f"case {planned.case.name}: ")) from None
        if reason := self.field.ours.skip_reason(problem):
            raise _Skip(reason)
        if all(reasons := [peer.skip_reason(problem) for peer in peers]):
            raise _Skip(f"no peer applies: {reasons[0]}")
        # Only the subject is searched again, so a change to our solver as a peer needs a new race.
        if old and (
            tuple(old.measures) != measures_of(problem)
            or (self.subject != OURS and old.code != self.code)
        ):
            old = None
        if old is None:
            able = [peer for peer, why in zip(peers, reasons, strict=True) if not why]
            self.field.start(able, problem)
        published = sorted(e.name for e in others if getattr(e.plugin.kind, "published", False))
        terms |= {"published": published, "subject": self.subject}
        limits = self.cap, self.lead, (), published, self.reach, self.patient
        race = Race(problem, self.field.ours, peers, *limits)
        measures = race.run(old.measures if old else None)
        doubt = problem.convex and not race.optimum.certified
        width = race.optimum.width
        return Row(
            work=planned.work,
            data=planned.data,
            parameters=planned.case.parameters,
            measures=measures,
            shape=list(problem.X.shape),
            entries=_entries(problem.X),
            pass_time=pass_time(problem),
            gram_time=gram_time(problem),
            cap=old.cap if old else self.cap,
            lead=old.lead if old else self.lead,
            reach=old.reach if old else self.reach,
            code=self.code,
            held_out=planned.held_out,
            needs_files=planned.needs_files,
            uncertified=(f"{width:.0e}" if math.isfinite(width) else "unknown") if doubt else "",
            derived=problem.derived,
            **terms,
        )

    def _peers(self, planned: Planned) -> list[Entrant]:
        """Those that did best on this work so far go first, to tighten the limit for the rest."""
        peers = self.field.able(planned.work)
        if not peers:
            raise _Skip(f"no selected peer solves {planned.work}")
        standing: dict[str, float] = {}
        for row in self.table.rows.values():
            weight = 10 if row.work == planned.work else 1
            for entries in row.measures.values():
                times = {n: e.time for n, e in entries.items() if e.repeats and n != self.subject}
                for name, seconds in times.items():
                    standing[name] = standing.get(name, 0) + weight * min(times.values()) / seconds
        # Before any result, packages go ahead of the textbook methods that need none.
        return sorted(
            peers, key=lambda p: (-standing.get(p.name, 0), p.strategy != "tolerance", p.name)
        )

    def _load(self, planned: Planned) -> tuple[Data, str]:
        if planned.data not in self.loaded:
            kept = self.loaded.items()
            self.loaded = {k: v for k, v in kept if _entries(v[0][0]) <= KEPT_ENTRIES}
            source = planned.case.settings["data"]
            try:
                data = load_data(source, self.root)
            except Unavailable as error:
                if source.get("name") == "file":
                    raise
                raise _Skip(str(error)) from None
            self.loaded[planned.data] = data, fingerprint(*data)
        return self.loaded[planned.data]

    def _hash(self, peers: Sequence[Entrant]) -> str:
        """Covers the judge, the peers' code, and which of them are installed."""
        digest = hashlib.sha256(self.shared_code.encode())
        for plugin in sorted(peer.plugin for peer in peers):
            missing = getattr(plugin.kind, "missing", lambda: None)()
            digest.update(plugin.file.read_bytes() + bytes([missing is None]))
        return digest.hexdigest()[:12]

    def _comparable(self, old: Row, terms: dict[str, Any]) -> bool:
        """Whether a stored search still stands. New limits matter only if one left it open."""
        if any(getattr(old, key) != value for key, value in terms.items()):
            return False
        races = old.measures.values()
        capped = {n for entries in races for n, e in entries.items() if e.status == "capped"}
        if self.subject in capped and self.subject != old.subject:
            return False
        longer = self.cap > old.cap or self.lead > old.lead or self.reach > old.reach
        return not (capped and longer)


def _entries(X: Any) -> int:
    return int(X.nnz if sparse.issparse(X) else X.size)
