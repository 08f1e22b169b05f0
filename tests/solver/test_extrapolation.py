"""Starting each alpha of a path on the line through the last two solutions."""

from functools import partial

import numpy as np
import pytest

from ref_solver.datafits import Quadratic
from ref_solver.engine.assembly import with_shortcuts
from ref_solver.engine.newton.step import least_squares
from ref_solver.engine.paper.inner_solver import inner_solver
from ref_solver.engine.path.extrapolation import Extrapolation
from ref_solver.engine.path.follow import Leg, follow
from ref_solver.penalties import L1, Groups

from .seams import Watched, pose, regression


def run(penalty, extrapolate):
    fit = pose(*regression(8000, 40), Quadratic(), penalty, fit_intercept=True)
    inner = partial(least_squares, fit.problem, partial(inner_solver, anderson=False))
    watched = Watched(Extrapolation(fit.problem, inner))
    solver = partial(with_shortcuts, fit.problem, [watched] * extrapolate, inner)
    alphas = fit.alpha_max() * np.geomspace(0.1, 0.01, 30)
    leg = Leg(fit.penalty, alphas, fit.start, 1e-6, 100)
    fits = list(follow(fit.parts._replace(inner_solver=solver), [], leg))
    assert max(each.certificates.max() for each in fits) <= 1e-6
    objectives = np.concatenate([each.objectives for each in fits])
    return objectives, fit.problem.work.epochs, sum(map(bool, watched.results))


@pytest.mark.parametrize("penalty", [L1(1.0), Groups(L1(1.0), 5)], ids=["lasso", "groups"])
def test_it_saves_epochs_and_changes_no_result(penalty):
    expected, plain_epochs, _ = run(penalty, False)
    found, epochs, taken = run(penalty, True)
    np.testing.assert_allclose(found, expected, rtol=1e-5)
    assert taken > 10
    assert epochs < plain_epochs
