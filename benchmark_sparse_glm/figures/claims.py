"""The paper's claims, each with the rule that judges it from an experiment's table."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import pandas as pd

from benchmark_sparse_glm.figures import meg, recovery
from benchmark_sparse_glm.figures.paths import PAPER, TUNED
from benchmark_sparse_glm.figures.speedups import Speedup, speedups
from benchmark_sparse_glm.results import CASE, CERTIFICATE, CURVE
from benchmark_sparse_glm.suite.stopping import SMALLEST_TOL

HOLDS, FAILS, UNTESTED = "holds", "does not hold", "not tested"
ACCURACY = 1e-6  # the default of `time_to_accuracy`
# Times read from curves are good to about a third, so smaller ratios count as ties.
MARGIN = 1.5
TWO_ORDERS = 100
STAND_INS = {"blitz": "blitz-like", "lightning": "sdca"}  # used where the original did not run
HUGE = ("kdda", "url")


class Finding(NamedTuple):
    verdict: str
    measured: str


class Claim(NamedTuple):
    """`judge` takes the table and PAPER or TUNED. A claim that is not `ours` ignores the latter."""

    figure: str
    text: str
    judge: Callable[[pd.DataFrame, str], Finding]
    ours: bool = True


def variant(solver: str, working_set: bool = True, anderson: bool = True) -> str:
    """The solver's name in benchopt's results."""
    return solver if solver == TUNED else f"{PAPER}[anderson={anderson},working_set={working_set}]"


def everywhere(ratios: list[Speedup], level: float) -> Finding:
    """Whether every speed-up that the time limit let us decide is at least `level`."""
    above = [ratio for ratio in ratios if ratio.low >= level]
    below = [ratio for ratio in ratios if ratio.high < level]
    if not above and not below:
        return Finding(UNTESTED, _nothing(ratios))
    decided = above + below
    worst = min(below, key=lambda r: r.high) if below else min(above, key=lambda r: r.low)
    text = f"{len(above)} of {len(decided)} cases; worst {worst.placed}"
    if len(decided) > 1 and (best := max(decided, key=lambda r: r.low)).low > worst.low:
        text += f", best {best.placed}"
    return Finding(FAILS if below else HOLDS, text + _open(len(ratios) - len(decided)))


def somewhere(ratios: list[Speedup], level: float) -> Finding:
    """Whether some speed-up reaches `level`. Any case left open could be the one that does."""
    known = [ratio for ratio in ratios if ratio.low > 0 or ratio.high < math.inf]
    if not known:
        return Finding(UNTESTED, _nothing(ratios))
    best = max(known, key=lambda ratio: ratio.low)
    if best.low >= level:
        return Finding(HOLDS, f"best {best.placed}")
    undecided = sum(ratio.high >= level for ratio in ratios)
    return Finding(UNTESTED if undecided else FAILS, f"best {best.placed}{_open(undecided)}")


def _nothing(ratios: list[Speedup]) -> str:
    return "the time limit left every case open" if ratios else "no case has all the solvers"


def _open(count: int) -> str:
    return f"; {count} left open by the time limit" if count else ""


def against(
    rule: Callable[[list[Speedup], float], Finding], level: float, *rivals: str
) -> Callable[[pd.DataFrame, str], Finding]:
    """Apply a rule to the speed-up over the fastest of those rivals that are in the table."""

    def judge(results: pd.DataFrame, solver: str) -> Finding:
        ran = set(results["solver_name"])
        present = [name if name in ran else STAND_INS.get(name, name) for name in rivals]
        present = [name for name in present if name in ran]
        if not present:
            return Finding(UNTESTED, f"{', '.join(rivals)} did not run")
        verdict, text = rule(speedups(results, variant(solver), present), level)
        if present != list(rivals):
            text += f"; against {', '.join(present)} only"
        return Finding(verdict, text)

    return judge


def huge_scale(results: pd.DataFrame, solver: str) -> Finding:
    huge = results[results["dataset_name"].isin(HUGE)]
    if huge.empty:
        return Finding(UNTESTED, "neither set was run")
    return against(everywhere, MARGIN, "celer", "blitz")(huge, solver)


def working_sets_help(results: pd.DataFrame, solver: str) -> Finding:
    if solver == TUNED:
        return Finding(UNTESTED, "it has no such switch")
    ratios = [
        ratio._replace(case=f"{ratio.case}, {'with' if anderson else 'no'} Anderson")
        for anderson in (True, False)
        for ratio in speedups(
            results, variant(PAPER, True, anderson), [variant(PAPER, False, anderson)]
        )
    ]
    return everywhere(ratios, MARGIN)


def anderson_helps(results: pd.DataFrame, solver: str) -> Finding:
    """On each data set, its gain at the smallest measured alpha is real, and is the largest."""
    if solver == TUNED:
        return Finding(UNTESTED, "it has no such switch")
    ratios = speedups(results, variant(PAPER), [variant(PAPER, anderson=False)])
    verdicts, texts = [], []
    for data in dict.fromkeys(ratio.data for ratio in ratios):
        known = [r for r in ratios if r.data == data and (r.low > 0 or r.high < math.inf)]
        if len(known) < 2:
            continue
        *easier, hardest = known = sorted(known, key=lambda ratio: -ratio.strength)
        if hardest.low >= max(MARGIN, *(ratio.high for ratio in easier)):
            verdicts.append(HOLDS)
        elif hardest.high < max(MARGIN, *(ratio.low for ratio in easier)):
            verdicts.append(FAILS)
        texts.append(f"{data}: {', '.join(f'{ratio} at {ratio.case}' for ratio in known)}")
    verdict = FAILS if FAILS in verdicts else HOLDS if verdicts else UNTESTED
    return Finding(verdict, "; ".join(texts) or _nothing(ratios))


def sparser(results: pd.DataFrame, solver: str) -> Finding:
    """Compare supports at each solver's most accurate point, if that is a critical point."""
    critical = results[results[CERTIFICATE] <= ACCURACY].sort_values(CERTIFICATE, kind="stable")
    pairs = []
    for _, case in critical.drop_duplicates(CURVE).sort_index().groupby(CASE, sort=False):
        sizes = case.set_index("solver_name")["objective_support_size"]
        rivals = sizes[sizes.index.isin(["picasso", "reweighted-l1"])]
        if variant(solver) in sizes and len(rivals):
            pairs.append((sizes[variant(solver)], rivals.min()))
    if not pairs:
        return Finding(UNTESTED, "no case where it and a rival both reached a critical point")
    wins = sum(ours < theirs for ours, theirs in pairs)
    sizes_text = ", ".join(f"{ours} against {theirs}" for ours, theirs in pairs)
    text = f"{wins} of {len(pairs)} cases; non-zeros: {sizes_text}"
    text += _open(results.groupby(CASE).ngroups - len(pairs))
    return Finding(HOLDS if wins == len(pairs) else FAILS, text)


def glmnet_falls_short(results: pd.DataFrame, _: str) -> Finding:
    cases = results[results["solver_name"] == "glmnet"].groupby(CASE)
    reached = cases[CERTIFICATE].min() <= ACCURACY
    # A miss counts only if no tighter tolerance was left to try. Otherwise time ran out.
    missed = ~reached & (cases["stop_val"].min() <= SMALLEST_TOL)
    undecided = len(reached) - reached.sum() - missed.sum()
    text = f"it reached a gap of 1e-6 in {reached.sum()} of {len(reached)} cases{_open(undecided)}"
    return Finding(
        HOLDS if missed.any() else UNTESTED if undecided or reached.empty else FAILS, text
    )


def support_recovered(table: pd.DataFrame, solver: str, exactly: bool) -> Finding:
    best = table[table["solver"] == solver].groupby("penalty", sort=False)["f1"].max()
    worst = best.drop(recovery.CONVEX).min()
    holds = worst == 1 if exactly else worst > best[recovery.CONVEX]
    scores = ", ".join(f"{name} {score:.3f}" for name, score in best.items())
    return Finding(HOLDS if holds else FAILS, f"best F1: {scores}")


def predicts_better(table: pd.DataFrame, solver: str) -> Finding:
    best = table[table["solver"] == solver].groupby("penalty", sort=False)["prediction"].min()
    holds = best.drop(recovery.CONVEX).max() < best[recovery.CONVEX]
    errors = ", ".join(f"{name} {error:.2g}" for name, error in best.items())
    return Finding(HOLDS if holds else FAILS, f"least error: {errors}")


def one_source_per_side(table: pd.DataFrame, solver: str) -> Finding:
    points = meg.chosen_points(table, solver).set_index("penalty")
    found = (points["left"] == 1) & (points["right"] == 1)
    holds = not found[meg.CONVEX] and found.drop(meg.CONVEX).all()
    path = table[table["solver"] == solver]
    hits = ((path["left"] == 1) & (path["right"] == 1)).groupby(path["penalty"], sort=False)
    counts = ", ".join(f"{name} {hit.sum()} of {len(hit)}" for name, hit in hits)
    return Finding(HOLDS if holds else FAILS, f"values of λ that give one on each side: {counts}")


def goes_back_in_time(results: pd.DataFrame, _: str) -> Finding:
    steps = results.groupby([*CURVE, "idx_rep"])["time"].diff().dropna()
    back = int((steps < 0).sum())
    return Finding(HOLDS if back else FAILS, f"{back} of {len(steps)} steps went back")


CLAIMS = [
    Claim(
        "recovery",
        "Non-convex penalties recover the support better than ℓ1",
        partial(support_recovered, exactly=False),
    ),
    Claim("recovery", "They recover it exactly", partial(support_recovered, exactly=True)),
    Claim("recovery", "Non-convex penalties predict better than ℓ1", predicts_better),
    Claim(
        "lasso",
        "Up to two orders of magnitude faster than scikit-learn",
        against(somewhere, TWO_ORDERS, "sklearn"),
    ),
    Claim(
        "lasso",
        "On a par with celer and Blitz, or better",
        against(everywhere, 1 / MARGIN, "celer", "blitz"),
    ),
    Claim("lasso", "Faster than celer and Blitz on kdda and url", huge_scale),
    Claim(
        "enet",
        "Up to two orders of magnitude faster than scikit-learn and plain descent",
        against(somewhere, TWO_ORDERS, "sklearn", "cd"),
    ),
    Claim("mcp", "Reaches sparser critical points than picasso and reweighted ℓ1", sparser),
    Claim("ablation", "Working sets always help", working_sets_help),
    Claim("ablation", "With working sets, Anderson helps, and most at small λ", anderson_helps),
    Claim(
        "svm",
        "Faster than descent, LIBLINEAR, L-BFGS-B and lightning",
        against(everywhere, MARGIN, "cd", "sklearn", "l-bfgs-b", "lightning"),
    ),
    Claim("admm", "Faster than ADMM", against(everywhere, MARGIN, "admm")),
    Claim(
        "glmnet",
        "glmnet can hardly be made to solve for one given λ",
        glmnet_falls_short,
        ours=False,
    ),
    Claim(
        "meg",
        "Non-convex penalties find one source per hemisphere; ℓ2,1 does not",
        one_source_per_side,
    ),
    Claim(
        "variability", "Timing noise makes curves go back in time", goes_back_in_time, ours=False
    ),
]
