"""The paper's claims, each with the rule that judges it from an experiment's table."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmark_sparse_glm.figures import meg, recovery
from benchmark_sparse_glm.figures.labels import PAPER, SHAPE, STAND_INS, TUNED, UPSTREAM, variant
from benchmark_sparse_glm.figures.rules import (
    FAILS,
    HOLDS,
    UNTESTED,
    Finding,
    by_count,
    everywhere,
    growing,
    orders_of_magnitude,
    others,
    tally,
)
from benchmark_sparse_glm.figures.speedups import ACCURACY, Speedup, speedups
from benchmark_sparse_glm.results import CASE, CERTIFICATE, CURVE
from benchmark_sparse_glm.suite.stopping import SMALLEST_TOL

Judge = Callable[[pd.DataFrame, str], Finding]

SIMILAR = 1 / 1.5  # the least speed-up that still counts as a similar speed
HUGE = ("kdda", "url")
LARGE = 10_000  # samples and features; the least set that the paper calls large has 20,000 of each
GLMNETS = ("glmnet", "glmnet-direct", "glmstar")


class Claim(NamedTuple):
    """`judge` takes the table and one of `solvers`. The verdict is that on the first."""

    figure: str
    text: str
    judge: Judge
    solvers: tuple[str, ...] = (PAPER, UPSTREAM, TUNED)


def against(rule: Callable[[list[Speedup]], Finding], *rivals: str, each: bool = False) -> Judge:
    """Apply a rule to the speed-ups over the fastest of those rivals that ran, or over each."""

    def judge(results: pd.DataFrame, solver: str) -> Finding:
        ran = set(results["solver_name"])
        present = [name if name in ran else STAND_INS.get(name, name) for name in rivals]
        present = [name for name in present if name in ran]
        if not present:
            return Finding(UNTESTED, f"{', '.join(rivals)} did not run")
        if each:
            ratios = [
                ratio._replace(case=f"{ratio.case}, against {name}")
                for name in present
                for ratio in speedups(results, variant(solver), [name])
            ]
        else:
            ratios = speedups(results, variant(solver), present)
        found = rule(ratios)
        if present == list(rivals):
            return found
        return _adding(found, f"the rivals were {', '.join(present)}")

    return judge


def on_large_sets(judge: Judge) -> Judge:
    """A set whose size was not stored is given the benefit of the doubt."""

    def restricted(results: pd.DataFrame, solver: str) -> Finding:
        large = results[~results.reindex(columns=SHAPE).lt(LARGE).any(axis=1)]
        return judge(large, solver) if len(large) else Finding(UNTESTED, "no large set was run")

    return restricted


def huge_scale(results: pd.DataFrame, solver: str) -> Finding:
    huge = results[results["dataset_name"].isin(HUGE)]
    if huge.empty:
        return Finding(UNTESTED, "neither set was run")
    return against(partial(everywhere, level=1), "celer", "blitz")(huge, solver)


def working_sets_help(results: pd.DataFrame, _: str) -> Finding:
    ratios = [
        ratio._replace(case=f"{ratio.case}, {'with' if anderson else 'no'} Anderson")
        for anderson in (True, False)
        for ratio in speedups(
            results, variant(PAPER, True, anderson), [variant(PAPER, False, anderson)]
        )
    ]
    return everywhere(ratios, 1)


def anderson_helps(results: pd.DataFrame, _: str) -> Finding:
    """A gain in every case, and on each set a larger one at the least alpha than at the most."""
    ratios = speedups(results, variant(PAPER), [variant(PAPER, anderson=False)])
    gains = everywhere(ratios, 1)
    trend = growing(_series(ratios, lambda ratio: -ratio.strength), "sets")
    verdict = min(gains.verdict, trend.verdict, key=[FAILS, UNTESTED, HOLDS].index)
    words = f"in {trend.figure}" if trend.verdict != UNTESTED else "cannot be told"
    figure = f"{gains.figure}; more at the least λ than at the largest {words}"
    return gains._replace(verdict=verdict, figure=figure)


def _lead_grows(ratios: list[Speedup]) -> Finding:
    return growing(_series(ratios, lambda ratio: ratio.strength), "pairs of set and rival")


def _series(ratios: Sequence[Speedup], order: Callable[[Speedup], float]) -> list[list[Speedup]]:
    groups: dict[tuple[str, ...], list[Speedup]] = {}
    for ratio in sorted(ratios, key=order):
        groups.setdefault((ratio.data, *ratio.rivals), []).append(ratio)
    return list(groups.values())


def _with_size(ratios: list[Speedup]) -> Finding:
    """Faster in every case. The detail follows each strength through the sets, in their order."""
    trends = [
        f"by size at {case}: {', '.join(str(r) for r in ratios if r.case == case and r.known)}"
        for case in dict.fromkeys(ratio.case for ratio in ratios if ratio.known)
    ]
    return everywhere(ratios, 1)._replace(detail="; ".join(trends))


def final_points(results: pd.DataFrame) -> pd.DataFrame:
    """Each curve's most accurate point."""
    return results.sort_values(CERTIFICATE, kind="stable").drop_duplicates(CURVE).sort_index()


def sparser(results: pd.DataFrame, solver: str) -> Finding:
    """Compare critical points as the paper does: with picasso's, or where it cannot run, with
    those of reweighted l1."""
    pairs, untold = [], 0
    for _, case in final_points(results).groupby(CASE, sort=False):
        points = case.set_index("solver_name")
        names = [variant(solver), "picasso" if "picasso" in points.index else "reweighted-l1"]
        if not set(names) <= set(points.index):
            continue
        if (points[CERTIFICATE][names] <= ACCURACY).all():
            pairs.append(tuple(map(int, points["objective_support_size"][names])))
        else:
            untold += 1
    if not pairs:
        return Finding(UNTESTED, "no case where both reached a critical point")
    wins = sum(ours < theirs for ours, theirs in pairs)
    sizes = ", ".join(f"{ours:,} against {theirs:,}" for ours, theirs in pairs)
    return tally(wins, len(pairs), untold, "cases")._replace(detail=f"non-zeros: {sizes}")


def glmnet_falls_short(results: pd.DataFrame, _: str) -> Finding:
    curves = results[results["solver_name"].isin(GLMNETS)].groupby(CURVE, sort=False)
    reached = curves[CERTIFICATE].min() <= ACCURACY
    # A miss counts only if no tighter tolerance was left to try. Otherwise time ran out.
    missed = ~reached & (curves["stop_val"].min() <= SMALLEST_TOL)
    decided, untold = int((reached | missed).sum()), int((~reached & ~missed).sum())
    figure = f"it solved {reached.sum()} of {decided}{others(untold)}"
    counts = reached.groupby("solver_name", sort=False)
    detail = ", ".join(f"{name} {each.sum()} of {len(each)}" for name, each in counts)
    return Finding(by_count(int(missed.sum()), decided, untold), figure, detail)


def beats_l1(table: pd.DataFrame, solver: str, column: str, words: str) -> Finding:
    """In each draw, every non-convex penalty's best score must be better than l1's."""
    best = recovery.best(table, solver, column)
    convex, rest = best[recovery.CONVEX], best.drop(columns=recovery.CONVEX)
    wins = (rest.gt if column == "f1" else rest.lt)(convex, axis=0).to_numpy()
    medians = f"{words} {rest.stack().median():.2f} against {convex.median():.2f}"
    return tally(wins.sum(), wins.size, 0, f"paths; {medians}")


def recovered_exactly(table: pd.DataFrame, solver: str) -> Finding:
    scores = recovery.best(table, solver, "f1").drop(columns=recovery.CONVEX)
    exact = (scores == 1).to_numpy()
    draws = f"in {exact.any(axis=1).sum()} of {len(exact)} draws"
    found = tally(exact.sum(), exact.size, 0, f"paths, {draws}")
    return found._replace(detail=f"the best F1 is {scores.max().max():.3f}")


def one_source_per_side(table: pd.DataFrame, solver: str) -> Finding:
    paths = table[table["solver"] == solver].groupby("penalty", sort=False)
    ranges = {name: meg.working_ranges(path) for name, path in paths}
    convex = ranges.pop(meg.CONVEX)
    widest = [max(found, key=np.ptp) for found in ranges.values() if found]
    figure = f"{len(widest)} of {len(ranges)} do"
    if widest:
        figure += ", one only for λ/λmax from {:.3f} to {:.3f}".format(*min(widest, key=np.ptp))
    figure += f"; ℓ2,1 {'does too' if convex else meg.convex_miss(table, solver)}"
    return Finding(FAILS if convex else by_count(len(widest), len(ranges)), figure)


def goes_back_in_time(results: pd.DataFrame, _: str) -> Finding:
    steps = results.groupby([*CURVE, "idx_rep"])["time"].diff().dropna()
    back = int((steps < 0).sum())
    return Finding(HOLDS if back else FAILS, f"{back} of {len(steps)} steps")


def _adding(found: Finding, words: str) -> Finding:
    return found._replace(detail="; ".join(filter(None, (found.detail, words))))


OURS, SVM_RIVALS = (PAPER, TUNED), ("cd", "sklearn", "l-bfgs-b", "lightning")
CLAIMS = [
    Claim(
        "recovery",
        "Non-convex penalties find the support better than ℓ1",
        partial(beats_l1, column="f1", words="F1"),
        OURS,
    ),
    Claim("recovery", "They recover it exactly", recovered_exactly, OURS),
    Claim(
        "recovery",
        "They predict better than ℓ1",
        partial(beats_l1, column="prediction", words="error"),
        OURS,
    ),
    Claim(
        "lasso",
        "Lasso: can be 100× faster than scikit-learn",
        against(orders_of_magnitude, "sklearn"),
    ),
    Claim(
        "lasso",
        "Similar to celer and Blitz, or better, on large sets",
        on_large_sets(against(partial(everywhere, level=SIMILAR), "celer", "blitz")),
    ),
    Claim("lasso", "Faster than celer and Blitz on kdda and url", huge_scale),
    Claim(
        "enet",
        "Elastic net: orders of magnitude faster on large sets",
        on_large_sets(against(orders_of_magnitude, "sklearn", "cd")),
    ),
    Claim("mcp", "MCP: sparser critical points than its rivals'", sparser),
    Claim("ablation", "Working sets always help", working_sets_help, (PAPER,)),
    Claim("ablation", "With them, Anderson helps, most at small λ", anderson_helps, (PAPER,)),
    Claim(
        "svm",
        "SVM: faster than each of four rivals",
        against(partial(everywhere, level=1, unit="comparisons"), *SVM_RIVALS, each=True),
    ),
    Claim("svm", "Its lead grows with C", against(_lead_grows, *SVM_RIVALS, each=True)),
    Claim("admm", "Faster than ADMM", against(_with_size, "admm")),
    Claim("glmnet", "glmnet can hardly solve for one given λ", glmnet_falls_short, ("glmnet",)),
    Claim(
        "meg",
        "Only non-convex penalties find a source per hemisphere",
        one_source_per_side,
        OURS,
    ),
    Claim("variability", "Noise makes curves go back in time", goes_back_in_time, ("sklearn",)),
]
