"""Starting each alpha of a path on the line through the last two solutions."""

import numpy as np
import pytest

from ref_solver.datafits import Quadratic
from ref_solver.engine import continuation
from ref_solver.engine.active_set.solver import ActiveSet
from ref_solver.engine.outer import Job, minimise
from ref_solver.engine.quadratic import costs
from ref_solver.penalties import L1, Groups

from .seams import pose, regression


def run(penalty):
    fit = pose(*regression(8000, 40), Quadratic(), penalty, fit_intercept=True)
    alphas = fit.alpha_max() * np.geomspace(0.1, 0.01, 30)
    fits = list(minimise(fit.parts, Job(fit.penalty, alphas, fit.start, 1e-6, 100), 0.0))
    assert max(each.certificates.max() for each in fits) <= 1e-6
    return np.concatenate([each.objectives for each in fits]), fit.problem.work.epochs


@pytest.mark.parametrize("penalty", [L1(1.0), Groups(L1(1.0), 5)], ids=["lasso", "groups"])
def test_it_saves_epochs_and_changes_no_result(penalty, monkeypatch):
    monkeypatch.setattr(ActiveSet, "limit", lambda *_: 0)
    monkeypatch.setattr(costs, "MAX_GRAM", 0)
    found, epochs = run(penalty)
    monkeypatch.setattr(continuation, "_FARTHEST", 0.0)
    expected, plain_epochs = run(penalty)
    np.testing.assert_allclose(found, expected, rtol=1e-5)
    assert epochs < plain_epochs
