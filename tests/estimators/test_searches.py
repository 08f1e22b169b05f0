"""What a search keeps, where it stops, its folds, its warnings and its routing."""

import pickle
import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import linear_model
from sklearn.base import clone
from sklearn.metrics import make_scorer, mean_squared_error
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_validate
from sklearn.pipeline import make_pipeline

import ref_solver as r
from ref_solver import datafits as d
from ref_solver import penalties as p
from ref_solver.plotting import plot_cv

pytestmark = pytest.mark.filterwarnings(
    "error::ref_solver.ConvergenceWarning", "ignore::ref_solver.GridEdgeWarning"
)
N = 90
rng = np.random.default_rng(0)
X = rng.normal(size=(N, 12))
Z = X[:, :3] @ [1.0, -0.8, 0.6]
Y = Z + 2 + rng.normal(size=N)
TASKS, CLASSES = np.c_[Y, X[:, 5] - Z + rng.normal(size=N)], np.digitize(Y, [1.3, 2.7])
W, OFFSET, GROUPS = 1.0 + np.arange(N) % 4, np.sin(np.arange(N)), np.arange(N) % 9
ALPHAS, TIGHT = [0.5, 0.1, 0.02], {"tol": 1e-12}
SQUARED = {"loss": "squared_hinge", "intercept_scaling": 3.0}


@pytest.mark.parametrize(
    ("name", "options", "y"),
    [
        ("GroupLasso", {"groups": 3}, Y),
        ("SCADRegression", {"gamma": 9}, Y),
        ("Lasso", {}, TASKS),
        ("MultiTaskLasso", {}, TASKS),
        ("MultiTaskElasticNet", {"l1_ratio": 0.3}, TASKS),
        ("SparseLogisticRegression", {}, Y > 2),
        ("SparseLogisticRegression", {"l1_ratio": 0.8}, CLASSES),
        ("LinearSVC", {}, CLASSES),
        ("LinearSVC", SQUARED, Y > 2),
        ("LinearSVC", SQUARED, CLASSES),
    ],
)
def test_every_model_on_the_path_is_the_single_fit(name, options, y):
    single, key = getattr(r, name)(**options, **TIGHT), "C" if "SVC" in name else "alpha"
    classifies = hasattr(single, "decision_function")
    scoring = "accuracy" if classifies else "neg_mean_squared_error"
    search = getattr(r, name + "CV")(alphas=ALPHAS, cv=3, scoring=scoring, **options, **TIGHT)
    search = pickle.loads(pickle.dumps(search.fit(X, y)))
    theirs = GridSearchCV(single, {key: search.alphas_}, scoring=scoring, cv=3).fit(X, y)
    assert_allclose(search.cv_scores_.mean(axis=1), theirs.cv_results_["mean_test_score"], 1e-5)
    assert getattr(search, key + "_") == theirs.best_params_[key]
    assert_array_equal(search.at("best").coef_, search.coef_)
    for alpha in ALPHAS:
        single.set_params(**{key: alpha}).fit(X, y)
        assert_allclose(search.at(alpha).coef_, single.coef_, atol=2e-5, strict=True)
        assert_allclose(search.at(alpha).intercept_, single.intercept_, atol=2e-5, strict=True)
        expected = single.decision_function(X) if classifies else single.predict(X)
        assert_allclose(search.path_.predict(X, alpha, linear=True), expected, atol=1e-4)


def test_multitask_errors_are_scikit_learns():
    options = {"alphas": 6, "l1_ratio": [0.4, 0.9], "cv": 3, "tol": 1e-12}
    ours = r.MultiTaskElasticNetCV(**options).fit(X, TASKS)
    theirs = linear_model.MultiTaskElasticNetCV(**options).fit(X, TASKS)
    assert_allclose(ours.mse_path_, theirs.mse_path_, rtol=1e-5)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-5)


@pytest.mark.parametrize("loss", ["hinge", "squared_hinge"])
def test_the_svms_default_grid_follows_the_units_of_x(loss):
    search = r.LinearSVCCV(loss=loss, fit_intercept=False, cv=2)
    small, large = (clone(search).fit(X * unit, Y > 2) for unit in (1, 100))
    assert small.alphas_[0] == pytest.approx(1 / (N * X.var(axis=0).sum()))
    assert small.alphas_[0] < small.C_ < small.alphas_[-1]
    assert pytest.approx(small.C_ / 100**2) == large.C_


def test_both_choices_are_kept():
    best, sparser = (r.LassoCV(n_alphas=15, rule=rule).fit(X, Y) for rule in ("best", "1se"))
    assert best.alpha_1se_ == sparser.alpha_ > best.alpha_ == sparser.alpha_best_
    assert_allclose(best.at("1se").predict(X), sparser.predict(X))
    assert_allclose(sparser.at("best").predict(X), best.predict(X))
    assert best.alpha_ == best.alpha_best_ and best.path_.coefs.shape == (15, 12)
    with pytest.raises(ValueError, match="no '1se' choice"):
        r.LassoCV(alphas=2, cv=[(np.arange(50), np.arange(50, N))]).fit(X, Y).at("1se")


def test_a_wide_path_is_kept_sparsely():
    wide = np.c_[X, np.zeros((N, 5000))]
    assert len(pickle.dumps(r.LassoCV(n_alphas=20, cv=2).fit(wide, Y))) < 2 * 8 * 5000


def test_the_path_reads_frames():
    frame = pd.DataFrame({"x": X[:, 0], "zone": np.array(list("abc"))[CLASSES]})
    search = r.SparseLogisticRegressionCV(alphas=ALPHAS, scoring="accuracy").fit(frame, Z > 0)
    new = frame[frame.zone != "a"]
    assert_allclose(search.path_.predict(new)[:, 2], search.at(0.02).predict_proba(new)[:, 1])


@pytest.mark.parametrize("limit", [{"max_support": 4}, {"max_explained": 0.55}])
def test_a_search_stops_where_the_path_on_all_the_data_does(limit):
    options = {"l1_ratio": [0.1, 1], "n_alphas": 25, "cv": 3, **TIGHT}
    whole = r.ElasticNetCV(**options).fit(X, Y)
    calls = []

    def scorer(model, X, y):
        calls.append(None)
        return -mean_squared_error(y, model.predict(X))

    short = r.ElasticNetCV(**options, **limit, scoring=scorer).fit(X, Y)
    grid = {"n_alphas": 25, "fit_intercept": True, **limit}
    counts = [r.path(X, Y, d.Quadratic(), p.L1L2(1, k), **grid).alphas.size for k in (0.1, 1)]
    assert counts[0] != counts[1] and len(calls) == 3 * (sum(counts) + 1)
    for k, count in enumerate(counts):
        assert_allclose(short.cv_scores_[k, :count], whole.cv_scores_[k, :count], rtol=1e-5)
        assert np.isnan(short.cv_scores_[k, count:]).all()
    assert short.alphas_.shape == (2, max(counts)) and short.alpha_ in short.path_.alphas


@pytest.mark.parametrize("backend", ["sequential", "threading"])
def test_verbose(backend, capsys):
    for verbose in (0, 1):
        with joblib.parallel_config(backend=backend, n_jobs=2):
            r.ElasticNetCV(l1_ratio=[0.5, 1], alphas=3, cv=3, verbose=verbose).fit(X, Y)
        assert ("8/8" in capsys.readouterr().err) == bool(verbose)


@pytest.mark.parametrize(
    ("model", "y", "remedy"),
    [
        (r.LassoCV(n_alphas=5, eps=0.5), Y, "lower eps"),
        (r.LassoCV(alphas=[0.9, 0.7, 0.5]), Y, "add smaller values"),
        (r.LassoCV(alphas=[0.01, 0.003, 0.001]), Y, "add larger values"),
        (r.LassoCV(n_alphas=20, max_support=2), Y, "raise max_support"),
        (r.ElasticNetCV(l1_ratio=0, alphas=[1, 0.1, 0.01]), Y - Z, "add larger values"),
        (r.LinearSVCCV(alphas=[1e-5, 1e-4, 1e-3]), Y > 2, "C=0.001.*add larger values"),
        (r.LassoCV(n_alphas=10), Y, None),
        (r.LassoCV(alphas=[0.9, 0.7, 0]), Y, None),
        (r.LassoCV(alphas=[9, 0.01, 0.001]), Y - Z, None),
        (r.LassoCV(alphas=[9, 0.01, 0.001], weights=np.arange(12) > 0), Y - Z, None),
    ],
)
def test_a_choice_at_the_edge_warns_if_something_lies_beyond(model, y, remedy):
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        if remedy is None:
            model.fit(X, y)
            return
        with pytest.warns(r.GridEdgeWarning, match=remedy) as caught:
            model.fit(X, y)
    assert caught[0].filename == __file__ and caught[0].category.__bases__ == (UserWarning,)


def held_out_targets(datafit, y, sample_weight=None):
    seen = []

    def scorer(model, X, y, **weights):
        seen.append(y)
        return 0.0

    options = {"fit_intercept": not datafit.shift_invariant, "alphas": [0.1], "scoring": scorer}
    r.GeneralizedLinearEstimatorCV(datafit, **options).fit(X, y, sample_weight)
    return seen


@pytest.mark.parametrize("n_rare", [3, 10, 40])
def test_default_folds_share_out_events_and_non_zeros(n_rare):
    rare = (np.arange(N) < n_rare).astype(float)  # a table sorted by status
    for datafit, y in (d.Cox(), np.c_[np.exp(Y), rare]), (d.Poisson(), rare * W):
        folds = held_out_targets(datafit, y)
        counts = [np.count_nonzero(fold.reshape(len(fold), -1)[:, -1]) for fold in folds]
        assert sum(counts) == n_rare and max(counts) - min(counts) <= 1
        assert [len(fold) for fold in folds] == [18] * 5


def test_default_folds_keep_the_classes_that_have_weight():
    y = np.arange(N) % 2
    folds = held_out_targets(d.Logistic(), y, (y == 0) | (np.arange(N) < 10))
    assert [fold.sum() for fold in folds] == [1] * 5


def test_default_folds_stay_in_order_where_they_can():
    counts = W * (np.arange(N) % 7 == 0)
    assert_array_equal(np.concatenate(held_out_targets(d.Poisson(), counts)), counts)
    with pytest.raises(ValueError, match="Fold 1 of cv cannot be fitted: Poisson needs"):
        r.GeneralizedLinearEstimatorCV(d.Poisson(), cv=KFold(3)).fit(X, np.arange(N) < 5)


@pytest.mark.parametrize(
    "datafit",
    [d.Quadratic(), d.Huber(), d.Poisson(), d.Gamma(), d.Tweedie(), d.Binomial()],
    ids=str,
)
def test_a_constant_target_gives_the_null_model_in_silence(datafit):
    y = np.full(N, 0.3)
    assert r.alpha_max(X, y, datafit, p.L1(1), fit_intercept=True, sample_weight=W) == 0
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        model = r.GeneralizedLinearEstimatorCV(datafit, n_alphas=5).fit(X, y, W)
    assert not model.path_.coefs.any()
    assert_allclose(model.predict(X), y)


@pytest.fixture
def routing():
    with sklearn.config_context(enable_metadata_routing=True):
        yield


@pytest.mark.parametrize("scoring", [None, "r2"])
def test_routed_groups_weights_and_offsets(scoring, routing):
    search = r.GroupLassoCV(groups=3, alphas=ALPHAS, cv=GroupKFold(3), scoring=scoring)
    with sklearn.config_context(enable_metadata_routing=False):
        expected = clone(search).fit(X, Y, W, OFFSET, GROUPS).cv_scores_
    given = {"sample_weight": W, "offset": OFFSET, "groups": GROUPS}
    make_pipeline(search.set_fit_request(sample_weight=True, offset=True)).fit(X, Y, **given)
    assert_array_equal(search.cv_scores_, expected)
    search.set_params(cv=GroupKFold(3).set_split_request(groups="site"))
    make_pipeline(search).fit(X, Y, sample_weight=W, offset=OFFSET, site=GROUPS)
    assert_array_equal(search.cv_scores_, expected)


def test_groups_reach_both_loops_of_a_nested_search(routing):
    search = r.LassoCV(alphas=ALPHAS, cv=GroupKFold(2))
    options = {"cv": GroupKFold(3), "params": {"groups": GROUPS}, "return_estimator": True}
    train, _ = next(GroupKFold(3).split(X, Y, GROUPS))
    nested = cross_validate(search, X, Y, **options)["estimator"][0]
    expected = search.fit(X[train], Y[train], groups=GROUPS[train])
    assert_array_equal(nested.cv_scores_, expected.cv_scores_)


def test_a_scorer_gets_what_it_requests(routing):
    def total(y, predicted, sample_weight=None, cost=0):
        return np.sum(cost) + (0 if sample_weight is None else sample_weight.sum())

    for requests, expected in [
        ({"sample_weight": False, "cost": True}, Y),
        ({"sample_weight": "other", "cost": True}, Y + OFFSET),
        ({"cost": True}, Y + W),
    ]:
        scorer = make_scorer(total).set_score_request(**requests)
        search = r.LassoCV(alphas=1, cv=2, scoring=scorer).set_fit_request(sample_weight=True)
        extra = {"other": OFFSET} if "other" in requests.values() else {}
        make_pipeline(search).fit(X, Y, sample_weight=W, cost=Y, **extra)
        assert_allclose(search.cv_scores_[0], expected.reshape(2, -1).sum(axis=1))
    with pytest.raises(TypeError, match="unexpected keyword argument 'typo'"):
        search.fit(X, Y, typo=W)


def test_the_plot_names_each_curve_and_both_choices():
    search = r.ElasticNetCV(l1_ratio=[0.5, 1], relax=[0.5, 1], n_alphas=12, cv=3).fit(X, Y)
    ax = plot_cv(search)
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels[2] == "l1_ratio = 1, relax = 0.5" and labels[5].startswith("within one")
    assert_allclose(ax.lines[2].get_xydata().T, [search.alphas_[1], search.mse_path_[1, 0].mean(1)])
    assert ax.lines[5].get_xdata()[0] == search.alpha_1se_
