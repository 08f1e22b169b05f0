"""How the outer loop starts and stops."""

import numpy as np
import pytest

from ref_solver import ConvergenceWarning, solve
from ref_solver.datafits import Logistic, Poisson, Quadratic
from ref_solver.engine.outer import Solver
from ref_solver.penalties import L1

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
def test_an_interrupt_wrapped_by_numba_is_unwrapped(cause, seen, monkeypatch):
    def run(*_):
        raise SystemError("returned a result with an exception set") from cause

    monkeypatch.setattr(Solver, "run", run)
    with pytest.raises(seen):
        solve(X, COUNTS, Quadratic(), L1(0.1))
