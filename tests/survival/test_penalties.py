"""The Cox estimators with any penalty, and their baseline hazard."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV

from ref_solver import CoxEstimator, CoxEstimatorCV, solve
from ref_solver.datafits import Cox
from ref_solver.penalties import L1, MCP, Groups

pytestmark = pytest.mark.filterwarnings("error::ref_solver.ConvergenceWarning")
RNG = np.random.default_rng(0)
X = RNG.normal(size=(150, 12))
Y = np.c_[RNG.exponential(np.exp(X[:, 1] - X[:, 0])).round(1), RNG.random(150) < 0.8]
SITE = RNG.choice(["north", "south"], 150)


@pytest.mark.parametrize(
    "penalty", [MCP(0.3, 3, 0.9), Groups(L1(0.15, weights="sqrt_size"), [2, 4, 6])], ids=repr
)
def test_any_penalty_keeps_curves_and_concordance(penalty):
    model = CoxEstimator(penalty=penalty).fit(X, Y)
    assert_allclose(model.coef_, solve(X, Y, Cox(), penalty).coef)
    assert list(model.summary().sort_index().index) == [0, 1] and model.score(X, Y) > 0.7
    assert_allclose(model.summary()["hazard_ratio"].sort_index(), np.exp(model.coef_[:2]))
    search = CoxEstimatorCV(penalty=penalty, n_alphas=12, eps=0.05, tol=1e-10).fit(
        X, Y, strata=SITE
    )
    model.set_params(penalty__alpha=search.alpha_, tol=1e-10).fit(X, Y, strata=SITE)
    curves = [each.predict_survival(X, [0.5, 2], strata=SITE) for each in (search, model)]
    assert_allclose(*curves, atol=1e-6)
    assert not hasattr(search, "l1_ratio_")


def test_a_grid_search_reaches_the_penalty_s_fields():
    search = GridSearchCV(CoxEstimator(penalty=MCP(1)), {"penalty__alpha": [9, 0.1]}, cv=2)
    assert search.fit(X, Y).best_estimator_.penalty == MCP(0.1)


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        (CoxEstimator, "alpha", 0.3),
        (CoxEstimator, "weights", np.ones(12)),
        (CoxEstimatorCV, "l1_ratio", [0.7, 1]),
        (CoxEstimatorCV, "positive", True),
    ],
)
def test_what_the_penalty_replaces_is_refused(kind, name, value):
    with pytest.raises(ValueError, match=f"either penalty or {name}"):
        kind(penalty=MCP(0.1), **{name: value}).fit(X, Y)


def test_the_baseline_hazard_is_breslow_s():
    model = CoxEstimator().fit(X, Y, strata=SITE)
    risks, (time, event) = np.exp(model.predict(X)), Y.T
    for site in ("north", "south"):
        rows, own = model.baseline_hazard().loc[site], site == SITE
        assert_allclose(rows.index, np.unique(time[own & (event == 1)]))
        jumps = [
            event[own & (time == t)].sum() / risks[own & (time >= t)].sum() for t in rows.index
        ]
        assert_allclose(rows[["hazard", "cumulative_hazard"]].T, [jumps, np.cumsum(jumps)])
        assert_allclose(rows["survival"], model.predict_survival(0 * X[:1], rows.index, site)[0])
    assert model.fit(X, Y).baseline_hazard().index.names == ["time"]
