"""Each solver's call poses the problem that the judge has in mind."""

import runpy

import numpy as np
import pytest
from numba import njit
from numba.core import event
from scipy import sparse
from sklearn.datasets import load_svmlight_file

from benchmark_sparse_glm.baselines import cd
from benchmark_sparse_glm.peers.celer import Celer
from benchmark_sparse_glm.peers.reference import Reference
from benchmark_sparse_glm.peers.scikit_learn import ScikitLearn
from benchmark_sparse_glm.speed.race import FAMILIES, UPSTREAM
from benchmark_sparse_glm.suite import Solution, SuiteSolver, load_problems, make_problem

KINDS = [Reference, *(kind for family in FAMILIES.values() for kind in family)]
# Upstream compiles for about five seconds per problem and storage, so it gets a sample.
PAIRS = [(k, name) for k in KINDS for name in k.problems if k.name != UPSTREAM or name == "mcp"]


def judged(solver, problem, tol):
    problem = problem.with_layout(problem.name in solver.row_major)
    return problem.evaluate(**solver.finish(problem, solver.fit(problem, tol))._asdict())


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("kind", "name"), PAIRS, ids=lambda value: getattr(value, "name", value))
def test_solver_reaches_the_target_and_leaves_the_data_alone(pose, kind, name):
    if kind.missing():
        pytest.skip(kind.missing())
    ran = 0
    for is_sparse in (False, True)[: 1 if kind.name == UPSTREAM else 2]:
        for fit_intercept in (False, True)[: 1 if name == "svm" else 2]:
            problem, twin = (pose(name, is_sparse, fit_intercept=fit_intercept) for _ in "ab")
            if kind().skip(problem)[0]:
                continue
            # LIBLINEAR's slightly penalised intercept is a different problem, by about 1e-6.
            target = 1e-5 if kind.name == "sklearn-liblinear" else 1e-6
            rows = (judged(kind(), problem, 10.0**-digits) for digits in range(6, 14, 2))
            assert any(row["certificate"] <= target for row in rows)
            assert abs(problem.X - twin.X).max() == 0 and np.array_equal(problem.y, twin.y)
            ran += 1
    assert ran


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
    for peer in (ScikitLearn(), Celer()):
        if not peer.skip(problem)[0]:
            theirs = problem.evaluate(*peer.fit(problem, 1e-4)[:2])
            assert abs(theirs["value"] - ours["value"]) <= 1e-6 * problem.null_value


def test_the_64_bit_indices_of_scikit_learns_reader_are_accepted(shared):
    X, y = load_svmlight_file(shared / "data" / "heart_scale.svm")
    X.indices, X.indptr = X.indices.astype(np.int64), X.indptr.astype(np.int64)
    assert judged(ScikitLearn(), make_problem("logistic", X, y), 1e-9)["certificate"] < 1e-6
    assert X.indices.dtype == np.int64
