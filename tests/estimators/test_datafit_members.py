"""What an estimator asks of its datafit, and the options that depend on it."""

import pickle
import warnings
from dataclasses import dataclass

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import special, stats
from sklearn import metrics, svm
from sklearn.base import clone, is_classifier
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from ref_solver import MissingOffsetWarning, path
from ref_solver import datafits as d
from ref_solver import estimators as e
from ref_solver import penalties as p

from .cases import case, each

pytestmark = pytest.mark.filterwarnings("error::ref_solver.MissingOffsetWarning")


class CLogLog:
    """The probability of +1 is 1 - exp(-exp(z)), which is not one half at zero."""

    max_curvature, conjugate = np.inf, None

    def value(self, y, z):
        return np.where(y > 0, -np.log(self.inverse_link(z)), np.exp(z))

    def gradient(self, y, z):
        return np.where(y > 0, -1 / special.exprel(np.exp(z)), np.exp(z))

    def curvature(self, y, z):
        ratio = 1 / special.exprel(np.exp(z))
        return np.where(y > 0, ratio * (ratio + np.exp(z) - 1), np.exp(z))

    def inverse_link(self, z):
        return -np.expm1(-np.exp(z))


@dataclass(frozen=True)
class FromLogistic(CLogLog, d.Logistic):
    pass


@dataclass(frozen=True)
class FromScratch(CLogLog, d.Datafit):
    classifies = True


@pytest.mark.parametrize("datafit", [FromLogistic(), FromScratch()], ids=repr)
def test_probabilities_and_classes_follow_the_datafits_link(datafit):
    _, X, y = case("SparseLogisticRegression", n=200)
    X = X / 2
    model = e.GeneralizedLinearEstimator(datafit, p.L1(0), tol=1e-9).fit(X, y)
    family = sm.families.Binomial(sm.families.links.CLogLog())
    wanted = sm.GLM(y, sm.add_constant(X), family).fit(tol=1e-13).predict()
    assert is_classifier(model)
    assert_allclose(model.predict_proba(X), np.c_[1 - wanted, wanted], atol=1e-6)
    assert_allclose(np.exp(model.predict_log_proba(X)), model.predict_proba(X))
    assert (model.predict(X) == (wanted > 0.5)).all()
    assert (model.predict(X) != (model.decision_function(X) > 0)).any()
    grid = {"datafit": datafit, "alphas": [0.05], "cv": 3}
    scored = e.GeneralizedLinearEstimatorCV(**grid, scoring="neg_log_loss").fit(X, y)
    assert_allclose(
        2 * scored.cv_scores_, e.GeneralizedLinearEstimatorCV(**grid).fit(X, y).cv_scores_
    )


def test_a_multinomial_or_a_hinge_can_have_its_own_link():
    @dataclass(frozen=True)
    class Tempered(d.Multinomial):
        def inverse_link(self, z):
            return special.softmax(z / 2, axis=1)

    @dataclass(frozen=True)
    class Calibrated(d.SquaredHinge):
        def inverse_link(self, z):
            return stats.norm.cdf(z)

    _, X, y = case("multinomial")
    model = e.GeneralizedLinearEstimator(Tempered()).fit(X, y)
    assert_allclose(model.predict_proba(X), special.softmax(model.decision_function(X) / 2, axis=1))
    model = e.GeneralizedLinearEstimator(Calibrated()).fit(X, y)
    each_class = stats.norm.cdf(model.decision_function(X))
    assert_allclose(model.predict_proba(X), each_class / each_class.sum(axis=1, keepdims=True))
    assert not hasattr(e.GeneralizedLinearEstimator(d.SquaredHinge()), "predict_proba")


def test_a_link_that_gives_no_probabilities_is_named():
    @dataclass(frozen=True)
    class Signed(d.Logistic):
        def inverse_link(self, z):
            return np.tanh(z / 2)

    _, X, y = case("SparseLogisticRegression")
    with pytest.raises(ValueError, match="Signed's inverse_link"):
        e.GeneralizedLinearEstimator(Signed()).fit(X, y).predict_proba(X)


def test_a_subclass_with_its_own_link_is_scored_on_its_predictions():
    @dataclass(frozen=True)
    class Inflated(d.Poisson):
        def inverse_link(self, z):
            return 1.2 * np.exp(z)

    _, X, y = case("GeneralizedLinearEstimator")
    model = e.GeneralizedLinearEstimator(Inflated()).fit(X, y)
    assert model.score(X, y) == pytest.approx(
        metrics.d2_tweedie_score(y, model.predict(X), power=1)
    )


def test_the_default_penalty_has_nested_parameters():
    _, X, y = case("GeneralizedLinearEstimator")
    model, grid = e.GeneralizedLinearEstimator(d.Poisson()), [0.02, 5.0]
    assert model.get_params()["penalty__alpha"] == 0.01
    assert clone(model).set_params(**model.get_params()).penalty is None
    name = "generalizedlinearestimator__penalty__alpha"
    search = GridSearchCV(make_pipeline(model), {name: grid}, cv=2).fit(X, y)
    given = GridSearchCV(model, {"penalty": [p.L1(alpha) for alpha in grid]}, cv=2).fit(X, y)
    assert_allclose(search.cv_results_["mean_test_score"], given.cv_results_["mean_test_score"])
    assert model.penalty is None and search.best_params_ == {name: 0.02}
    changed = e.GeneralizedLinearEstimatorCV().set_params(penalty__positive=True)
    assert changed.penalty.positive and not e.GeneralizedLinearEstimator()._penalty().positive
    reset = e.GeneralizedLinearEstimator(penalty=p.MCP(1)).set_params(
        penalty=None, penalty__alpha=2
    )
    assert type(reset.penalty) is p.L1 and reset.penalty.alpha == 2
    with pytest.raises(ValueError, match=r"Quadratic\(\) has no parameter 'delta'"):
        e.GeneralizedLinearEstimator().set_params(datafit__delta=1)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("class_weight", ["balanced", {0: 3, 2: 0.5}], ids=str)
@pytest.mark.parametrize("loss", ["hinge", "squared_hinge"])
def test_a_class_weight_counts_in_its_own_problem_alone(loss, class_weight, weighted):
    _, X, y = case("multinomial")
    w = np.random.default_rng(0).uniform(0.3, 2, len(y)) if weighted else None
    shared = {"loss": loss, "class_weight": class_weight, "tol": 1e-11}
    theirs = svm.LinearSVC(C=0.3, max_iter=10**6, random_state=0, **shared).fit(X, y, w)
    for ours in (e.LinearSVC(0.3, **shared), e.LinearSVCCV(alphas=[0.3], cv=2, **shared)):
        ours.fit(X, y, w)
        assert_allclose(ours.coef_, theirs.coef_, atol=2e-5)
        assert_allclose(ours.intercept_, theirs.intercept_, atol=2e-5)


@pytest.mark.filterwarnings("ignore::ref_solver.GridEdgeWarning")
@each(["Lasso", "SparseLogisticRegression", "GeneralizedLinearEstimatorCV"])
def test_a_model_fitted_with_an_offset_warns_without_one(name):
    model, X, y = case(name)
    offset = X[:, 0] / 3
    model = pickle.loads(pickle.dumps(model.fit(X, y, offset=offset)))
    names = ("predict", "decision_function", "predict_proba", "predict_log_proba")
    calls = [(method, (X,)) for method in names if hasattr(model, method)]
    for method, arguments in calls:
        with pytest.warns(MissingOffsetWarning, match=type(model).__name__) as caught:
            without = getattr(model, method)(*arguments)
        assert [warning.filename for warning in caught] == [__file__]
        assert_allclose(without, getattr(model, method)(*arguments, offset=0 * offset))
    with pytest.raises(ValueError, match="score needs offset="):
        model.score(X, y)
    with warnings.catch_warnings(action="error", category=MissingOffsetWarning):
        model.fit(X, y).predict(X)


def test_a_path_warns_too_but_not_a_searchs_own_scoring():
    _, X, y = case("Lasso")
    e.LassoCV(alphas=[0.1], cv=2, scoring="r2").fit(X, y, offset=X[:, 0])
    fits = path(X, y, d.Quadratic(), p.L1(1), alphas=[0.1], offset=X[:, 0])
    with pytest.warns(MissingOffsetWarning):
        without = fits.predict(X)
    assert_allclose(fits.predict(X, offset=X[:, 0]), without + X[:, :1])
