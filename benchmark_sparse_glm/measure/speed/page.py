"""A speed table as Markdown: the summary, the losses, and every case."""

import statistics
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from benchmark_sparse_glm.measure import table as markdown
from benchmark_sparse_glm.measure.case import PLANS, read_toml
from benchmark_sparse_glm.measure.plugins import OURS, UPSTREAM
from benchmark_sparse_glm.measure.record import (
    CERTIFICATE,
    DEFAULTS,
    STATIONARITY,
    Entries,
    Ratio,
    Row,
    Table,
    fastest,
    ratio,
)
from benchmark_sparse_glm.measure.speed.plan import describe
from benchmark_sparse_glm.measure.table import grid, setting

WORK: dict[str, list[str]] = read_toml(PLANS / "work.toml")
ORDER = [name for names in WORK.values() for name in names]
COLUMNS = (
    *("Problem", "Data", "reg or C", "skglm", "Passes", "Fastest peer", "Its time", "Ratio"),
    *("To the certificate", "Against", "Notes"),
)


def one_line(row: Row) -> str:
    parts = []
    for measure, entries in row.measures.items():
        ours, (name, theirs) = entries[OURS], _peer(entries)
        note = f" ({ours.note})" if ours.note else ""
        parts.append(f"{measure} {_ratio(entries)}, skglm {ours}{note}, {name} {theirs}")
    return "; ".join([*parts, *_notes(row)])


def summary(rows: Sequence[Row]) -> str:
    lines = []
    for title, group in _groups(rows).items():
        for sets in ("tuning", "held out", "other files"):
            if part := [row for row in group if _sets(row) == sets]:
                lines.append((title, sets, str(len(part)), *_headline(part), *_certificate(part)))
    header = "Work", "Data sets", "Cases", "To suboptimality", "Lowest", "To the certificate"
    return "\n\n".join([grid((*header, "Lowest"), lines), *_remarks(rows)])


def losses(rows: Sequence[Row]) -> str:
    """Every case that we do not win under each measure."""
    lost = [row for row in _sorted(rows) if _standing(row) != "won"]
    return grid(COLUMNS, map(_line, lost)) if lost else "No case was lost or undecided."


def headline(table: Table) -> str:
    """The README's figures."""
    rows = list(table.rows.values())
    lines = []
    for title, group in _groups(rows).items():
        held_out = [row for row in group if row.held_out]
        means = _headline(group)[0], _headline(held_out)[0], _certificate(group)[0]
        lines.append((title, str(len(group)), *means))
    header = "Work", "Cases", "To a suboptimality of 1e-6", "On held-out data", "To the certificate"
    standings = Counter(map(_standing, rows))
    ratios = [found for row in rows for e in row.measures.values() if (found := ratio(e))]
    ratios = [found for found in ratios if found.bound != "≥"]
    worst = f", the worst at {min(ratios)}" if standings["lost"] else ""
    undecided = f" Undecided: {standings['undecided']}." if standings["undecided"] else ""
    return (
        "Speed-up over the fastest peer in each case, on one thread, as a geometric mean.\n"
        "≥ marks a lower bound, where slow peers were stopped.\n\n"
        f"{grid(header, lines)}\n\n"
        f"Cases lost under either measure: {standings['lost']} of {len(rows)}{worst}.{undecided}\n"
        "See [Speed](docs/speed.md)."
    )


def page(table: Table) -> str:
    rows = _sorted(table.rows.values())
    shapes = {_data(row): (*row.shape, row.entries) for row in rows}
    caps = ", ".join(f"{cap:g} s" for cap in sorted({row.cap for row in rows}))
    leads = ", ".join(f"{lead:g}" for lead in sorted({row.lead for row in rows}))
    parts = [
        "Time to an error of 1e-6 on one thread. `skglm` is this project's solver. A ratio is the "
        "fastest peer's time over ours; a pass is the time of one `X.T @ y`. "
        f"Peers were stopped at {caps} or at {leads} times our time; "
        "≥ marks a lower bound that follows. "
        "Multitask cases on data with one target use 10 simulated targets.",
        summary(rows),
        "### Cases lost or undecided",
        losses(rows),
        "### All cases",
        grid(COLUMNS, map(_line, rows)),
    ]
    if table.skipped:
        parts += ["### Cases not run", grid(("Case", "Reason"), table.skipped.items())]
    parts += [
        "### Peers",
        _peers(rows),
        "### Data and machine",
        grid(
            ("Data", "Samples", "Features", "Entries"),
            [(name, *(f"{size:,}" for size in sizes)) for name, sizes in shapes.items()],
        ),
        _settings(table),
    ]
    return "\n\n".join(parts) + "\n"


def _overview(table: Table) -> str:
    skipped = f"\n\nCases of the plan that were not run: {len(table.skipped)}." * bool(
        table.skipped
    )
    return f"{summary(list(table.rows.values()))}{skipped}\n\n{_settings(table)}"


# Where `--publish` writes: a page, a marker in it, and the text.
PLACES: tuple[tuple[Path, str, Callable[[Table], str]], ...] = (
    (Path("docs/speed.md"), "speed", _overview),
    (Path("docs/speed.md"), "losses", lambda table: losses(list(table.rows.values()))),
    (Path("README.md"), "speed", headline),
)


def check_places() -> None:
    for path, marker, _ in PLACES:
        markdown.split_at_markers(path, marker)


def publish(table: Table) -> None:
    check_places()
    for path, marker, text in PLACES:
        markdown.publish(path, marker, text(table))


def _settings(table: Table) -> str:
    found = (
        f"{setting(table.machine or '', row.versions)} Code {row.code}."
        for row in table.rows.values()
    )
    return "\n\n".join(dict.fromkeys(found))


def _sorted(rows: Iterable[Row]) -> list[Row]:
    def key(row: Row) -> tuple[object, ...]:
        rank = ORDER.index(row.work) if row.work in ORDER else len(ORDER)
        return rank, row.work, row.held_out, row.data, describe(row.parameters)

    return sorted(rows, key=key)


def _groups(rows: Iterable[Row]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in _sorted(rows):
        title = next((title for title, names in WORK.items() if row.work in names), row.work)
        groups.setdefault(title, []).append(row)
    return groups


def _headline(rows: Sequence[Row]) -> tuple[str, str]:
    return _mean([row.headline for row in rows if row.headline])


def _certificate(rows: Sequence[Row]) -> tuple[str, str]:
    return _mean([row.measures[CERTIFICATE] for row in rows if CERTIFICATE in row.measures])


def _mean(races: Sequence[Entries]) -> tuple[str, str]:
    """The geometric mean of the ratios, and the lowest."""
    ratios = [found for entries in races if (found := ratio(entries))]
    if not ratios:
        return "undecided" if races else "-", "-"
    values, bounds = [found.value for found in ratios], {found.bound for found in ratios}
    bound = "~" if {"≥", "≤"} <= bounds else "".join(bounds)
    mean = Ratio(statistics.geometric_mean(values) if min(values) > 0 else 0.0, bound)
    left_out = len(races) - len(ratios)
    return f"{mean}" + f" ({left_out} undecided)" * bool(left_out), str(min(ratios))


def _standing(row: Row) -> str:
    ratios = [ratio(entries) for entries in row.measures.values()]
    if any(found and found.value < 1 and found.bound != "≥" for found in ratios):
        return "lost"
    return "won" if all(found and found.value >= 1 for found in ratios) else "undecided"


def _remarks(rows: Sequence[Row]) -> list[str]:
    remarks = []
    if excess := [found for row in rows if (found := _objective_excess(row)) is not None]:
        remarks.append(
            f"Our non-convex objective against skglm-upstream's, in the {len(excess)} cases that "
            f"both finished: {statistics.mean(excess):+.2%} on average, "
            f"{max(excess):+.2%} at worst."
        )
    if pairs := [pair for row in rows if (pair := _accuracies(row))]:
        ours, theirs = (f"{min(side):.0e} to {max(side):.0e}" for side in zip(*pairs, strict=True))
        remarks.append(
            f"At defaults, our refit's suboptimality is {ours}, and the fastest peer's {theirs}."
        )
    for count, text in (
        (sum(row.needs_files for row in rows), "Cases on files that pip cannot install"),
        (sum(bool(row.uncertified) for row in rows), "Cases whose optimum is not certified"),
    ):
        remarks += [f"{text}: {count} of {len(rows)}."] * bool(count)
    return remarks


def _objective_excess(row: Row) -> float | None:
    entries = row.measures.get(STATIONARITY, {})
    ours, theirs = (entries[name].value if name in entries else None for name in (OURS, UPSTREAM))
    return ours / theirs - 1 if ours is not None and theirs else None


def _accuracies(row: Row) -> tuple[float, float] | None:
    entries = row.measures.get(DEFAULTS)
    if entries is None or (name := fastest(entries)) is None:
        return None
    ours, theirs = entries[OURS].error, entries[name].error
    return None if ours is None or theirs is None else (max(ours, 1e-16), max(theirs, 1e-16))


def _notes(row: Row) -> list[str]:
    notes = []
    if row.uncertified:
        notes.append(f"optimum not certified (gap {row.uncertified}): the best found stands in")
    if (excess := _objective_excess(row)) is not None:
        notes.append(f"objective {excess:+.2%} against upstream's")
    entries = row.headline or {}
    if row.gram_time and (name := fastest(entries)) and entries[name].status == "reached":
        share = row.gram_time / entries[name].time
        notes += [f"one Gram product is {share:.0%} of the peer's time"] * (0.5 <= share <= 1.25)
    if pair := _accuracies(row):
        notes.append("suboptimality {:.0e}, the peer's {:.0e}".format(*pair))
    return notes


def _sets(row: Row) -> str:
    return "held out" if row.held_out else "other files" if row.needs_files else "tuning"


def _data(row: Row) -> str:
    return row.data + " (held out)" * row.held_out + " (needs files)" * row.needs_files


def _peer(entries: Entries) -> tuple[str, str]:
    name = fastest(entries)
    return (name, str(entries[name])) if name else ("none", "-")


def _ratio(entries: Entries) -> str:
    return str(ratio(entries) or "undecided")


def _line(row: Row) -> tuple[str, ...]:
    certificate = row.measures.get(CERTIFICATE)
    entries = row.headline or row.measures[CERTIFICATE]
    ours = entries[OURS]
    return (
        *(row.work, _data(row), describe(row.parameters), str(ours)),
        f"{ours.time / row.pass_time:,.0f}" if ours.status == "reached" else "-",
        *_peer(entries),
        _ratio(entries) if row.headline else "-",
        *((_ratio(certificate), _peer(certificate)[0]) if certificate else ("-", "-")),
        "; ".join(_notes(row)),
    )


def _peers(rows: Sequence[Row]) -> str:
    """What became of each peer, so that one that failed or was missing does not go unseen."""
    statuses = ("fastest", "slower", "capped", "not reached", "failed", "skipped")
    counts: dict[str, Counter[str]] = {}
    notes: dict[str, set[str]] = {}
    for row in rows:
        entries = row.headline or row.measures[CERTIFICATE]
        winner = fastest(entries)
        for name, entry in entries.items():
            status = entry.status
            if status == "reached":
                status = "fastest" if name == winner else "slower"
            if name != OURS:
                counts.setdefault(name, Counter())[status] += 1
                notes.setdefault(name, set()).update(filter(None, [entry.note[:120]]))
    lines = [
        (name, *(str(counts[name][status]) for status in statuses), "; ".join(sorted(notes[name])))
        for name in sorted(counts)
    ]
    return grid(("Peer", *(status.capitalize() for status in statuses), "Reasons"), lines)
