import numpy as np
import pytest
from scipy import stats

from benchmark_sparse_glm.measure.gate.compare import MAX_ROUNDS, THRESHOLD
from benchmark_sparse_glm.measure.gate.verdict import Outcome, Side, exit_status


def outcome(ratios, entries=100, **fields):
    base, head = Side(work={"entries": 100}, value=1.0), Side(work={"entries": entries}, **fields)
    return Outcome("case", base=base, head=head, log_ratios=np.log(ratios).tolist())


def test_the_interval_is_students():
    ratios = [1.0, 1.1, 1.05, 0.98]
    low, _, high = outcome(ratios).interval()
    expected = stats.ttest_1samp(np.log(ratios), 0).confidence_interval(0.99)
    assert np.log([low, high]) == pytest.approx(tuple(expected))


@pytest.mark.parametrize(
    ("ratios", "entries", "verdict"),
    [
        ([1, 1.01, 0.99], 100, "ok"),
        ([0.5, 0.51, 0.49], 300, "faster"),
        ([1.25, 1.26, 1.24], 100, "slower"),
        ([1.25, 1.25], 100, "unclear"),
        ([0.7, 1.9, 1.3], 100, "unclear"),
        ([0.7, 1.9, 1.3], 125, "more work"),
        ([1, 1.01, 0.99], 125, "ok"),
    ],
)
def test_verdicts(ratios, entries, verdict):
    assert outcome(ratios, entries).verdict(THRESHOLD)[0] == verdict


def test_a_much_worse_local_minimum_is_no_speed_up():
    worse = outcome([0.5] * 3, value=1.2)
    worse.convex = False
    assert worse.verdict(THRESHOLD)[0] == "failed"


def test_a_case_that_neither_side_runs_is_an_error():
    broken = outcome([], error="boom")
    broken.base.error = "boom"
    assert broken.verdict(THRESHOLD)[0] == "error"


@pytest.mark.parametrize(("slowdown", "least", "most"), [(1, 0, 0), (1.25, 490, 500)])
def test_sampling_until_clear_under_five_percent_noise(slowdown, least, most):
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(500):
        case = outcome([])
        while case.is_open(THRESHOLD) and len(case.log_ratios) < MAX_ROUNDS:
            case.log_ratios.append(rng.normal(np.log(slowdown), 0.05))
        alarms += case.verdict(THRESHOLD)[0] == "slower"
    assert least <= alarms <= most


@pytest.mark.parametrize(
    ("verdicts", "status"),
    [
        (["ok", "new", "faster", "unclear"], 0),
        (["ok", "more work"], 1),
        (["error", "failed"], 1),
        (["ok", "error"], 2),
        (["new"], 2),
    ],
)
def test_exit_status(verdicts, status):
    assert exit_status(verdicts) == status
