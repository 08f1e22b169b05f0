"""How the outer loop starts and stops."""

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
