"""Each shortcut is assembled on its own, shown to have run, and held to an independent optimum."""

from functools import partial

import numpy as np
import pytest
from scipy import sparse

from ref_solver import Strategy, alpha_max, path, solve
from ref_solver.datafits import Logistic, MultiTaskQuadratic, Quadratic, SVMDual
from ref_solver.design.storage import Gram
from ref_solver.engine import planner
from ref_solver.engine.active_set.solver import ActiveSet
from ref_solver.engine.continuation import descend_along
from ref_solver.engine.newton.newton import Newton
from ref_solver.engine.newton.step import least_squares
from ref_solver.engine.optimality.scores import score_all
from ref_solver.engine.problem.points import Points
from ref_solver.engine.quadratic.gram import GramDescent, Products
from ref_solver.engine.quadratic.minimiser import TunedMinimiser
from ref_solver.engine.quadratic.support_solve import SupportSolve, _newton
from ref_solver.engine.support.factor import with_room
from ref_solver.engine.support.newton import new_step, newton
from ref_solver.penalties import L1, L1L2, MCP, SCAD, Box, Groups, Rows

from .seams import Watched, check_lasso, pose, regression

LAYOUTS = [np.asfortranarray, sparse.csc_array]


@pytest.fixture(autouse=True)
def as_if_large(monkeypatch):
    """Small problems would go to the active set, unscreened."""
    monkeypatch.setattr(ActiveSet, "limit", lambda *_: 0)
    monkeypatch.setattr("ref_solver.engine.optimality.screening._SMALL", 0)


class Descent:
    """The tuned descent with only these shortcuts, each forced."""

    def __init__(self, *kinds, anderson=True, **options):
        self.kinds, self.options = kinds, {"anderson": anderson, **options}

    def __call__(self, fit):
        self.products = Products(fit.problem)
        self.shortcuts = [Watched(kind(self.products), forced=True) for kind in self.kinds]
        inner = partial(least_squares, fit.problem, TunedMinimiser(self.shortcuts, **self.options))
        return partial(descend_along, fit.problem, inner)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_descent_alone(layout):
    check_lasso(*regression(60, 150, 0.5), 0.02, layout, Descent())


@pytest.mark.parametrize("layout", LAYOUTS)
def test_gram_descent(layout):
    descent = Descent(GramDescent)
    check_lasso(*regression(200, 150, 0.5), 0.01, layout, descent)
    assert len({sub.model.columns.width for sub in descent.shortcuts[0].results}) > 1  # it grew


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("kinds", [(GramDescent,), ()], ids=["on-gram", "on-columns"])
def test_support_solve_with_a_singular_support(layout, kinds):
    n = 100 if kinds else 40  # a Gram matrix only serves a set that is not far wider than tall
    (X, y), descent = regression(n, 120, 0.5), Descent(*kinds, SupportSolve)
    check_lasso(np.hstack([X, X[:, :20]]), y, 0.005, layout, descent)
    solved = [sub for sub in descent.shortcuts[-1].results if sub]
    assert len(solved) > 1
    assert any(isinstance(sub.model.columns, Gram) for sub in solved) == bool(kinds)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("kinds", [(GramDescent,), ()], ids=["on-gram", "on-columns"])
@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize("rows", [False, True], ids=["groups", "rows"])
def test_support_solve_saves_epochs_on_collinear_blocks(layout, kinds, positive, rows):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(80, 24)).cumsum(axis=1).cumsum(axis=1) / 30 + rng.normal(size=(80, 1))
    y, scalar = X @ rng.random((24, 3)) + rng.normal(size=(80, 3)), L1(1e-3, positive=positive)
    model = (
        (y, MultiTaskQuadratic(), Rows(scalar))
        if rows
        else (y[:, 0], Quadratic(), Groups(scalar, 3))
    )
    results = []
    for descent in (Descent(*kinds), Descent(*kinds, SupportSolve)):
        fit = pose(layout(X), *model, fit_intercept=True)
        fit.parts = fit.parts._replace(inner_solver=descent(fit))
        results.append(fit.run(1e-9, 100))
    plain, solved = results
    assert solved.converged and any(descent.shortcuts[-1].results)
    assert solved.objective == pytest.approx(plain.objective, abs=1e-9 * y.var())
    assert solved.work.epochs < plain.work.epochs


def test_an_oversized_set_is_left_for_one_that_fits():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(600, 10))
    y, results = np.sign(X[:, 0] + rng.normal(size=600)), []
    for max_gram in (10, 600):
        fit = pose(X, y, SVMDual(), Box(0, 1))
        fit.parts = fit.parts._replace(inner_solver=Descent(max_gram=max_gram)(fit))
        results.append(fit.run(1e-10, 100))
    early, late = results
    assert early.converged and early.n_iter > late.n_iter
    np.testing.assert_allclose(early.coef, late.coef, atol=1e-4)


def test_the_factor_follows_features_that_come_and_go():
    rng = np.random.default_rng(0)
    A = rng.normal(size=(400, 200))
    hessian, places = A.T @ A + np.eye(200) / 2, np.arange(200)
    blocks = pose(A, A[:, 0], Quadratic(), L1L2(0.5, 0.0)).penalty.subset().blocks
    step, factor = new_step(A.T @ A, places, 0 * places, places), with_room(None, 200)
    step.prices[0], features, costs = np.inf, np.arange(180), []
    for _ in range(8):
        coef, pull = np.zeros(200), rng.normal(size=200)
        coef[features] = 100
        _newton(newton.address, blocks, coef, pull + coef / 2, factor, step)
        move = np.linalg.solve(hessian[np.ix_(features, features)], pull[features])
        np.testing.assert_allclose(step.entries[0, features] - 100, move, atol=1e-9)
        costs.append(step.prices[2])
        gone, new = rng.choice(features[-30:], 2, replace=False), np.setdiff1d(places, features)[:2]
        features = np.union1d(np.setdiff1d(features, gone), new)
    assert max(costs[1:]) < costs[0] / 2


@pytest.mark.parametrize("collinear", [False, True])
def test_single_precision_is_used_only_where_it_is_safe(collinear):
    (X, y), descent = regression(2000, 80), Descent(GramDescent, SupportSolve)
    if collinear:
        X[:, 1] = X[:, 0] + 1e-3 * X[:, 1]
    check_lasso(X, y, 1e-3, inner=descent, strategy=Strategy(working_set=False))
    assert descent.products.is_single == (not collinear)


@pytest.mark.parametrize("too_strong", [False, True])
def test_a_stage_never_raises_the_objective(too_strong, monkeypatch):
    (X, y), asked, stages = regression(40, 300), [], planner.stages
    start = check_lasso(X, y, 0.06).coef if too_strong else None

    def watched(scores, step):  # so strong a stage would empty the support
        asked.append(np.array([50 * scores.penalty.alpha]) if too_strong else stages(scores, step))
        return asked[-1]

    monkeypatch.setattr(planner, "stages", watched)
    fit = check_lasso(X, y, 0.05 if too_strong else 0.003, coef_init=start)
    assert asked[0].size and (np.diff([step.objective for step in fit.history]) <= 1e-14).all()


def both_scores(fit, penalty, point):
    at = penalty, Points.of(fit.problem, point), penalty.row[None]
    return fit.parts.score(*at), score_all(fit.problem, *at)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("lift", [Rows, lambda penalty: penalty], ids=["rows", "entries"])
def test_screening_gives_the_certificate_of_a_whole_pass_at_any_point(layout, lift):
    X, y = regression(80, 600, 0.1)
    X *= np.geomspace(1, 0.01, 600)
    rng = np.random.default_rng(0)
    model = (
        np.c_[y, y**2, X[:, 9]],
        MultiTaskQuadratic(),
        lift(L1(1, weights=rng.uniform(0.5, 2, 600))),
    )
    fits, fit, left_out = path(X, *model, n_alphas=8, eps=0.02), pose(layout(X), *model), []
    for k in rng.integers(8, size=40):  # in no order, and some with a screened feature moved
        coef = fits.coefs[k].ravel().copy()
        coef[rng.integers(1800)] += rng.choice([0, 0.01])
        point = fit.problem.point(np.flatnonzero(coef), coef[coef != 0], np.zeros(3))
        penalty = fit.penalty.at(fits.alphas[k] * rng.uniform(0.8, 1))
        screened, whole = both_scores(fit, penalty, point)
        assert screened.certificate == pytest.approx(whole.certificate, rel=1e-9, abs=1e-13)
        assert screened.objective == pytest.approx(whole.objective, rel=1e-13)
        left_out.append(600 - screened.subset.features.size)
    assert np.mean(left_out) > 150


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("kind", [MCP, SCAD])
@pytest.mark.parametrize("weighted", [False, True])
def test_screening_keeps_each_flat_column_that_would_jump(layout, kind, weighted):
    X, y = regression(80, 600, 0.1)
    X *= np.geomspace(1, 1e-3, 600)
    rng = np.random.default_rng(0)
    model = y, Quadratic(), kind(1, weights=rng.uniform(0.5, 2, 600) if weighted else None)
    fits = path(X, *model, n_alphas=8, eps=0.2, fit_intercept=True)
    fit, left_out, jumps = pose(layout(X), *model, fit_intercept=True), [], 0
    for k in rng.integers(8, size=30):
        entries = np.flatnonzero(fits.coefs[k])
        point = fit.problem.point(entries, fits.coefs[k, entries], fits.intercepts[k : k + 1])
        penalty = fit.penalty.at(fits.alphas[k] * rng.uniform(0.4, 1))
        screened, whole = both_scores(fit, penalty, point)
        assert screened.certificate == pytest.approx(whole.certificate, rel=1e-9, abs=1e-13)
        moving = (whole.values > 0) & ~whole.support
        assert np.isin(np.flatnonzero(moving), screened.subset.ids).all()
        jumps += (moving & (abs(whole.neg_grad) < penalty.threshold / 2)).sum()
        left_out.append(600 - screened.subset.features.size)
    assert np.mean(left_out) > 150 and jumps > 30


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("n_alphas", "passes_saved"), [(6, 0), (80, 79)])
def test_only_a_fine_path_reuses_passes(layout, n_alphas, passes_saved):
    X, y = regression(60, 400, 0.5)
    fit = pose(layout(X), y, Quadratic(), L1(1), fit_intercept=True)
    alphas = fit.alpha_max() * np.geomspace(1, 0.03, n_alphas)
    fits = list(fit.follow(alphas, 1e-10, 100, False))
    assert fit.problem.work.passes == sum(each.n_iters[0] + 1 for each in fits) - passes_saved
    for alpha, point in zip(alphas, (each.last for each in fits), strict=True):
        residual = y - X[:, point.entries] @ point.coef - point.intercept
        assert np.abs(X.T @ residual).max() / 60 <= alpha * (1 + 1e-4)


def test_a_stale_model_still_reaches_the_logistic_optimum():
    X, y = regression(100, 30)
    y = np.sign(y - 3)
    fit = pose(X, y, Logistic(), L1(0.01))
    stale = Newton(fit.problem, TunedMinimiser([], True), stale=np.inf, anderson=True)
    fit.parts = fit.parts._replace(inner_solver=partial(descend_along, fit.problem, stale))
    coef = fit.run(1e-10, 100).coef
    neg_grad = X.T @ (y / (1 + np.exp(y * (X @ coef)))) / 100
    assert np.abs(neg_grad).max() <= 0.01 * (1 + 1e-7)
    np.testing.assert_allclose(neg_grad[coef != 0], 0.01 * np.sign(coef[coef != 0]), rtol=1e-6)


@pytest.mark.parametrize(("tuned", "seed"), [(False, 0), *((True, seed) for seed in range(6))])
def test_anderson_saves_epochs(tuned, seed):
    X, y = regression(60, 150, seed=seed)
    on, off = (
        check_lasso(X, y, 0.01, inner=Descent(anderson=switch))
        if tuned
        else check_lasso(X, y, 0.01, strategy=Strategy.paper(anderson=switch))
        for switch in (True, False)
    )
    assert 2 * on.work.epochs < off.work.epochs


def test_mixing_stays_stable_where_the_objective_is_flat():
    X, y = regression(60, 120, 0.5)
    options = {"fit_intercept": True, "tol": 1e-11}
    top = alpha_max(X, y, Quadratic(), Groups(MCP(1), 4), fit_intercept=True)
    for reg in (0.1, 0.03, 0.01):
        assert solve(X, y, Quadratic(), Groups(MCP(reg * top), 4), **options).converged


def test_a_large_group_gets_a_safe_step():
    X, y = regression(150, 200)
    fit = solve(X, y, Quadratic(), Groups(L1(0.3), 100), tol=1e-12)
    neg_grad, coef = (X.T @ (y - X @ fit.coef) / 150).reshape(2, 100), fit.coef.reshape(2, 100)
    np.testing.assert_allclose(neg_grad[0], 0.3 * coef[0] / np.linalg.norm(coef[0]), atol=1e-6)
