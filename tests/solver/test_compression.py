"""A tall least-squares path, followed on the Cholesky factor of its Gram matrix."""

from unittest import mock

import numpy as np
import pytest

from ref_solver import Strategy, path
from ref_solver.datafits import Quadratic
from ref_solver.engine import compression
from ref_solver.engine.outer import minimise
from ref_solver.penalties import L1, MCP

from .seams import assert_lasso_optimum, regression


def compressed_path(X, y, alphas, tol, penalty=L1, **options):
    """Return how many fits the compressed problem gave, and all coefficients and intercepts."""
    left = [0]

    def watched(parts, job, started):
        left[0] = job.strengths.size * (parts.problem.design.n_samples == len(X))
        return minimise(parts, job, started)

    free = mock.Mock(gram=lambda *_: 0)
    with mock.patch.multiple(compression, minimise=watched, costs=free):
        fits = path(X, y, Quadratic(), penalty(1), alphas=alphas, tol=tol, **options)
    assert fits.converged.all()
    return len(alphas) - left[0], fits.coefs, fits.intercepts


@pytest.mark.parametrize("standardize", [False, True])
def test_a_compressed_path_is_the_same_path(standardize):
    X, y = regression(300, 12)
    X[:, 0] += 1e4
    rng = np.random.default_rng(1)
    options = {"sample_weight": rng.random(300), "offset": rng.normal(size=300)}
    options |= {"fit_intercept": True, "standardize": standardize, "tol": 1e-11}
    plain = path(X, y, Quadratic(), L1(1), **options, strategy=Strategy.paper())
    count, coefs, intercepts = compressed_path(X, y, plain.alphas, **options)
    assert count > 50
    np.testing.assert_allclose(coefs, plain.coefs, rtol=1e-6, atol=1e-8)
    np.testing.assert_allclose(intercepts, plain.intercepts, rtol=1e-6, atol=1e-8)


def test_dependent_columns_are_compressed_too():
    X, y = regression(300, 12)
    X[:, 1], X[:, 2], X[:, 3] = X[:, 0], X[:, 4] - X[:, 5], 7
    count, coefs, intercepts = compressed_path(X, y, np.array([0.1]), 1e-10, fit_intercept=True)
    assert count == 1
    assert_lasso_optimum(X, y, 0.1, coefs[0], intercepts[0])


def test_a_compressed_path_is_certified_on_the_users_problem():
    X, y = regression(3000, 20)
    X = X[:, :1] + 0.02 * X + 60  # products of such columns lose many digits
    alphas = np.geomspace(0.1, 1e-5, 30)
    count, coefs, _ = compressed_path(X, y, alphas, 1e-10, fit_intercept=True)
    assert 0 < count < 30
    X, y = X - X.mean(axis=0), y - y.mean()
    for alpha, coef in zip(alphas, coefs, strict=True):
        residual = y - X @ coef
        dual = residual / max(1, np.abs(X.T @ residual).max() / 3000 / alpha)
        gap = np.mean(residual**2 + dual**2 - 2 * dual * y) / 2 + alpha * np.abs(coef).sum()
        assert gap / (y.var() / 2) <= 1e-10


def test_a_non_convex_path_is_stationary_on_the_users_problem():
    X, y = regression(300, 12)
    alphas = np.geomspace(1, 0.01, 20)
    count, coefs, intercepts = compressed_path(X, y, alphas, 1e-10, MCP, fit_intercept=True)
    neg_grad = (y - coefs @ X.T - np.c_[intercepts]) @ X / 300
    slopes = (alphas[:, None] - abs(coefs) / 3).clip(0)
    distances = np.where(coefs, abs(neg_grad - np.sign(coefs) * slopes), abs(neg_grad) - slopes)
    assert count == 20 and distances.max() < 1e-8
