"""Newton's method on the SVM's primal, and columns in any units."""

import numpy as np
import pytest
from scipy import sparse

from ref_solver import solve
from ref_solver.datafits import SVMDual
from ref_solver.engine.newton.svm_primal import PrimalNewton
from ref_solver.engine.paper.growth import everything
from ref_solver.estimators import LinearSVC
from ref_solver.penalties import Box

from .seams import pose


def labelled(n, p, noise=1.0, density=1.0):
    rng = np.random.default_rng(n + p)
    X = rng.normal(size=(n, p)) * (rng.random((n, p)) < density)
    X[:, 0] = rng.normal(size=n)
    return X, np.sign(X[:, :5] @ rng.normal(size=5) + noise * rng.normal(size=n))


def gap(X, y, C, coef, multipliers, weights=1.0):
    """Primal minus dual over the null model's objective, in extended precision where there is."""
    X, coef, bound = X.astype(np.longdouble), coef.astype(np.longdouble), C * weights * abs(y)
    assert ((multipliers >= 0) & (multipliers <= bound * (1 + 1e-15))).all()
    primal = coef @ coef / 2 + bound @ np.maximum(1 - y * (X @ coef), 0)
    implied = X.T @ (y * multipliers)
    return float(primal - multipliers.sum() + implied @ implied / 2) / bound.sum()


def check(X, y, C, layout=np.asarray):
    fit = solve(layout(X), y, SVMDual(), Box(0, C))
    assert fit.converged
    assert gap(X, y, C, fit.coef, fit.dual_coef) <= fit.certificate + 1e-11
    return fit


@pytest.mark.parametrize("shape", [(500, 5), (200, 100), (60, 300)], ids=str)
@pytest.mark.parametrize("C, noise", [(1, 1), (100, 0), (0.01, 1)])
@pytest.mark.parametrize("units", [1e-6, 1e3, 1e5, 3e7, 1e9, "mixed", "all huge", "a date"])
def test_columns_in_any_units_get_a_true_certificate(shape, C, noise, units):
    X, y = labelled(*shape, noise)
    if units == "mixed":
        X *= np.geomspace(1e-6, 1e9, shape[1])
    elif units == "all huge":
        X *= 1e9
    elif units == "a date":
        X[:, 0], X[:, -1] = 1.7e9 + 1e6 * X[:, 0], 1
    else:
        X[:, 0] *= units
    check(X, y, C)


@pytest.mark.parametrize("shape, density", [((1000, 50), 0.1), ((200, 3000), 0.01)], ids=str)
def test_a_huge_column_among_sparse_ones(shape, density):
    X, y = labelled(*shape, density=density)
    X[:, 0] *= 3e7
    check(X, y, 1.0, sparse.csr_array)


def test_the_estimator_predicts_alike_whether_a_column_is_large_or_huge():
    X, y = labelled(500, 5)
    large, huge = X * [1e3, 1, 1, 1, 1], X * [3e7, 1, 1, 1, 1]
    expected = LinearSVC(tol=1e-10).fit(large, y).decision_function(large)
    found = LinearSVC(tol=1e-10).fit(huge, y).decision_function(huge)
    np.testing.assert_allclose(found, expected, atol=1e-3)


def test_multipliers_that_rounding_parts_from_the_primal_are_not_certified():
    X, y = labelled(500, 5)
    X[:, 0] *= 1e17
    fit = pose(X, y, SVMDual(), Box(0, 1)).run(1e-6, 20)
    assert not fit.converged


def test_tall_data_at_a_large_C_takes_few_passes():
    X, y = labelled(10_000, 40)
    assert check(X, y, 10.0).work.entries < 300 * X.size


@pytest.mark.parametrize("layout", [np.ascontiguousarray, np.asfortranarray, sparse.csr_array])
def test_the_shortcut_alone_solves_a_weighted_problem(layout):
    X, y = labelled(20_000, 30, density=0.7)
    weights = np.random.default_rng(0).integers(0, 4, len(y)).astype(float)
    fit = pose(layout(X), y, SVMDual(), Box(0, 2), sample_weight=weights)
    shortcut = PrimalNewton(fit.problem, spent=lambda: 0.0)
    fit.parts = fit.parts._replace(grow=everything, inner_solver=shortcut.attempt)
    result = fit.run(1e-9, 3)
    assert result.converged
    assert result.work.epochs == 0
    assert gap(X, y, 2, result.coef, result.dual_coef, weights) < 1.01e-9


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("shape", [(200, 15), (60, 150), (3000, 8)], ids=str)
@pytest.mark.parametrize(("shift", "C"), [(100, 100), (3000, 1), (10_000, 30), (1e6, 1)])
@pytest.mark.parametrize("sites", [1, 3])
def test_columns_with_a_common_mean(store, shape, shift, C, sites):
    rng = np.random.default_rng(1)
    X = rng.normal(size=shape)
    y = np.sign(X[:, 0] - X[:, 1] + rng.normal(size=len(X)))
    X += shift * rng.uniform(0.5, 1, (sites, shape[1]))[rng.integers(sites, size=len(X))]
    result = solve(store(X), y, SVMDual(), Box(0, C))
    w, a = result.coef, result.dual_coef
    primal = w @ w / 2 + C * np.maximum(1 - y * (X @ w), 0).sum()
    dual = a.sum() - np.square((y * a).astype(np.longdouble) @ X).sum() / 2
    assert result.converged and primal - dual <= 2e-6 * C * len(y)
