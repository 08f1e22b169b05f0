"""Convex estimators against scikit-learn, statsmodels and cvxpy.

tests/models/test_pairs.py compares every convex pair's objective with cvxpy's.
"""

import cvxpy as cp
import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from sklearn import linear_model as lm
from sklearn import svm

from ref_solver import datafits as d
from ref_solver import estimators as e
from ref_solver import penalties as p

from ..models import reference

pytestmark = pytest.mark.filterwarnings("error::ref_solver.ConvergenceWarning")
intercepts = pytest.mark.parametrize("fit_intercept", [True, False])
TIGHT = {"tol": 1e-13, "max_iter": 100_000}


def draw(datafit, n=80, n_features=10):
    rng = np.random.default_rng(0)
    X = rng.normal(0.3, 1, (n, n_features)) + rng.normal(size=(n, 1)) / 2
    return X, reference.target(datafit, X, rng), rng.uniform(0.2, 2, n)


def assert_agree(ours, theirs, X, atol=1e-5):
    assert ours.coef_.shape == theirs.coef_.shape
    assert_allclose(ours.coef_, theirs.coef_, atol=atol)
    for method in ("predict", "decision_function", "predict_proba", "predict_log_proba"):
        assert hasattr(ours, method) == hasattr(theirs, method)
        if hasattr(ours, method):
            assert_allclose(getattr(ours, method)(X), getattr(theirs, method)(X), atol=10 * atol)


@intercepts
@pytest.mark.parametrize("n_features", [10, 120])
@pytest.mark.parametrize(
    ("name", "extra", "datafit"),
    [
        ("Lasso", {}, d.Quadratic()),
        ("Lasso", {"positive": True}, d.Quadratic()),
        ("Lasso", {}, d.MultiTaskQuadratic()),
        ("ElasticNet", {"l1_ratio": 0.3}, d.Quadratic()),
        ("MultiTaskLasso", {}, d.MultiTaskQuadratic()),
    ],
)
def test_least_squares(name, extra, datafit, n_features, fit_intercept):
    X, y, w = draw(datafit, n_features=n_features)
    weights = {} if name == "MultiTaskLasso" else {"sample_weight": w}
    ours, theirs = (
        getattr(module, name)(0.05, fit_intercept=fit_intercept, **extra, **TIGHT).fit(
            X, y, **weights
        )
        for module in (e, lm)
    )
    assert_agree(ours, theirs, X)
    assert ours.score(X, y, w) == pytest.approx(theirs.score(X, y, w), abs=1e-6)


@intercepts
@pytest.mark.filterwarnings("ignore:.*penalty.*:FutureWarning")  # needed before scikit-learn 1.8
@pytest.mark.parametrize("datafit", [d.Logistic(), d.Multinomial()], ids=str)
@pytest.mark.parametrize(("l1_ratio", "class_weight"), [(1, None), (0.5, {1: 3}), (0, None)])
def test_logistic(datafit, l1_ratio, class_weight, fit_intercept):
    X, y, w = draw(datafit)
    shared = {"l1_ratio": l1_ratio, "fit_intercept": fit_intercept, **TIGHT}
    ours = e.SparseLogisticRegression(0.02, class_weight=class_weight, **shared).fit(X, y, w)
    w = w * np.where(y == 1, 3 if class_weight else 1, 1)
    theirs = lm.LogisticRegression(C=1 / (0.02 * w.sum()), solver="saga", random_state=0, **shared)
    if theirs.get_params().get("penalty") == "l2":  # before 1.8, l1_ratio is not enough
        theirs.set_params(penalty="elasticnet")
    theirs.fit(X, y, w)
    assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-5)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-5)
    assert (ours.predict(X) == theirs.predict(X)).all()


@pytest.mark.parametrize("datafit", [d.Logistic(), d.Multinomial()], ids=str)
@pytest.mark.parametrize("loss", ["hinge", "squared_hinge"])
@pytest.mark.parametrize("extra", [{}, {"fit_intercept": False}, {"intercept_scaling": 5}], ids=str)
def test_svm(datafit, loss, extra):
    X, y, w = draw(datafit)
    ours = e.LinearSVC(0.3, loss=loss, **extra, **TIGHT).fit(X, y, w)
    theirs = svm.LinearSVC(C=0.3, loss=loss, dual=True, tol=1e-9, max_iter=10**6, random_state=0)
    # On new points, since a training point on two margins is an exact tie between classes.
    assert_agree(ours, theirs.set_params(**extra).fit(X, y, w), X + 0.1)


def test_balanced_svm():
    X, y, _ = draw(d.Logistic())
    shared = {"loss": "hinge", "class_weight": "balanced", "max_iter": 10**6}
    theirs = svm.LinearSVC(tol=1e-9, random_state=0, **shared).fit(X, y)
    assert_agree(e.LinearSVC(tol=1e-13, **shared).fit(X, y), theirs, X)


@pytest.mark.parametrize(
    ("datafit", "peer"), [(d.Poisson(), lm.PoissonRegressor), (d.Gamma(), lm.GammaRegressor)]
)
def test_ridge_glm(datafit, peer):
    X, y, w = draw(datafit)
    ours = e.GeneralizedLinearEstimator(datafit, p.L1L2(0.1, 0), **TIGHT).fit(X, y, w)
    theirs = peer(alpha=0.1, solver="newton-cholesky", tol=1e-12).fit(X, y, w)
    assert_agree(ours, theirs, X)
    assert ours.score(X, y, w) == pytest.approx(theirs.score(X, y, w), abs=1e-6)


@pytest.mark.parametrize(
    ("datafit", "family"),
    [
        (d.Poisson(), sm.families.Poisson()),
        (d.Gamma(), sm.families.Gamma(sm.families.links.Log())),
        (d.Logistic(), sm.families.Binomial()),
    ],
)
def test_glm_with_an_offset(datafit, family):
    X, y, w = draw(datafit, n_features=4)
    y, offset = y.clip(0), np.log(w[::-1])
    ours = e.GeneralizedLinearEstimator(datafit, p.L1(0), **TIGHT).fit(X, y, w, offset)
    theirs = sm.GLM(y, sm.add_constant(X), family, offset=offset, var_weights=w).fit(tol=1e-13)
    mean = (
        ours.predict_proba(X, offset)[:, 1]
        if hasattr(ours, "classes_")
        else ours.predict(X, offset)
    )
    assert_allclose(mean, theirs.fittedvalues, rtol=1e-5)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_cox(ties):
    X, y, w = draw(d.Cox())
    theirs, n = sm.PHReg(y[:, 0], X, y[:, 1], ties=ties), len(y)
    ours = e.GeneralizedLinearEstimator(d.Cox(ties), p.L1(0), fit_intercept=False, tol=1e-10)
    assert_allclose(ours.fit(X, y).coef_, theirs.fit().params, atol=1e-7)
    coef = ours.set_params(penalty__alpha=0.05).fit(X, y).coef_
    assert 0 < np.count_nonzero(coef) < coef.size
    assert ours.score(X, y) == pytest.approx(theirs.loglike(coef) / n)
    gradient = -theirs.score(coef) / n
    assert reference.violation(p.L1(0.05), coef, gradient, np.ones(coef.size)) < 1e-9


def test_group_lasso():
    X, y, _ = draw(d.Quadratic())
    groups, weights = [[0, 9], [1, 2, 3], [4, 5, 6, 7], [8]], [1, 0.5, 2, 0]
    coef, intercept = cp.Variable(10), cp.Variable()
    norms = sum(
        weight * cp.norm(coef[group]) for weight, group in zip(weights, groups, strict=True)
    )
    problem = cp.Problem(cp.Minimize(cp.sum_squares(y - X @ coef - intercept) / 160 + 0.1 * norms))
    best = problem.solve(cp.CLARABEL)
    ours = e.GroupLasso(groups, 0.1, weights=weights, **TIGHT).fit(X, y)
    assert_allclose(ours.predict(X), X @ coef.value + intercept.value, atol=1e-3)
    coef.value, intercept.value = ours.coef_, ours.intercept_
    assert best - 1e-7 <= problem.objective.value <= best + 1e-8


@pytest.mark.parametrize(
    ("name", "extra"), [("LassoCV", {}), ("ElasticNetCV", {"l1_ratio": [0.2, 0.9]})]
)
def test_cross_validation(name, extra):
    X, y, _ = draw(d.Quadratic())
    ours = getattr(e, name)(n_alphas=15, cv=4, **extra, **TIGHT).fit(X, y)
    top = np.abs(X.T @ (y - y.mean())).max() / len(y)
    grids = ours.alphas_.reshape(-1, 15)
    for k, ratio in enumerate(extra.get("l1_ratio", [1])):
        assert_allclose(grids[k], top / ratio * np.geomspace(1, 1e-3, 15))
        theirs = lm.ElasticNetCV(l1_ratio=ratio, alphas=grids[k], cv=4, **TIGHT).fit(X, y)
        assert_allclose(ours.mse_path_.reshape(-1, 15, 4)[k], theirs.mse_path_, rtol=1e-5)
        if ratio == getattr(ours, "l1_ratio_", 1):
            assert ours.alpha_ == theirs.alpha_
            assert theirs.mse_path_.mean(1).min() == pytest.approx(ours.mse_path_.mean(-1).min())
            assert_agree(ours, theirs, X)
