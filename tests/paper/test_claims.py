"""Every rule can say holds, does not hold and not tested, on tables made up to deserve it."""

import pandas as pd
import pytest

from benchmark_sparse_glm.figures import claims
from benchmark_sparse_glm.figures.claims import FAILS, HOLDS, UNTESTED, variant
from benchmark_sparse_glm.figures.curves import suboptimality
from benchmark_sparse_glm.figures.labels import data_labels
from benchmark_sparse_glm.figures.paths import PAPER

OURS = variant(PAPER)


def results(*cases, data="set", sizes=None):
    """Each case maps solvers to times, at a tenth of the last one's reg. Negative: not reached."""
    return pd.DataFrame(
        {
            "dataset_name": data,
            "objective_name": f"lasso[{rank}]",
            "objective_reg": 10.0**-rank,
            "solver_name": solver,
            "idx_rep": 0,
            "stop_val": 1e-6,
            "time": abs(time),
            "objective_certificate": 1e-7 if time > 0 else 1e-3,
            "objective_support_size": (sizes or {}).get(solver, 0),
        }
        for rank, case in enumerate(cases, 1)
        for solver, time in case.items()
    )


def judge(words, table):
    claim = next(claim for claim in claims.CLAIMS if words in claim.text)
    return claim.judge(table, PAPER)


@pytest.mark.parametrize(
    "ours, theirs, verdict, words",
    [
        (1, 150, HOLDS, "best 150× (set, λmax/100)"),
        (1, -150, HOLDS, "best over 150×"),
        (1, 50, FAILS, "best 50×"),
        (1, -50, UNTESTED, "1 left open"),
        (-1, 50, FAILS, "best 2×"),
        (-1, -50, UNTESTED, "1 left open"),
    ],
)
def test_two_orders_of_magnitude(ours, theirs, verdict, words):
    table = results({OURS: 1, "sklearn": 2}, {OURS: ours, "sklearn": theirs})
    finding = judge("faster than scikit-learn", table)
    assert finding.verdict == verdict and words in finding.measured


@pytest.mark.parametrize(
    "ours, celer, blitz, verdict",
    [
        (1.2, 1, 9, HOLDS),
        (2, 9, 1, FAILS),
        (-2, 1, 9, FAILS),
        (1, -1, -1, HOLDS),
        (-9, -1, -1, UNTESTED),
    ],
)
def test_parity_is_with_the_fastest_rival(ours, celer, blitz, verdict):
    finding = judge("On a par", results({OURS: ours, "celer": celer, "blitz-like": blitz}))
    assert finding.verdict == verdict and finding.measured.endswith("celer, blitz-like only")


def test_a_stand_in_gives_way_to_the_original():
    table = results({OURS: 1, "celer": 2, "blitz": 2, "blitz-like": 0.1})
    assert judge("On a par", table) == (HOLDS, "1 of 1 cases; worst 2× (set, λmax/10)")


def test_the_tuned_solver_cannot_earn_the_verdict():
    assert judge("On a par", results({OURS: 5, "skglm": 0.1, "celer": 1})).verdict == FAILS


def test_huge_scale_needs_the_huge_sets():
    case = {OURS: 1, "celer": 2}
    assert judge("kdda", results(case)).verdict == UNTESTED
    assert judge("kdda", results(case, data="url")).verdict == HOLDS


@pytest.mark.parametrize("without, verdict", [(9, HOLDS), (1.1, FAILS)])
def test_one_case_refutes_always(without, verdict):
    plain = variant(PAPER, working_set=False)
    table = results({OURS: 1, plain: 9}, {OURS: 1, plain: without})
    assert judge("Working sets always", table).verdict == verdict


@pytest.mark.parametrize(
    "gains, verdict",
    [((1, 3), HOLDS), ((1, -3), HOLDS), ((3, 2), FAILS), ((1, 1.1), FAILS), ((3, -2), UNTESTED)],
)
def test_anderson(gains, verdict):
    table = results(*({OURS: 1, variant(PAPER, anderson=False): gain} for gain in gains))
    assert judge("Anderson", table).verdict == verdict


@pytest.mark.parametrize("size, time, verdict", [(4, 1, HOLDS), (5, 1, FAILS), (4, -1, UNTESTED)])
def test_only_critical_points_count_as_sparser(size, time, verdict):
    sizes = {OURS: size, "picasso": 5, "reweighted-l1": 9}
    table = results({OURS: time, "picasso": 1, "reweighted-l1": 1}, sizes=sizes)
    assert judge("sparser", table).verdict == verdict


def test_glmnet():
    assert judge("glmnet", results({"glmnet": 1, OURS: -1})).verdict == FAILS
    assert judge("glmnet", results({"glmnet": 1}, {"glmnet": -1})).verdict == UNTESTED
    assert judge("glmnet", results({"glmnet": -1}).assign(stop_val=1e-16)).verdict == HOLDS


@pytest.mark.parametrize("times, verdict", [([1, 3, 2], HOLDS), ([1, 2, 3], FAILS)])
def test_going_back_in_time(times, verdict):
    table = pd.concat([results({"sklearn": time}) for time in times], ignore_index=True)
    assert judge("back in time", table).verdict == verdict


@pytest.mark.parametrize("l1, mcp, verdict", [(0.8, 1, HOLDS), (0.8, 0.99, FAILS), (1, 1, HOLDS)])
def test_recovery(l1, mcp, verdict):
    table = pd.DataFrame({"solver": PAPER, "penalty": ["ℓ1", "MCP", "SCAD"], "f1": [l1, mcp, 1]})
    assert judge("recover it exactly", table).verdict == verdict
    assert judge("support better", table).verdict == (HOLDS if l1 < mcp else FAILS)
    table["prediction"] = 1 - table["f1"]
    assert judge("predict better", table).verdict == (HOLDS if l1 < mcp else FAILS)


@pytest.mark.parametrize(
    "convex, mcp, verdict",
    [
        ((3, 1), (1, 1), HOLDS),
        ((1, 1), (1, 1), FAILS),
        ((3, 1), (2, 1), FAILS),
        ((3, 1), (2, 0), FAILS),
    ],
)
def test_hemispheres(convex, mcp, verdict):
    paths = {"ℓ2,1": [(1, 0), convex, (9, 9)], "block MCP": [(1, 0), mcp, (9, 0)]}
    rows = [(PAPER, penalty, *sides) for penalty, path in paths.items() for sides in path]
    table = pd.DataFrame(rows, columns=["solver", "penalty", "left", "right"])
    assert judge("hemisphere", table).verdict == verdict


def test_suboptimality_is_never_understated():
    table = results({"start": 1, "a": 1, "b": 1}, sizes={"a": 3, "b": 3})
    table["objective_value"], table["objective_certificate"] = [10, 4, 3], [1, 0.2, 0.25]
    assert suboptimality(table).tolist() == pytest.approx([0.8, 0.2, 0.1])


def test_two_files_of_one_name_stay_apart():
    names = ["file[path=/a/x.svm]", "file[path=/b/x.svm]", "file[path=/a/y, z.csv,target=t]"]
    labels = data_labels(pd.DataFrame({"dataset_name": names}))
    assert list(labels.values()) == [*names[:2], "y, z.csv"]
