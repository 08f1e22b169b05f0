"""A speed table as Markdown: the subject's ratios, the leaderboards, and every case."""

import statistics
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.measure import record
from benchmark_sparse_glm.measure import table as markdown
from benchmark_sparse_glm.measure.case import PLANS, read_toml
from benchmark_sparse_glm.measure.plugins import OURS, UPSTREAM, shown
from benchmark_sparse_glm.measure.record import CERTIFICATE, Entries, Row, Table, fastest, ratio
from benchmark_sparse_glm.measure.speed.leaderboard import leaderboard, mean
from benchmark_sparse_glm.measure.speed.plan import describe
from benchmark_sparse_glm.measure.table import grid, setting

WORK: dict[str, list[str]] = read_toml(PLANS / "work.toml")
ORDER = [name for names in WORK.values() for name in names]
NAMES = "`skglm (ours)` is this project's solver, and `skglm-upstream` is the published package."
# Where `--publish` writes: a page, and a marker in it.
DOCS = Path("docs/speed.md")
PLACES = (DOCS, "speed"), (Path("README.md"), "speed")


def one_line(row: Row, subject: str) -> str:
    parts = [f"{measure}: {_times(entries)}" for measure, entries in row.measures.items()]
    failure = [entry.note for entry in [_first(row)[subject]] if entry.note]
    return "; ".join([*parts, *failure, *_notes(row, subject)])


def overview(rows: Sequence[Row], subject: str = OURS) -> str:
    """The subject's ratios, and then a leaderboard for each kind of work."""
    boards = [
        f"{markdown.escape(title)}:\n\n{leaderboard([_first(row) for row in group])}"
        for title, group in _groups(rows).items()
    ]
    return "\n\n".join([summary(rows, subject), *boards])


def summary(rows: Sequence[Row], subject: str = OURS) -> str:
    lines, rows = [], _entered(rows, subject)
    for title, group in _groups(rows).items():
        for sets in ("tuning", "not used in tuning", "other files"):
            if part := [row for row in group if _sets(row) == sets]:
                packages = [_packages(row, subject) for row in part]
                means = [text for among in (packages, part) for text in _means(among, subject)]
                lines.append((title, sets, str(len(part)), *means))
    more = "Lowest", "To the certificate"
    header = "Work", "Data sets", "Cases", "Over packages", *more, "Over any solver", *more
    caption = f"Speed-up of {markdown.escape(shown(subject))} over the fastest other. {NAMES}"
    return "\n\n".join([caption, grid(header, lines), *_remarks(rows, subject)])


def headline(table: Table, published: bool = True) -> str:
    """The README's figures. Cross-validations on different grids are unequal work: not here."""
    rows = [
        row for row in _entered(table.rows.values(), OURS) if record.DEFAULTS not in row.measures
    ]
    rows = [_packages(row, OURS) for row in rows] if published else rows
    lines = []
    for title, group in _groups(rows).items():
        every, untuned = (_means(part, OURS) for part in (group, [r for r in group if r.held_out]))
        lines.append((title, str(len(group)), every[0], untuned[0], every[2]))
    header = (
        "Work",
        "Cases",
        "To an error of 1e-6",
        "On data not used in tuning",
        "To the certificate",
    )
    standings = Counter(_standing(row, OURS) for row in rows)
    ratios = [found for row in rows for e in row.measures.values() if (found := ratio(e))]
    ratios = [found for found in ratios if found.bound != "≥"]
    worst = f", the worst at {min(ratios)}" if standings["lost"] else ""
    undecided = f" Undecided: {standings['undecided']}." if standings["undecided"] else ""
    return (
        f"Our solver's speed-up over the fastest {'published package' if published else 'other'} "
        "in each case, on one thread, as a geometric mean.\n"
        f"≥ marks a lower bound, where slow peers were stopped.\n\n{grid(header, lines)}\n\n"
        f"Cases lost under either measure: {standings['lost']} of {len(rows)}{worst}.{undecided}\n"
        "See [Speed](docs/speed.md)."
    )


def page(table: Table, subject: str = OURS) -> str:
    rows = _sorted(table.rows.values())
    shapes = {_data(row): [f"{size:,}" for size in (*row.shape, row.entries)] for row in rows}
    caps, leads = (", ".join(sorted({f"{getattr(r, k):g}" for r in rows})) for k in ("cap", "lead"))
    races = [(row, measure, e) for row in rows for measure, e in row.measures.items()]
    reasons = {
        (shown(n), e.status, e.note[:120]) for *_, es in races for n, e in es.items() if e.note
    }
    times = [(*_case(row), measure, _times(entries)) for row, measure, entries in races]
    sections = {
        "Cases lost or undecided": _losses(rows, subject),
        "All cases": _cases(_entered(rows, subject), subject),
        "Every solver's time": grid(("Problem", "Data", "reg or C", "Measure", "Times"), times),
        "Cases not run": table.skipped and grid(("Case", "Reason"), table.skipped.items()),
        "Skips and failures": reasons and grid(("Solver", "Status", "Reason"), sorted(reasons)),
        "Data and machine": grid(
            ("Data", "Samples", "Features", "Entries"), [(k, *v) for k, v in shapes.items()]
        ),
    }
    intro = (
        "Time to an error of 1e-6 on one thread. Products is a time over that of one `X.T @ y`. "
        f"Peers were stopped by {caps} s or {leads} times the subject's time; "
        "> and ≥ mark the lower bounds that follow."
    )
    parts = [f"### {title}\n\n{text}" for title, text in sections.items() if text]
    return "\n\n".join([intro, overview(rows, subject), *parts, _settings(table)]) + "\n"


def check_places(subject: str) -> None:
    if subject != OURS:
        raise SuiteError(f"--publish writes this project's figures, so the subject must be {OURS}")
    for place in PLACES:
        markdown.split_at_markers(*place)


def publish(table: Table, subject: str) -> None:
    check_places(subject)
    rows = list(table.rows.values())
    skipped = [f"Cases of the plan that were not run: {len(table.skipped)}."] * bool(table.skipped)
    figures = "\n\n".join([summary(rows), *skipped, _settings(table)])
    for place, text in zip(PLACES, (figures, headline(table)), strict=True):
        markdown.publish(*place, text)


def _settings(table: Table) -> str:
    rows, machine = table.rows.values(), table.machine or ""
    return "\n\n".join(
        dict.fromkeys(f"{setting(machine, r.versions)} Code {r.code}." for r in rows)
    )


def _sorted(rows: Iterable[Row]) -> list[Row]:
    def key(row: Row) -> tuple[object, ...]:
        rank = ORDER.index(row.work) if row.work in ORDER else len(ORDER)
        return rank, row.work, row.held_out, row.data, describe(row.parameters)

    return sorted(rows, key=key)


def _groups(rows: Iterable[Row]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in _sorted(rows):
        title = next((title for title, names in WORK.items() if row.work in names), row.work)
        if record.DEFAULTS in row.measures:
            title = "Cross-validation, each on its own grid"
        groups.setdefault(title, []).append(row)
    return groups


def _first(row: Row) -> Entries:
    return row.headline or row.measures[CERTIFICATE]


def _entered(rows: Iterable[Row], subject: str) -> list[Row]:
    return [r for r in rows if subject in _first(r) and _first(r)[subject].status != "skipped"]


def _packages(row: Row, subject: str) -> Row:
    return row.among([subject, *row.published])


def _means(rows: Sequence[Row], subject: str) -> tuple[str, str, str]:
    """The mean ratio under the first measure, the lowest, and the mean to the certificate."""

    def mean_and_lowest(races: Sequence[Entries | None]) -> tuple[str, str]:
        found = [ratio(entries, subject) for entries in races if entries]
        if not (ratios := [each for each in found if each]):
            return "undecided" if found else "-", "-"
        left_out = len(found) - len(ratios)
        return f"{mean(ratios)}" + f" ({left_out} undecided)" * bool(left_out), str(min(ratios))

    certificates = mean_and_lowest([row.measures.get(CERTIFICATE) for row in rows])
    return *mean_and_lowest([row.headline for row in rows]), certificates[0]


def _standing(row: Row, subject: str) -> str:
    ratios = [ratio(entries, subject) for entries in row.measures.values()]
    if any(found and found.value < 1 and found.bound != "≥" for found in ratios):
        return "lost"
    return "won" if all(found and found.value >= 1 for found in ratios) else "undecided"


def _remarks(rows: Sequence[Row], subject: str) -> list[str]:
    remarks = []
    excesses = [_excesses(row, subject) for row in rows if record.STATIONARITY in row.measures]
    for name in sorted({name for found in excesses for name in found}):
        excess = [found[name] for found in excesses if name in found]
        remarks.append(
            f"Non-convex objective against {markdown.escape(shown(name))} (cases: {len(excess)}): "
            f"{statistics.mean(excess):+.2%} on average, {max(excess):+.2%} at worst."
        )
    for count, text in (
        (sum(row.needs_files for row in rows), "Cases on files that pip cannot install"),
        (sum(bool(row.uncertified) for row in rows), "Cases whose optimum is not certified"),
    ):
        remarks += [f"{text}: {count} of {len(rows)}."] * bool(count)
    return remarks


def _excesses(row: Row, subject: str) -> dict[str, float]:
    """The subject's `value` against that of each package that finished."""
    values = {name: entry.value for name, entry in _first(_packages(row, subject)).items()}
    own = values.pop(subject)
    return {name: own / value - 1 for name, value in values.items() if own and value}


def _notes(row: Row, subject: str) -> list[str]:
    notes = [f"derived target: {row.derived}"] if row.derived else []
    if row.uncertified:
        notes.append(f"optimum not certified (gap {row.uncertified}): the best found stands in")
    entries = _first(row)
    own, name = entries[subject], fastest(_first(_packages(row, subject)), subject)
    for measure, what in ((record.STATIONARITY, "objective"), (record.CHOICE, "held-out loss")):
        if measure in row.measures and own.value:
            excess = _excesses(row, subject).items()
            against = [f", {e:+.2%} against {n}'s" for n, e in excess if n in (name, UPSTREAM)]
            notes.append(f"{what} {own.value:.6g}{''.join(against)}")
    if name and entries[name].status == "reached":
        share = (row.gram_time or 0) / entries[name].time
        notes += [f"one Gram product is {share:.0%} of the package's time"] * (0.5 <= share <= 1.25)
        if record.DEFAULTS in row.measures and None not in (own.error, entries[name].error):
            notes.append(
                f"refit's suboptimality {own.error:.0e}, {name}'s {entries[name].error:.0e}"
            )
    return notes


def _sets(row: Row) -> str:
    return "not used in tuning" if row.held_out else "other files" if row.needs_files else "tuning"


def _data(row: Row) -> str:
    return row.data + " (not used in tuning)" * row.held_out + " (needs files)" * row.needs_files


def _case(row: Row) -> tuple[str, str, str]:
    return row.work, _data(row), describe(row.parameters)


def _times(entries: Entries) -> str:
    """Those that finished, quickest first, and then those that did not."""
    order = sorted(
        entries.items(), key=lambda e: (e[1].status != "reached", e[1].status, e[1].time)
    )
    return ", ".join(f"{shown(name)} {entry}" for name, entry in order if entry.status != "skipped")


def _losses(rows: Sequence[Row], subject: str) -> str:
    """Every case that the subject does not win under each measure, against any solver."""
    lost = [row for row in _sorted(_entered(rows, subject)) if _standing(row, subject) != "won"]
    return _cases(lost, subject) if lost else "No case was lost or undecided."


def _cases(rows: Sequence[Row], subject: str) -> str:
    def against(entries: Entries | None) -> str:
        name = entries and fastest(entries, subject)
        if not entries or not name:
            return "-"
        return f"{ratio(entries, subject) or 'undecided'} ({shown(name)}, {entries[name]})"

    lines = []
    for row in rows:
        own, packages = _first(row)[subject], _packages(row, subject)
        products = f"{own.time / row.pass_time:,.0f}" if own.status == "reached" else "-"
        races = packages.headline, row.headline, row.measures.get(CERTIFICATE)
        notes = "; ".join(_notes(row, subject))
        lines.append((*_case(row), str(own), products, *map(against, races), notes))
    ratios = "Over packages", "Over any solver", "Over any, to the certificate"
    header = "Problem", "Data", "reg or C", shown(subject), "Products", *ratios, "Notes"
    return grid(header, lines)
