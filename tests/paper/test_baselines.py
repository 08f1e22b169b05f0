"""Each baseline reaches the optimum that an independent solver finds, and none is a straw man."""

import itertools

import numpy as np
import pytest
from scipy import sparse
from sklearn.linear_model import ElasticNet
from sklearn.svm import LinearSVC

from benchmark_sparse_glm.baselines import admm as admm_module
from benchmark_sparse_glm.baselines.admm import admm
from benchmark_sparse_glm.baselines.blitz import blitz
from benchmark_sparse_glm.baselines.fista import fista
from benchmark_sparse_glm.baselines.losses import Logistic, Squares
from benchmark_sparse_glm.baselines.mcp import fireworks, reweighted_l1
from benchmark_sparse_glm.baselines.svm import lbfgsb, sdca

storages = pytest.mark.parametrize("store", [np.asarray, sparse.csc_array], ids=["dense", "sparse"])
intercepts = pytest.mark.parametrize("intercept", [False, True])

# The iteration counts are budgets: a slower implementation fails the tests.
LEAST_SQUARES = {
    "admm": lambda X, y, alpha, ratio, b: after(1000, admm(X, y, alpha, ratio, b)),
    "fista": lambda X, y, alpha, ratio, b: after(1000, fista(X, Squares(y), alpha, ratio, b)),
    "blitz": lambda X, y, alpha, ratio, b: after(25, blitz(X, Squares(y), alpha, b)),
    "fireworks": lambda X, y, alpha, ratio, b: after(25, fireworks(X, y, alpha, np.inf, b)),
}


def after(n_iter, iterates):
    return next(itertools.islice(iterates, n_iter - 1, None))


def make_data(n=80, p=300):
    """Uncentred columns of unequal norms, with a zero, a constant and a repeated one."""
    rng = np.random.default_rng(0)
    X = rng.normal(0.5, 1, (n, p)) * (rng.random((n, p)) < 0.3) * rng.uniform(0.5, 2, p)
    X[:, 10], X[:, 11], X[:, 12] = 0, 0.1, X[:, 0]
    return X, X[:, :8] @ rng.normal(size=8) + 1 + 0.3 * rng.normal(size=n)


def check_least_squares(method, X, y, store, ratio, intercept, reg=0.03):
    alpha = reg * np.abs(X.T @ (y - intercept * y.mean())).max() / len(y) / ratio

    def objective(coef, level):
        penalty = ratio * np.abs(coef).sum() + (1 - ratio) * coef @ coef / 2
        return np.mean((y - X @ coef - level) ** 2) / 2 + alpha * penalty

    oracle = ElasticNet(alpha, l1_ratio=ratio, fit_intercept=intercept, tol=1e-13, max_iter=10**5)
    oracle.fit(X, y)
    found = LEAST_SQUARES[method](store(X), y, alpha, ratio, intercept)
    assert objective(*found) == pytest.approx(objective(oracle.coef_, oracle.intercept_), rel=1e-10)


@storages
@intercepts
@pytest.mark.parametrize("shape", [(80, 300), (120, 40)])
@pytest.mark.parametrize(
    "method, ratio", [*((name, 1.0) for name in LEAST_SQUARES), ("admm", 0.5), ("fista", 0.5)]
)
def test_least_squares(method, ratio, shape, store, intercept):
    check_least_squares(method, *make_data(*shape), store, ratio, intercept)


@intercepts
@pytest.mark.parametrize("method", LEAST_SQUARES)
def test_above_alpha_max(method, intercept):
    check_least_squares(method, *make_data(), np.asarray, 1.0, intercept, reg=1.5)


@intercepts
def test_admm_with_conjugate_gradients(monkeypatch, intercept):
    monkeypatch.setattr(admm_module, "MAX_FACTORED", 0)
    check_least_squares("admm", *make_data(), sparse.csc_array, 0.5, intercept)


@storages
@intercepts
@pytest.mark.parametrize("method", ["blitz", "fista"])
def test_logistic(method, store, intercept):
    X, y = make_data()
    y = np.where(y > np.quantile(y, 0.3), 1.0, -1.0)
    alpha = 0.02 * np.abs(X.T @ y).max() / 2 / len(y)
    if method == "blitz":
        coef, level = after(25, blitz(store(X), Logistic(y), alpha, intercept))
    else:
        coef, level = after(1000, fista(store(X), Logistic(y), alpha, 1.0, intercept))

    residual = y / (1 + np.exp(y * (X @ coef + level))) / len(y)
    slopes, support = X.T @ residual / alpha, coef != 0
    assert np.abs(slopes).max() < 1 + 1e-6
    np.testing.assert_allclose(slopes[support], np.sign(coef[support]), atol=1e-6)
    assert abs(residual.sum()) < 1e-8 if intercept else level == 0


@storages
@intercepts
@pytest.mark.parametrize("method", [fireworks, reweighted_l1])
def test_mcp_reaches_a_critical_point(method, store, intercept):
    X, y = make_data()
    X = np.delete(X, 10, axis=1)
    X *= np.sqrt(len(y)) / np.linalg.norm(X, axis=0)
    alpha, gamma = 0.03 * np.abs(X.T @ y).max() / len(y), 3.0
    coef, level = after(500, method(store(X), y, alpha, gamma, intercept))

    residual = y - X @ coef - level
    slopes, support = X.T @ residual / len(y), coef != 0
    weights = np.maximum(alpha - np.abs(coef) / gamma, 0)
    assert (weights == 0).any() and (weights[support] > 0).any()
    assert np.abs(slopes[~support]).max() <= alpha
    np.testing.assert_allclose(slopes[support], (weights * np.sign(coef))[support], atol=1e-9)
    assert abs(residual.mean()) < 1e-12 if intercept else level == 0


@storages
@pytest.mark.parametrize("C", [0.1, 10])
@pytest.mark.parametrize("method", [sdca, lbfgsb])
def test_svm(method, C, store):
    X, y = make_data()
    X[3] = 0
    y = np.where(y > np.median(y), 1.0, -1.0)
    dual = after(300, sdca(store(X), y, C)) if method is sdca else lbfgsb(store(X), y, C, 300)

    best = LinearSVC(C=C, loss="hinge", fit_intercept=False, tol=1e-10, random_state=0).fit(X, y)
    coef = best.coef_[0]
    primal = coef @ coef / 2 + C * np.maximum(1 - y * (X @ coef), 0).sum()
    assert dual.min() >= 0 and dual.max() <= C
    assert dual.sum() - np.sum((X.T @ (y * dual)) ** 2) / 2 == pytest.approx(primal, rel=1e-8)
