"""Scorers, and classes of no weight, in `compat.sklearn`'s classifiers."""

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn import linear_model, metrics, svm
from sklearn.datasets import load_iris
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GroupKFold, KFold, LeaveOneOut

from ref_solver.compat import sklearn as ours

pytestmark = pytest.mark.filterwarnings(
    "ignore::FutureWarning", "ignore::sklearn.exceptions.UndefinedMetricWarning"
)
same_version = pytest.mark.skipif(
    not sklearn.__version__.startswith("1.9."), reason="the interface is that of scikit-learn 1.9"
)

rng = np.random.default_rng(0)
X = rng.normal(size=(60, 4))
Z = X[:, 0] - X[:, 1] + rng.normal(size=60)
TWO, THREE, WEIGHTS = 1 * (Z > 0.8), np.digitize(Z, [-0.5, 0.8]), rng.uniform(0.5, 2, 60)
SEARCH = {"Cs": [1e-3, 1.0], "tol": 1e-8, "use_legacy_attributes": False}


def search(y, package=ours, X=X, fit=None, **options):
    return package.LogisticRegressionCV(**SEARCH | options).fit(X, y, **fit or {})


@same_version
@pytest.mark.parametrize("labels", [[1, 2], ["no", "yes"]], ids=str)
@pytest.mark.parametrize(
    "scoring",
    [
        "recall",
        "neg_brier_score",
        "neg_log_loss",
        metrics.make_scorer(metrics.fbeta_score, beta=2),
        lambda model, X, y: model.C * np.mean(model.predict(X) == y),
    ],
    ids=["recall", "brier", "log_loss", "made", "plain"],
)
def test_scores_on_folds_that_may_lack_a_class(labels, scoring):
    y, options = np.array(labels)[TWO], {"scoring": scoring, "cv": KFold(10)}
    assert not TWO.reshape(10, -1).any(axis=1).all()
    mine, other = search(y, **options), search(y, linear_model, **options)
    assert_allclose(mine.scores_, other.scores_, atol=1e-6)
    assert mine.C_ == other.C_


def test_a_scorer_keeps_its_own_positive_label():
    first = metrics.make_scorer(metrics.recall_score, pos_label="a")
    named = search(np.array(["a", "b"])[TWO], scoring=first, cv=KFold(3))
    assert_allclose(named.scores_, search(1 - TWO, scoring="recall", cv=KFold(3)).scores_)


@pytest.mark.parametrize("refit", [True, False])
def test_a_fold_without_a_score_has_no_part_in_the_choice(refit):
    def scoring(model, X, y):
        return -metrics.log_loss(y, model.predict_proba(X))  # which raises on one class

    folds = list(KFold(10).split(X))
    complete = [0 < TWO[test].mean() < 1 for _, test in folds]
    mine = search(TWO, scoring=scoring, cv=folds, refit=refit)
    kept = [fold for fold, whole in zip(folds, complete, strict=True) if whole]
    assert (np.isfinite(mine.scores_).all(axis=(1, 2)) == complete).all()
    assert_allclose(mine.coef_, search(TWO, scoring=scoring, cv=kept, refit=refit).coef_)


def test_the_log_loss_chooses_if_no_fold_has_a_score():
    with pytest.warns(UserWarning, match="log loss chose"):
        assert search(TWO, scoring="roc_auc", cv=LeaveOneOut()).C_ == 1


@same_version
@pytest.mark.parametrize("alias", [True, False, "other"])
def test_weights_are_routed_to_the_scorer(alias):
    fit = {"sample_weight": WEIGHTS, "groups": np.arange(60) % 3}
    fit |= {"other": WEIGHTS[::-1]} if alias == "other" else {}
    with sklearn.config_context(enable_metadata_routing=True):
        scoring = metrics.get_scorer("recall").set_score_request(sample_weight=alias)
        options = {"scoring": scoring, "cv": GroupKFold(3), "fit": fit}
        mine = search(TWO + 1, **options, n_jobs=2)
        assert_allclose(mine.scores_, search(TWO + 1, linear_model, **options).scores_)


@same_version
def test_a_training_fold_may_lack_a_class():
    order = np.argsort(THREE)
    options = {"X": X[order], "cv": KFold(2)}
    mine, other = (search(THREE[order], package, **options) for package in (ours, linear_model))
    assert_allclose(mine.scores_, other.scores_)


@same_version
@pytest.mark.parametrize("y", [TWO, THREE], ids=["two", "three"])
@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("LogisticRegression", {}),
        ("LogisticRegressionCV", SEARCH | {"Cs": [1.0]}),
        ("LinearSVC", {}),
        ("LinearSVC", {"loss": "hinge", "random_state": 0}),
    ],
    ids=["logistic", "search", "squared_hinge", "hinge"],
)
def test_a_class_weight_of_zero(name, options, fit_intercept, y):
    options = options | {"class_weight": {0: 0}, "fit_intercept": fit_intercept}
    options |= {"tol": 1e-9, "max_iter": 100_000}
    other = getattr(svm if name == "LinearSVC" else linear_model, name)(**options).fit(X, y)
    method = "decision_function" if name == "LinearSVC" else "predict_proba"
    for matrix in X, sparse.csr_array(X):
        mine = getattr(ours, name)(**options).fit(matrix, y)
        assert_allclose(mine.coef_, other.coef_, atol=1e-4)
        assert_allclose(getattr(mine, method)(X), getattr(other, method)(X), atol=1e-4)


@pytest.mark.parametrize("C", [1, np.inf])
@pytest.mark.parametrize("class_weight", [None, "balanced"])
def test_a_class_of_no_weight_is_kept_but_never_predicted(C, class_weight):
    flowers, y = load_iris(return_X_y=True)
    model = ours.LogisticRegression(C=C, class_weight=class_weight)
    model.fit(1e3 * flowers, y, sample_weight=y > 0)
    assert list(model.classes_) == [0, 1, 2]
    assert model.predict_proba(1e3 * flowers)[:, 0].max() < 1e-15
    assert model.score(1e3 * flowers[50:], y[50:]) > 0.95


@pytest.mark.parametrize("name", ["LogisticRegression", "LogisticRegressionCV", "LinearSVC"])
def test_no_weight_at_all_is_refused(name):
    with pytest.raises(ValueError, match="zero for every sample"):
        getattr(ours, name)(class_weight={0: 0, 1: 0}).fit(X, TWO)


@same_version
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("LogisticRegression", {}),
        ("LogisticRegression", {"solver": "liblinear", "fit_intercept": False}),
        ("LogisticRegressionCV", {"Cs": [1.0, np.inf]}),
        ("LogisticRegressionCV", {"Cs": 2, "penalty": "l2", "l1_ratios": [0.0, 0.0]}),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:.*l1_ratios")
def test_types_and_shapes_on_float32(name, options):
    single = sparse.csr_array(X.astype(np.float32))
    mine, other = (getattr(p, name)(**options).fit(single, TWO) for p in (ours, linear_model))
    pairs = [(getattr(mine, key), value) for key, value in vars(other).items() if key[-1] == "_"]
    for pair in [*pairs, (mine.predict_proba(single), other.predict_proba(single))]:
        a, b = (np.asarray(v[1] if isinstance(v, dict) else v) for v in pair)
        assert (a.shape, a.dtype) == (b.shape, b.dtype)


def test_separated_classes_are_named_as_the_cause():
    with pytest.warns(ConvergenceWarning, match="no minimiser") as caught:
        model = ours.LogisticRegression(C=np.inf).fit(X, X[:, 0] > 0)
    assert not any("tol" in str(warning.message) for warning in caught)
    assert model.score(X, X[:, 0] > 0) == 1
