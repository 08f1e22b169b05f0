"""Offsets, standardisation, warm starts, and life inside scikit-learn's tools."""

import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import clone, is_classifier
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from ref_solver import datafits as d
from ref_solver import estimators as e
from ref_solver import penalties as p

from .cases import LEAST_SQUARES, SEARCHES, SVMS, N, assert_same, case, each, linear, set_penalty

pytestmark = pytest.mark.filterwarnings("error")


@each(LEAST_SQUARES)
def test_an_offset_is_taken_from_y(name):
    model, X, y = case(name)
    offset = np.random.default_rng(1).normal(size=y.shape)
    shifted = clone(model).fit(X, y - offset)
    assert_same(model.fit(X, y, offset=offset), shifted, X)
    assert_allclose(model.predict(X, offset), shifted.predict(X) + offset, atol=1e-5)
    assert model.score(X, y, offset=offset) == pytest.approx(
        r2_score(y - offset, model.predict(X, offset) - offset)
    )


@each(["multinomial", "SparseLogisticRegression", "GeneralizedLinearEstimator"])
def test_a_constant_offset_is_taken_from_the_intercept(name):
    model, X, y = case(name)
    offset = np.tile([1.0, -2.0, 1.0], (N, 1)) if name == "multinomial" else np.full(N, 2.0)
    moved = clone(model.fit(X, y)).fit(X, y, offset=offset)
    method = "predict_proba" if is_classifier(model) else "predict"
    assert_allclose(getattr(moved, method)(X, offset), getattr(model, method)(X), atol=1e-5)


@pytest.mark.parametrize("loss", ["hinge", "squared_hinge"])
def test_each_class_has_its_own_problem_and_offset_in_the_svm(loss):
    model, X, y = case("squared_hinge")
    offset = np.random.default_rng(1).normal(size=(N, 3))
    scores = model.set_params(loss=loss).fit(X, y, offset=offset).decision_function(X, offset)
    for k in range(3):
        alone = clone(model).fit(X, y == k, offset=offset[:, k])
        assert_allclose(scores[:, k], alone.decision_function(X, offset[:, k]))
        assert not np.allclose(alone.coef_, clone(model).fit(X, y == k).coef_, atol=1e-2)


@each(but=SVMS)
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_standardize_is_a_scaler_in_front(name, store):
    model, X, y = case(name)
    X, weights = X * np.geomspace(1e-4, 1e4, 6), 1 + np.arange(N) % 3
    scaler = StandardScaler().fit(X, sample_weight=weights)
    ours = clone(model).set_params(standardize=True).fit(store(X), y, weights)
    if name in SEARCHES:
        set_penalty(model, alpha=ours.alpha_)
    model.fit(scaler.transform(X), y, weights)
    assert_allclose(ours.coef_ * scaler.scale_, model.coef_, atol=2e-5)
    assert_allclose(linear(ours, X), linear(model, scaler.transform(X)), atol=1e-4)


@each(but=SVMS)
def test_positive(name):
    model, X, y = case(name)
    assert model.fit(X, y).coef_.min() < 0
    coef = set_penalty(model, positive=True).fit(X, y).coef_
    assert coef.min() == 0 < coef.max()


@each(but=SEARCHES)
def test_warm_start_resumes_and_reaches_the_cold_solution(name):
    model, X, y = case(name)
    first = model.set_params(warm_start=True).fit(X, y).coef_
    kept = first.copy()
    assert model.n_iter_ > 0
    assert model.set_params(tol=1e-7).fit(X, y).n_iter_ == 0
    model.set_params(C=0.1) if name in SVMS else set_penalty(model, alpha=0.01)
    assert_same(model.set_params(tol=1e-12).fit(X, y), clone(model).fit(X, y), X)
    assert (first == kept).all()


def test_several_targets_are_fitted_apart_and_a_single_column_is_a_vector():
    _, X, Y = case("MultiTaskLasso")
    model = e.MCPRegression(0.05, warm_start=True).fit(X, Y)
    for k in range(2):
        assert_allclose(model.predict(X)[:, k], clone(model).fit(X, Y[:, [k]]).predict(X))
    assert model.set_params(tol=1e-5).fit(X, Y).n_iter_ == 0


def test_the_generic_estimator_is_each_of_the_named_classifiers():
    for name, datafit, penalty in [
        ("multinomial", d.Logistic(), p.L1L2(0.02, 0.7)),
        ("multinomial", d.Multinomial(), p.L1L2(0.02, 0.7)),
        ("LinearSVC", d.SVMDual(), p.Box(0, 0.5)),
    ]:
        model, X, y = case(name)
        generic = e.GeneralizedLinearEstimator(datafit, penalty, tol=1e-12).fit(X, y)
        assert is_classifier(generic)
        assert_same(generic, model.fit(X, y), X)
    generic.set_params(datafit=d.Quadratic()).fit(X, y)
    assert not any(hasattr(generic, n) for n in ("classes_", "dual_coef_", "decision_function"))


def test_multinomial_on_two_classes_is_logistic():
    model, X, y = case("SparseLogisticRegression")
    twin = e.GeneralizedLinearEstimator(d.Multinomial(), p.L1(0.02), tol=1e-12).fit(X, y)
    assert_allclose(twin.decision_function(X), model.fit(X, y).decision_function(X), atol=1e-4)
    assert_allclose(twin.predict_proba(X), model.predict_proba(X), atol=1e-5)


def test_a_datafit_can_name_its_inverse_link():
    @dataclass(frozen=True)
    class Doubled(d.Quadratic):
        def inverse_link(self, z):
            return 2 * z

    _, X, y = case("Lasso")
    model = e.GeneralizedLinearEstimator(Doubled()).fit(X, y)
    assert_allclose(model.predict(X), 2 * linear(model, X))


def test_grid_search_reaches_the_penalty_inside_a_pipeline():
    _, X, y = case("Lasso")
    model = e.GeneralizedLinearEstimator(d.Huber(), p.Groups(p.MCP(1.0), 2))
    pipeline = make_pipeline(StandardScaler().set_output(transform="pandas"), model)
    prefix = "generalizedlinearestimator__penalty__"
    grid = {prefix + "alpha": [100, 0.05], prefix + "groups": [3]}
    search = GridSearchCV(pipeline, grid, cv=2).fit(pd.DataFrame(X, columns=list("abcdef")), y)
    assert search.best_estimator_[-1].penalty == p.Groups(p.MCP(0.05), 3)
    assert search.best_estimator_[-1].feature_names_in_.tolist() == list("abcdef")
    assert model.penalty == p.Groups(p.MCP(1.0), 2)
    with pytest.raises(ValueError, match="no parameter 'eps'"):
        model.set_params(penalty__eps=0.5)


def test_every_parameter_is_in_the_docstring():
    for name in e.__all__:
        model = getattr(e, name)()
        assert not [key for key in model.get_params(False) if f"\n{key} : " not in model.__doc__]


def test_a_fit_imports_nothing_that_only_scores_searches_or_plots_need():
    script = (
        "import sys; from ref_solver import Lasso; Lasso(0.1).fit([[0.0], [1.0]], [0.0, 1.0]);"
        "heavy = 'sklearn.metrics sklearn.model_selection sklearn.linear_model matplotlib';"
        "print(*(name for name in heavy.split() if name in sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout.split() == []
