import numpy as np
import pandas as pd

from benchmark_sparse_glm.report import views


def test_the_table_gives_medians_and_says_not_reached(rows):
    results = pd.concat(
        [
            rows("stalls", [(0.001, 1), (5, 1e-3)]),
            rows("slow", [(6, 0)]),
            *(rows("quick", [(t, c)], rep=t) for t, c in [(1, 1e-7), (2, 1e-6), (3, 1e-2)]),
        ]
    )
    assert views.time_table(views.standings(views.checked(results), 1e-6)).to_numpy().tolist() == [
        ["quick", "2 s", "1.00×", "2 of 3", "1.0e-06", "2 s", "1.0e-06", "1.000001", "3"],
        ["slow", "6 s", "3.00×", "1 of 1", "0.0e+00", "6 s", "0.0e+00", "1", "3"],
        [
            "stalls",
            "not reached in 5 s",
            "",
            "0 of 1",
            "1.0e-03",
            "not reached in 5 s",
            "1.0e-03",
            "1.001",
            "3",
        ],
    ]


def test_a_solver_with_a_loose_certificate_still_reaches_the_optimum(rows):
    loose = rows("loose", [(1, 1e-4)]).assign(objective_value=1 + 1e-8)
    results = pd.concat([loose, rows("exact", [(2, 0)])]).assign(objective_scale=1.0)
    row = views.time_table(views.standings(views.checked(results), 1e-6)).iloc[1]
    assert (row["To the certificate"], row["To suboptimality"]) == ("not reached in 1 s", "1 s")
    assert row["Best suboptimality"] == "1.0e-08"


def test_profiles_count_failures_and_cases_that_nobody_solved(rows):
    results = pd.concat(
        [
            *(rows("a", [(t, c)], data) for data, t, c in [("1", 1, 0), ("2", 4, 0), ("4", 1, 1)]),
            *(rows("b", [(t, 0)], data) for data, t in [("1", 3), ("2", 2), ("3", 7)]),
            rows("c", [(1, 0)], "1", "svm[C=1.0]"),
        ]
    )
    ratios = views.ratios(views.standings(views.checked(results), 1e-6), "lasso")
    assert ratios.to_dict("list") == {"a": [1, 2, np.inf, np.inf], "b": [3, 1, 1, np.inf]}
    assert views.profile(ratios, "a") == ([1, 2, 2, 6], [0.25, 0.25, 0.5, 0.5])
    assert views.profile(ratios, "b") == ([1, 3, 3, 6], [0.5, 0.5, 0.75, 0.75])


def test_a_gap_is_flagged_only_where_the_solver_applies(rows):
    catalogue = {"a": ["lasso", "svm"], "b": ["lasso"], "c": ["svm"], "d": ["mcp"], "e": ["svm"]}
    results = pd.concat(
        [
            *(rows("a", [(1, 0)], rep=rep) for rep in (0, 1)),
            rows("B[k=1]", [(1, 0)]),
            rows("mine", [(1, np.nan)], objective="svm[C=1.0]"),
        ]
    )
    found = views.absences(results, catalogue, expected=["b", "c"])
    assert found.drop(columns="Data").to_numpy().tolist() == [
        ["B[k=1]", "lasso[reg=0.1]", "1 of 2 repetitions"],
        ["mine", "lasso[reg=0.1]", "no result"],
        ["a", "svm[C=1.0]", "no result"],
        ["mine", "svm[C=1.0]", "no finite certificate"],
        ["c", "svm[C=1.0]", "no result"],
    ]
    assert views.left_out(results, catalogue) == ["c", "e"]
