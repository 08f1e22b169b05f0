"""Every rule gives each of its verdicts, on tables made up to deserve it."""

import pandas as pd
import pytest

from benchmark_sparse_glm.figures import claims, meg, verdicts
from benchmark_sparse_glm.figures.curves import excess, suboptimality
from benchmark_sparse_glm.figures.labels import PAPER, data_labels, variant
from benchmark_sparse_glm.figures.rules import FAILS, HOLDS, UNTESTED

OURS = variant(PAPER)


def results(*cases, data="set", sizes=None, n=20_000):
    """Each case maps solvers to times, at a tenth of the last one's reg. Negative: not reached."""
    return pd.DataFrame(
        {
            "dataset_name": data,
            "dataset_n_samples": n,
            "dataset_n_features": 20_000,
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
        (1, 150, HOLDS, "1 of 2 cases, at best 150×"),
        (1, -150, HOLDS, "best over 150×"),
        (1, 50, FAILS, "0 of 2 cases, at best 50×"),
        (1, -50, FAILS, "0 of 2 cases, at best over 50×; only a lower bound in 1"),
        (1, 5, FAILS, "best 5×"),
        (-1, 5, FAILS, "best 2×"),
        (-1, -50, FAILS, "0 of 1 cases, at best 2× (once); 1 more cannot be told"),
    ],
)
def test_two_orders_of_magnitude(ours, theirs, verdict, words):
    table = results({OURS: 1, "sklearn": 2}, {OURS: ours, "sklearn": theirs})
    finding = judge("faster than scikit-learn", table)
    assert finding.verdict == verdict and words in finding.figure


def test_a_small_set_says_nothing_about_large_ones():
    small = results({OURS: 1, "sklearn": 500, "cd": 500}, data="small", n=72)
    assert judge("Elastic net", small).verdict == UNTESTED
    large = results({OURS: 1, "sklearn": 500, "cd": 3})
    assert judge("Elastic net", pd.concat([small, large])).verdict == FAILS


def test_lower_bounds_alone_do_not_refute_two_orders():
    assert judge("than scikit-learn", results({OURS: 1, "sklearn": -50})).verdict == UNTESTED


def test_under_one_limit_only_two_unfinished_solvers_cannot_be_ranked():
    assert judge("ADMM", results({OURS: 9.9, "admm": -10})).verdict == HOLDS
    assert judge("ADMM", results({OURS: -10, "admm": 9.9})).verdict == FAILS
    found = judge("ADMM", results({OURS: 1, "admm": 2}, {OURS: -10, "admm": -10}))
    assert found[:2] == (UNTESTED, "1 of 1 cases; 1 more cannot be told")


def test_a_ratio_has_the_range_of_its_repetitions():
    times = [(1, 30), (2, 40), (4, 50)]
    runs = [results({OURS: a, "sklearn": b}).assign(idx_rep=i) for i, (a, b) in enumerate(times)]
    figure = judge("than scikit-learn", pd.concat(runs)).figure
    assert figure == "0 of 1 cases, at best 20× (7.5–50)"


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
    finding = judge("Similar", results({OURS: ours, "celer": celer, "blitz-like": blitz}))
    assert finding.verdict == verdict and finding.detail.endswith("celer, blitz-like")


def test_a_stand_in_gives_way_to_the_original():
    table = results({OURS: 1, "celer": 2, "blitz": 2, "blitz-like": 0.1})
    assert judge("Similar", table)[:3] == (HOLDS, "1 of 1 cases", "worst 2× (once) on set, λmax/10")


def test_the_tuned_solver_cannot_earn_the_verdict():
    assert judge("Similar", results({OURS: 5, "skglm": 0.1, "celer": 1})).verdict == FAILS


def test_huge_scale_needs_the_huge_sets():
    case = {OURS: 1, "celer": 2}
    assert judge("kdda", results(case)).verdict == UNTESTED
    assert judge("kdda", results(case, data="url")).verdict == HOLDS


@pytest.mark.parametrize(
    "without, verdict", [(9, HOLDS), (1.1, HOLDS), (0.9, FAILS), (-0.9, UNTESTED)]
)
def test_any_gain_is_a_gain(without, verdict):
    plain = variant(PAPER, working_set=False)
    table = results({OURS: 1, plain: 9}, {OURS: 1, plain: without})
    assert judge("Working sets always", table).verdict == verdict


@pytest.mark.parametrize(
    "gains, verdict",
    [((1, 3), HOLDS), ((1, -3), HOLDS), ((3, 2), FAILS), ((0.9, 2), FAILS), ((0.5, 0.9), FAILS)],
)
def test_anderson(gains, verdict):
    table = results(*({OURS: 1, variant(PAPER, anderson=False): gain} for gain in gains))
    assert judge("Anderson", table).verdict == verdict


def test_the_svm_is_judged_against_each_rival():
    table = results({OURS: 1, "cd": 9, "sklearn": 0.5}, {OURS: 1, "cd": 2, "sklearn": 0.9})
    assert judge("SVM", table)[:2] == (FAILS, "2 of 4 comparisons")
    # The first case has the larger strength. Losing by less is no lead.
    assert judge("grows with C", table)[:2] == (FAILS, "1 of 2 pairs of set and rival")


@pytest.mark.parametrize("size, time, verdict", [(4, 1, HOLDS), (5, 1, FAILS), (4, -1, UNTESTED)])
def test_only_critical_points_count_as_sparser(size, time, verdict):
    sizes = {OURS: size, "picasso": 5, "reweighted-l1": 2}
    table = results({OURS: time, "picasso": 1, "reweighted-l1": 1}, sizes=sizes)
    assert judge("sparser", table).verdict == verdict


def test_glmnet():
    assert judge("glmnet", results({"glmnet": 1, OURS: -1})).verdict == FAILS
    assert judge("glmnet", results({"glmnet": -1})).verdict == UNTESTED
    both = results({"glmnet": -1, "glmstar": 1}).assign(stop_val=1e-16)
    assert judge("glmnet", both).verdict == FAILS
    assert judge("glmnet", results({"glmnet": -1}).assign(stop_val=1e-16)).verdict == HOLDS


@pytest.mark.parametrize("times, verdict", [([1, 3, 2], HOLDS), ([1, 2, 3], FAILS)])
def test_going_back_in_time(times, verdict):
    table = pd.concat([results({"sklearn": time}) for time in times], ignore_index=True)
    assert judge("back in time", table).verdict == verdict


@pytest.mark.parametrize(
    "mcp, exact, better",
    [
        ((1, 1), HOLDS, HOLDS),
        ((1, 0.7), FAILS, FAILS),
        ((0.9, 0.99), FAILS, HOLDS),
        ((0.5, 0.8), FAILS, FAILS),
    ],
)
def test_recovery(mcp, exact, better):
    table = pd.DataFrame({"penalty": ["ℓ1", "ℓ1", "MCP", "MCP"], "f1": [0.8, 0.8, *mcp]})
    table = table.assign(solver=PAPER, draw=[0, 1, 0, 1], prediction=1 - table["f1"])
    count = f"{mcp.count(1)} of 2"
    assert judge("recover it exactly", table)[:2] == (exact, f"{count} paths, in {count} draws")
    assert judge("support better", table).verdict == better
    assert judge("predict better", table).verdict == better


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
    table = pd.DataFrame(rows, columns=["solver", "penalty", "left", "right"]).assign(reg=0.5)
    assert judge("hemisphere", table).verdict == verdict


def test_the_hemispheres_verdict_gives_its_narrowest_range():
    lefts = {"ℓ2,1": [2, 2, 2], "ℓ2,0.5": [1, 1, 1], "block MCP": [1, 1, 2]}
    rows = [
        row
        for p, left in lefts.items()
        for row in zip([p] * 3, left, [0.6, 0.59, 0.4], strict=True)
    ]
    table = pd.DataFrame(rows, columns=["penalty", "left", "reg"]).assign(solver=PAPER, right=1)
    assert "from 0.590 to 0.600; ℓ2,1 has at best 2 left" in judge("hemisphere", table).figure
    places = {"x": [-60, 50, -52], "y": [0, 0, 0], "z": [50, 50, 56]}
    table = table.assign(**{axis: [where] * len(table) for axis, where in places.items()})
    assert judge("hemisphere", table).figure.endswith("one source, 10 mm from its neighbour")


def test_the_finer_grid_spans_the_switch():
    sides = {"left": [0, 1, 1, 1, 2, 1, 5], "right": [0, 0, 1, 1, 1, 1, 5]}
    path = pd.DataFrame(sides | {"reg": [1, 0.8, 0.6, 0.4, 0.2, 0.1, 0.05]})
    assert meg.finer_grid(path, 3) == pytest.approx([1, 0.8, 0.4, 0.2])
    assert meg.working_ranges(path) == [(0.4, 0.6), (0.1, 0.1)]
    assert meg.finer_grid(path[:2], 3) is None


def test_a_stand_in_is_called_one():
    table = results({OURS: 1, "admm": 2}, data="file[path=/a/news.svm.gz]")
    named = table.assign(dataset_name="simulated", dataset_stands_for="rcv1")
    assert list(data_labels(named).values()) == ["simulated"]
    assert "holds (other data)" in verdicts.summary({"admm": named})
    assert "holds (other data)" in verdicts.summary({"admm": table})
    assert "other data" not in verdicts.summary({"admm": table.assign(dataset_name="rcv1")})


def test_the_excess_is_over_the_best_of_each_case():
    table = results({"a": 1, "b": 1}, {"a": 1, "b": 1}).assign(objective_value=[2, 3, 5, 4])
    assert excess(table).tolist() == [0, 0.5, 0.25, 0]


def test_suboptimality_is_never_understated():
    table = results({"start": 1, "a": 1, "b": 1}, sizes={"a": 3, "b": 3})
    table["objective_value"], table["objective_certificate"] = [10, 4, 3], [1, 0.2, 0.25]
    assert suboptimality(table).tolist() == pytest.approx([0.8, 0.2, 0.1])


def test_two_files_of_one_name_stay_apart():
    names = ["file[path=/a/x.svm]", "file[path=/b/x.svm]", "file[path=/a/y, z.csv,target=t]"]
    labels = data_labels(pd.DataFrame({"dataset_name": names}))
    assert list(labels.values()) == [*names[:2], "y, z"]
