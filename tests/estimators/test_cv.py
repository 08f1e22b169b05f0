"""Cross-validation: its scores, its choice, and its workers."""

import tracemalloc

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, LeaveOneOut
from threadpoolctl import threadpool_limits

from ref_solver import datafits as d
from ref_solver import estimators as e
from ref_solver import path
from ref_solver import penalties as p

from ..models import reference
from .cases import N, assert_same, case

pytestmark = pytest.mark.filterwarnings("error::ref_solver.ConvergenceWarning")
ALPHAS = [0.3, 0.05, 0.01]


def draw(datafit):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(N, 6))
    return X, reference.target(datafit, X, rng)


@pytest.mark.parametrize(
    ("datafit", "penalty", "scoring", "factor"),
    [
        (d.Quadratic(), p.Groups(p.L1(1), 2), "neg_mean_squared_error", 1),
        (d.Poisson(), p.L1L2(1), "neg_mean_poisson_deviance", 1),
        (d.Gamma(), p.L1(1), "neg_mean_gamma_deviance", 1),
        (d.MultiTaskQuadratic(), p.Rows(p.L1(1)), "neg_mean_squared_error", 3),
        (d.Logistic(), p.L1(1), "neg_log_loss", 2),
        (d.Multinomial(), p.Rows(p.L1(1)), "neg_log_loss", 2),
        (d.SquaredHinge(), p.L1(1), "roc_auc", None),
        (d.SVMDual(), p.Box(0, 1), "accuracy", None),
    ],
    ids=str,
)
def test_scores_and_choice_are_those_of_a_grid_search(datafit, penalty, scoring, factor):
    X, y = draw(datafit)
    single = e.GeneralizedLinearEstimator(datafit, penalty, tol=1e-12)
    if hasattr(single, "decision_function"):
        y = np.array(["b", "c", "a"])[y.astype(int)]
    dual = isinstance(datafit, d.SVMDual)
    grid = {"penalty__upper": ALPHAS[::-1]} if dual else {"penalty__alpha": ALPHAS}
    theirs = GridSearchCV(single, grid, scoring=scoring, cv=3).fit(X, y)
    expected = np.transpose([theirs.cv_results_[f"split{k}_test_score"] for k in range(3)])
    ours = e.GeneralizedLinearEstimatorCV(
        datafit, penalty, alphas=[0.05, 0.3, 0.01], cv=3, tol=1e-12
    )
    ours.set_params(scoring=scoring).fit(sparse.csr_array(X), y)
    assert_allclose(ours.cv_scores_, expected, atol=1e-5)
    assert [ours.alpha_] == list(theirs.best_params_.values())
    assert_same(ours, theirs.best_estimator_, X)
    if factor:  # the default score is minus the deviance
        assert_allclose(ours.set_params(scoring=None).fit(X, y).cv_scores_, factor * expected, 1e-4)


def test_the_svm_is_scored_by_its_hinge_loss():
    X, y = draw(d.Multinomial())
    train, test = np.arange(40), np.arange(40, N)
    search = e.GeneralizedLinearEstimatorCV(
        d.SVMDual(), p.Box(0, 1), alphas=[0.2], cv=[(train, test)]
    )
    z = e.LinearSVC(0.2).fit(X[train], y[train]).decision_function(X[test])
    hinge = (1 - np.where(y[test, None] == np.arange(3), z, -z)).clip(0).mean()
    assert search.fit(X, y).cv_scores_.item() == pytest.approx(-2 * hinge, rel=1e-3)


def test_cox_can_be_scored_one_sample_at_a_time():
    X, y = (part[:25] for part in draw(d.Cox()))
    model = {"datafit": d.Cox(), "penalty": p.L1(0.05), "fit_intercept": False, "tol": 1e-9}
    search = e.GeneralizedLinearEstimatorCV(**model, alphas=[0.05], cv=LeaveOneOut()).fit(X, y)
    fit = e.GeneralizedLinearEstimator(**model).fit(X[1:], y[1:])
    added = 25 * fit.score(X, y) - 24 * fit.score(X[1:], y[1:])
    assert search.cv_scores_[0, 0] == pytest.approx(2 * added)


@pytest.mark.parametrize("scoring", [None, "neg_mean_squared_error"])
def test_weights_and_offsets_reach_the_held_out_score(scoring):
    X, y = draw(d.Quadratic())
    w, offset = 1 + np.arange(N) % 4, np.sin(np.arange(N))
    search = e.LassoCV(alphas=[0.05], cv=2, scoring=scoring, tol=1e-12).fit(X, y, w, offset)
    fit = e.Lasso(0.05, tol=1e-12).fit(X[30:], y[30:], w[30:], offset[30:])
    error = np.average((y - fit.predict(X, offset))[:30] ** 2, weights=w[:30])
    assert search.cv_scores_[0, 0] == pytest.approx(-error)


def test_the_one_standard_error_rule():
    # Means 0, 2.9, 3.1, 4 and 1. The best has a standard error of 1.
    table = iter([-9, 0, 2.9, 3.1, 3, np.nan, -9, 0, 2.9, 3.1, 5, 2])  # the empty model's is first
    alphas = [5, 4, 3, 2, 1]
    model = e.LassoCV(alphas=alphas, cv=2, scoring=lambda *_: next(table)).fit(*draw(d.Quadratic()))
    assert (model.alpha_best_, model.alpha_1se_) == (2, 3)
    assert model.set_params(scoring=lambda *_: 1.0).fit(*draw(d.Quadratic())).alpha_ == 5
    X, y = draw(d.Quadratic())
    best, sparser = (e.LassoCV(n_alphas=15, rule=rule).fit(X, y) for rule in ("best", "1se"))
    assert sparser.alpha_ > best.alpha_
    assert_same(sparser, e.Lasso(sparser.alpha_).fit(X, y), X, atol=1e-3)


def test_a_nonconvex_refit_follows_the_path():
    _, X, y = case("Lasso", n=30, n_features=80)
    search = e.MCPRegressionCV(gamma=1.5, n_alphas=8, eps=0.05, cv=3).fit(X, y)
    alphas = search.alphas_[search.alphas_ >= search.alpha_]
    expected = path(X, y, d.Quadratic(), p.MCP(1, 1.5), alphas=alphas, fit_intercept=True)
    assert_allclose(search.coef_, expected.coefs[-1])


def test_groups_go_to_the_splitter():
    X, y = draw(d.Quadratic())
    groups = np.arange(N) % 6
    search = e.LassoCV(alphas=ALPHAS, cv=GroupKFold(3)).fit(X, y, groups=groups)
    listed = e.LassoCV(alphas=ALPHAS, cv=GroupKFold(3).split(X, y, groups)).fit(X, y)
    assert_array_equal(search.cv_scores_, listed.cv_scores_)
    with pytest.raises(ValueError, match="groups needs a splitter"):
        e.LassoCV().fit(X, y, groups=groups)


def test_folds_that_cannot_work_are_named():
    X, y = draw(d.Multinomial())
    with pytest.raises(ValueError, match="Fold 1 of cv has no training sample of class 0"):
        e.SparseLogisticRegressionCV(cv=KFold(2)).fit(X, np.sort(y))
    with pytest.raises(ValueError, match="does not index the samples"):
        e.LassoCV(cv=[([0, 1], [N])]).fit(X, y)
    with pytest.raises(ValueError, match="too few for rule='1se'"):
        e.LassoCV(cv=[([0, 1], [2])], rule="1se").fit(X, y)
    with pytest.raises(ValueError, match="No alpha has a finite score"):
        e.LassoCV(alphas=2, scoring=lambda *_: np.nan).fit(X, y)


def assert_parallel_is_serial():
    X, y = draw(d.Quadratic())
    search = e.ElasticNetCV(l1_ratio=[0.5, 1], n_alphas=4, cv=3, scoring="r2")
    parallel = clone(search).set_params(n_jobs=2).fit(X, y)
    assert_array_equal(parallel.cv_scores_, search.fit(X, y).cv_scores_)
    assert_array_equal(parallel.coef_, search.coef_)
    with pytest.warns(ConvergenceWarning, match="of ElasticNetCV's 25 fits fell short") as caught:
        parallel.set_params(max_iter=0).fit(X, y)
    assert sum(issubclass(w.category, ConvergenceWarning) for w in caught) == 1


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_local_workers(backend):
    with joblib.parallel_config(backend=backend):
        assert_parallel_is_serial()


def test_dask_workers_on_loopback(tmp_path):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    workers = {"n_workers": 1, "threads_per_worker": 2, "processes": False}
    with (
        distributed.LocalCluster(**local, **workers, local_directory=tmp_path) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        assert_parallel_is_serial()
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0


def large(dtype):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1000, 3000)).astype(dtype)
    return X, X[:, :5].sum(axis=1) + rng.normal(size=1000)


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_folds_of_a_large_x_match_copies_on_any_number_of_threads(store):
    X, y = large(np.float32)
    model, scores = e.LassoCV(n_alphas=5, eps=0.2, cv=3, tol=1e-12), []
    for count in (1, 3):
        with threadpool_limits(count):
            scores.append(model.fit(store(X), y).mse_path_)
    assert_array_equal(*scores)
    for k, (train, test) in enumerate(KFold(3).split(X)):
        part = np.asfortranarray(X[train], dtype=np.float64), y[train]
        options = {"alphas": model.alphas_, "fit_intercept": True, "tol": 1e-12}
        fits = path(*part, d.Quadratic(), p.L1(1.0), **options)
        errors = X[test] @ fits.coefs.T + fits.intercepts - y[test, None]
        assert_allclose(scores[0][:, k], (errors**2).mean(axis=0), rtol=1e-6)


def test_folds_make_no_copy_of_x():
    X, y = large(np.float64)
    with threadpool_limits(1):
        model = e.LassoCV(n_alphas=5, eps=0.2).fit(X, y)
        tracemalloc.start()
        model.fit(X, y)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < X.nbytes / 4


def test_predictions_on_float32_are_those_of_its_exact_values():
    X, y = large(np.float32)
    model = e.LassoCV(n_alphas=3, eps=0.2, cv=2).fit(X, y)
    assert_allclose(model.predict(X), model.predict(X.astype(np.float64)), atol=1e-13)


@pytest.mark.parametrize("datafit", [d.Quadratic(), d.Cox()])
def test_a_fold_may_repeat_its_samples(datafit):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(40, 4)), rng.exponential(size=40)
    y = np.c_[y, np.ones(40)] if datafit.shift_invariant else y
    train, test = rng.integers(0, 30, 30), np.arange(30, 40)
    model = e.GeneralizedLinearEstimatorCV(
        datafit, alphas=[0.1, 0.01], fit_intercept=False, tol=1e-12, cv=[(train, test)]
    )
    scores, rows = model.fit(X, y).cv_scores_, np.r_[train, test]
    model.set_params(cv=[(np.arange(30), test)]).fit(X[rows], y[rows])
    assert_allclose(scores, model.cv_scores_, rtol=1e-5)
