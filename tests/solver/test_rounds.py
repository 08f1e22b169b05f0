"""Rounds reach a stationary point of the user's problem, in few outer iterations."""

from functools import partial

import numpy as np
import pytest
from scipy import sparse

from ref_solver import alpha_max, solve
from ref_solver._fit import numerics
from ref_solver.datafits import Quadratic
from ref_solver.engine.assembly import with_shortcuts
from ref_solver.engine.newton.step import least_squares
from ref_solver.engine.path import rounds
from ref_solver.engine.path.rounds import Rounds
from ref_solver.engine.quadratic.minimiser import TunedMinimiser
from ref_solver.penalties import L1, MCP

from .seams import Watched, pose, regression

GAMMA = 3.0


def violation(X, y, result, alpha, factors, weights, offset):
    """The largest distance of minus the gradient to MCP's subdifferential, and the intercept's."""
    residual = weights * (y - offset - X @ result.coef - result.intercept) / weights.sum()
    pull, coef = X.T @ residual, result.coef
    slopes = factors * np.maximum(alpha - np.abs(coef) / GAMMA, 0)
    distances = np.where(coef, np.abs(pull - np.sign(coef) * slopes), np.abs(pull) - slopes)
    return distances.max(), abs(residual.sum())


def with_rounds_only(fit):
    watched = Watched(Rounds(fit.problem, anderson=True))
    plain = partial(least_squares, fit.problem, TunedMinimiser((), anderson=True))
    inner = partial(with_shortcuts, fit.problem, [watched], plain)
    fit.parts = fit.parts._replace(inner_solver=inner)
    return watched


@pytest.mark.parametrize("shape", [(120, 1500), (400, 60)])
@pytest.mark.parametrize("fit_intercept", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("store", [np.asarray, sparse.csc_array, sparse.csr_array])
def test_rounds_alone_reach_a_stationary_point(shape, fit_intercept, weighted, store):
    (X, y), rng = regression(*shape), np.random.default_rng(1)
    weights, factors, offset = np.ones(len(y)), np.ones(shape[1]), np.zeros(len(y))
    if weighted:
        weights, offset = rng.uniform(0.5, 2, len(y)), rng.normal(size=len(y))
        factors = rng.uniform(0.5, 1.5, shape[1]) * (np.arange(shape[1]) != 20)
    options = {"fit_intercept": fit_intercept, "sample_weight": weights, "offset": offset}
    alpha = 0.05 * alpha_max(X, y, Quadratic(), L1(1.0, weights=factors), **options)
    fit = pose(store(X), y, Quadratic(), MCP(alpha, GAMMA, weights=factors), **options)
    watched = with_rounds_only(fit)
    with numerics():
        result = fit.run(1e-8, 100)
    assert result.converged
    assert len(watched.results) == result.n_iter <= 3
    assert all(watched.results)
    on_coef, on_intercept = violation(X, y, result, alpha, factors, weights, offset)
    assert on_coef < 1e-6 * alpha
    assert on_intercept < 1e-9 or not fit_intercept


@pytest.mark.parametrize(("share", "used"), [(0.05, False), (0.5, True)])
def test_sparse_x_takes_rounds_only_if_it_is_well_filled(share, used):
    X, y = regression(120, 1500)
    X = X * (np.random.default_rng(1).random(X.shape) < share)
    alpha = 0.05 * alpha_max(X, y, Quadratic(), L1(1.0))
    fit = pose(sparse.csc_array(X), y, Quadratic(), MCP(alpha, GAMMA))
    watched = with_rounds_only(fit)
    with numerics():
        result = fit.run(1e-8, 100)
    assert bool(watched.results) == used
    assert violation(X, y, result, alpha, 1.0, np.ones(120), 0.0)[0] < 1e-6 * alpha


def test_the_plain_method_takes_over_from_rounds_that_cost_too_much(monkeypatch):
    monkeypatch.setattr(rounds, "_MOST_COST", 1.0)
    X, y = regression(120, 1500)
    alpha = 0.05 * alpha_max(X, y, Quadratic(), L1(1.0))
    fit = pose(X, y, Quadratic(), MCP(alpha, GAMMA))
    watched = with_rounds_only(fit)
    result = fit.run(1e-8, 100)
    assert len(watched.results) == 1 < result.n_iter
    assert violation(X, y, result, alpha, 1.0, np.ones(120), 0.0)[0] < 1e-6 * alpha


def test_rounds_never_raise_the_objective_of_a_warm_start():
    X, y = regression(120, 1500)
    alpha = 0.02 * alpha_max(X, y, Quadratic(), L1(1.0))
    problem = X, y, Quadratic(), MCP(alpha, GAMMA)
    start = solve(*problem).coef
    start[np.abs(start).argmax()] = 0
    objectives = [step.objective for step in solve(*problem, coef_init=start).history]
    assert len(objectives) > 1
    assert (np.diff(objectives) <= 1e-14).all()
