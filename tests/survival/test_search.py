"""`CoxEstimatorCV`, and both estimators inside scikit-learn's tools."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy import sparse
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from ref_solver import CoxEstimator, CoxEstimatorCV, path
from ref_solver.datafits import Cox
from ref_solver.penalties import L1

from . import brute

pytestmark = pytest.mark.filterwarnings(
    "error::ref_solver.ConvergenceWarning", "ignore::ref_solver.GridEdgeWarning"
)
ALPHAS, TIMES = [0.2, 0.05, 0.005], [3, 12, 30]
FOLDS = list(KFold(3).split(np.arange(90)))
SEARCH = {"alphas": ALPHAS, "cv": FOLDS, "tol": 1e-10}


def by_hand(X, y, w, offset, score):
    """Return `score(model, train, test)` by alpha and fold."""

    def fit(alpha, rows):
        model = CoxEstimator(alpha, tol=1e-10)
        return model.fit(X[rows], y[rows, :3], w[rows], offset[rows], y[rows, 3])

    return [[score(fit(a, train), train, test) for train, test in FOLDS] for a in ALPHAS]


@pytest.mark.parametrize("layout", brute.LAYOUTS)
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_a_fold_scores_the_deviance_that_it_adds(layout, store):
    X, y, w = brute.draw(layout)
    offset, (target, strata) = np.sin(np.arange(90)), brute.arguments(layout, y)

    def added(model, train, test):
        z = model.predict(X, offset)
        part, whole = (
            w[rows].sum() * brute.likelihood(y[rows], z[rows], w[rows])[0]
            for rows in (train, slice(None))
        )
        return 2 * (part - whole) / w[test].sum()

    search = CoxEstimatorCV(**SEARCH).fit(store(X), target, w, offset, strata=strata)
    np.testing.assert_allclose(search.cv_scores_, by_hand(X, y, w, offset, added), atol=1e-7)


def test_scorers_see_the_folds_strata_offset_and_training_baseline():
    X, y, w = brute.draw("both")
    offset = np.sin(np.arange(90))
    target = np.rec.fromarrays([y[:, 2] == 1, y[:, 0], y[:, 1]], names="dead,from,to")

    def harrell(model, _, test):
        return brute.concordance(y[test], model.predict(X, offset)[test], w[test])

    def brier(model, X, y, sample_weight, **given):
        return -sample_weight @ (model.predict_survival(X, 12, **given)[:, 0] - (y["to"] > 12)) ** 2

    def own_brier(model, _, test):
        return brier(model, X[test], target[test], w[test], strata=y[test, 3], offset=offset[test])

    for scoring, expected in [("concordance", harrell), (brier, own_brier)]:
        search = CoxEstimatorCV(scoring=scoring, **SEARCH).fit(X, target, w, offset, strata=y[:, 3])
        np.testing.assert_allclose(search.cv_scores_, by_hand(X, y, w, offset, expected), atol=1e-7)
    with pytest.raises(ValueError, match="'concordance' or a callable, got 'r2'"):
        CoxEstimatorCV(scoring="r2").fit(X, target)


@pytest.mark.parametrize("relax", [1.0, 0.5])
def test_every_model_on_the_path_has_its_own_curves(relax):
    X, y, _ = brute.draw("both")
    frame = pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "c": X[:, 2], "site": X[:, 3] > 1})
    frame["site"] = frame["site"].map({True: "north", False: "south"})
    options = {"relax": relax, "weights": {"a": 0.5}}
    search = CoxEstimatorCV(l1_ratio=[0.3, 0.6], scoring="concordance", **options, **SEARCH)
    search = pickle.loads(pickle.dumps(search.fit(frame, y[:, :3], strata=y[:, 3])))
    for model in [search, *map(search.at, ALPHAS)]:
        single = CoxEstimator(model.alpha_, search.l1_ratio_, tol=1e-10, **options)
        expected = single.fit(frame, y[:, :3], strata=y[:, 3]).predict_survival(frame, TIMES, 7)
        np.testing.assert_allclose(model.predict_survival(frame, TIMES, 7), expected, atol=1e-6)


@pytest.mark.parametrize("strata", [None, np.arange(90) % 2], ids=["pooled", "strata"])
def test_default_folds_keep_events_in_a_table_sorted_by_status(strata):
    X, y, _ = brute.draw("entry")
    y[:, 2], seen = np.arange(90) < 10, []

    def count(model, X, y):
        seen.append(y[:, -1].sum())
        return 0.0

    CoxEstimatorCV(alphas=[0.05], scoring=count).fit(X, y[:, :3], strata=strata)
    assert seen == [2] * 5


def test_groups_keep_the_rows_of_a_subject_together():
    X, y, _ = brute.draw("plain")
    first, second = y[:, :3].copy(), y[:, :3].copy()
    first[:, 1], first[:, 2], second[:, 0] = y[:, 1] / 2, 0, y[:, 1] / 2
    ids, options = np.arange(90), {"alphas": 4, "cv": GroupKFold(3), "tol": 1e-10}
    whole = CoxEstimatorCV(**options).fit(X, y[:, 1:3], groups=ids)
    split = CoxEstimatorCV(**options).fit(np.r_[X, X], np.r_[first, second], groups=np.r_[ids, ids])
    np.testing.assert_allclose(2 * split.cv_scores_, whole.cv_scores_, atol=1e-7)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_explained_deviance_is_counted_from_a_perfect_fit(ties):
    X, y, w = brute.draw("both", p=30)
    perfect = brute.likelihood(y, -100 * (y[:, 1] - y[:, 2] / 2), w, ties)[0]
    assert Cox(ties).bind(y, w / w.sum()).least(np.zeros(90)) == pytest.approx(perfect)
    fits = path(X, y, Cox(ties), L1(1), n_alphas=20, sample_weight=w, max_explained=0.3)
    null, before, last = (
        brute.likelihood(y, X @ fits.coefs[k], w, ties)[0] - perfect for k in (0, -2, -1)
    )
    assert 1 - before / null < 0.3 <= 1 - last / null


def test_grid_search_over_a_pipeline_on_a_structured_target():
    X, y, _ = brute.draw("plain")
    target = np.rec.fromarrays([y[:, 2] == 1, y[:, 1]], names="event,time")
    pipeline = make_pipeline(StandardScaler(), CoxEstimator())
    search = GridSearchCV(pipeline, {"coxestimator__alpha": [10, 0.02]}, error_score="raise")
    null, fitted = search.fit(X, target).cv_results_["mean_test_score"]
    assert null == 0.5 and fitted > 0.7


def test_grid_search_routes_strata_to_fit_and_score():
    X, y, _ = brute.draw("both")
    own = CoxEstimatorCV(scoring="concordance", **SEARCH).fit(X, y[:, :3], strata=y[:, 3])
    with sklearn.config_context(enable_metadata_routing=True):
        model = CoxEstimator(tol=1e-10).set_fit_request(strata=True).set_score_request(strata=True)
        search = GridSearchCV(model, {"alpha": ALPHAS}, cv=FOLDS).fit(X, y[:, :3], strata=y[:, 3])
        step = CoxEstimatorCV(scoring="concordance", **SEARCH).set_fit_request(strata=True)
        make_pipeline(step).fit(X, y[:, :3], strata=y[:, 3])
    np.testing.assert_allclose(search.cv_results_["mean_test_score"], own.cv_scores_.mean(axis=1))
    assert np.array_equal(step.cv_scores_, own.cv_scores_)


@pytest.mark.filterwarnings("ignore")  # the checks' y has one column
@pytest.mark.parametrize("method", ["efron", "breslow"])
@pytest.mark.parametrize(
    "model", [CoxEstimator(), CoxEstimatorCV(n_alphas=2, eps=0.1, cv=2)], ids=["single", "search"]
)
def test_check_estimator(model, method):
    results = check_estimator(clone(model).set_params(method=method, tol=1e-11), on_fail=None)
    failed = {result["check_name"] for result in results if result["status"] == "failed"}
    # Under Efron's rule a repeated row ties with itself, and a weighted one does not.
    repeats = {f"check_sample_weight_equivalence_on_{kind}_data" for kind in ("dense", "sparse")}
    assert failed == (repeats if method == "efron" else set())
    assert sum(result["status"] == "passed" for result in results) > 40
