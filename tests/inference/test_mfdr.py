"""The marginal false discovery rate holds its level, and follows the published formulas."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.stats import norm

from ref_solver import estimators as e
from ref_solver.datafits import Huber, Logistic
from ref_solver.inference import marginal_fdr
from ref_solver.penalties import L05, MCP

from .designs import correlated, target

pytestmark = pytest.mark.filterwarnings(
    "ignore::ref_solver.GridEdgeWarning", "error::RuntimeWarning"
)
SHORT = {"n_alphas": 25, "eps": 0.1, "cv": 2}
RNG = np.random.default_rng(0)
X = correlated(RNG, 150, 40)
Y = target(RNG, "linear", X[:, 0] - X[:, 9])


@pytest.mark.parametrize(
    ("family", "model"),
    [
        ("linear", e.LassoCV(**SHORT)),
        ("linear", e.MCPRegressionCV(**SHORT)),
        ("logistic", e.SparseLogisticRegressionCV(**SHORT)),
        ("logistic", e.GeneralizedLinearEstimatorCV(Logistic(), MCP(1, 3, 0.8), **SHORT)),
        ("cox", e.CoxEstimatorCV(l1_ratio=1, **SHORT)),
    ],
    ids=["lasso", "mcp", "logistic", "logistic-mcp", "cox"],
)
def test_the_rate_is_within_its_level_and_real_features_are_found(family, model):
    rng, counts = np.random.default_rng(1), []
    for _ in range(30):
        X = np.hstack([correlated(rng, 200, 6, 0.3), correlated(rng, 200, 150)])
        y = target(rng, family, 0.6 * X[:, :6].sum(axis=1))
        rates = marginal_fdr(model.fit(X, y), X, y)
        coef = model.at(rates.query("mfdr <= 0.2")["alpha"].min()).coef_.ravel()
        counts.append([np.count_nonzero(coef[:6]), np.count_nonzero(coef[6:])])
    real, false = np.mean(counts, axis=0)
    assert 0 < false / (real + false) <= 0.2 and real >= 5


@pytest.mark.parametrize("positive", [False, True])
def test_least_squares_follows_the_formula_in_any_units(positive):
    wide = X * np.geomspace(1e-3, 1e3, 40) + 5
    model = e.ElasticNetCV(standardize=True, positive=positive, weights={3: 0, 4: np.inf}, **SHORT)
    rates, fits = marginal_fdr(model.fit(wide, Y), wide, Y), model.path_
    used = np.count_nonzero(fits.coefs, axis=1)
    noise = np.sqrt(((Y[:, None] - fits.predict(wide)) ** 2).sum(axis=0) / (149 - used))
    expected = 38 * (2 - positive) * norm.cdf(-(150**0.5) * fits.alphas / 2 / noise)
    selected = np.count_nonzero(np.delete(fits.coefs, 3, axis=1), axis=1)
    assert list(rates) == ["alpha", "n_selected", "expected_false", "mfdr"]
    assert_allclose(rates.iloc[:, :3].T, [fits.alphas, selected, np.minimum(expected, selected)])


def test_logistic_follows_the_formula_on_sparse_input():
    thin = X * (abs(X) > 0.5)
    model = e.SparseLogisticRegressionCV(**SHORT).fit(thin, Y > 0)
    rates = marginal_fdr(model, sparse.coo_array(thin), Y > 0)
    spread = model.at(alpha := model.alphas_[10]).predict_proba(thin).prod(axis=1)
    variances = spread @ (thin - np.average(thin, 0, spread)) ** 2
    assert rates["expected_false"][10] == pytest.approx(
        2 * norm.cdf(-150 * alpha / variances**0.5).sum()
    )


def test_named_strata_and_offsets_are_read_from_the_frame():
    frame = pd.DataFrame(X).add_prefix("x").assign(site=np.arange(150) % 3)
    y = target(np.random.default_rng(2), "cox", X[:, 0])
    model = e.CoxEstimatorCV(**SHORT).fit(frame, y, strata="site", offset="x39")
    plain = e.CoxEstimatorCV(**SHORT).fit(X[:, :39], y, strata=frame["site"], offset=X[:, 39])
    expected = marginal_fdr(plain, X[:, :39], y, strata=frame["site"], offset=X[:, 39])
    assert_allclose(marginal_fdr(model, frame.iloc[:, ::-1], y), expected)
    with pytest.raises(ValueError, match="offset and strata that the model was fitted on"):
        marginal_fdr(plain, X[:, :39], y, offset=X[:, 39])


@pytest.mark.parametrize(
    ("model", "y", "message"),
    [
        (e.Lasso(), Y, "needs a fitted CV estimator"),
        (e.GroupLassoCV(2, **SHORT), Y, "cover Groups"),
        (e.LassoCV(**SHORT), np.c_[Y, Y], "cover several targets"),
        (e.LassoCV(relax=0.5, **SHORT), Y, "cover a relaxed fit"),
        (e.ElasticNetCV(l1_ratio=0, **SHORT), Y, "cover a ridge"),
        (e.GeneralizedLinearEstimatorCV(Huber(), **SHORT), Y, "cover the Huber"),
        (e.GeneralizedLinearEstimatorCV(penalty=L05(1), **SHORT), Y, "cover L05"),
        (e.SparseLogisticRegressionCV(**SHORT), np.digitize(Y, [-1, 1]), "cover the Multinomial"),
        (e.SparseLogisticRegressionCV(class_weight="balanced", **SHORT), Y > 0, "class_weight"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_covered_is_refused_by_name(model, y, message):
    with pytest.raises(ValueError, match=message):
        marginal_fdr(model.fit(X, y), X, y)


def test_other_data_and_sample_weights_are_refused():
    model = e.LassoCV(**SHORT).fit(X, Y)
    with pytest.raises(ValueError, match="another objective"):
        marginal_fdr(model, X[1:], Y[1:])
    with pytest.raises(ValueError, match="39 features"):
        marginal_fdr(model, X[:, 1:], Y)
    with pytest.raises(ValueError, match="sample_weight"):
        marginal_fdr(model.fit(X, Y, 1 + np.arange(150) % 2), X, Y)
