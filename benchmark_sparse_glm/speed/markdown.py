"""The speed table as Markdown: ratios against their targets, the losses, and every case."""

import statistics
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from benchmark_sparse_glm.speed.cases import GOALS, TALL, WORK, Goal
from benchmark_sparse_glm.speed.output import grid, seconds, setting
from benchmark_sparse_glm.speed.race import OURS, UPSTREAM, Record, fastest

# MCP's speed counts only if its local minima are, on average, within this of upstream's.
MAX_OBJECTIVE_EXCESS = 0.01
COLUMNS = ("Work", "Data", "reg or C", "Intercept", "skglm", "Passes")
COLUMNS_PEER = ("Fastest peer", "Its time", "Its passes", "Ratio")


class Ratio(NamedTuple):
    """The fastest peer's time over ours. `bound` is "≥" if it was capped, and "≤" if we were."""

    value: float
    bound: str = ""

    def __str__(self) -> str:
        return f"{self.bound}{self.value:.2f}×"


def ratio(record: Record) -> Ratio | None:
    """None if neither side reached the target. A failure of ours counts as a ratio of 0."""
    ours, name = record["solvers"][OURS], fastest(record["solvers"])
    if ours["status"] in ("failed", "not reached"):
        return Ratio(0.0)
    if name is None:
        return None
    peer = record["solvers"][name]
    bound = {("reached", "reached"): "", ("reached", "capped"): "≥", ("capped", "reached"): "≤"}
    sign = bound.get((ours["status"], peer["status"]))
    return None if sign is None else Ratio(peer["time"] / ours["time"], sign)


def duration(entry: Record) -> str:
    if entry["status"] in ("reached", "capped"):
        return ">" * (entry["status"] == "capped") + seconds(entry["time"])
    return entry["status"]


def one_line(record: Record) -> str:
    _, _, _, _, ours, passes, name, theirs, _, verdict = _row(record)
    note = record["solvers"][OURS]["note"]
    return f"skglm {ours} ({note or passes + ' passes'}), {name} {theirs}: {verdict}"


def summary(records: Sequence[Record]) -> str:
    groups = [(goal, [r for r in records if r["work"] in goal.problems]) for goal in GOALS]
    header = "Work", "Cases", "Geometric mean", "Target", "Lowest", "Below the floor", "Verdict"
    text = grid(header, [_summary_row(goal, group) for goal, group in groups if group])
    if excess := _objective_excess(records):
        text += (
            f"\n\nMCP objective against skglm-upstream's, in the {len(excess)} cases that both "
            f"finished: {statistics.mean(excess):+.2%} on average (at most "
            f"{MAX_OBJECTIVE_EXCESS:+.0%} allowed), {max(excess):+.2%} at worst."
        )
    return text


def page(state: Record) -> str:
    records = sorted(
        state["cases"].values(),
        key=lambda r: (WORK.index(r["work"]), r["data"], -r["level"], r["intercept"]),
    )
    losses = [r for r in records if (found := ratio(r)) and found.value < _floor(r)]
    shapes = {r["data"]: (*r["shape"], r["entries"]) for r in records}
    leads = ", ".join(f"{lead:g}" for lead in sorted({r["lead"] for r in records}))
    caps = ", ".join(f"{cap:g} s" for cap in sorted({r["cap"] for r in records}))
    codes = ", ".join(sorted({r["code"] for r in records}))
    parts = [
        "Time to a recomputed certificate of 1e-6 on one thread. `skglm` is this project's solver. "
        "A ratio is the fastest peer's time over ours; a pass is the time of one `X.T @ y`. "
        f"Peers were capped at {caps} or at {leads} times our time; ≥ marks a lower bound that "
        "follows from the cap. "
        "Multitask cases on data with one target use 10 simulated targets.",
        summary(records),
        "### Cases below their floor",
        grid(COLUMNS + COLUMNS_PEER, map(_row, losses)) if losses else "None.",
        "### All cases",
        grid(COLUMNS + COLUMNS_PEER, map(_row, records)),
        "### Peers",
        _peers(records),
        "### Data and machine",
        grid(
            ("Data", "Samples", "Features", "Entries"),
            [(name, *(f"{size:,}" for size in sizes)) for name, sizes in shapes.items()],
        ),
        f"{setting(state['machine'], state['versions'])} Code {codes}.",
    ]
    return "\n\n".join(parts) + "\n"


def _floor(record: Record) -> float:
    goal = next(goal for goal in GOALS if record["work"] in goal.problems)
    return min(goal.floor, 1) if record["data"] == TALL else goal.floor


def _row(record: Record) -> tuple[str, ...]:
    def timing(entry: Record) -> tuple[str, str]:
        reached = entry["status"] == "reached"
        return duration(entry), f"{entry['time'] / record['pass_time']:,.0f}" if reached else "-"

    solvers, name = record["solvers"], fastest(record["solvers"])
    peer = ("none", "-", "-")
    if name is not None:
        peer = (name if solvers[name]["status"] == "reached" else "all", *timing(solvers[name]))
    case = record["work"], record["data"], f"{record['level']:g}"
    intercept = "yes" if record["intercept"] else "no"
    return *case, intercept, *timing(solvers[OURS]), *peer, str(ratio(record) or "undecided")


def _summary_row(goal: Goal, records: list[Record]) -> tuple[str, ...]:
    pairs = [(found, _floor(r)) for r in records if (found := ratio(r))]
    undecided = len(records) - len(pairs)
    count = f"{len(records)}" + (f" ({undecided} undecided)" if undecided else "")
    if not pairs:
        return goal.title, count, "-", f"{goal.mean:g}×", "-", "-", "undecided"
    values, bounds = [found.value for found, _ in pairs], {found.bound for found, _ in pairs}
    bound = "~" if {"≥", "≤"} <= bounds else "".join(bounds)
    mean = Ratio(statistics.geometric_mean(values) if min(values) > 0 else 0.0, bound)
    below = sum(found.value < floor for found, floor in pairs)
    excess = _objective_excess(records)
    worse = bool(excess) and statistics.mean(excess) > MAX_OBJECTIVE_EXCESS
    checks = {"mean": mean.value < goal.mean, "floor": below > 0, "objective": worse}
    missed = [name for name, failed in checks.items() if failed]
    verdict = f"missed: {', '.join(missed)}" if missed else "met"
    if not missed and (undecided or "≤" in bounds):
        verdict = "met where decided"
    lowest = min(found for found, _ in pairs)
    return goal.title, count, str(mean), f"{goal.mean:g}×", str(lowest), str(below), verdict


def _objective_excess(records: Sequence[Record]) -> list[float]:
    pairs = [(r["solvers"][OURS], r["solvers"].get(UPSTREAM, {})) for r in records]
    return [
        ours["value"] / theirs["value"] - 1
        for record, (ours, theirs) in zip(records, pairs, strict=True)
        if record["work"] == "mcp" and "value" in ours and "value" in theirs
    ]


def _peers(records: Sequence[Record]) -> str:
    """What became of each peer, so that one that failed or was missing does not go unseen."""
    statuses = ("fastest", "slower", "capped", "not reached", "failed", "skipped")
    counts: dict[str, Counter[str]] = {}
    notes: dict[str, set[str]] = {}
    for record in records:
        winner = fastest(record["solvers"])
        for name, entry in record["solvers"].items():
            status = entry["status"]
            if status == "reached":
                status = "fastest" if name == winner else "slower"
            if name != OURS:
                counts.setdefault(name, Counter())[status] += 1
                notes.setdefault(name, set()).update(filter(None, [entry["note"][:120]]))
    rows = [
        (name, *(str(counts[name][status]) for status in statuses), "; ".join(sorted(notes[name])))
        for name in sorted(counts)
    ]
    return grid(("Peer", *(status.capitalize() for status in statuses), "Reasons"), rows)
