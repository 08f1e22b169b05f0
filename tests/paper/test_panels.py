"""The races on this machine: one limit per panel, and curves that resume."""

import math

import numpy as np
import pandas as pd
import pytest

from benchmark_sparse_glm.figures import curves, store
from benchmark_sparse_glm.figures.labels import solver_label
from benchmark_sparse_glm.figures.speedups import timings
from benchmark_sparse_glm.measure.entrant import Entrant
from benchmark_sparse_glm.measure.search import Run

from .tiny import figures, shrink

pytestmark = pytest.mark.usefixtures("copy")


@pytest.fixture
def needs(monkeypatch):
    """Made-up solvers: each gains digits at a steady rate, and needs these seconds for six."""
    seconds = {}

    def run(self, problem, budget, limit):
        if isinstance(need := seconds[self.name], BaseException):
            raise need
        time = need * min(-math.log10(budget) / 6 + 1e-3, 1)
        return Run(budget, limit, cut_short=True) if time > limit else Run(budget, time, budget, 1)

    def follow(self, problem, target, limit):
        times = np.linspace(0, min(limit, need := seconds[self.name]), 9)
        return [Run(k, time, target ** (time / need), 1) for k, time in enumerate(times)]

    monkeypatch.setattr(Entrant, "run", run)
    monkeypatch.setattr(Entrant, "follow", follow)
    return seconds


def race(name, copy, *arguments):
    result = figures(name, "--timeout", 500, *arguments)
    assert result.exit_code == 0, result.output
    table = store.load(copy / "out", name)
    (case,) = timings(table).values()
    return table, {solver_label(solver): time for solver, time in case.items()}


def test_real_curves_are_followed_repeated_and_resumed(copy, monkeypatch):
    shrink("admm", solver=["skglm-paper[anderson=False]", "admm"])
    table, _ = race("admm", copy, "--repetitions", 3)
    assert table["solver_name"].iloc[0] == "skglm-paper[anderson=False,working_set=True]"
    repeated = table[table["time_repeats"] == 3]
    assert len(repeated) == 2 and (repeated["objective_certificate"] <= 1e-6).all()
    assert (repeated["objective_support_size"] > 0).all()
    admm = table[table["solver_name"] == "admm"]
    assert admm["time"][:-1].is_monotonic_increasing and len(admm) > 3
    assert (admm["objective_certificate"][:-1] > 1e-6).all()

    monkeypatch.setattr(Entrant, "start", None)
    pd.testing.assert_frame_equal(race("admm", copy, "--repetitions", 3)[0], table)


@pytest.mark.parametrize("order", [["cd", "sklearn"], ["sklearn", "cd"]])
@pytest.mark.parametrize(
    "ours, cd, sklearn, limit",
    [
        (0.1, 0.2, 300, 10),  # the least limit
        (5, 30, 70, 36),  # the best rival finishes
        (5, 70, 30, 36),
        (30, 5, 70, 36),  # the subject finishes
        (5, 300, 400, 100),  # both rivals are 20 times behind
        (600, 5, 900, 500),  # --timeout
    ],
)
def test_one_limit_serves_the_subject_and_its_best_rival(
    order, ours, cd, sklearn, limit, needs, copy
):
    needs |= {"skglm": 0.01, "skglm-paper": ours, "cd": cd, "sklearn": sklearn}
    shrink("enet", solver=["skglm", "skglm-paper", *order])
    table, times = race("enet", copy)
    assert set(table["time_limit"]) == {limit} and table["time"].max() <= limit
    for name, need in needs.items():
        assert times[name][:2] == ((need, need) if need <= limit else (limit, math.inf))
    assert f"| {limit} s " in (copy / "out/claims.md").read_text()
    assert f"limit {limit} s" in curves.draw_gaps(table).axes[0].get_title()


def test_a_slow_solver_is_more_than_one_dot(needs, copy):
    needs["sklearn"] = 4000  # a tolerance of 0.1 takes longer than the limit
    shrink("enet", solver=["sklearn"])
    assert race("enet", copy)[0]["objective_certificate"].nunique() > 1


def test_a_shared_curve_is_measured_once_and_cut_at_each_panels_limit(needs, copy):
    needs |= {"skglm-paper": 5, "sklearn": 50, "celer": 6}
    shrink("lasso", solver=["skglm-paper", "sklearn"])
    shrink("ablation", solver=["skglm-paper", "sklearn", "celer"])
    assert race("lasso", copy)[1]["sklearn"].high == 50
    needs["skglm-paper"] = needs["sklearn"] = AssertionError()
    assert race("ablation", copy)[1]["sklearn"][:2] == (10, math.inf)


def test_an_interrupted_race_keeps_each_finished_curve(needs, copy):
    needs |= {"skglm-paper": 5, "sklearn": KeyboardInterrupt()}
    shrink("enet", solver=["skglm-paper", "sklearn"])
    assert figures("enet", "--timeout", 500).exit_code == 1
    needs |= {"skglm-paper": AssertionError(), "sklearn": 7}
    assert [time.high for time in race("enet", copy)[1].values()] == [5, 7]


def test_a_longer_timeout_goes_on_with_unfinished_curves(needs, copy):
    needs |= {"skglm-paper": 5, "sklearn": 50}
    shrink("enet", solver=["skglm-paper", "sklearn"])
    assert race("enet", copy, "--timeout", 20)[1]["sklearn"][:2] == (20, math.inf)
    assert race("enet", copy)[1]["sklearn"].high == 50


def test_a_range_bar_lies_on_its_curve_where_the_objective_rises(needs, copy):
    needs["skglm-paper"] = 1
    shrink("mcp", solver=["skglm-paper"])
    table, _ = race("mcp", copy, "--repetitions", 3)
    table["objective_value"] = np.arange(1.0, len(table) + 1)
    axes = curves.draw_mcp(table).axes[0]
    ((start, _),) = axes.collections[0].get_segments()
    assert start[1] == axes.lines[0].get_ydata()[-1] == len(table) - 1
