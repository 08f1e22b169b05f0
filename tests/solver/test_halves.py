"""Two threads share the updates on long sparse columns, and change no bit of the result."""

import threading

import numpy as np
import pytest
from scipy import sparse
from threadpoolctl import threadpool_limits

from ref_solver import solve
from ref_solver._threads import own_threads
from ref_solver.datafits import Logistic, MultiTaskQuadratic, Quadratic
from ref_solver.design import halves
from ref_solver.design.matrix import Design
from ref_solver.engine.quadratic import minimiser
from ref_solver.penalties import L1, Rows
from ref_solver.result import Work


@pytest.fixture
def helpers(monkeypatch):
    """Record the thread of each helper."""
    threads, run = [], halves._help
    monkeypatch.setattr(
        halves, "_help", lambda of: threads.append(threading.current_thread()) or run(of)
    )
    return threads


def test_long_columns_get_a_helper_and_reach_the_optimum(helpers):
    rng = np.random.default_rng(0)
    rows = (80 * np.arange(2500) + rng.integers(80, size=(1800, 2500))).ravel()
    X = sparse.csc_array((rng.random(rows.size), rows, 2500 * np.arange(1801)))
    y, alpha = X @ rng.normal(size=1800) + 3, 1e-5

    def fit(threads):
        with threadpool_limits(threads):
            return solve(X, y, Quadratic(), L1(alpha), fit_intercept=True, tol=1e-10)

    alone = fit(1)
    assert not helpers
    np.testing.assert_array_equal(fit(2).coef, alone.coef)
    assert helpers
    assert not any(thread.is_alive() for thread in helpers)
    slopes, support = X.T @ (y - X @ alone.coef - alone.intercept) / y.size, alone.coef != 0
    np.testing.assert_allclose(slopes[support], alpha * np.sign(alone.coef[support]), rtol=1e-4)
    assert np.abs(slopes[~support]).max() <= alpha


@pytest.mark.parametrize("model", ["lasso", "logistic", "multitask"])
def test_halves_that_are_empty_or_scaled_give_the_same_fit(model, helpers, monkeypatch):
    rng = np.random.default_rng(1)
    X = rng.normal(size=(300, 900)) * (rng.random((300, 900)) < 0.05)
    X[150:, :20], X[:150, 20:40] = 0, 0
    Y = X[:, :60] @ rng.normal(size=(60, 3)) + rng.normal(size=(300, 3))
    problem = {
        "lasso": (Y[:, 0], Quadratic(), L1(0.05)),
        "logistic": (np.sign(Y[:, 0]), Logistic(), L1(0.02)),
        "multitask": (Y, MultiTaskQuadratic(), Rows(L1(0.1))),
    }[model]

    def fit(threads):
        options = {"fit_intercept": True, "standardize": True, "tol": 1e-12}
        with threadpool_limits(threads):
            return solve(sparse.csc_array(X), *problem, **options).coef

    whole = fit(2)
    assert not helpers
    assert whole[:20].any()
    assert whole[20:40].any()
    monkeypatch.setattr(minimiser, "pays_to_halve", lambda columns: True)
    shared = fit(2)
    assert helpers
    np.testing.assert_array_equal(fit(1), shared)
    np.testing.assert_allclose(shared, whole, atol=1e-7)


def test_an_interrupt_ends_the_helper(helpers):
    columns = Design(sparse.csc_array(np.eye(4)), False, Work()).storage
    shared = halves.halved(columns, np.zeros((1, 4)))
    with threadpool_limits(2), own_threads(), pytest.raises(KeyboardInterrupt), shared:
        raise KeyboardInterrupt
    assert [thread.is_alive() for thread in helpers] == [False]
