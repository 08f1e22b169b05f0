"""The search and the race, with solvers whose times are scripted and whose answers are judged."""

import math

import numpy as np
import pytest
from sklearn.linear_model import Lasso, LassoCV
from sklearn.model_selection import PredefinedSplit
from sklearn.svm import LinearSVC

from benchmark_sparse_glm.measure.case import Case
from benchmark_sparse_glm.measure.optimum import Choice
from benchmark_sparse_glm.measure.race import Race
from benchmark_sparse_glm.measure.record import Entry, fastest, ratio
from benchmark_sparse_glm.measure.search import TARGET, Run, search
from benchmark_sparse_glm.measure.speed.plan import read_plan
from benchmark_sparse_glm.peers.reference import Reference

SMALL = {"name": "simulated", "n_samples": 30, "n_features": 10}


def certificate(run):
    return run.certificate


def scripted(error, log, cap=math.inf):
    """A solver that takes a second per digit of its error."""

    def run(budget):
        log.append(budget)
        reached = min(error(budget), 0.5)
        cost = -math.log10(reached)
        return Run(budget, cap, cut_short=True) if cost > cap else Run(budget, cost, reached)

    return run


@pytest.mark.parametrize("cap", [math.inf, 7.5])
@pytest.mark.parametrize(
    "error", [lambda t: t, lambda t: 300 * t, lambda t: t / 1e5, lambda t: t**2, lambda t: t**0.6]
)
def test_search_neither_oversolves_nor_runs_often(error, cap):
    log = []
    outcome = search(scripted(error, log, cap), certificate)
    assert outcome.status == "reached"
    assert TARGET / 5 <= outcome.run.certificate <= TARGET
    assert len(log) <= 6


def test_search_gives_up_on_slow_and_on_inaccurate_solvers():
    log = []
    assert search(scripted(lambda t: t, log, cap=1), certificate).status == "capped"
    assert log == [1e-2]
    assert search(scripted(lambda t: t, log), certificate, beat=4).status == "capped"
    assert search(scripted(lambda t: max(t, 1e-4), log), certificate).status == "not reached"


def test_search_backs_off_from_a_tolerance_that_breaks_the_solver():
    log = []
    solver = scripted(lambda t: 0.5 if t < 2e-7 else t / 10 if t < 9e-6 else 10 * t, log)
    outcome = search(solver, certificate, runs=[solver(1e-4), solver(1e-8)])
    assert outcome.status == "reached"


@pytest.mark.parametrize("needed", [1, 2, 7, 300, 54_321])
def test_iterations_are_found_to_within_a_tenth(needed):
    outcome = search(lambda n: Run(n, n, 1 / (n + 1) * (n < needed)), certificate, "callback")
    assert outcome.status == "reached" and needed <= outcome.run.budget <= needed / 0.9


def test_a_limit_between_two_counts_does_not_hide_the_smaller_one():
    def run(n):
        return Run(n, 100, cut_short=True) if n > 100 else Run(n, n, (n < 80) / n)

    outcome = search(run, certificate, "iteration", beat=100)
    assert outcome.status == "reached" and 80 <= outcome.run.budget <= 88


@pytest.fixture(scope="module")
def problem():
    return Case("small", {"problem": "lasso", "reg": 0.1, "data": SMALL}).pose()


class Fake:
    """Its coefficients are off by `miss(tol)`, and its k-th run takes `cost(tol, k)` seconds."""

    strategy = "tolerance"

    def __init__(self, name, cost, miss=lambda tol: 0.0):
        self.name, self.cost, self.miss, self.count = name, cost, miss, 0

    def skip_reason(self, problem):
        return None

    def release(self):
        pass

    def run(self, problem, tol, limit):
        self.count += 1
        if (seconds := self.cost(tol, self.count)) > limit:
            return Run(tol, limit, cut_short=True)
        exact = Lasso(problem.alpha, fit_intercept=False, tol=1e-15).fit(problem.X, problem.y)
        coef = exact.coef_ * (1 - self.miss(tol) * np.linspace(-1, 1, 10))
        row = problem.evaluate(coef)
        return Run(tol, seconds, row["certificate"], row["value"], *problem.bounds(coef))


def steady(name, seconds, **options):
    return Fake(name, lambda tol, k: seconds, **options)


def test_an_exact_finish_leads_by_less_in_suboptimality_than_in_the_certificate(problem):
    gradual = Fake("peer", lambda tol, k: -math.log10(tol), lambda tol: tol)
    race = Race(problem, steady("skglm", 1), [gradual], cap=100)
    found = race.run()
    assert race.optimum.certified and list(found) == ["suboptimality", "certificate"]
    assert 2.5 < ratio(found["suboptimality"]).value < 3.5 < 4.5 < ratio(found["certificate"]).value


def test_the_optimum_is_not_taken_from_our_solver(problem):
    wrong = steady("skglm", 1, miss=lambda tol: 0.1)
    race = Race(problem, wrong, [steady("peer", 2)], cap=100)
    entries = race.run()["suboptimality"]
    assert race.optimum.certified and entries["skglm"].status == "not reached"
    assert ratio(entries).value == 0


def test_an_optimum_that_nobody_pins_down_is_not_called_certified(problem):
    ours, peer = (steady(name, 1, miss=lambda tol: 0.1) for name in ("skglm", "peer"))
    race = Race(problem, ours, [peer], cap=100)
    race.run()
    assert not race.optimum.certified and race.optimum.width > 1e-3


@pytest.mark.parametrize(("cap", "lead"), [(1, 100), (100, 0.01)])
def test_no_limit_hides_a_peers_win(problem, cap, lead):
    found = Race(problem, steady("skglm", 3), [steady("peer", 2.7)], cap, lead).run()
    assert [str(ratio(entries)) for entries in found.values()] == ["0.90×", "0.90×"]


def test_a_peer_that_was_unlucky_in_the_search_is_still_picked(problem):
    unlucky = Fake("unlucky", lambda tol, k: 0.13 if k <= 3 else 0.09)
    found = Race(problem, steady("skglm", 0.01), [steady("first", 0.1), unlucky], 100).run()
    assert fastest(found["suboptimality"]) == "unlucky"


@pytest.mark.parametrize(("lead", "expected"), [(100, "4.00×"), (3, "≥3.00×")])
def test_a_peer_stopped_by_a_lucky_run_goes_again_or_bounds_the_ratio(problem, lead, expected):
    lucky = Fake("lucky", lambda tol, k: 2 if k <= 2 else 6)
    found = Race(problem, steady("skglm", 1), [lucky, steady("stopped", 4)], 100, lead).run()
    assert str(ratio(found["suboptimality"])) == expected


def test_a_cold_first_run_does_not_drop_a_peer(problem):
    cold = Fake("cold", lambda tol, k: 0.1 if k == 1 else 0.005, lambda tol: tol)
    found = Race(problem, steady("skglm", 0.01), [steady("first", 0.02), cold], 100).run()
    assert fastest(found["suboptimality"]) == "cold"


def test_a_disturbed_run_is_overturned_by_the_other_measures_runs(problem):
    first = Fake("first", lambda tol, k: 2 if tol > 1e-4 else 9, lambda tol: tol)
    disturbed = Fake("disturbed", lambda tol, k: 5 if k == 1 else 1.5, lambda tol: tol)
    found = Race(problem, steady("skglm", 1), [first, disturbed], cap=100).run()
    assert str(ratio(found["suboptimality"])) == "1.50×"


def test_a_hopeless_peer_runs_once(problem):
    slow = steady("slow", 50)
    found = Race(problem, steady("skglm", 1), [steady("quick", 2), slow], cap=100).run()
    assert slow.count == 1 and found["certificate"]["slow"].status == "capped"


def test_slow_solvers_are_timed_for_their_rank(problem):
    peers = [steady(name, t) for name, t in {"a": 2, "b": 9, "c": 50, "mine": 60}.items()]
    found = Race(problem, steady("skglm", 1), peers, 100, reach=10, patient=["mine"]).run()
    assert [*map(str, found["certificate"].values())] == ["1 s", "2 s", "9 s", ">10 s", "60 s"]


def test_a_package_is_not_dropped_for_a_textbook_method(problem):
    peers = [steady("cd", 2), steady("package", 9)]
    entry = Race(problem, steady("skglm", 1), peers, 100, published=["package"]).run()
    assert str(entry["certificate"]["package"]) == "9 s" and entry["certificate"]["package"].repeats


def test_any_solver_can_be_the_subject(problem):
    found = Race(problem, steady("mine", 4), [steady("skglm", 1)], 100).run()["suboptimality"]
    assert (str(ratio(found, "mine")), str(ratio(found))) == ("0.25×", "4.00×")


def test_a_cross_validation_must_choose_well_and_refit_accurately():
    problem = Case("a", {"problem": "lasso_cv", "n_alphas": 8, "data": SMALL}).pose()
    options = {"fit_intercept": False, "tol": 1e-12}
    search = LassoCV(alphas=problem.alphas, cv=PredefinedSplit(problem.folds), **options)
    search.fit(problem.X, problem.y)
    choice = Choice(problem, Reference())
    assert choice.certified and choice.losses == pytest.approx(search.mse_path_.mean(axis=1))

    def error(alpha, scale=1):
        coef = scale * Lasso(alpha, **options).fit(problem.X, problem.y).coef_
        return choice.suboptimality(Run(1, 1, 0, 0, *problem.bounds(coef, alpha=alpha), alpha))

    assert error(search.alpha_) < TARGET / 10
    assert min(error(search.alpha_, 0.9), error(problem.alphas[1])) > 10 * TARGET
    assert error(1.01 * search.alpha_) == math.inf


def test_retiming_runs_only_ours_and_the_fastest_peer(problem):
    known = Race(problem, steady("skglm", 1), [steady("a", 2), steady("b", 2.2)], 100).run()
    a, b = steady("a", 2.4), steady("b", 2.2)
    found = Race(problem, steady("skglm", 0.5), [a, b], 100).run(known)
    assert b.count == 0 and str(ratio(found["certificate"])) == "4.80×"


@pytest.mark.parametrize(
    ("solvers", "expected"),
    [
        ([("reached", 1), ("reached", 9), ("reached", 3)], "3.00×"),
        ([("reached", 1), ("reached", 4), ("failed", 0)], "4.00×"),
        ([("reached", 2), ("capped", 10), ("not reached", 1)], "≥5.00×"),
        ([("capped", 40), ("reached", 4), ("capped", 3)], "≤0.10×"),
        ([("failed", 0), ("reached", 4)], "0.00×"),
        ([("capped", 40), ("capped", 10)], "None"),
    ],
)
def test_the_ratio_never_overstates_our_lead(solvers, expected):
    entries = zip(["skglm", "a", "b"], solvers, strict=False)
    assert str(ratio({name: Entry(s, time=t) for name, (s, t) in entries})) == expected


def test_c_binds_in_the_plans_svm_cases(root):
    for planned in read_plan("default").select(root, ["svm"], ["simulated-text"]):
        svm = planned.case.pose()
        model = LinearSVC(C=svm.C, loss="hinge", fit_intercept=False, random_state=0)
        margins = svm.y * model.fit(svm.X, svm.y).decision_function(svm.X)
        assert np.mean(margins < 0.99) > 0.1
