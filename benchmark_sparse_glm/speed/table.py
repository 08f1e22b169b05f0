"""Runs the speed table's cases, saving after each one so that a run can be resumed."""

import dataclasses
import functools
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from benchmark_sparse_glm.data.plugin import fingerprint
from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.speed import markdown, race
from benchmark_sparse_glm.speed.cases import Case, Loader
from benchmark_sparse_glm.speed.machine import describe_machine, versions
from benchmark_sparse_glm.speed.output import write_text
from benchmark_sparse_glm.speed.race import Record
from benchmark_sparse_glm.suite.fingerprint import solver_code

FORMAT = 1
LIMITS = ("cap", "lead")


def run_table(
    cases: Sequence[Case],
    loaders: dict[str, Loader],
    families: Sequence[str],
    cap: float,
    lead: float,
    out: Path,
    retime: bool,
    echo: Callable[[str], None],
) -> str:
    """Measure what `out` lacks, write it and the Markdown beside it, and return the summary."""
    state = _read(out)
    setting = {"machine": describe_machine(), "versions": versions()}
    if any(state.get(key, value) != value for key, value in setting.items()):
        raise SuiteError(f"{out} is from another machine or other versions; give another --out")
    state |= setting
    peers = {case.work: race.contenders(case.work, families) for case in cases}
    if lonely := [work for work, kinds in peers.items() if all(k.missing() for k in kinds)]:
        raise SuiteError(f"no selected peer for {lonely[0]} is installed; change --work or --peer")

    @functools.lru_cache(maxsize=1)
    def load(name: str) -> tuple[Any, Any, str]:
        X, y = loaders[name]()
        return X, y, fingerprint(X, y)

    winners: dict[tuple[str, str], str | None] = {}
    for count, case in enumerate(cases, 1):
        X, y, digest = load(case.data)
        # The last winner on this work and data goes first, to tighten the cap for the others.
        favourite = winners.get((case.work, case.data))
        kinds = sorted(peers[case.work], key=lambda kind: kind.name != favourite)
        terms = {
            "data_hash": digest,
            "cap": cap,
            "lead": lead,
            "peers": sorted(kind.name for kind in kinds),
        }
        old = state["cases"].get(case.key)
        if old is not None and not _comparable(old, terms):
            old = None
        if old is None or retime or old["code"] != solver_code():
            problem = case.pose(X, y)
            solvers = race.race(problem, kinds, cap, old and old["solvers"], lead)
            state["cases"][case.key] = {
                **dataclasses.asdict(case),
                **terms,
                **{limit: (old or terms)[limit] for limit in LIMITS},
                **race.shape(problem),
                "code": solver_code(),
                "pass_time": race.pass_time(problem),
                "solvers": solvers,
            }
            _save(state, out)
        record = state["cases"][case.key]
        winners[case.work, case.data] = race.fastest(record["solvers"])
        echo(f"[{count}/{len(cases)}] {case.key}: {markdown.one_line(record)}")
    _save(state, out)
    return markdown.summary([state["cases"][case.key] for case in cases])


def _comparable(old: Record, terms: Record) -> bool:
    """Whether a stored search still stands. A new cap matters only if no peer beat the old one."""
    winner = race.fastest(old["solvers"])
    decided = winner is not None and old["solvers"][winner]["status"] == "reached"
    same = all(old[key] == terms[key] for key in ("data_hash", "peers"))
    return same and (decided or all(terms[limit] <= old[limit] for limit in LIMITS))


def _read(path: Path) -> Record:
    if not path.exists():
        return {"format": FORMAT, "cases": {}}
    try:
        state = json.loads(path.read_text(encoding="utf-8"))
        found, _ = state["format"], state["cases"].keys()
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise SuiteError(f"{path} is not a speed table; give another --out") from error
    if found != FORMAT:
        raise SuiteError(f"{path} has format {found}, and this version reads format {FORMAT}")
    return state


def _save(state: Record, out: Path) -> None:
    write_text(out, json.dumps(state, indent=1))
    write_text(out.with_suffix(".md"), markdown.page(state))
