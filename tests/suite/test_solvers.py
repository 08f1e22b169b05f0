"""Each solver's call poses the problem that the judge has in mind."""

import functools
import itertools
import runpy

import numpy as np
import pytest
from numba import njit
from numba.core import event
from scipy import sparse
from sklearn import linear_model
from sklearn.datasets import load_svmlight_file
from sklearn.model_selection import GridSearchCV, PredefinedSplit

from benchmark_sparse_glm.baselines import cd
from benchmark_sparse_glm.peers.reference import Reference
from benchmark_sparse_glm.peers.scikit_learn import ScikitLearn
from benchmark_sparse_glm.suite import (
    Solution,
    SuiteSolver,
    benchmark_dir,
    load_problems,
    make_problem,
    problem_class,
)

PLUG_INS = [runpy.run_path(str(file))["Solver"] for file in benchmark_dir().glob("solvers/*.py")]
KINDS = {k.name: k for k in PLUG_INS if k.sampling_strategy == "tolerance" and not k.parameters}
# Upstream compiles for about five seconds per problem and storage, so it gets a sample.
UPSTREAM = "skglm-upstream"
SAMPLE = (
    "mcp_path",
    "logistic_mcp_path",
    "mcp",
    "lasso_path",
    "lasso_cv",
    "cox_path",
    "group_lasso",
)
PAIRS = sorted(
    (solver, name)
    for solver, kind in KINDS.items()
    for name in kind.problems
    if solver != UPSTREAM or name in SAMPLE
)


@pytest.fixture(scope="module")
def plug_in():
    """One instance of each, since some start a process."""
    made = functools.cache(lambda name: KINDS[name]())

    def plug_in(name):
        if KINDS[name].missing():
            pytest.skip(KINDS[name].missing())
        return made(name)

    yield plug_in
    for name in KINDS:
        made(name).release()


def judged(solver, problem, tol):
    if getattr(solver, "posed", None) is not problem:
        solver.set_objective(problem)
        solver.posed = problem
    solver.run(tol)
    return problem.evaluate(**solver.get_result())


def reaches(solver, problem):
    # LIBLINEAR's slightly penalised intercept is a different problem, by about 1e-6.
    target = 1e-5 if solver.name == "sklearn-liblinear" else 1e-6
    rows = (judged(solver, problem, 10.0**-digits) for digits in (6, 7, 8, 10, 12))
    return any(row["certificate"] <= target for row in rows)


def variations(solver, name):
    """Each storage and intercept that applies."""
    saga = solver.name == "sklearn" and ("multinomial" in name or name == "logistic_path")
    slow = saga or solver.name == UPSTREAM
    intercepts = (False, True) if "fit_intercept" in problem_class(name).defaults else (False,)
    return itertools.product((False,) if slow else (False, True), intercepts)


@pytest.mark.parametrize(("solver", "name"), [pair for pair in PAIRS if "_cv" not in pair[1]])
def test_solver_reaches_the_target_and_leaves_the_data_alone(pose, plug_in, solver, name):
    solver, ran = plug_in(solver), 0
    for is_sparse, fit_intercept in variations(solver, name):
        shape = (40, 30) if solver.name == "sklearn-gram" else (30, 40)
        problem, twin = (pose(name, is_sparse, shape, fit_intercept=fit_intercept) for _ in "ab")
        if not solver.skip(problem)[0]:
            assert reaches(solver, problem)
            assert abs(problem.X - twin.X).max() == 0 and np.array_equal(problem.y, twin.y)
            ran += 1
    assert ran


@pytest.mark.parametrize(("solver", "name"), [pair for pair in PAIRS if "_cv" in pair[1]])
def test_cross_validation_chooses_as_scikit_learns_search_does(plug_in, solver, name):
    problem, alpha = searched(name, intercept=(solver, name) != ("celer", "logistic_cv"))
    row = judged(plug_in(solver), problem, 1e-7)
    assert row["alpha"] == pytest.approx(alpha) and row["certificate"] < 1e-4


@functools.cache
def searched(name, intercept):
    """A problem whose best alpha lies inside its grid, and that alpha."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((150, 20))
    y = X[:, :3].sum(axis=1) + 2 * rng.standard_normal(150) + 1
    problem = make_problem(name, X, y, simulated=True, fit_intercept=intercept, n_alphas=6)
    grid, scoring = {"alpha": problem.alphas}, "neg_mean_squared_error"
    model = linear_model.Lasso(tol=1e-10)
    if problem.classification:  # each fold trains on 120 samples
        grid, scoring = {"C": 1 / (120 * problem.alphas)}, "neg_log_loss"
        model = linear_model.LogisticRegression(**ScikitLearn()._logistic_options(problem))
        model.set_params(l1_ratio=1, tol=1e-6, max_iter=10_000)
    search = GridSearchCV(model, grid, scoring=scoring, cv=PredefinedSplit(problem.folds))
    best = search.fit(X, problem.y).best_index_
    assert 0 < best < 5
    return problem, problem.alphas[best]


@pytest.mark.parametrize("solver", [solver for solver, name in PAIRS if name == "multinomial"])
def test_a_multinomial_of_two_classes(pose, plug_in, solver):
    binary = pose("logistic")
    problem = make_problem("multinomial", binary.X, binary.y > 0, reg=0.1, fit_intercept=True)
    assert problem.zeros().shape == (40, 2)
    assert reaches(plug_in(solver), problem)


@pytest.mark.parametrize("name", ["lasso", "enet", "logistic_path", "group_lasso", "multitask"])
def test_celers_dual_point_is_in_the_units_of_the_residual(pose, plug_in, name):
    problem, solver = pose(name), plug_in("celer")
    judged(solver, problem, 1e-12)
    result = solver.get_result()
    y, z = (
        problem.y,
        result["coef"] @ problem.X.T if problem.is_path else problem.X @ result["coef"],
    )
    residual = y / (1 + np.exp(y * z)) if problem.classification else y - z
    np.testing.assert_allclose(result["dual_point"], residual, atol=1e-4)


def test_lars_is_exact_in_any_units(pose, plug_in):
    large = pose("lasso")
    for name in ("lasso", "lasso_path"):
        problem = make_problem(name, large.X, 1e-8 * large.y, reg=0.01)
        assert judged(plug_in("lars"), problem, 1.0)["certificate"] < 1e-10


def test_benchopt_install_collects_what_a_solver_lacks(monkeypatch):
    for kind in PLUG_INS:
        if kind.name != "lightning":  # pip alone cannot build it
            assert kind.requirements == [f"pip::{package}" for package in kind.packages]
    monkeypatch.setattr("benchmark_sparse_glm.suite.fingerprint.version", lambda name: "1")
    assert KINDS["glum"].collect()[0] == []
    monkeypatch.setattr("benchmark_sparse_glm.suite.fingerprint.version", lambda name: None)
    assert KINDS["glum"].collect()[0] == ["pip::glum"]


@pytest.mark.parametrize("name", ["lasso", "logistic"])
def test_cyanures_working_sets(pose, plug_in, name):
    assert reaches(plug_in("cyanure"), pose(name, shape=(30, 1100), reg=0.5))


def test_r_is_skipped_with_its_install_command(pose, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert KINDS["glmnet-r"]().skip(pose("lasso"))[1].endswith("-c conda-forge r-glmnet")


def test_our_own_methods_are_not_called_published():
    own = "admm blitz-like cd fireworks-like fista l-bfgs-b reweighted-l1 sdca skglm skglm-paper"
    assert sorted(kind.name for kind in PLUG_INS if not kind.published) == own.split()


def test_only_this_projects_solver_is_ours():
    assert {kind.name for kind in PLUG_INS if kind.ours} == {"skglm", "skglm-paper"}


def test_our_solver_covers_every_problem():
    assert set(Reference.problems) == set(load_problems())


@pytest.mark.parametrize("is_sparse", [False, True])
@pytest.mark.parametrize("name", ["lasso", "enet", "mcp", "svm"])
def test_plain_coordinate_descent(pose, name, is_sparse):
    problem = pose(name, is_sparse, fit_intercept=name != "svm")
    X, y = problem.X, problem.y
    if name == "svm":
        iterates = ({"coef": w, "dual_coef": a} for w, a in cd.svm_dual(X, y, problem.C))
    else:
        l1, l2 = problem.alpha * problem.l1_ratio, problem.alpha * (1 - problem.l1_ratio)
        pairs = cd.least_squares(X, y, l1, l2, getattr(problem, "gamma", np.inf), True)
        iterates = ({"coef": w, "intercept": b} for w, b in pairs)
    assert any(problem.evaluate(**next(iterates))["certificate"] < 1e-9 for _ in range(3000))


def test_a_missing_peer_is_skipped_with_its_install_command(pose):
    class Absent(SuiteSolver):
        name = "absent"
        problems = ("lasso",)
        packages = ("a-peer-nobody-has",)

    assert Absent().skip(pose("lasso")) == (
        True,
        "not installed; run: pip install a-peer-nobody-has",
    )
    assert Absent().skip(pose("svm")) == (True, "absent solves lasso, not svm")


def test_nothing_compiles_inside_a_timing_when_the_storage_changes(pose):
    total = njit(lambda values: values.sum())

    class Compiled(SuiteSolver):
        name = "compiled"
        problems = ("lasso",)

        def fit(self, problem, tol):
            total(problem.X.indices if sparse.issparse(problem.X) else problem.X)
            return Solution(problem.zeros())

    frozen = pose("lasso")
    frozen.X.flags.writeable = False
    solver = Compiled()
    for count, problem in enumerate([pose("lasso"), pose("lasso", is_sparse=True), frozen], 1):
        solver.set_objective(problem)
        with event.install_recorder("numba:compile") as recorder:
            solver.run(1e-3)
        assert not recorder.buffer
        assert len(total.signatures) == count


@pytest.fixture(scope="module", params=["reuters", "newsgroups"])
def text(request, shared):
    return runpy.run_path(str(shared / "data" / "realdata.py"))["load"](request.param)


@pytest.mark.parametrize("name", ["lasso", "enet", "mcp", "svm"])
def test_real_text_is_solved_and_peers_agree(text, name):
    problem = make_problem(name, *text, **({"C": 0.1} if name == "svm" else {"reg": 0.1}))
    ours = judged(Reference(), problem, 1e-7)
    assert ours["certificate"] <= 1e-6
    for peer in (ScikitLearn(), KINDS["celer"]()):
        if not peer.skip(problem)[0]:
            theirs = problem.evaluate(*peer.fit(problem, 1e-4)[:2])
            assert abs(theirs["value"] - ours["value"]) <= 1e-6 * problem.null_value


def test_the_64_bit_indices_of_scikit_learns_reader_are_accepted(shared):
    X, y = load_svmlight_file(shared / "data" / "heart_scale.svm")
    X.indices, X.indptr = X.indices.astype(np.int64), X.indptr.astype(np.int64)
    assert judged(ScikitLearn(), make_problem("logistic", X, y), 1e-9)["certificate"] < 1e-6
    assert X.indices.dtype == np.int64
