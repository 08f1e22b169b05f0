"""How the outer loop starts and stops."""

import warnings
from dataclasses import dataclass

import numpy as np
import pytest

from ref_solver import ConvergenceWarning, path, solve
from ref_solver.datafits import Logistic, Poisson, Quadratic
from ref_solver.penalties import L05, L1, MCP, Penalty

RNG = np.random.default_rng(0)
X = RNG.normal(size=(40, 60))
COUNTS = RNG.poisson(np.exp(X[:, 0]))


@pytest.mark.parametrize(
    ("datafit", "y", "size"), [(Poisson(), COUNTS, 20), (Logistic(), np.sign(X[:, 0]), 1e6)]
)
def test_a_start_far_out_reaches_the_same_optimum(datafit, y, size):
    options = {"fit_intercept": True, "tol": 1e-10}
    cold = solve(X, y, datafit, L1(0.05), **options)
    far = solve(X, y, datafit, L1(0.05), coef_init=np.full(60, size), **options)
    assert far.converged and far.history[0].objective > 1e5
    assert far.objective == pytest.approx(cold.objective, abs=1e-9)


def test_an_unreachable_tolerance_stalls_at_rounding_level():
    with pytest.warns(ConvergenceWarning, match="no more progress"):
        fit = solve(X, COUNTS, Quadratic(), L1(0.001), tol=1e-300, max_iter=1000)
    assert fit.status == "stalled" and fit.certificate < 1e-12


@pytest.mark.parametrize(
    ("cause", "seen"), [(KeyboardInterrupt(), KeyboardInterrupt), (None, SystemError)]
)
def test_an_interrupt_wrapped_by_numba_is_unwrapped(cause, seen):
    class Interrupted(Quadratic):
        def gradient(self, y, z):
            raise SystemError("returned a result with an exception set") from cause

    with pytest.raises(seen):
        solve(X, COUNTS, Interrupted(), L1(0.1))


@pytest.mark.parametrize("size", [1e8, 1e14])
def test_a_far_start_leaves_no_rounding_in_the_certificate(size):
    fit = solve(X, COUNTS, Quadratic(), L1(0.1), coef_init=np.full(60, size), tol=1e-12)
    neg_grad = X.T @ (COUNTS - X @ fit.coef) / 40
    assert fit.converged and np.abs(neg_grad).max() == pytest.approx(0.1, rel=1e-9)


@dataclass(frozen=True)
class RidgeAndL1(Penalty):
    alpha: float
    ridge: float

    @staticmethod
    def value(x, alpha, ridge):
        return ridge * x**2 / 2 + alpha * abs(x)

    @staticmethod
    def prox(x, step, alpha, ridge):
        return (x - min(max(x, -step * alpha), step * alpha)) / (1 + step * ridge)

    @staticmethod
    def slope(x, side, alpha, ridge):
        return ridge * x + (alpha if (x or side) > 0 else -alpha)


@pytest.mark.parametrize(("penalty", "ridge"), [(RidgeAndL1(1, 2), 2), (MCP(1), 0), (L05(1), 0)])
def test_alpha_zero_removes_only_what_alpha_multiplies(penalty, ridge):
    A = X[:, :5]
    fits = path(A, COUNTS, Quadratic(), penalty, alphas=[0.5, 0], tol=1e-12)
    expected = np.linalg.solve(A.T @ A / 40 + ridge * np.eye(5), A.T @ COUNTS / 40)
    np.testing.assert_allclose(fits.coefs[1], expected, atol=1e-6)


def test_a_target_that_the_null_model_fits_exactly_is_certified():
    fits = path(X, np.full(40, 3.0), Poisson(), L1(1), n_alphas=4, fit_intercept=True)
    assert fits.converged.all() and not fits.coefs.any()
    np.testing.assert_allclose(fits.intercepts, np.log(3))


@pytest.mark.parametrize("degree", [4, 7, 12])
@pytest.mark.parametrize("penalised", [0, 1])
def test_collinear_unpenalised_columns_are_solved_or_warn(degree, penalised):
    t = np.linspace(0, 1, 50)
    A, y = np.vander(t, degree + penalised), np.sin(25 * t)
    weights = np.arange(degree + penalised) < penalised
    least = np.mean((y - A[:, penalised:] @ np.linalg.lstsq(A[:, penalised:], y)[0]) ** 2) / 2
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = solve(A, y, Quadratic(), L1(1.0, weights=weights))
    assert fit.converged == (not caught) and (fit.converged or degree == 12)
    assert (fit.objective - least) / (np.mean(y**2) / 2) <= max(1.5 * fit.certificate, 1e-9)


@pytest.mark.parametrize("datafit", [Quadratic(), Poisson()])
@pytest.mark.parametrize("penalty", [MCP(1), L05(1)])
@pytest.mark.parametrize("unit", [0, 1e-8])
def test_a_warm_start_leaves_a_column_that_explains_nothing(datafit, penalty, unit):
    A = X[:, :4] * [unit, 1, 1, 1]
    assert solve(A, COUNTS, datafit, penalty, coef_init=[5, 0, 0, 0]).coef[0] == 0
