"""Each shortcut is forced on, shown to have run, and held to an independent optimum."""

import math

import numpy as np
import pytest
from scipy import sparse
from sklearn.linear_model import Lasso

from ref_solver import Strategy, _fit, alpha_max, path, solve
from ref_solver.datafits import Logistic, MultiTaskQuadratic, Quadratic, SVMDual
from ref_solver.design import gram
from ref_solver.engine import continuation, inner, newton, outer, single_precision
from ref_solver.engine.cholesky import Factor
from ref_solver.engine.screening import Screen
from ref_solver.penalties import L1, MCP, Box, Groups, Rows

LAYOUTS = [np.asfortranarray, sparse.csc_array]


def regression(n, p, density=1.0, seed=0):
    rng = np.random.default_rng(seed)
    X = (rng.normal(size=(n, p)) + rng.normal(size=(n, 1)) + 0.5) * (rng.random((n, p)) < density)
    return X, X[:, :8] @ rng.normal(size=8) + rng.normal(size=n) + 3


def assert_lasso_optimum(X, y, alpha, coef, intercept, weights=None):
    oracle = Lasso(alpha, tol=1e-13, max_iter=10**6).fit(X, y, sample_weight=weights)

    def value(coef, intercept):
        squares = np.average((y - X @ coef - intercept) ** 2, weights=weights)
        return squares / 2 + alpha * np.abs(coef).sum()

    assert value(coef, intercept) <= value(oracle.coef_, oracle.intercept_) + 1e-9 * y.var()


def check_lasso(X, y, reg, layout=np.asfortranarray, **options):
    alpha = reg * np.abs(X.T @ (y - y.mean())).max() / len(y)
    fit = solve(layout(X), y, Quadratic(), L1(alpha), fit_intercept=True, tol=1e-10, **options)
    assert fit.converged
    assert_lasso_optimum(X, y, alpha, fit.coef, fit.intercept)
    return fit


@pytest.fixture
def spy(monkeypatch):
    """Record what a function returns."""

    def watch(owner, name):
        function, returned = getattr(owner, name), []

        def wrapper(*args):
            returned.append(function(*args))
            return returned[-1]

        monkeypatch.setattr(owner, name, wrapper)
        return returned

    return watch


@pytest.mark.parametrize("layout", LAYOUTS)
def test_descent_alone(layout, monkeypatch, spy):
    monkeypatch.setattr(inner, "_MAX_GRAM", 0)
    built = spy(gram, "write_products")
    check_lasso(*regression(60, 150, 0.5), 0.02, layout)
    assert not built


@pytest.mark.parametrize("layout", LAYOUTS)
def test_gram_descent(layout, monkeypatch, spy):
    monkeypatch.setattr(inner, "_GRAM_SWEEP", 0)
    monkeypatch.setattr(inner.InnerSolver, "_gram_price", lambda *_: 0.0)
    monkeypatch.setattr(inner.InnerSolver, "_solve_price", lambda *_: math.inf)
    built = spy(gram, "write_products")
    check_lasso(*regression(60, 150, 0.5), 0.02, layout)
    assert len(built) > 1  # it grew


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("gram_sweep", [0, math.inf], ids=["on-gram", "on-columns"])
def test_support_solve_with_a_singular_support(layout, gram_sweep, monkeypatch, spy):
    monkeypatch.setattr(inner, "_GRAM_SWEEP", gram_sweep)
    monkeypatch.setattr(inner.InnerSolver, "_gram_price", lambda *_: 0.0)
    monkeypatch.setattr(inner.InnerSolver, "_solve_price", lambda *_: 0.0)
    monkeypatch.setattr(inner, "_FEW_SWEEPS", math.inf)
    fell = spy(inner, "solve_support")
    X, y = regression(30, 120, 0.5)
    check_lasso(np.hstack([X, X[:, :20]]), y, 0.005, layout)
    assert sum(fell) > 1


def test_an_oversized_set_is_left_for_one_that_fits(monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(600, 10))
    arguments = X, np.sign(X[:, 0] + rng.normal(size=600)), SVMDual(), Box(0, 1)
    monkeypatch.setattr(inner, "_MAX_GRAM", 100)
    monkeypatch.setattr(inner, "_CROWDED_SWEEPS", 1.0)
    early = solve(*arguments, tol=1e-10)
    monkeypatch.setattr(inner, "_CROWDED_SWEEPS", math.inf)
    late = solve(*arguments, tol=1e-10)
    assert early.converged and early.n_iter > late.n_iter
    np.testing.assert_allclose(early.coef, late.coef, atol=1e-4)


def test_the_factor_follows_features_that_come_and_go():
    rng = np.random.default_rng(0)
    A = rng.normal(size=(400, 200))
    products, overlap, factor, reused = A.T @ A, A.sum(axis=0) / 20, Factor(), 0
    features = np.arange(180)
    for _ in range(8):
        before = factor.features
        storage = gram.Gram(products, features, 200)
        diagonal, bends = products.diagonal()[features], np.full(features.size, 0.5)
        order, _ = factor.follow(
            features, storage, overlap[features], diagonal, bends, -1.0 * features
        )
        rows, upper = features[order], np.triu(factor.upper)
        hessian = (products - np.outer(overlap, overlap) + np.eye(200) / 2)[np.ix_(rows, rows)]
        np.testing.assert_allclose(upper.T @ upper, hessian, atol=1e-5)
        reused += before.size > 0 and not np.array_equal(rows, features)
        gone, new = rng.choice(rows[-30:], 2, replace=False), np.setdiff1d(np.arange(200), rows)[:2]
        features = np.union1d(np.setdiff1d(features, gone), new)
    assert reused


@pytest.mark.parametrize("collinear", [False, True])
def test_single_precision_is_used_only_where_it_is_safe(collinear, spy):
    X, y = regression(2000, 80)
    if collinear:
        X[:, 1] = X[:, 0] + 1e-3 * X[:, 1]
    safe = spy(single_precision, "_is_safe")
    check_lasso(X, y, 1e-3, strategy=Strategy(working_set=False))
    assert safe == [not collinear]


@pytest.mark.parametrize("standardize", [False, True])
def test_a_compressed_path_is_the_same_path(standardize, spy):

    X, y = regression(300, 12)
    X[:, 0] += 1e4
    rng = np.random.default_rng(1)
    options = {"sample_weight": rng.random(300), "offset": rng.normal(size=300)}
    options |= {"fit_intercept": True, "standardize": standardize, "tol": 1e-11}
    compressed = spy(_fit, "compress")
    small = path(X, y, Quadratic(), L1(1), **options)
    plain = path(X, y, Quadratic(), L1(1), **options, strategy=Strategy.paper())
    assert len(compressed) == 1 and compressed[0] is not None
    for name in ("alphas", "coefs", "intercepts", "objectives"):
        np.testing.assert_allclose(getattr(small, name), getattr(plain, name), rtol=1e-6, atol=1e-8)


def test_dependent_columns_are_not_compressed(spy):

    X, y = regression(300, 12)
    X[:, 1] = X[:, 0]
    compressed = spy(_fit, "compress")
    fits = path(X, y, Quadratic(), L1(1), fit_intercept=True, tol=1e-10)
    assert compressed == [None]
    assert_lasso_optimum(X, y, fits.alphas[-1], fits.coefs[-1], fits.intercepts[-1])


def test_continuation_runs_and_never_raises_the_objective(spy):
    staged = spy(outer, "try_stage")
    fit = check_lasso(*regression(40, 300), 0.003)
    assert any(staged)
    assert (np.diff([step.objective for step in fit.history]) <= 1e-14).all()


def test_a_stage_that_raises_the_objective_is_undone(monkeypatch, spy):
    X, y = regression(40, 300)
    start = check_lasso(X, y, 0.06).coef
    monkeypatch.setattr(continuation, "_STAGE", 50.0)  # so strong that it would empty the support
    staged, judged = spy(outer, "try_stage"), spy(continuation, "penalty_change")
    fit = check_lasso(X, y, 0.05, coef_init=start)
    assert judged and not any(staged)
    assert (np.diff([step.objective for step in fit.history]) <= 1e-14).all()


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("n_tasks", [1, 3])
def test_screening_skips_features_but_never_a_violator(layout, n_tasks, monkeypatch):
    X, y = regression(80, 600, 0.1)
    X *= np.geomspace(1, 0.01, 600)
    Y, skipped, suspects = np.c_[y, y**2, X[:, 9]][:, :n_tasks], [], Screen.suspects
    weights = np.random.default_rng(0).uniform(0.5, 2, 600)

    def checked(self, residual, threshold, factors):
        found = suspects(self, residual, threshold, factors)
        left_out = np.setdiff1d(np.arange(600), found)
        assert (np.linalg.norm(X.T @ residual.T, axis=1) < threshold * weights)[left_out].all()
        skipped.append(left_out.size)
        return found

    monkeypatch.setattr(Screen, "suspects", checked)
    fits = path(layout(X), Y, MultiTaskQuadratic(), Rows(L1(1, weights=weights)), n_alphas=8)
    assert fits.converged.all()
    assert np.mean(skipped) > 150


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("n_alphas", "passes_saved"), [(6, 0), (80, 79)])
def test_only_a_fine_path_reuses_passes(layout, n_alphas, passes_saved):
    X, y = regression(60, 400, 0.5)
    options = {"fit_intercept": True, "tol": 1e-10, "n_alphas": n_alphas, "eps": 0.03}
    fits = path(layout(X), y, Quadratic(), L1(1), **options)
    assert fits.work.passes == fits.n_iters.sum() + n_alphas - passes_saved
    for alpha, coef, intercept in zip(fits.alphas, fits.coefs, fits.intercepts, strict=True):
        assert np.abs(X.T @ (y - X @ coef - intercept)).max() / 60 <= alpha * (1 + 1e-4)


def test_a_warm_start_on_a_screened_feature_is_seen():
    X, y = regression(50, 40, 0.5)
    X[:, -1] *= 1e-6
    assert check_lasso(X, y, 0.1, sparse.csc_array, coef_init=np.eye(40)[-1]).coef[-1] == 0


def test_a_stale_model_still_reaches_the_logistic_optimum(monkeypatch):

    monkeypatch.setattr(newton, "_STALE", math.inf)
    X, y = regression(100, 30)
    y = np.sign(y - 3)
    fit = solve(X, y, Logistic(), L1(0.01), tol=1e-10)
    pull = X.T @ (y / (1 + np.exp(y * (X @ fit.coef)))) / 100
    assert np.abs(pull).max() <= 0.01 * (1 + 1e-7)
    np.testing.assert_allclose(
        pull[fit.coef != 0], 0.01 * np.sign(fit.coef[fit.coef != 0]), rtol=1e-6
    )


@pytest.mark.parametrize("tuned", [False, True])
def test_anderson_saves_sweeps(tuned, monkeypatch):
    monkeypatch.setattr(inner, "_MAX_GRAM", 0)
    X, y = regression(60, 150)
    on, off = (
        check_lasso(X, y, 0.01, strategy=Strategy(anderson=a, tuned=tuned)) for a in (True, False)
    )
    assert 2 * on.work.epochs < off.work.epochs


def test_mixing_stays_stable_where_the_objective_is_flat():
    X, y = regression(60, 120, 0.5)
    options = {"fit_intercept": True, "tol": 1e-11}
    top = alpha_max(X, y, Quadratic(), Groups(MCP(1), 4), fit_intercept=True)
    for reg in (0.1, 0.03, 0.01):
        assert solve(X, y, Quadratic(), Groups(MCP(reg * top), 4), **options).converged


@pytest.mark.parametrize("working_set", [False, True])
def test_the_papers_algorithm_uses_no_shortcut(working_set, spy):
    used = [spy(gram, "write_products"), spy(Screen, "suspects"), spy(outer, "try_stage")]
    fit = check_lasso(*regression(60, 150), 0.05, strategy=Strategy.paper(working_set))
    assert used == [[], [], []]
    expected = 10 if working_set else 150
    for before, step in zip(fit.history, fit.history[1:], strict=False):
        expected = min(max(expected, 2 * before.support_size), 150)
        assert step.working_set_size == expected
