"""The table of measurements under each plot."""

import pandas as pd

from benchmark_sparse_glm.figures import claims, curves, meg, recovery, standings
from benchmark_sparse_glm.figures.labels import LIMIT, PAPER, case_label, data_labels, solver_label
from benchmark_sparse_glm.figures.speedups import ACCURACY, timings
from benchmark_sparse_glm.measure.table import grid
from benchmark_sparse_glm.results import CASE, CERTIFICATE


def measurements(name: str, table: pd.DataFrame) -> str:
    """A caption and a table, in Markdown."""
    writers = {"recovery": _recovery, "meg": _meg, "mcp": _mcp, "variability": lambda _: ""}
    return (writers | dict.fromkeys(standings.DRAW, _standings)).get(name, _times)(table)


def _by_case(results: pd.DataFrame, cells: dict[tuple[str, str], dict[str, str]]) -> str:
    labels, solvers = data_labels(results), list(results["solver_name"].unique())
    rows = []
    for _, first in results.drop_duplicates(CASE).iterrows():
        case = cells.get((first["dataset_name"], first["objective_name"]), {})
        place = f"{labels[first['dataset_name']]}, {case_label(first)}"
        limit = "-" if pd.isna(first.get(LIMIT)) else f"{first[LIMIT]:g} s"
        rows.append([place, limit, *(case.get(solver, "") for solver in solvers)])
    return grid(["Case", "Limit", *map(solver_label, solvers)], rows)


def _times(results: pd.DataFrame) -> str:
    cells = {key: {n: str(t) for n, t in case.items()} for key, case in timings(results).items()}
    caption = "Time to a certificate of 1e-6: the median, and the range of the repetitions."
    return f"{caption}\n\n{_by_case(results, cells)}"


def _mcp(results: pd.DataFrame) -> str:
    cells: dict[tuple[str, str], dict[str, str]] = {}
    points = claims.final_points(results.assign(excess=curves.excess(results)))
    for _, point in points.dropna(subset=CERTIFICATE).iterrows():
        text = f"{point['objective_support_size']:,.0f}; +{point['excess']:.2%}"
        if point[CERTIFICATE] > ACCURACY:
            text += f" (violation {point[CERTIFICATE]:.0e})"
        case = cells.setdefault((point["dataset_name"], point["objective_name"]), {})
        case[point["solver_name"]] = text
    caption = "At each solver's last point: the non-zeros, and the objective over the best found."
    return f"{caption}\n\n{_by_case(results, cells)}\n\n{_times(results)}"


def _recovery(table: pd.DataFrame) -> str:
    best = [recovery.best(table, PAPER, column) for column in recovery.PANELS]
    rows = [
        [name, f"{(f1 == 1).sum()} of {len(f1)}"]
        + [f"{b[name].median():.3f} ({b[name].min():.3f}–{b[name].max():.3f})" for b in best]
        for name, f1 in best[0].items()
    ]
    header = ["Penalty", "Draws with the exact support", *recovery.PANELS.values()]
    caption = f"The best score along each path of `{PAPER}`: the median, and the draws' range."
    return f"{caption}\n\n{grid(header, [list(map(str, row)) for row in rows])}"


def _meg(table: pd.DataFrame) -> str:
    def ranges(path: pd.DataFrame) -> str:
        return ", ".join(f"{a:.3f} to {b:.3f}" for a, b in meg.working_ranges(path)) or "none"

    rows = [
        [str(name), *(ranges(path) for _, path in paths.groupby("solver", sort=False))]
        for name, paths in table.groupby("penalty", sort=False)
    ]
    caption = "The values of λ / λmax that give one source on each side."
    return f"{caption}\n\n{grid(['Penalty', *table['solver'].unique()], rows)}"


def _standings(table: pd.DataFrame) -> str:
    rows = []
    for peer in standings.peers(table):
        ours, theirs = standings.pair(table, peer)
        lost, won = (theirs["high"] < ours["low"]).sum(), (ours["high"] < theirs["low"]).sum()
        counts = len(ours), won, lost, len(ours) - won - lost, theirs["capped"].sum()
        rows.append([peer, *map(str, counts)])
    header = ["Peer", "Cases", "Ours is quicker", "It is quicker", "Undecided", "It was stopped"]
    caption = "By the time to each case's first measure: for a convex problem, an error of 1e-6."
    return f"{caption}\n\n{grid(header, rows)}"
