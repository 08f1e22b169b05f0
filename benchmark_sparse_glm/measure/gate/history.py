"""The history file: a JSON record per line, only ever appended to."""

import json
import os
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from filelock import FileLock

import ref_solver
from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.measure import plugins
from benchmark_sparse_glm.measure.case import Case
from benchmark_sparse_glm.measure.entrant import Field
from benchmark_sparse_glm.measure.gate.counts import count_work, pose
from benchmark_sparse_glm.measure.gate.revision import digest, git, read_folder
from benchmark_sparse_glm.measure.machine import describe_machine, versions
from benchmark_sparse_glm.measure.race import Race
from benchmark_sparse_glm.measure.record import CERTIFICATE, fastest
from benchmark_sparse_glm.suite import benchmark_dir

Record = dict[str, Any]

FORMAT = 1
# The yardstick, because it is always installed. Dividing by its time takes out the machine's speed.
PEER = "sklearn"
PEER_SECONDS = 20.0
# How every line starts, which tells a line that a killed writer cut from one of another file.
_START = b'{"format": '


def measure(cases: Sequence[Case], progress: Callable[[str], None]) -> Record:
    """Race the installed solver against the peer, and count its work."""
    found = {}
    with Field(benchmark_dir(), [PEER]) as field:
        for case in cases:
            progress(f"Measuring {case.name}")
            found[case.name] = _measure(case, field)
    return {
        "format": FORMAT,
        "date": datetime.now(UTC).isoformat(timespec="seconds"),
        **_source(),
        "machine": describe_machine(),
        "versions": versions(),
        "peer": PEER,
        "cases": found,
    }


def _measure(case: Case, field: Field) -> Record:
    problem = pose(case)
    counted = count_work(case, problem)
    race = Race(problem, field.ours, field.able(problem.name), PEER_SECONDS, measures=[CERTIFICATE])
    entries = race.run()[CERTIFICATE]
    ours, peer = (
        entry.time if entry and entry.status == "reached" else None
        for entry in (entries[plugins.OURS], entries.get(fastest(entries) or ""))
    )
    ratio = ours / peer if ours and peer else None
    return {**counted, "seconds": ours, "peer_seconds": peer, "ratio": ratio}


def _source() -> Record:
    """The commit of the solver that was imported, which need not be the current folder's."""
    package = Path(ref_solver.__file__).parent
    try:
        git(package, "ls-files", "--error-unmatch", "__init__.py")
        commit = git(package, "rev-parse", "HEAD").decode().strip()
        modified = bool(git(package, "status", "--porcelain", "."))
    except SuiteError:  # installed from a wheel
        commit, modified = None, False
    return {"commit": commit, "modified": modified, "digest": digest(read_folder(package))}


def read(path: Path) -> tuple[list[Record], list[int]]:
    """The records, and the numbers of the lines that a killed writer left unfinished."""
    records, unfinished = [], []
    for number, line in enumerate(path.read_bytes().splitlines() if path.exists() else [], 1):
        try:
            record = json.loads(line)
        except ValueError:
            if line.startswith(_START[: len(line)]):
                unfinished += [number] if line else []
                continue
            record = None
        version = record.get("format") if isinstance(record, dict) else None
        if isinstance(version, int) and version > FORMAT:
            raise SuiteError(
                f"{path}, line {number}: format {version} is from a newer version, and this one "
                f"reads format {FORMAT}; upgrade benchmark-sparse-glm"
            )
        if version != FORMAT or not {"date", "commit", "machine", "cases"} <= record.keys():
            raise SuiteError(f"{path}, line {number}: this is not a history record")
        records.append(record)
    return records, unfinished


def append(path: Path, record: Record) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    line = json.dumps({"format": FORMAT, **record}).encode() + b"\n"
    with FileLock(f"{path}.lock"):
        read(path)
        with path.open("a+b") as file:
            if file.tell():
                file.seek(-1, os.SEEK_END)
                if file.read(1) != b"\n":  # Close an unfinished line rather than extend it.
                    line = b"\n" + line
            file.write(line)
            file.flush()
            os.fsync(file.fileno())
