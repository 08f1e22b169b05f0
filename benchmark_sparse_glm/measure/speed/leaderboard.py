"""Every solver's rank in some cases, whoever the subject is."""

import statistics
from collections.abc import Sequence

from benchmark_sparse_glm.measure.plugins import shown
from benchmark_sparse_glm.measure.record import Entries, Ratio
from benchmark_sparse_glm.measure.table import grid


def leaderboard(races: Sequence[Entries]) -> str:
    """By the geometric mean, over the cases that a solver ran, of its time over the quickest.

    A solver that was stopped counts its time so far. One that failed or fell short counts the
    case's longest time. Both are lower bounds.
    """
    slowdowns: dict[str, list[Ratio]] = {}
    for entries in races:
        ran = {name: entry for name, entry in entries.items() if entry.status != "skipped"}
        if quickest := min((e.time for e in ran.values() if e.status == "reached"), default=0):
            longest = max(entry.time for entry in ran.values())
            for name, entry in ran.items():
                seconds = entry.time if entry.status in ("reached", "capped") else longest
                slowdown = Ratio(max(seconds / quickest, 1), "≥" * (entry.status != "reached"))
                slowdowns.setdefault(name, []).append(slowdown)
    means = {name: mean(ratios) for name, ratios in slowdowns.items()}
    lines = []
    for rank, name in enumerate(sorted(means, key=means.__getitem__), 1):
        ratios = slowdowns[name]
        counts = len(ratios), sum(not r.bound for r in ratios), ratios.count(Ratio(1))
        lines.append((str(rank), shown(name), str(means[name]), *map(str, counts)))
    return grid(("Rank", "Solver", "Time over the quickest", "Cases", "Finished", "Won"), lines)


def mean(ratios: Sequence[Ratio]) -> Ratio:
    """The geometric mean. It is marked ~ if it has bounds from both sides."""
    values, bounds = [ratio.value for ratio in ratios], {ratio.bound for ratio in ratios}
    bound = "~" if {"≥", "≤"} <= bounds else "".join(bounds)
    return Ratio(statistics.geometric_mean(values) if min(values) > 0 else 0.0, bound)
