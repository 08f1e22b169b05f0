"""MCP and SCAD with a ridge term, the default grid of a ridge, and weights by group size."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_val_score

from ref_solver import datafits as d
from ref_solver import estimators as e
from ref_solver import path, solve
from ref_solver.checks import check_penalty
from ref_solver.penalties import L1L2, MCP, SCAD, Groups

pytestmark = pytest.mark.filterwarnings("error")
RNG = np.random.default_rng(0)
X = RNG.normal(size=(80, 30))
Y = X[:, :3] @ [2, -1, 0.5] + RNG.normal(size=80)
DENSE = X.sum(axis=1) / 4 + RNG.normal(size=80)


@pytest.mark.parametrize("kind", [MCP, SCAD])
@pytest.mark.parametrize("ratio", [0, 0.4, 0.95])
def test_the_penalty_is_the_plain_one_plus_a_ridge(kind, ratio):
    penalty = kind(0.7, 2.5, ratio)
    check_penalty(penalty)
    for x in (-3, 0.1, 0.5):
        plain = kind.value(x, 0.7 * ratio, 2.5, 1) + 0.7 * (1 - ratio) * x**2 / 2
        assert kind.value(x, *penalty.parameters) == pytest.approx(plain)
    convex = solve(X, Y, d.Quadratic(), kind(0.7, np.inf, ratio))
    assert_allclose(convex.coef, solve(X, Y, d.Quadratic(), L1L2(0.7, ratio)).coef)


@pytest.mark.parametrize("kind", [e.MCPRegression, e.SCADRegression])
def test_a_ridge_term_is_the_same_as_added_rows(kind):
    options = {"gamma": 8, "fit_intercept": False, "tol": 1e-11}
    rows = np.vstack([X, (80 * 0.1) ** 0.5 * np.eye(30)]), np.r_[Y, np.zeros(30)]
    expected = kind(0.3, **options).fit(*(part * (110 / 80) ** 0.5 for part in rows))
    assert_allclose(kind(0.4, l1_ratio=0.75, **options).fit(X, Y).coef_, expected.coef_, atol=1e-8)


@pytest.mark.parametrize("penalty", [MCP(1, 3, 0.5), SCAD(1, 3.7, 0.5), Groups(MCP(1, 3, 0.5), 3)])
def test_separable_classes_have_a_minimiser_along_the_whole_path(penalty):
    labels = np.sign(X[:, 0] - X[:, 1])
    fits = path(X, labels, d.Logistic(), penalty, n_alphas=30, fit_intercept=True, tol=1e-8)
    assert (
        fits.converged.sum() == 30
        and (np.sign(fits.predict(X, linear=True)[:, -1]) == labels).all()
    )


def test_a_search_compares_ratios_of_mcp():
    search = e.MCPRegressionCV(l1_ratio=[0.02, 1], n_alphas=20)
    assert [search.fit(X, y).l1_ratio_ for y in (Y, DENSE)] == [1, 0.02]


@pytest.mark.parametrize(("x_unit", "y_unit"), [(1, 1), (1e4, 1e-4), (1e-4, 1e4)])
def test_the_default_grid_holds_the_best_ridge_in_any_units(x_unit, y_unit):
    search = e.ElasticNetCV(l1_ratio=[0, 0.5, 1], cv=4).fit(X * x_unit, DENSE * y_unit)
    errors = [
        -cross_val_score(Ridge(60 * alpha), X, DENSE, cv=4, scoring="neg_mean_squared_error").mean()
        for alpha in np.geomspace(0.03, 3, 15)
    ]
    assert search.mse_path_[0].mean(axis=1).min() / y_unit**2 == pytest.approx(min(errors), 0.01)


@pytest.mark.parametrize(
    ("model", "y"),
    [
        (e.SparseLogisticRegressionCV(l1_ratio=0), np.digitize(DENSE, [-1, 1])),
        (e.MultiTaskElasticNetCV(l1_ratio=0, standardize=True), np.c_[Y, DENSE]),
        (e.GeneralizedLinearEstimatorCV(d.Poisson(), L1L2(1, 0)), np.ceil(50 * np.exp(DENSE / 3))),
        (e.CoxEstimatorCV(l1_ratio=0), np.c_[np.exp(DENSE), np.ones(80)]),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_ridge_s_grid_starts_near_the_null_model_and_passes_the_best(model, y):
    model.set_params(n_alphas=15).fit(X, y)
    assert model.alphas_[-1] < model.alpha_ < model.alphas_[0]
    assert abs(model.path_.coefs[0]).max() < 0.01 * abs(model.coef_).max()


def test_weights_by_size_keep_out_a_factor_of_noise():
    frame = pd.DataFrame({"noise": pd.Categorical(np.arange(80) % 40), "x": X[:, 0]})
    fits = [
        e.GroupLasso("columns", 0.5, weights=weights, standardize=True).fit(frame, Y).coef_
        for weights in (None, "sqrt_size", {"noise": 40**0.5})
    ]
    assert [np.count_nonzero(coef) for coef in fits] == [41, 1, 1]
    assert_allclose(fits[1], fits[2])
    small = [e.GroupLassoCV([4, 25, 1], weights=w, n_alphas=9) for w in ("sqrt_size", [2, 5, 1])]
    assert_allclose(*(model.fit(X, Y).cv_scores_ for model in small))
