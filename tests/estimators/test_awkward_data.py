"""Ordinary data that solvers tend to get wrong. Any warning here is a false one."""

import warnings

import numpy as np
import pytest
from scipy import sparse
from sklearn.base import clone

from ref_solver import GeneralizedLinearEstimator, GridEdgeWarning, alpha_max
from ref_solver import datafits as d
from ref_solver import penalties as p
from ref_solver.estimators.named import Columns

from ..models import reference
from .cases import (
    CLASSIFIERS,
    LEAST_SQUARES,
    REGRESSORS,
    SEARCHES,
    SVMS,
    N,
    P,
    assert_same,
    case,
    each,
    linear,
    n_weights,
    set_penalty,
)

pytestmark = pytest.mark.filterwarnings("error")
storages = pytest.mark.parametrize("store", [np.asarray, sparse.csc_array], ids=["dense", "sparse"])


@each([*LEAST_SQUARES, "GeneralizedLinearEstimatorCV"])
@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_scaling_y_and_alpha_scales_the_solution(name, scale):
    model, X, y = case(name)
    scaled = clone(model.fit(X, y))
    alphas = np.array(model.alphas if name in SEARCHES else model.alpha)
    if name.startswith("Sqrt"):  # its loss has the penalty's units
        alphas = alphas / scale
    if "ElasticNet" in name:  # the ridge term has the loss's units already
        scaled.set_params(l1_ratio=scale / (scale + 1))
        alphas = alphas * (scale + 1) / (2 * scale)
    if hasattr(model, "datafit"):
        scaled.set_params(datafit__delta=scale * model.datafit.delta)
    scaled.set_params(**{"alphas" if name in SEARCHES else "alpha": (scale * alphas).tolist()})
    scaled.fit(X, scale * y)
    np.testing.assert_allclose(scaled.coef_ / scale, model.coef_, atol=2e-5)
    np.testing.assert_allclose(scaled.intercept_ / scale, model.intercept_, atol=2e-5)


@each(but=SVMS)  # whose intercept is penalised
@storages
@pytest.mark.parametrize("mean", [30, 1e7])
def test_large_means_change_only_the_intercept(name, store, mean):
    model, X, y = case(name)
    far = X + mean * np.array([1, -1, 0, 1, 0, 2])
    moved = clone(model.fit(X, y)).fit(store(far), y)
    np.testing.assert_allclose(moved.coef_, model.coef_, atol=2e-5)
    np.testing.assert_allclose(linear(moved, far), linear(model, X), atol=1e-4)
    assert moved.n_iter_ <= model.n_iter_ + 3


@each(REGRESSORS, but=["GeneralizedLinearEstimator"])
def test_a_large_mean_of_y_changes_only_the_intercept(name):
    model, X, y = case(name)
    moved = clone(model.fit(X, y)).set_params(tol=1e-6).fit(X, y + 1e8)
    np.testing.assert_allclose(moved.predict(X) - 1e8, model.predict(X), atol=5e-3)


@each()
@storages
def test_zero_and_constant_columns_are_left_out(name, store):
    model, X, y = case(name, n_features=4)
    wider = np.c_[X, np.zeros(N), np.full(N, 0.0 if name in SVMS else 0.1)]
    for extra in [{}] if name in SVMS else [{}, {"standardize": True}]:
        padded = clone(model.set_params(**extra).fit(X, y)).fit(store(wider), y)
        assert not padded.coef_[..., 4:].any()
        np.testing.assert_allclose(linear(padded, wider), linear(model, X), atol=1e-4)


@each(but=["SCADRegressionCV"])  # two small copies, where SCAD is linear, are a local minimum too
@storages
def test_repeated_columns(name, store):
    model, X, y = case(name, n_features=4)
    twice = clone(model).fit(store(np.c_[X, X]), y)
    if name in SVMS:  # two copies at half the size cost half the ridge penalty
        single = np.sqrt(2) * X
    else:
        single, ratio = X, getattr(model, "l1_ratio", 1)
        if ratio < 1 and "Group" not in name:  # the rest is a ridge
            strength = getattr(twice, "alpha_", None) or model.alpha
            set_penalty(model, alpha=strength * (1 + ratio) / 2, l1_ratio=2 * ratio / (1 + ratio))
    model.fit(single, y)
    np.testing.assert_allclose(linear(twice, np.c_[X, X]), linear(model, single), atol=1e-4)


@each()
@storages
def test_all_of_x_is_zero(name, store):
    model, X, y = case(name)
    assert not model.fit(store(0 * X), y).coef_.any()
    if name in LEAST_SQUARES:
        np.testing.assert_allclose(model.intercept_, y.mean(axis=0))


@each(REGRESSORS, but=SEARCHES)  # one sample has no second class, and no folds
@storages
def test_one_sample(name, store):
    model, X, y = case(name, n=1)
    assert not model.fit(store(X), y).coef_.any()
    np.testing.assert_allclose(model.predict(X), y)
    assert model.set_params(fit_intercept=False).fit(store(X + 1), y + 1).coef_.any()


@each()
@storages
def test_one_feature(name, store):
    model, X, y = case(name, n_features=1)
    padded = clone(model).fit(np.c_[X, np.zeros(N)], y)
    assert model.fit(store(X), y).coef_.any()
    np.testing.assert_allclose(model.coef_, padded.coef_[..., :1], atol=2e-5)


@each(REGRESSORS)
@storages
@pytest.mark.parametrize("value", [0.1, 3.0, 1e9 / 7])
def test_constant_y(name, store, value):
    model, X, y = case(name)
    if name in SEARCHES:
        model.set_params(alphas=3)
    assert not model.fit(store(X), np.full_like(y, value)).coef_.any()
    np.testing.assert_allclose(model.predict(X), value, rtol=1e-12)


def gradient(name, model, X, y):
    """Return the mean loss's gradient in the coefficients, and then in the intercept."""
    if name in CLASSIFIERS:
        residual = model.predict_proba(X) - (y[:, None] == model.classes_)
    else:
        residual = model.predict(X) - y
    if name == "GeneralizedLinearEstimatorCV":
        residual = residual.clip(-model.datafit.delta, model.datafit.delta)
    return np.c_[X, np.ones(len(X))].T @ residual / len(X)


@each(but=SVMS)
@storages
@pytest.mark.parametrize("how", ["alpha", "weights"])
def test_no_penalty_gives_the_unpenalised_fit(name, store, how):
    model, X, y = case(name)
    set_penalty(model, **{how: 0.0 if how == "alpha" else np.zeros(n_weights(model))})
    assert np.abs(gradient(name, model.fit(store(X), y), X, y)).max() < 1e-5


@each(LEAST_SQUARES)
@storages
def test_no_penalty_and_more_features_than_samples_interpolates(name, store):
    model, X, y = case(name, n=10, n_features=30)
    set_penalty(model, alpha=0.0).fit(store(X), y)
    np.testing.assert_allclose(model.predict(X), y, atol=1e-5)


@each(but=SVMS)
@storages
def test_zero_weights_free_their_features(name, store):
    model, X, y = case(name)
    free = [0, 4] if "GroupLasso" in name else [0]
    set_penalty(model, alpha=1e3, weights=np.arange(n_weights(model)) > 0).fit(store(X), y)
    assert np.flatnonzero(np.atleast_2d(model.coef_).any(axis=0)).tolist() == free
    assert np.abs(gradient(name, model, X, y)[[*free, -1]]).max() < 1e-5


@each(but=SVMS + SEARCHES)
@storages
def test_alpha_max_is_where_the_null_model_ends(name, store):
    model, X, y = case(name)
    task = model._task(Columns(X, None, None), y, None)
    top = alpha_max(X, task.y, task.datafit, task.penalty, fit_intercept=True)
    for factor in (1, 1e6):
        assert not set_penalty(model, alpha=factor * top).fit(store(X), y).coef_.any()
        assert np.abs(gradient(name, model, X, y)[-1]).max() < 1e-9
    assert set_penalty(model, alpha=0.999 * top).fit(store(X), y).coef_.any()


@each()
@storages
def test_sample_weights_drop_and_repeat_rows(name, store):
    model, X, y = case(name)
    counts = np.random.default_rng(1).integers(0, 4, N)
    rows, repeated = np.arange(N).repeat(counts), clone(model)
    if name in SEARCHES:
        warnings.simplefilter("ignore", GridEdgeWarning)  # it is true of a grid of three
        for search, index in ((model, np.arange(N)), (repeated, rows)):
            halves = [np.flatnonzero(index % 2 == k) for k in (0, 1)]
            search.set_params(cv=[halves, halves[::-1]], alphas=3, eps=0.05)
    model.fit(store(X), y, sample_weight=counts)
    assert_same(model, repeated.fit(X[rows], y[rows]), X)
    if name in SEARCHES:
        np.testing.assert_allclose(model.cv_scores_, repeated.cv_scores_, atol=1e-4)


@each(CLASSIFIERS)
def test_a_class_of_weight_zero_is_dropped(name):
    model, X, y = case(name)
    y = np.r_[[-1] * 5, y[5:]]
    assert_same(model.fit(X, y, sample_weight=y >= 0), clone(model).fit(X[5:], y[5:]), X)
    assert -1 not in model.classes_


@storages
@pytest.mark.parametrize("kind", [p.MCP, p.SCAD, p.L05, p.L23, p.LogSum])
@pytest.mark.parametrize("seed", range(3))
def test_no_single_coordinate_improves_a_nonconvex_fit_on_unscaled_columns(kind, store, seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(40, 30)) * np.r_[np.geomspace(1e-3, 1e2, 29), 0]
    y = X[:, :29:4] @ (1 / X[:, :29:4].std(axis=0)) + rng.normal(size=40) / 3
    penalty = kind(0.05)
    model = GeneralizedLinearEstimator(penalty=penalty, tol=1e-10).fit(store(X), y)
    assert model.coef_.any() and model.coef_[-1] == 0
    residual, centred = y - model.predict(X), X - X.mean(axis=0)
    for x, coef in zip(centred.T[:-1], model.coef_, strict=False):
        free = coef + x @ residual / (x @ x)
        trials = np.r_[coef, free * np.linspace(0, 1, 2001)]
        values = (x @ x) / 80 * (trials - free) ** 2 + reference.size_penalty(penalty, abs(trials))[
            0
        ]
        assert values[0] <= values.min() + 1e-10


@each(CLASSIFIERS)
@pytest.mark.parametrize("labels", [["no", "yes"], [True, False], [7, -2, 3], ["c", "a", "d", "b"]])
def test_any_labels_on_separable_classes(name, labels):
    model, rng = case(name)[0], np.random.default_rng(0)
    codes = np.arange(N) % len(labels)
    X = 2 + 5 * np.eye(P)[codes] + rng.normal(size=(N, P)) / 3
    y = np.array(labels)[codes]
    if name not in SVMS:
        set_penalty(model, alpha=1e-5)
    model.set_params(tol=1e-6).fit(X, y)
    assert model.classes_.tolist() == sorted(labels)
    assert (model.predict(X) == y).all() and model.score(X, y) == 1
    assert model.intercept_.shape == (len(labels) if len(labels) > 2 else 1,)
    if name not in SVMS:
        assert model.predict_proba(X)[y[:, None] == model.classes_].min() > 0.99
        assert np.isfinite(model.predict_log_proba(1e4 * X)).all()


@storages
def test_cox_ignores_the_origin_of_columns_and_the_unit_of_time(store):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(N, P))
    y = reference.target(d.Cox(), X, rng)
    model = GeneralizedLinearEstimator(d.Cox(), p.L1(0.02), fit_intercept=False, tol=1e-9)
    moved = clone(model).fit(store(X + 1e5), y * [1e-6, 1])
    np.testing.assert_allclose(moved.coef_, model.fit(X, y).coef_, atol=1e-7)
    assert model.score(X, y) == pytest.approx(
        -reference.loss(d.Cox(), y, X @ model.coef_, np.full(N, 1 / N))[0]
    )
