"""Scorers see the classes, the positive label and the user's weights, on any fold."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import metrics
from sklearn.model_selection import KFold, LeaveOneOut

import ref_solver as r

RNG = np.random.default_rng(0)
X = RNG.integers(-2, 3, (90, 3)).astype(float)  # so that scores tie
Z, W = X[:, 0] - X[:, 1] / 2 + RNG.normal(size=90), RNG.uniform(0.5, 2, 90)
ALPHAS = [1.0, 0.1, 0.01]
COMMON = ["accuracy", "balanced_accuracy", "matthews_corrcoef", "neg_log_loss", "neg_brier_score"]
COMMON += [
    "f1_macro",
    "precision_weighted",
    "recall_micro",
    "jaccard_macro",
    "roc_auc_ovr_weighted",
]
BINARY = ["precision", "recall", "f1", "jaccard", "roc_auc", "average_precision"]
ERRORS = ["r2", *(f"neg_{e}_error" for e in ("mean_squared", "root_mean_squared", "mean_absolute"))]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("weights", [None, W], ids=["plain", "weighted"])
@pytest.mark.parametrize(
    "name, model, y",
    [(name, r.SparseLogisticRegressionCV, (Z > 0.5) * 1) for name in COMMON + BINARY]
    + [(name, r.SparseLogisticRegressionCV, np.digitize(Z, [-1, 1])) for name in COMMON]
    + [(name, r.LinearSVCCV, (Z > 0) * 1) for name in ("roc_auc", "f1")]
    + [(name, r.LassoCV, y) for name in ERRORS for y in (Z, np.c_[Z, X[:, 2]])],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_named_score_is_scikit_learns(name, model, y, weights):
    found, expected = (
        model(alphas=ALPHAS, cv=3, scoring=scoring).fit(X, y, weights).cv_scores_
        for scoring in (name, metrics.get_scorer(name))
    )
    assert_allclose(found, expected, atol=1e-12)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", [*BINARY, "neg_brier_score", "positive_likelihood_ratio"])
@pytest.mark.parametrize("labels", [[1, 2], ["no", "yes"], [-1, 1]])
def test_the_second_class_is_the_positive_one(name, labels):
    search, y = r.SparseLogisticRegressionCV(alphas=ALPHAS[1:], scoring=name), (Z > 0.5) * 1
    assert_allclose(search.fit(X, np.array(labels)[y]).cv_scores_, search.fit(X, y).cv_scores_)


@pytest.mark.parametrize("weights", [None, W], ids=["plain", "weighted"])
def test_a_scorer_gets_no_class_weights(weights):
    seen = []

    def scorer(model, X, y, sample_weight=None):
        seen.append(sample_weight)
        return 0.0

    search = r.SparseLogisticRegressionCV(alphas=[0.1], class_weight="balanced", scoring=scorer)
    search.set_params(cv=KFold(3)).fit(X, Z > 1, weights)
    assert seen == [None] * 3 if weights is None else np.array_equal(np.concatenate(seen), W)


def test_a_class_of_no_weight_is_left_out():
    y = np.digitize(Z, [-1, 1])
    model = r.SparseLogisticRegression(class_weight={0: 0, 1: 1, 2: 1}, tol=1e-12).fit(X, y)
    expected = r.SparseLogisticRegression(tol=1e-12).fit(X[y > 0], y[y > 0])
    assert_allclose(model.coef_, expected.coef_, atol=1e-6)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "scoring",
    ["neg_log_loss", "roc_auc_ovr", "roc_auc_ovo", "d2_log_loss_score", "top_k_accuracy"]
    + [
        metrics.make_scorer(
            metrics.log_loss, response_method="predict_proba", greater_is_better=False
        )
    ]
    + [lambda model, X, y: -metrics.log_loss(y, model.predict_proba(X))],
)
def test_a_test_fold_may_lack_a_class(scoring):
    y = (Z > 0) * 1
    y[[0, 1]] = 2
    model = r.SparseLogisticRegressionCV(alphas=ALPHAS, scoring=scoring).fit(X, y)
    assert np.isfinite(model.cv_scores_).all(axis=0).sum() >= 2 and model.alpha_ in ALPHAS


@pytest.mark.parametrize("scoring", ["concordance", lambda model, X, y: model.score(X, y)])
def test_a_test_fold_may_lack_an_event(scoring):
    y = np.c_[np.exp(-Z), np.arange(90) >= 30]
    model = r.CoxEstimatorCV(alphas=[5, 0.01], cv=KFold(3), scoring=scoring).fit(X, y)
    assert np.isnan(model.cv_scores_[:, 0]).all() and model.alpha_ == 0.01


def test_the_deviance_serves_where_no_fold_has_a_score():
    search = r.SparseLogisticRegressionCV(alphas=ALPHAS[:2], cv=LeaveOneOut())
    expected = search.fit(X[:20], Z[:20] > 0).cv_scores_
    with pytest.warns(UserWarning, match="scored by their deviance"):
        search.set_params(scoring="roc_auc").fit(X[:20], Z[:20] > 0)
    assert_allclose(search.cv_scores_, expected)
