"""The races of `sparse-glm figures --budget`."""

import numpy as np
import pandas as pd
import pytest

from benchmark_sparse_glm.figures import (
    claims,
    store,
)
from benchmark_sparse_glm.figures.speedups import timings
from benchmark_sparse_glm.measure.entrant import Entrant
from benchmark_sparse_glm.measure.search import Run

from .tiny import figures, shrink

pytestmark = pytest.mark.usefixtures("copy")


def test_a_budget_follows_repeats_and_resumes(copy, monkeypatch):
    shrink("admm", solver=["skglm-paper[anderson=False]", "admm", "sdca"])
    result = figures("admm", "--budget", 600, "--timeout", 60)
    assert result.exit_code == 0 and "sdca on simulated 40 × 30: sdca solves svm" in result.output
    table = store.load(copy / "out", "admm")
    assert table["solver_name"].iloc[0] == "skglm-paper[anderson=False,working_set=True]"
    repeated = table[table["time_repeats"] == 3]
    assert len(repeated) == 2 and (repeated["objective_certificate"] <= 1e-6).all()
    assert (repeated["objective_support_size"] > 0).all()
    admm = table[table["solver_name"] == "admm"]
    assert admm["time"][:-1].is_monotonic_increasing and len(admm) > 3
    assert (admm["objective_certificate"][:-1] > 1e-6).all()

    monkeypatch.setattr(Entrant, "start", None)
    assert figures("admm", "--budget", 600, "--timeout", 60).exit_code == 0
    pd.testing.assert_frame_equal(store.load(copy / "out", "admm"), table)
    assert (
        "budget ran out"
        in figures("admm", "--budget", 1e-9, "--data", "simulated=cancer-poly").output
    )


def test_a_budget_goes_to_the_open_claim(copy, monkeypatch):
    """With made-up times: descent never finishes, so only a run of 100 times ours settles it."""
    limits = {}

    def run(self, problem, budget, limit):
        seconds = {"skglm-paper": 1.0, "sklearn": 200.0}[self.name]
        seconds *= min(-float(np.log10(budget)) / 6 + 1e-3, 1)
        return Run(budget, min(seconds, limit), budget, 1.0, cut_short=seconds > limit)

    def follow(self, problem, target, limit):
        limits.setdefault(self.name, []).append(limit)
        return [Run(i, t, 1e-3, 1.0) for i, t in enumerate(np.linspace(1, limit, int(limit)))]

    monkeypatch.setattr(Entrant, "run", run)
    monkeypatch.setattr(Entrant, "follow", follow)
    monkeypatch.setattr(claims, "LARGE", 10)
    shrink("enet", solver=["skglm-paper", "sklearn", "cd", "fista"])
    assert figures("enet", "--budget", 1e4).exit_code == 0
    assert limits["fista"] == [2] and 100 <= limits["cd"][-1] < 120
    row = next(row for row in (copy / "out/claims.md").read_text().splitlines() if "| enet" in row)
    assert "| holds " in row and "at best over 10" in row


@pytest.mark.parametrize("slow_from, bound", [(0.1, 4), (1e-3, 0.5)])
def test_an_ended_run_is_a_bound_only_at_a_loose_tolerance(slow_from, bound, copy, monkeypatch):
    def run(self, problem, budget, limit):
        slow = budget <= slow_from
        return Run(budget, limit, cut_short=True) if slow else Run(budget, 0.5, budget, 1.0)

    monkeypatch.setattr(Entrant, "run", run)
    shrink("svm", solver=["sklearn"])
    assert figures("svm", "--budget", 100).exit_code == 0
    (case,) = timings(store.load(copy / "out", "svm")).values()
    assert case["sklearn"][:2] == (bound, np.inf)
