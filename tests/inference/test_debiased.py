"""The debiased Lasso's intervals cover, and its tests have power."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import sparse

from ref_solver.inference import debiased_lasso

from .designs import correlated, target

pytestmark = pytest.mark.filterwarnings("error")
RNG = np.random.default_rng(0)
X = correlated(RNG, 60, 80)
Y = target(RNG, "linear", X[:, 0] - X[:, 9])


@pytest.mark.parametrize("rho", [0.5, 0.8])
def test_intervals_cover_real_and_null_coefficients_with_power(rho):
    rng, coef, covered, rejected = np.random.default_rng(1), np.zeros(200), [], []
    coef[:20:4] = [1, 1, -1, 1, -1]
    for _ in range(100):
        X = correlated(rng, 100, 200, rho)
        rows = debiased_lasso(X, target(rng, "linear", X @ coef), features=range(20))
        covered.append((rows["lower"] <= coef[:20]) & (coef[:20] <= rows["upper"]))
        rejected.append(rows["p_value"] < 0.05)
        assert (rejected[-1] == (rows["lower"] * rows["upper"] > 0)).all()
    covered, real = np.mean(covered, axis=0), coef[:20] != 0
    assert 0.92 <= covered[real].mean() <= 0.98 and 0.92 <= covered[~real].mean() <= 0.98
    assert np.mean(rejected, axis=0)[real].mean() >= 0.9


@pytest.mark.parametrize("p", [1, 8])
def test_with_many_samples_it_is_nearly_least_squares(p):
    rng = np.random.default_rng(2)
    X = correlated(rng, 3000, p)
    y = target(rng, "linear", X[:, 0])
    rows, exact = debiased_lasso(X, y, level=0.8), sm.OLS(y, sm.add_constant(X)).fit()
    assert_allclose(rows["std_error"], exact.bse[1:], rtol=0.03)
    assert_allclose(rows[["lower", "upper"]], exact.conf_int(0.2)[1:], atol=0.25 * exact.bse[1])


def test_units_names_and_subsets_change_nothing_else():
    expected, units = debiased_lasso(X, Y).iloc[[9, 2]], np.geomspace(1e-6, 1e6, 80)
    frame = pd.DataFrame((X + 100) * units).add_prefix("x")
    rows = debiased_lasso(frame, 1e3 * Y + 7, features=["x9", "x2"])
    assert list(rows.index) == ["x9", "x2"]
    assert_allclose(rows.iloc[:, :4] * units[[9, 2], None] / 1e3, expected.iloc[:, :4], rtol=1e-5)


def test_levels_are_compared_with_the_first():
    frame = pd.DataFrame(X[:, :10]).add_prefix("x").assign(zone=np.tile(list("abc"), 20))
    rows = debiased_lasso(frame, Y + 3 * (frame["zone"] == "c"), features=["zone"])
    assert list(rows.index) == ["zone_b", "zone_c"]
    assert (rows["lower"] < [0, 3]).all() and (rows["upper"] > [0, 3]).all()


def test_a_near_copy_gets_an_interval_as_wide_as_least_squares_gives():
    rng = np.random.default_rng(3)
    X = correlated(rng, 200, 5)
    X[:, 1] = X[:, 0] + rng.normal(size=200) / 50
    y = target(rng, "linear", X[:, 0])
    exact = sm.OLS(y, sm.add_constant(X)).fit().bse[1:3]
    assert (debiased_lasso(X, y)["std_error"][:2] / exact).between(0.75, 1.2).all()


def test_a_repeated_or_constant_column_gets_no_interval():
    with pytest.warns(UserWarning, match="cannot be told from others: 0, 80, 81"):
        rows = debiased_lasso(np.c_[X, -2 * X[:, 0], np.full(60, 0.1)], Y, features=[0, 9, 80, 81])
    assert rows.isna().all(axis=1).tolist() == [True, False, True, True]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((sparse.csr_array(X), Y), "sparse X"),
        ((X, Y > 0), "binary"),
        ((X, np.c_[Y, Y]), "several targets or survival"),
        ((X, Y[1:]), "a row for each y"),
        ((X[:9], Y[:9]), "20 samples"),
        ((X * np.nan, Y), "NaN"),
        ((X, X[:, 3]), "no noise"),
        ((X, Y, 95), "level"),
        ((X, Y, 1), "level"),
        ((X, Y, 0.9, [80]), "80 features"),
        ((X, Y, 0.9, ["age"]), "no column names"),
        ((X, Y, 0.9, X[0] > 0), "mask"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        debiased_lasso(*arguments)
