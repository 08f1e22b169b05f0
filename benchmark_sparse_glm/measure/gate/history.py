"""The history file: a JSON record per line, only ever appended to.

Writers take a lock. A line that a killed writer left unfinished is skipped with a warning.
"""

import importlib
import json
import os
import sys
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from filelock import FileLock

from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.measure import plugins
from benchmark_sparse_glm.measure.case import Case
from benchmark_sparse_glm.measure.entrant import Entrant, Field
from benchmark_sparse_glm.measure.gate import revision
from benchmark_sparse_glm.measure.gate.counts import count_work, describe, pose
from benchmark_sparse_glm.measure.gate.fit import WrongAnswer
from benchmark_sparse_glm.measure.machine import describe_machine, versions
from benchmark_sparse_glm.measure.race import Race
from benchmark_sparse_glm.measure.record import CERTIFICATE, fastest
from benchmark_sparse_glm.suite import Problem, benchmark_dir

Record = dict[str, Any]

FORMAT = 2
# The yardstick, because it is always installed. Dividing by its time takes out the machine's speed.
PEER = "sklearn"
PEER_SECONDS = 20.0
# How every line starts, which tells a line that a killed writer cut from one of another file.
_START = b'{"format": '


def measure(cases: Sequence[Case], solver: str, progress: Callable[[str], None]) -> Record:
    """Race the solver against the peer. Ours is the installed one, and its work is counted."""
    plugin, source = (None, _our_source()) if solver == plugins.OURS else _load(solver)
    root, found = plugin.root if plugin else benchmark_dir(), {}
    with Field(root, [PEER]) as field:
        if plugin:
            field.ours = Entrant(plugin)
        for case in cases:
            reason = field.ours.skip_reason(problem := pose(case, root))
            progress(f"Skipping {case.name}: {reason}" if reason else f"Measuring {case.name}")
            if not reason:
                known = describe(case, problem) if plugin else count_work(case, problem)
                found[case.name] = known | _race(case, problem, field, bool(plugin))
    if not found:
        raise SuiteError(f"{solver} solves none of the cases; give others with --cases")
    return {
        "format": FORMAT,
        "date": datetime.now(UTC).isoformat(timespec="seconds"),
        "solver": solver,
        **source,
        "machine": describe_machine(),
        "versions": versions(),
        "peer": PEER,
        "cases": found,
    }


def _race(case: Case, problem: Problem, field: Field, unchecked: bool) -> Record:
    race = Race(problem, field.ours, field.able(problem.name), PEER_SECONDS, measures=[CERTIFICATE])
    entries = race.run()[CERTIFICATE]
    own = entries[plugins.OURS]
    if unchecked and own.status in ("failed", "not reached"):
        raise WrongAnswer(f"{case.name}: {own.note or 'the certificate was not reached'}")
    ours, peer = (
        entry.time if entry and entry.status == "reached" else None
        for entry in (own, entries.get(fastest(entries) or ""))
    )
    return {"seconds": ours, "peer_seconds": peer, "ratio": ours / peer if ours and peer else None}


def _load(solver: str) -> tuple[plugins.Plugin, Record]:
    """The plug-in in our solver's place, importing from the working tree here and in workers."""
    try:
        revision.git(Path.cwd(), "rev-parse")
    except SuiteError:  # a benchmark folder need not be a repository
        file = revision.find_plugin(solver, str(Path.cwd()), {}, Path.cwd())
        files = {file.name: file.read_bytes()}
    else:
        tree = revision.read_revision(None, Path.cwd(), solver)
        file, files, folders = tree.top / str(tree.plugin), tree.files, tree.search_path(tree.top)
        sys.path[:0] = folders
        os.environ["PYTHONPATH"] = os.pathsep.join(
            filter(None, [*folders, os.getenv("PYTHONPATH")])
        )
    try:
        kind = plugins.load(file, "Solver")
    except Exception as error:
        raise SuiteError(f"{file} does not load: {type(error).__name__}: {error}") from None
    return plugins.Plugin(plugins.OURS, file, kind), _source(Path.cwd(), ":/", files)


def _our_source() -> Record:
    """The solver that is installed need not be the current folder's."""
    package = Path(importlib.import_module(revision.PACKAGE).__path__[0])
    return _source(package, ".", revision.read_folder(package))


def _source(folder: Path, part: str, files: dict[str, bytes]) -> Record:
    try:
        revision.git(folder, "ls-files", "--error-unmatch", part)
        commit = revision.git(folder, "rev-parse", "HEAD").decode().strip()
        modified = bool(revision.git(folder, "status", "--porcelain", "-uno", part))
    except SuiteError:  # installed from a wheel
        commit, modified = None, False
    return {"commit": commit, "modified": modified, "digest": revision.digest(files)}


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
        if version not in (1, 2) or not {"date", "commit", "machine", "cases"} <= record.keys():
            raise SuiteError(f"{path}, line {number}: this is not a history record")
        records.append({"solver": plugins.OURS} | record)  # format 1 had no other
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
