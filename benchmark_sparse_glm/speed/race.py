"""One case of the table: find the fastest peer, then time it against our solver, interleaved."""

import math
import statistics
import time
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

from scipy import sparse

from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.peers import blitz, celer, glmnet, glum, picasso, scikit_learn, upstream
from benchmark_sparse_glm.peers.reference import Reference
from benchmark_sparse_glm.speed.search import FIRST_TOL, TARGET, Outcome, search
from benchmark_sparse_glm.speed.worker import Worker
from benchmark_sparse_glm.suite import Problem, Solution, SuiteSolver

Record = dict[str, Any]

# Each peer with its variants. The likelier winners come first, so that the cap tightens early.
FAMILIES: dict[str, tuple[type[SuiteSolver], ...]] = {
    "celer": (celer.Celer,),
    "skglm-upstream": (upstream.Upstream,),
    "sklearn": (
        scikit_learn.ScikitLearnLiblinear,
        scikit_learn.ScikitLearn,
        scikit_learn.ScikitLearnRandom,
    ),
    "blitz": (blitz.Blitz,),
    "glmnet": (glmnet.Glmnet, glmnet.GlmnetDirect),
    "picasso": (picasso.Picasso,),
    "glum": (glum.Glum,),
}
RIVALS = {"svm": ("sklearn",), "lasso_path": ("celer", "sklearn", "glmnet")}
OURS = Reference.name
UPSTREAM = upstream.Upstream.name
# A single timing can be this far off, so a peer within this factor of the best stays in the race.
MARGIN = 1.4
SLACK_SECONDS = 0.02  # and a new process's first run also pays for its page faults
# Ours gets longer than the peers, so that a loss is measured and not just bounded.
OUR_CAP_FACTOR = 4
# Repeat for about this long, so that only quick runs, the noisiest, are repeated often.
REPEAT_SECONDS = 1.5
MAX_REPEATS = 7


def contenders(work: str, families: Sequence[str]) -> list[type[SuiteSolver]]:
    if unknown := set(families) - set(FAMILIES):
        raise SuiteError(f"unknown peer {min(unknown)!r}; choose from {', '.join(FAMILIES)}")
    names = [name for name in RIVALS.get(work, FAMILIES) if name in families]
    return [kind for name in names for kind in FAMILIES[name] if work in kind.problems]


def race(
    problem: Problem,
    peers: Sequence[type[SuiteSolver]],
    cap: float,
    known: Record | None = None,
    lead: float = math.inf,
) -> Record:
    """Each solver's status, tolerance and time, by name.

    With `known`, an earlier result on this problem, only its fastest peer runs again. A peer that
    takes `lead` times as long as ours is stopped, which can only understate our ratio.
    """
    entries: Record = dict(known or {})
    with ExitStack() as stack:
        ours = stack.enter_context(Worker(_prepared(Reference, problem)))
        our_cap = OUR_CAP_FACTOR * cap
        entries[OURS] = _entry(search(lambda tol: ours.run(tol, our_cap), TARGET))
        workers = {OURS: ours} if entries[OURS]["status"] == "reached" else {}
        patience = lead * entries[OURS]["time"] / MARGIN if workers else math.inf
        best = math.inf
        for kind in peers:
            if known is not None and kind.name != fastest(known):
                continue
            skip, reason = kind().skip(problem)
            if skip:
                entries[kind.name] = {"status": "skipped", "note": reason}
                continue
            worker = stack.enter_context(Worker(_prepared(kind, problem)))
            if known is None:
                # Non-convex objectives are compared with upstream's, so let it finish.
                needed = kind.name == UPSTREAM and not problem.convex
                rival = math.inf if needed else min(best, patience)
                entries[kind.name] = _entry(_challenge(worker, rival, cap))
            if entries[kind.name]["status"] == "reached":
                workers[kind.name] = worker
                best = min(best, entries[kind.name]["time"])
            else:
                worker.close()
            for name in [name for name in workers if name != OURS]:
                if entries[name]["time"] > MARGIN * best + SLACK_SECONDS:
                    workers.pop(name).close()
        _repeat(workers, entries, our_cap)
    return entries


def fastest(entries: Record) -> str | None:
    """The quickest peer that reached the target or, failing that, the one with the least bound."""
    for status in ("reached", "capped"):
        names = [name for name, e in entries.items() if name != OURS and e["status"] == status]
        if names:
            return min(names, key=lambda n: (not entries[n].get("repeats"), entries[n]["time"]))
    return None


def pass_time(problem: Problem) -> float:
    """The median time of one X.T @ y, the least that any certified answer can cost."""
    times: list[float] = []
    while len(times) < 3 or (len(times) < 25 and sum(times) < 0.1):
        start = time.perf_counter()
        problem.X.T @ problem.y
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def shape(problem: Problem) -> Record:
    X = problem.X
    return {"shape": list(X.shape), "entries": int(X.nnz if sparse.issparse(X) else X.size)}


def _prepared(kind: type[SuiteSolver], problem: Problem) -> SuiteSolver:
    solver = kind()
    solver.set_objective(problem)
    solver.finish(solver.problem, Solution(None))  # any work for the judge is done once, here
    return solver


def _challenge(worker: Worker, best: float, cap: float) -> Outcome:
    """Search a peer. A run that falls short gets half the margin: a passing one takes longer."""
    limit = min(cap, MARGIN * best + SLACK_SECONDS)
    beat = math.sqrt(MARGIN) * best + SLACK_SECONDS
    return search(lambda tol: worker.run(tol, limit), FIRST_TOL, beat)


def _entry(outcome: Outcome) -> Record:
    run = outcome.run
    entry = {"status": outcome.status, "tol": run.tol, "time": run.time, "note": run.error}
    if outcome.status == "reached":
        entry |= {"value": run.value, "peak_bytes": run.peak_bytes}
    return entry


def _repeat(workers: dict[str, Worker], entries: Record, cap: float) -> None:
    """Replace each time by the median of fresh runs, taken in turns."""
    total = sum(entries[name]["time"] for name in workers)
    rounds = min(max(int(REPEAT_SECONDS / max(total, 1e-9)), 1), MAX_REPEATS) | 1
    runs: dict[str, list[Any]] = {name: [] for name in workers}
    for _ in range(rounds):
        for name, worker in workers.items():
            runs[name].append(worker.run(entries[name]["tol"], cap))
    for name, repeats in runs.items():
        times = [run.time for run in repeats if run.certificate <= TARGET]
        if name == OURS and len(times) < rounds and not any(run.capped for run in repeats):
            entries[name] = {**entries[name], "status": "failed", "note": "a repeat fell short"}
        else:
            # Blitz steers by the clock, so its repeats can fall short. That must not remove it.
            median = statistics.median(times or [entries[name]["time"]])
            entries[name] = {**entries[name], "time": median, "repeats": rounds}
