"""A box with its own bounds for each feature."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse
from sklearn.base import clone

from ref_solver import GeneralizedLinearEstimator, Strategy, solve
from ref_solver import datafits as d
from ref_solver.penalties import Box

from . import reference
from .test_pairs import TOL, Case

pytestmark = pytest.mark.filterwarnings("error::ref_solver.ConvergenceWarning")

INF = np.inf
BOXES = {
    "finite": Box([-0.1, 0, 0.2, -2, -0.3, 0.1, -5, -1], [0.1, 3, 1, -0.1, 0, 0.1, 5, 0.02]),
    "open": Box([-INF, 0, 0.2, -INF, -0.3, 0, -INF, -1], [0.1, INF, INF, -0.1, 0, 0, INF, 1]),
    "one array": Box(-0.05, np.linspace(0, 0.3, 8)),
}


@pytest.mark.parametrize("box", BOXES)
@pytest.mark.parametrize("datafit", reference.DATAFITS, ids=repr)
def test_the_fit_is_feasible_and_its_certificate_is_true(datafit, box):
    rng = np.random.default_rng(0)
    X = (rng.normal(size=(90, 8)) + rng.normal(size=(90, 1))) * (rng.random((90, 8)) < 0.7)
    y, intercept = reference.target(datafit, X, rng), not datafit.shift_invariant
    options = {"fit_intercept": intercept, "sample_weight": rng.uniform(0.5, 2, 90)}
    case = Case(X, y, datafit, BOXES[box], options | {"offset": None, "standardize": False})
    model, far = (y, datafit, case.penalty), rng.normal(size=(8, *datafit.output_shape(y)))
    fits = [
        solve(X, *model, tol=TOL, **options),
        solve(sparse.csc_array(X), *model, tol=TOL, coef_init=far, **options),
        solve(X, *model, tol=TOL, strategy=Strategy.paper(), **options),
    ]
    by_gap = box != "open" and datafit.conjugate is not None
    for fit in fits:
        objective, violation = case.judge(fit.coef, fit.intercept)
        assert fit.objective == pytest.approx(objective, rel=1e-9)
        assert (fit.certificate_kind == "gap") == by_gap
        assert by_gap or violation <= 1.01 * TOL
    if by_gap:
        rival = case.judge(*reference.convex_optimum(X, *model, case.w, case.offset, intercept))[0]
        unit = case.null_loss - reference.least_loss(datafit, y, case.w)
        assert abs(rival - fits[0].objective) <= 1e-5 * unit
        for step in (step for fit in fits for step in fit.history):
            assert (step.objective - rival) / unit <= step.certificate * (1 + 1e-6) + 1e-11


@pytest.mark.parametrize("seed", range(3))
def test_bounded_least_squares_is_scipys_in_any_units(seed):
    rng = np.random.default_rng(seed)
    X, units = (
        rng.normal(size=(150, 100)) + rng.normal(size=(150, 1)),
        10 ** rng.uniform(-5, 7, 100),
    )
    y = X @ rng.normal(size=100) + rng.normal(size=150)
    lower, upper = rng.choice([-INF, -1, 0, 0.3], 100), rng.choice([0.5, 1, INF], 100)
    fit = solve(X * units, y, d.Quadratic(), Box(lower / units, upper / units), tol=1e-11)
    wanted = optimize.lsq_linear(X, y, (lower, upper), method="bvls", tol=1e-14).x
    assert_allclose(fit.coef * units, wanted, atol=1e-7)


def test_a_categorical_columns_bounds_hold_for_each_level():
    frame = pd.DataFrame({"x": np.arange(12.0), "kind": list("abc") * 4})
    y = frame.x + frame.kind.map({"a": -9, "b": 0, "c": 9})
    model = clone(GeneralizedLinearEstimator(penalty=Box([0, -1], [0.5, 1]))).fit(frame, y)
    assert model.coef_[[0, 1, 3]].tolist() == [0.5, -1, 1]


@pytest.mark.parametrize(
    ("lower", "upper", "message"),
    [
        ([0, 2], [1, 1], "feature 1"),
        ([0, 2], 1, "feature 1"),
        ([0, 0], [1, 1, 1], "lower has 2 entries"),
        ([0, np.nan], 1, "NaN"),
        ([0, INF], INF, "nor hold inf"),
        (-INF, [0, -INF], "nor hold -inf"),
        ([[0, 0]], 1, "one-dimensional"),
        ([], 1, "empty"),
        (pd.Series({"b": 0, "a": 1}), 1, "by position"),
        ([0, 0, 0], 1, "one entry per feature, 2 in all"),
    ],
)
def test_bad_bounds_are_refused(lower, upper, message):
    with pytest.raises(ValueError, match=message):
        solve(np.eye(2), [1, -1], d.Quadratic(), Box(lower, upper))


def test_the_svm_takes_one_bound_for_all():
    with pytest.raises(ValueError, match="SVMDual needs"):
        solve(np.eye(2), [1, -1], d.SVMDual(), Box(0, [1, 2]))
