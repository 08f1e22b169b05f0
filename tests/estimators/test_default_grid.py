"""A default search finds the best alpha wherever it is, and weighs and deals its folds fairly."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import KFold

import ref_solver as r
from ref_solver import datafits as d
from ref_solver import penalties as p

pytestmark = pytest.mark.filterwarnings("error")


def mixed_units(n=300, unit=1e5, signal=1.0):
    """The first columns are in large units. Most of the signal is in the last."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, 6))
    z = signal * X[:, 0] + 2 * X[:, -1] + rng.normal(size=n) / 2
    return X * [unit, unit, unit, unit, 1, 1], z


MODELS = {
    "lasso": (r.LassoCV(), lambda z: z),
    "ratios": (r.ElasticNetCV(l1_ratio=[0.5, 1], n_alphas=20), lambda z: z),
    "groups": (r.GroupLassoCV(2, n_alphas=20), lambda z: z),
    "root": (r.SqrtLassoCV(n_alphas=10), lambda z: z),
    "targets": (r.LassoCV(n_alphas=20), lambda z: np.c_[z, -z]),
    "logistic": (r.SparseLogisticRegressionCV(n_alphas=20), lambda z: z > 0),
    "classes": (r.SparseLogisticRegressionCV(n_alphas=20), lambda z: np.digitize(z, [-1, 1])),
    "cox": (r.CoxEstimatorCV(n_alphas=20), lambda z: np.c_[np.exp(-z), np.ones(z.size)]),
    "svm": (r.LinearSVCCV(loss="squared_hinge"), lambda z: z > 0),
}


@pytest.mark.parametrize("signal", [1.0, 0.0], ids=["plateau", "noise first"])
@pytest.mark.parametrize("name", MODELS)
def test_the_grid_reaches_a_column_in_small_units(name, signal):
    (model, target), (X, z) = MODELS[name], mixed_units(signal=signal)
    best = model.fit(X / X.std(axis=0), target(z)).cv_scores_.mean(axis=-1).max()
    assert model.fit(X, target(z)).cv_scores_.mean(axis=-1).max() > best - 0.1 * abs(best)
    steps = np.diff(np.log(model.alphas_))
    assert_allclose(steps, steps.flat[0])
    assert model.path_.alphas.size == model.alphas_.shape[-1] == model.cv_scores_.shape[-2]


def test_a_widened_grid_gives_what_it_would_if_it_were_given():
    X, y = mixed_units()
    found = r.LassoCV(n_alphas=15, tol=1e-12).fit(X, y)
    given = r.LassoCV(alphas=found.alphas_, tol=1e-12).fit(X, y)
    assert found.alphas_.size > 15 and found.alpha_ == given.alpha_
    assert_allclose(found.cv_scores_, given.cv_scores_, rtol=1e-6)
    assert_allclose(found.path_.predict(X), given.path_.predict(X), atol=1e-5)


def test_a_grid_stays_if_the_user_set_it_or_the_best_is_inside():
    X, y = mixed_units(unit=1.0)
    assert r.LassoCV().fit(X, y).alphas_.size == 100
    with pytest.warns(r.GridEdgeWarning, match="lower eps"):
        assert r.LassoCV(eps=1e-3).fit(X * [900, 1, 1, 1, 1, 1], y).alphas_.size == 100


def test_a_target_without_noise_ends_the_widening():
    X, _ = mixed_units(unit=1.0)
    model = r.LassoCV(n_alphas=10).fit(X, X[:, 0])
    assert model.alphas_.size < 25 and model.score(X, X[:, 0]) > 1 - 4 * model.tol


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("eps", [None, 0.05])
def test_no_model_is_chosen_that_is_worse_than_the_empty_one(seed, eps):
    rng = np.random.default_rng(seed)
    X, y = rng.normal(size=(40, 150)), np.arange(40) % 2
    model = r.GeneralizedLinearEstimatorCV(d.Logistic(), p.MCP(1.0), eps=eps, n_alphas=30).fit(X, y)
    score = model.cv_scores_[model.alphas_ == model.alpha_].mean()
    assert model.converged_ and (score >= -2 * np.log(2) - 1e-9 or not model.coef_.any())


def test_a_fold_counts_by_its_weight():
    X, y = mixed_units(40, 1.0)
    weights, cv = np.repeat([1.0, 2, 3, 30], 10), KFold(4)
    model = r.LassoCV(alphas=np.geomspace(1, 0.001, 40), cv=cv).fit(X, y, weights)
    shares, errors = np.array([1, 2, 3, 30]) / 36, model.mse_path_
    means = errors @ shares
    best = means.argmin()
    error = np.sqrt((errors[best] - means[best]) ** 2 @ shares / 3)
    assert model.alpha_ == model.alphas_[best] != model.alphas_[errors.mean(axis=1).argmin()]
    assert model.alpha_1se_ == model.alphas_[means <= means[best] + error].max()


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("name", ["lasso", "cox"])
def test_rows_that_are_sorted_by_the_target_are_dealt_out(name, way):
    (model, target), (X, z) = MODELS[name], mixed_units(100, 1.0)
    X, y, rows = X[z.argsort()[::way]], target(np.sort(z)[::way]), np.arange(100)
    dealt = [(rows[rows % 5 != k], rows[rows % 5 == k]) for k in range(5)]
    scores = [type(model)(alphas=[0.1], cv=cv).fit(X, y).cv_scores_ for cv in (None, dealt)]
    assert_allclose(*scores)
