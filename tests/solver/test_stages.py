"""Stages reach a stationary point of the user's problem, in few outer iterations."""

import numpy as np
import pytest
from scipy import sparse

from ref_solver import alpha_max, solve
from ref_solver.datafits import Quadratic
from ref_solver.engine.active_set.solver import ActiveSet
from ref_solver.penalties import L1, MCP, SCAD

from .seams import regression

GAMMA = 3.0


def violation(X, y, result, alpha, factors, weights, offset):
    """The largest distance of minus the gradient to MCP's subdifferential, and the intercept's."""
    residual = weights * (y - offset - X @ result.coef - result.intercept) / weights.sum()
    pull, coef = X.T @ residual, result.coef
    slopes = factors * np.maximum(alpha - np.abs(coef) / GAMMA, 0)
    distances = np.where(coef, np.abs(pull - np.sign(coef) * slopes), np.abs(pull) - slopes)
    return distances.max(), abs(residual.sum())


@pytest.mark.parametrize("shape", [(120, 1500), (400, 60)])
@pytest.mark.parametrize("fit_intercept", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("store", [np.asarray, sparse.csc_array, sparse.csr_array])
def test_stages_reach_a_stationary_point(shape, fit_intercept, weighted, store):
    (X, y), rng = regression(*shape), np.random.default_rng(1)
    weights, factors, offset = np.ones(len(y)), np.ones(shape[1]), np.zeros(len(y))
    if weighted:
        weights, offset = rng.uniform(0.5, 2, len(y)), rng.normal(size=len(y))
        factors = rng.uniform(0.5, 1.5, shape[1]) * (np.arange(shape[1]) != 20)
    options = {"fit_intercept": fit_intercept, "sample_weight": weights, "offset": offset}
    alpha = 0.05 * alpha_max(X, y, Quadratic(), L1(1.0, weights=factors), **options)
    penalty = MCP(alpha, GAMMA, weights=factors)
    result = solve(store(X), y, Quadratic(), penalty, tol=1e-8, **options)
    assert result.converged and result.n_iter <= (6 if store is np.asarray else 20)
    on_coef, on_intercept = violation(X, y, result, alpha, factors, weights, offset)
    assert on_coef < 1e-6 * alpha
    assert on_intercept < 1e-9 or not fit_intercept


def test_descent_takes_over_from_an_active_set_that_is_full(monkeypatch):
    monkeypatch.setattr(ActiveSet, "limit", lambda *_: 4)
    X, y = regression(120, 1500)
    alpha = 0.02 * alpha_max(X, y, Quadratic(), L1(1.0))
    result = solve(X, y, Quadratic(), MCP(alpha, GAMMA), tol=1e-8)
    assert result.work.epochs > 0
    assert violation(X, y, result, alpha, 1.0, np.ones(120), 0.0)[0] < 1e-6 * alpha


@pytest.mark.parametrize("penalty", [MCP(1e-3), SCAD(1e-3)], ids=str)
@pytest.mark.parametrize("store", [np.asarray, sparse.csc_array, sparse.csr_array])
@pytest.mark.parametrize("shift", [30, 90, 3000])
def test_stages_end_on_columns_with_a_common_mean(penalty, store, shift):
    rng = np.random.default_rng(3)
    X = rng.normal(size=(800, 40))
    y = X[:, :6].sum(axis=1) + 0.3 * rng.normal(size=800)
    X[:, ::2] += shift
    result = solve(store(X), y, Quadratic(), penalty)
    least = np.linalg.lstsq(X, y)[1][0] / 1600
    assert result.converged and result.objective < 1.01 * least


def test_stages_never_raise_the_objective_of_a_warm_start():
    X, y = regression(120, 1500)
    alpha = 0.02 * alpha_max(X, y, Quadratic(), L1(1.0))
    problem = X, y, Quadratic(), MCP(alpha, GAMMA)
    start = solve(*problem).coef
    start[np.abs(start).argmax()] = 0
    objectives = [step.objective for step in solve(*problem, coef_init=start).history]
    assert len(objectives) > 1
    assert (np.diff(objectives) <= 1e-14).all()
