"""Tweedie, negative binomial, binomial and smoothed quantile regression, against other packages."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, sparse
from sklearn import linear_model as lm
from sklearn import metrics
from sklearn.model_selection import KFold
from sklearn.utils.estimator_checks import check_estimator

from ref_solver import GeneralizedLinearEstimator as Model
from ref_solver import GeneralizedLinearEstimatorCV as Search
from ref_solver import datafits as d
from ref_solver import path, solve
from ref_solver import penalties as p
from ref_solver.checks import check_datafit

from . import reference

pytestmark = pytest.mark.filterwarnings(
    "error::ref_solver.ConvergenceWarning",
    "error::RuntimeWarning",
    "ignore::ref_solver.GridEdgeWarning",
)
FAMILIES = {
    d.Tweedie(): sm.families.Tweedie(var_power=1.5),
    d.Tweedie(1): sm.families.Poisson(),
    d.Tweedie(1.1): sm.families.Tweedie(var_power=1.1),
    d.Tweedie(1.9): sm.families.Tweedie(var_power=1.9),
    d.Tweedie(2): sm.families.Gamma(sm.families.links.Log()),
    d.NegativeBinomial(0.4): sm.families.NegativeBinomial(alpha=2.5),
    d.NegativeBinomial(20): sm.families.NegativeBinomial(alpha=0.05),
    d.Binomial(): sm.families.Binomial(),
}
NEW = [d.Tweedie(), d.Tweedie(1.2), d.NegativeBinomial(2), d.Binomial(), d.QuantileHuber(0.8, 0.1)]
each_family = pytest.mark.parametrize("datafit", FAMILIES, ids=repr)
each_new = pytest.mark.parametrize("datafit", NEW, ids=repr)


def draw(datafit, n=120, n_features=6):
    """Return X, y, weights and an offset."""
    rng = np.random.default_rng(0)
    X = rng.normal(0.3, 1, (n, n_features)) * (rng.random((n, n_features)) < 0.7)
    return X, reference.target(datafit, X, rng), rng.uniform(0.2, 2, n), rng.normal(size=n) / 4


@each_family
def test_fit_prediction_and_score_are_statsmodels(datafit):
    X, y, w, offset = draw(datafit)
    family = FAMILIES[datafit]
    theirs = sm.GLM(y, sm.add_constant(X), family, offset, var_weights=w).fit(tol=1e-13)
    null = sm.GLM(y, np.ones_like(y), family, offset, var_weights=w).fit(tol=1e-13).deviance
    for matrix in (X, sparse.csr_array(X)):
        ours = Model(datafit, p.L1(0), tol=1e-10).fit(matrix, y, w, offset)
        assert_allclose(np.r_[ours.intercept_, ours.coef_], theirs.params, atol=1e-6)
        assert_allclose(ours.predict(matrix, offset), theirs.mu, rtol=1e-5)
        assert ours.score(matrix, y, w, offset) == pytest.approx(1 - theirs.deviance / null)


@each_family
def test_a_search_scores_by_statsmodels_deviance(datafit):
    X, y, w, offset = draw(datafit)
    folds = list(KFold(2).split(X))
    search = Search(datafit, n_alphas=3, eps=0.05, cv=folds, tol=1e-12).fit(X, y, w, offset)
    for k, (train, test) in enumerate(folds):
        model = Model(datafit, p.L1(search.alphas_[1]), tol=1e-12)
        mean = model.fit(X[train], y[train], w[train], offset[train]).predict(X[test], offset[test])
        deviance = FAMILIES[datafit].deviance(y[test], mean, w[test] / w[test].sum())
        assert search.cv_scores_[1, k] == pytest.approx(-deviance, rel=1e-5)


@pytest.mark.parametrize("power", [1, 1.25, 1.5, 2])
def test_tweedie_ridge_is_scikit_learns(power):
    X, y, w, _ = draw(d.Tweedie(power))
    ours = Model(d.Tweedie(power), p.L1L2(0.1, 0), tol=1e-13).fit(X, y, w)
    theirs = lm.TweedieRegressor(power=power, alpha=0.1, link="log", tol=1e-10).fit(X, y, w)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-5)
    assert ours.score(X, y, w) == pytest.approx(theirs.score(X, y, w), abs=1e-5)


@pytest.mark.parametrize(
    "datafit",
    [d.Tweedie(power) for power in (1, 1 + 1e-9, 1.01, 1.5, 1.99, 2)]
    + [d.NegativeBinomial(1e-3), d.NegativeBinomial(1e9), d.QuantileHuber(0.02, 1e-3)],
    ids=repr,
)
def test_extreme_parameters_keep_the_contract(datafit):
    check_datafit(datafit, draw(datafit, n=25)[1])


@pytest.mark.parametrize("power", [1.02, 1.3, 1.5, 1.8, 1.98])
def test_tweedies_conjugate_meets_fenchels_equality_far_from_the_mean(power):
    y, z = (a.ravel() for a in np.meshgrid([0, 1e-6, 1, 40, 1e8], np.linspace(-25, 25, 41)))
    datafit = d.Tweedie(power)
    u, value = datafit.gradient(y, z), datafit.value(y, z)
    assert (abs(datafit.conjugate(y, u) + value - u * z) <= 1e-12 * (value + abs(u * z))).all()


@pytest.mark.parametrize(
    ("datafit", "limit"),
    [
        (d.Tweedie(1 + 1e-10), d.Poisson()),
        (d.Tweedie(2 - 1e-10), d.Gamma()),
        (d.NegativeBinomial(1e12), d.Poisson()),
    ],
    ids=repr,
)
def test_a_limit_is_reached_without_losing_digits(datafit, limit):
    X, y, _, _ = draw(limit)
    near, there = (
        solve(X, y, f, p.L1(0.03), fit_intercept=True, tol=1e-12) for f in (datafit, limit)
    )
    assert_allclose(near.coef, there.coef, atol=1e-7)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("power", [1.3, 1.5])
def test_tweedie_does_not_depend_on_the_units_of_y(power, unit):
    X, y, _, _ = draw(d.Tweedie())
    plain, scaled = (
        Model(d.Tweedie(power), p.L1(0.05 * c ** (2 - power)), tol=1e-12).fit(X, c * y)
        for c in (1, unit)
    )
    assert_allclose(scaled.coef_, plain.coef_, atol=1e-6)
    assert scaled.score(X, unit * y) == pytest.approx(plain.score(X, y))


def test_proportions_with_trials_are_the_single_trials():
    X, y, _, _ = draw(d.Binomial())
    trials = np.random.default_rng(0).choice([5, 10], len(y))
    rows = np.arange(len(y)).repeat(trials)
    won = np.concatenate(
        [np.arange(k) < round(k * share) for k, share in zip(trials, y, strict=True)]
    )
    ours = Model(d.Binomial(), p.L1L2(0.05, 0), tol=1e-13).fit(X, y, trials)
    theirs = lm.LogisticRegression(C=1 / (0.05 * rows.size), tol=1e-10).fit(X[rows], won)
    assert_allclose(ours.predict(X), theirs.predict_proba(X)[:, 1], atol=1e-6)


@pytest.mark.parametrize("store", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize(("quantile", "n_features"), [(0.1, 20), (0.5, 200), (0.8, 60)])
def test_a_small_delta_reaches_the_linear_programs_optimum(quantile, n_features, store):
    X, y, w, _ = draw(d.QuantileHuber(), n_features=n_features)
    theirs = lm.QuantileRegressor(quantile=quantile, alpha=0.01).fit(X, y, w)
    pinball = metrics.mean_pinball_loss(y, theirs.predict(X), sample_weight=w, alpha=quantile)
    optimum, options = pinball + 0.01 * abs(theirs.coef_).sum(), {"sample_weight": w, "tol": 1e-7}
    wide, narrow = (
        solve(
            store(X), y, d.QuantileHuber(quantile, delta), p.L1(0.01), fit_intercept=True, **options
        )
        for delta in (1e-2, 1e-6)
    )
    assert optimum - 1e-6 / 2 <= narrow.objective <= optimum + 1e-7
    assert narrow.work.entries <= 20 * wide.work.entries


@pytest.mark.parametrize("quantile", [0.002, 0.01, 0.995])
def test_an_extreme_quantile_steps_onto_the_steep_side(quantile):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        X, y = rng.normal(size=(150, 4)), rng.normal(3 * np.sign(0.5 - quantile), 1.2, 150)
        fits = path(X, y, d.QuantileHuber(quantile, 0.01), p.L1(1), n_alphas=3, eps=0.1)
        assert fits.converged.all()


def test_the_quantile_score_is_the_share_of_the_best_constants_loss():
    datafit = d.QuantileHuber(0.8, 0.7)
    X, y, w, _ = draw(datafit)
    model = Model(datafit).fit(X, y, w)

    def loss(z):
        return reference.loss(datafit, y, z, w / w.sum())[0]

    wanted = 1 - loss(model.predict(X)) / optimize.minimize_scalar(loss).fun
    assert model.score(X, y, w) == pytest.approx(wanted)
    model.set_params(datafit__delta=1e-6).fit(X, y)
    wanted = metrics.d2_pinball_score(y, model.predict(X), alpha=0.8)
    assert model.score(X, y) == pytest.approx(wanted, abs=1e-5)


@each_new
def test_a_constant_target_gives_the_null_model(datafit):
    X, y = draw(datafit)[0], np.full(120, 0.3)
    for model in (Model(datafit), Search(datafit, n_alphas=4)):
        assert not model.fit(X, y).coef_.any()
        assert_allclose(model.predict(X), y)
        assert model.score(X, y) == 1 and model.score(X, 0 * y) == 0


@each_new
def test_each_column_of_y_is_a_model_of_its_own(datafit):
    X, y, _, _ = draw(datafit)
    Y = np.c_[y, y[::-1]]
    scores = [Model(datafit).fit(X, column).score(X, column) for column in Y.T]
    assert Model(datafit).fit(X, Y).score(X, Y) == pytest.approx(np.mean(scores))


@pytest.mark.parametrize(
    ("datafit", "rare", "common"),
    [(f, 1, 0) for f in (d.Poisson(), d.Tweedie(), d.NegativeBinomial(2), d.Binomial())]
    + [(d.Binomial(), 0, 1)],
    ids=repr,
)
def test_default_folds_share_out_a_rare_outcome(datafit, rare, common):
    X, y = draw(datafit)[0], np.where(np.arange(120) < 10, rare, common)
    assert np.isfinite(Search(datafit, n_alphas=3, eps=0.3).fit(X, y).cv_scores_).all()


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        *((d.Tweedie, (power,), "power .* >= 1 and <= 2") for power in (0, 0.5, 3, np.nan, "1.5")),
        *((d.NegativeBinomial, (size,), "size must be") for size in (0, -1, np.inf)),
        *((d.QuantileHuber, (quantile,), "quantile must be") for quantile in (0, 1, 50)),
        (d.QuantileHuber, (0.5, 0), "delta must be"),
    ],
)
def test_a_bad_parameter_is_named(kind, arguments, message):
    with pytest.raises(ValueError, match=message):
        kind(*arguments)


@pytest.mark.parametrize(
    ("datafit", "y", "message"),
    [
        (d.Tweedie(), [1, -2, 0], "y >= 0.* got -2"),
        (d.Tweedie(), [0, 0, 1], "only zeros"),
        (d.Tweedie(2), [1, 0, 2], "power=2 needs y > 0"),
        (d.NegativeBinomial(1), [0, 0, 1], "only zeros"),
        (d.Binomial(), [0, 3, 1], "got 3.* trials"),
        (d.Binomial(), [1, -1, 1], "got -1"),
        (d.Binomial(), [0, 0, 1], "always 0"),
        (d.Binomial(), [1, 1, 0], "always 1"),
    ],
)
def test_a_bad_target_is_named(datafit, y, message):
    with pytest.raises(ValueError, match=message):
        Model(datafit).fit(np.eye(3), y, sample_weight=[1, 1, 0])


@pytest.mark.parametrize("datafit", NEW[1:4], ids=repr)
def test_a_score_refuses_what_a_fit_would(datafit):
    X, y, _, _ = draw(datafit)
    model = Model(datafit).fit(X, y)
    for bad, message in ((y - 1, "got -"), (y[1:], "120 samples"), (np.c_[y, y], "y has 2")):
        with pytest.raises(ValueError, match=message):
            model.score(X, bad)


# Its targets are not proportions, so Binomial cannot take part.
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning", "ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "datafit", [d.Tweedie(), d.NegativeBinomial(2), d.QuantileHuber()], ids=repr
)
def test_check_estimator(datafit):
    excused = {"check_regressor_multioutput": "It ignores the tag that y cannot be negative."}
    excused = excused if datafit.positive_target else None
    results = check_estimator(
        Model(datafit, tol=1e-12), expected_failed_checks=excused, on_fail=None
    )
    assert not {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"}
    assert sum(result["status"] == "passed" for result in results) > 50
