"""Offsets and strata by name, the null model of a score, and levels that a fit has not seen."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from sklearn.model_selection import KFold, cross_val_score

import ref_solver as r
from ref_solver import datafits as d
from ref_solver import penalties as p
from ref_solver.plotting import plot_path

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "age": RNG.normal(size=150),
        "log_years": RNG.normal(size=150),
        "site": RNG.choice(["a", "b", "c"], 150, p=[0.7, 0.2, 0.1]),
    }
)
Z = (FRAME.age / 2 + FRAME.log_years + (FRAME.site == "b")).to_numpy()
COUNTS, TIMES = RNG.poisson(np.exp(Z)), np.c_[RNG.exponential(np.exp(-Z)), np.ones(150)]


@pytest.mark.parametrize(
    "model",
    [
        r.GeneralizedLinearEstimator(d.Poisson(), p.L1(0.01)),
        r.GeneralizedLinearEstimatorCV(d.Poisson(), alphas=[0.01]),
        r.Lasso(0.01),
    ],
)
def test_an_offset_may_name_a_column(model):
    rest, offset = FRAME.drop(columns="log_years"), FRAME.log_years
    model.fit(rest, COUNTS, offset=offset)
    expected = model.predict(rest, offset), model.score(rest, COUNTS, offset=offset)
    model.fit(FRAME, COUNTS, offset="log_years")
    assert "log_years" not in model.coef_names_
    assert_allclose(model.predict(FRAME), expected[0])
    assert_allclose(model.predict(rest, offset), expected[0])
    assert model.score(FRAME, COUNTS) == pytest.approx(expected[1])
    if hasattr(model, "path_"):
        assert_allclose(model.path_.predict(FRAME)[:, 0], expected[0])
    with pytest.raises(ValueError, match="offset names the column 'log_years', but X has none"):
        model.predict(rest)


@pytest.mark.parametrize("strata", ["site", ["site"]])
def test_strata_may_name_a_column_and_then_serve_cross_val_score(strata):
    X, model, expected = FRAME[["age"]], r.CoxEstimator(), []
    for train, test in KFold(3).split(X):
        given = [{"strata": FRAME.site[i], "offset": FRAME.log_years[i]} for i in (train, test)]
        model.fit(X.iloc[train], TIMES[train], **given[0])
        expected.append(model.score(X.iloc[test], TIMES[test], **given[1]))
    curves = model.predict_survival(X.iloc[test], [0.5], **given[1])
    names = {"strata": strata, "offset": "log_years"}
    assert_allclose(cross_val_score(model, FRAME, TIMES, cv=KFold(3), params=names), expected)
    model.fit(FRAME.iloc[train], TIMES[train], **names)
    assert_allclose(model.predict_survival(FRAME.iloc[test], [0.5]), curves)
    assert list(r.CoxEstimatorCV(alphas=[0.1]).fit(FRAME, TIMES, **names).strata_) == list("abc")


@pytest.mark.parametrize("X, strata", [(FRAME, "clinic"), (Z[:, None], "site"), (FRAME, 1)])
def test_strata_that_name_nothing_are_refused(X, strata):
    with pytest.raises(ValueError, match="strata (names the|must name a) column"):
        r.CoxEstimator().fit(X, TIMES, strata=strata)


@pytest.mark.parametrize(
    "datafit, family, y",
    [
        (d.Poisson(), sm.families.Poisson(), COUNTS),
        (d.Gamma(), sm.families.Gamma(sm.families.links.Log()), COUNTS + 0.5),
        (d.Binomial(), sm.families.Binomial(), COUNTS > 0),
        (d.NegativeBinomial(2.0), sm.families.NegativeBinomial(alpha=0.5), COUNTS),
        (d.Quadratic(), sm.families.Gaussian(), COUNTS),
    ],
)
def test_a_scores_null_model_has_the_offset(datafit, family, y):
    X, y, offset = FRAME[["age"]].to_numpy(), y * 1.0, FRAME.log_years.to_numpy()
    full, null = (
        sm.GLM(y, A, family, offset=offset).fit(tol=1e-12).deviance
        for A in (sm.add_constant(X), np.ones(150))
    )
    model = r.GeneralizedLinearEstimator(datafit, p.L1(0), tol=1e-12).fit(X, y, offset=offset)
    assert model.score(X, y, offset=offset) == pytest.approx(1 - full / null, abs=1e-6)


@pytest.mark.parametrize("levels", ["abc", "cba", "abcd"])
@pytest.mark.parametrize("search", [False, True])
def test_an_unseen_level_gets_the_weighted_mean_effect(levels, search):
    X, weights = FRAME.assign(site=pd.Categorical(FRAME.site, list(levels))), 1.0 + COUNTS
    model = r.LassoCV(alphas=[0.01]) if search else r.Lasso(0.01)
    model.set_params(handle_unknown="ignore").fit(X, Z, weights)
    alike = FRAME.assign(age=1.0, log_years=0.0)
    expected = np.average(model.predict(alike), weights=weights)
    assert_allclose(model.predict(alike.assign(site="d")), expected)
    if search:
        assert_allclose(model.path_.predict(alike.assign(site="d")), expected)


def test_a_plotted_path_has_the_frames_names():
    numbers = FRAME[["age", "log_years"]]
    for fits in (r.LassoCV().fit(numbers, Z).path_, r.path(numbers, Z, d.Quadratic(), p.L1(1))):
        legend = plot_path(fits, ax=Figure().subplots()).get_legend()
        assert {text.get_text() for text in legend.get_texts()} == set(numbers)


def test_times_that_differ_by_rounding_tie_and_others_do_not():
    X, months = FRAME[["age"]], np.ceil(12 * TIMES[:, 0]) / 12
    entry = RNG.uniform(1990, 2020, 150)

    def coef(*times):
        return r.CoxEstimator(0.0, tol=1e-12).fit(X, np.c_[*times, TIMES[:, 1]]).coef_

    assert_allclose(coef((entry + months) - entry), coef(months))
    assert_allclose(coef(np.full(150, 1.7e9), 1.7e9 + 12 * months), coef(months))
    assert_allclose(coef(months * 1e-12), coef(months))
    with pytest.raises(ValueError, match="negative time -0.9"):
        coef(months - 1)
