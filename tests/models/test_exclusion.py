"""An infinite weight gives the fit without that feature, and gamma=inf gives the Lasso."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from ref_solver import alpha_max, path, solve
from ref_solver import datafits as d
from ref_solver import estimators as e
from ref_solver import penalties as p
from ref_solver.design.held import SMALL

from . import reference
from .reference import name

pytestmark = pytest.mark.filterwarnings(
    "error::ref_solver.ConvergenceWarning", "error::RuntimeWarning"
)

INF = np.inf
WEIGHTS = np.array([INF, 1, 0.5, 0, INF, 2, 1])
KEPT = np.isfinite(WEIGHTS)


def draw(datafit, n=60, n_features=7):
    rng = np.random.default_rng(0)
    X = rng.normal(1, 1, (n, n_features)) * (rng.random((n, n_features)) < 0.8)
    return X, reference.target(datafit, X, rng)


@pytest.mark.parametrize("lift", ["plain", "rows", "groups"])
@pytest.mark.parametrize("scalar", [x for x in reference.PENALTIES if x.even], ids=name)
def test_an_infinite_weight_is_the_fit_without_the_feature(scalar, lift):
    datafit = d.MultiTaskQuadratic() if lift == "rows" else d.Quadratic()
    X, y = draw(datafit)
    whole, less = (replace(scalar, weights=w) for w in (WEIGHTS, WEIGHTS[KEPT]))
    if lift == "rows":
        whole, less = p.Rows(whole), p.Rows(less)
    elif lift == "groups":
        whole = p.Groups(replace(scalar, weights=[1, INF, 0, 2]), [[6, 1], [4, 0], [3], [2, 5]])
        less = p.Groups(replace(scalar, weights=[1, 0, 2]), [[4, 0], [2], [1, 3]])
    options = {"fit_intercept": True, "standardize": True}
    ours, theirs = (X, y, datafit, whole), (X[:, KEPT], y, datafit, less)
    top = alpha_max(*theirs, **options)
    assert alpha_max(*ours, **options) == pytest.approx(top, rel=1e-9)

    options |= {"alphas": [top / 2, top / 10, 0], "tol": 1e-12}
    fits, wanted = path(*ours, **options), path(*theirs, **options)
    assert not fits.coefs[:, ~KEPT].any() and fits.coefs[0].any()
    assert_allclose(fits.coefs[:, KEPT], wanted.coefs, atol=1e-6)
    assert_allclose(fits.intercepts, wanted.intercepts, atol=1e-6)
    assert_allclose(fits.objectives, wanted.objectives)


@pytest.mark.parametrize("alpha", [0, 0.02])
@pytest.mark.parametrize("datafit", [d.Logistic(), d.Cox(), d.SqrtQuadratic()], ids=name)
def test_a_warm_start_on_an_excluded_feature_is_dropped(datafit, alpha):
    X, y = draw(d.Quadratic() if datafit.quadratic else datafit)
    fit = solve(X, y, datafit, p.L1(alpha, weights=WEIGHTS), coef_init=np.ones(7), tol=1e-12)
    wanted = solve(X[:, KEPT], y, datafit, p.L1(alpha, weights=WEIGHTS[KEPT]), tol=1e-12)
    assert not fit.coef[~KEPT].any() and fit.certificate_kind == wanted.certificate_kind
    assert_allclose(fit.coef[KEPT], wanted.coef, atol=1e-5)


@pytest.mark.parametrize("alpha", [0, 0.01])
@pytest.mark.parametrize("groups", [None, [3, 4]])
def test_with_every_feature_excluded_the_fit_is_the_null_model(groups, alpha):
    X, y = draw(d.Poisson())
    scalar = p.L1(alpha, weights=np.full(2 if groups else 7, INF))
    model = X, y, d.Poisson(), p.Groups(scalar, groups) if groups else scalar
    fit = solve(*model, fit_intercept=True, coef_init=np.ones(7))
    assert_array_equal(fit.coef, np.zeros(7))
    assert fit.intercept == pytest.approx(np.log(y.mean()))
    assert alpha_max(*model) == 0
    assert_array_equal(path(*model, n_alphas=3).coefs, np.zeros((3, 7)))


@pytest.mark.parametrize(
    "store", [np.ascontiguousarray, np.asfortranarray, sparse.csr_array, sparse.csc_array]
)
def test_a_large_matrix_is_not_copied_to_exclude_features(store):
    X, y = draw(d.Quadratic(), 500, 3 * SMALL // 500)
    weights = np.where(np.arange(X.shape[1]) % 3 == 1, INF, 1)
    kept, held, options = weights == 1, store(X), {"fit_intercept": True, "tol": 1e-12}
    wanted = path(X[:, kept], y, d.Quadratic(), p.L1(1), alphas=[0.2, 0.1], **options)
    model = held, y, d.Quadratic(), p.L1(0.1, weights=weights)
    fits = path(*model, alphas=[0.2, 0.1], **options)
    assert_allclose(fits.coefs[:, kept], wanted.coefs, atol=1e-6)
    solve(*model, **options)  # compiles
    tracemalloc.start()
    fit = solve(*model, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.nbytes / 2
    assert_allclose(fit.coef, fits.coefs[1], atol=1e-6)
    assert fit.coef.any() and not fit.coef[~kept].any()


@pytest.mark.parametrize(
    "model", [e.ElasticNet(0.05, relax=0.5), e.LassoCV(n_alphas=5, cv=3)], ids=name
)
def test_estimators_exclude_by_position_and_by_name(model):
    X, y = draw(d.Quadratic())
    wanted = model.set_params(tol=1e-12, weights=None).fit(X[:, KEPT], y).coef_
    frame = pd.DataFrame(X, columns=list("abcdefg"))
    for data, weights in ((X, np.where(KEPT, 1, INF)), (frame, {"a": INF, "e": INF})):
        coef = model.set_params(weights=weights).fit(data, y).coef_
        assert not coef[~KEPT].any()
        assert_allclose(coef[KEPT], wanted, atol=1e-6)


@pytest.mark.parametrize(("bad", "word"), [(-INF, "negative"), (np.nan, "NaN")])
def test_other_weights_that_are_not_finite_are_refused(bad, word):
    with pytest.raises(ValueError, match=word):
        p.L1(1, weights=[1, bad])


@pytest.mark.parametrize("kind", [p.MCP, p.SCAD])
def test_an_infinite_gamma_is_the_lasso_with_its_gap(kind):
    X, y = draw(d.Logistic())
    for lift in (lambda scalar: scalar, lambda scalar: p.Groups(scalar, 1)):
        fit, lasso = (
            solve(X, y, d.Logistic(), lift(scalar))
            for scalar in (kind(0.02, INF, weights=WEIGHTS), p.L1(0.02, weights=WEIGHTS))
        )
        assert fit.certificate_kind == "gap" and fit.coef.any()
        assert_array_equal(fit.coef, lasso.coef)
    model = getattr(e, f"{kind.__name__}Regression")(0.05, INF, positive=True)
    assert_array_equal(model.fit(X, y).coef_, e.Lasso(0.05, positive=True).fit(X, y).coef_)
    for gamma in (-INF, np.nan):
        with pytest.raises(ValueError, match="gamma"):
            kind(1, gamma)
