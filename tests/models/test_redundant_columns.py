"""Columns that repeat, complete each other, are constant but for rounding, or underflow."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import ref_solver as r
from ref_solver import datafits as d
from ref_solver import penalties as p

RNG = np.random.default_rng(0)
X, FLAG, LEVEL = RNG.normal(size=(200, 2)), RNG.random(200) < 0.3, np.arange(200) % 4
Z = X[:, 0] - X[:, 1] + 2 * FLAG + LEVEL + RNG.normal(size=200) / 2
PLAIN = np.c_[X, FLAG, np.eye(4)[LEVEL]]
REDUNDANT = np.c_[X[:, 0], ~FLAG, X, 7 - X[:, 1], FLAG, np.eye(4)[LEVEL]]
TARGETS = {
    "squares": (d.Quadratic(), Z),
    "logistic": (d.Logistic(), np.sign(Z - 2)),
    "cox": (d.Cox(), np.c_[np.exp(-Z), np.ones(200)]),
    "classes": (d.Multinomial(), np.digitize(Z, [1, 3])),
}


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("store", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("name", TARGETS)
def test_one_of_each_set_enters_and_a_factor_keeps_a_zero(name, store, standardize):
    datafit, y = TARGETS[name]
    options = {"fit_intercept": name != "cox", "standardize": standardize, "tol": 1e-10}
    start = np.full((10, *datafit.output_shape(y)), 0.1)  # which spreads each effect
    one = r.solve(store(REDUNDANT), y, datafit, p.L1(0.005), coef_init=start, **options)
    fits = r.path(store(REDUNDANT), y, datafit, p.L1(1), n_alphas=20, eps=0.01, **options)
    for used in (one.coef != 0, *(fits.coefs != 0)):
        assert not (used[[0, 1, 3]] & used[[2, 5, 4]]).any() and not used[6:].all(axis=0).any()
    expected = r.solve(PLAIN, y, datafit, p.L1(0.005), **options)
    assert one.objective == pytest.approx(expected.objective, rel=1e-8)
    change = REDUNDANT @ one.coef + one.intercept - PLAIN @ expected.coef - expected.intercept
    ignored = {"cox": change.mean(), "classes": change.mean(axis=-1, keepdims=True)}.get(name, 0)
    assert_allclose(change - ignored, 0, atol=1e-3)


def test_a_ridge_term_shares_an_effect_and_complements_need_an_intercept():
    coef = r.ElasticNet(0.01, tol=1e-12).fit(REDUNDANT, Z).coef_
    assert coef[0] == pytest.approx(coef[2], rel=1e-4)
    assert r.Lasso(0.01, fit_intercept=False).fit(np.c_[FLAG, ~FLAG], Z).coef_.all()


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    "model",
    [
        r.Lasso(0.001, standardize=True),
        r.Lasso(0.0),
        r.MCPRegression(0.001),
        r.LassoCV(standardize=True),
    ],
)
def test_a_column_that_is_constant_but_for_rounding_is_constant(model, store, dtype):
    total = np.random.default_rng(1).dirichlet(np.ones(9), 200).astype(dtype).sum(axis=1) * 100
    A = np.c_[X.astype(dtype), total]
    assert np.ptp(total) > 0
    expected = model.fit(A[:, :2], Z).coef_
    assert_allclose(model.fit(store(A), Z).coef_, [*expected, 0], rtol=1e-3)


@pytest.mark.parametrize("store", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("unit", [1e-80, 1e-200])
def test_values_whose_squares_underflow_are_refused_where_they_could_matter(unit, store):
    small = store(X * [1, unit])
    assert r.Lasso(0.1).fit(small, Z).coef_[1] == 0
    for model, A, y in (
        (r.Lasso(0.1, standardize=True), small, Z),
        (r.Lasso(0.0), small, Z),
        (r.LassoCV(), store(X * unit), Z),
        (r.Lasso(unit), store(X), Z * unit),
    ):
        with pytest.raises(ValueError, match="squares underflow"):
            model.fit(A, y)
