"""Whatever the columns' units, a fit converges, and plain NumPy agrees that it has.

Set UNIT_SEEDS to draw more problems for each pair of datafit and penalty.
"""

import os
import zlib
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from ref_solver import GeneralizedLinearEstimatorCV, Strategy, path, solve
from ref_solver import datafits as d
from ref_solver import penalties as p

from . import reference
from .reference import name
from .test_pairs import CONVEX, PAIRS

pytestmark = pytest.mark.filterwarnings("error::ref_solver.ConvergenceWarning")

SEEDS = range(int(os.environ.get("UNIT_SEEDS", 1)))
TOL = 1e-8
N, P = 90, 6
STEPS = np.r_[-1, 1][:, None] * np.geomspace(1e-4, 3, 14)


class Drawn:
    """A problem with column scales from 1e-6 to 1e9, and a judge that works on unit columns."""

    def __init__(self, datafit, penalty, lift, seed):
        rng = np.random.default_rng([seed, zlib.crc32(f"{datafit}{name(penalty)}{lift}".encode())])
        coins = iter(rng.random(8) < 0.5)
        X = (rng.normal(size=(N, P)) + rng.normal(size=(N, 1)) / 2) * (rng.random((N, P)) < 0.8)
        self.datafit, self.y = datafit, reference.target(datafit, X, rng)
        self.intercept = bool(next(coins)) and not isinstance(datafit, d.Cox)
        if self.intercept or isinstance(datafit, d.Cox):
            X[:, 0] += rng.choice([0, 50, 1e4])
        units = np.where(rng.random(P) < 0.6, 10 ** rng.uniform(-6, 9, P), 1)
        self.X = X * units
        self.stored = rng.choice([np.asarray, np.asfortranarray, sparse.csc_array])(self.X)
        weights = rng.uniform(0.2, 3, N) if next(coins) else None
        self.options = {"fit_intercept": self.intercept, "sample_weight": weights}
        self.w = np.full(N, 1 / N) if weights is None else weights / weights.sum()
        centre = self.intercept or isinstance(datafit, d.Cox)
        self.means = centre * (self.w @ self.X)
        self.norms = np.sqrt(self.w @ (self.X - self.means) ** 2)
        self.unit = (self.X - self.means) / self.norms
        zeros = np.zeros((N, *datafit.output_shape(self.y)))
        loss, slopes = reference.null_model(datafit, self.y, self.w, zeros, self.intercept)
        self.null = loss - reference.least_loss(datafit, self.y, self.w)
        self.null_gradient = np.abs(self.unit.T @ slopes).max()

        self.groups = [[0, 4], [1, 2, 5], [3]]
        if name(penalty) != "Box":
            count = len(self.groups) if lift == "groups" else P
            factors = np.ones(count) if lift == "groups" or next(coins) else units.copy()
            factors[rng.integers(count)] *= next(coins)
            alpha = self.null_gradient * rng.choice([0.5, 0.2])
            penalty = replace(penalty, alpha=alpha, weights=factors, positive=rng.random() < 0.2)
        self.scalar, self.lift = penalty, lift

    def penalty(self, alpha=None):
        scalar = self.scalar if alpha is None else replace(self.scalar, alpha=alpha)
        if self.lift == "groups":
            return p.Groups(scalar, self.groups)
        return p.Rows(scalar) if self.lift == "rows" else scalar

    def objective(self, penalty, coef, z):
        loss = reference.loss(self.datafit, self.y, z, self.w)[0]
        return loss + reference.penalty_value(penalty, coef)

    def check(self, penalty, coef, intercept):
        z = (self.X - self.means) @ coef + (intercept + self.means @ coef) * self.intercept
        slopes = reference.loss(self.datafit, self.y, z, self.w)[1]
        gradient = ((self.unit.T @ slopes).T * self.norms).T
        worst = reference.violation(penalty, coef, gradient, self.norms)
        worst = max(worst, self.intercept * np.abs(slopes.sum(axis=0)).max())
        by_gap = name(self.scalar) in CONVEX and not isinstance(self.datafit, d.Cox)
        # A gap allows its square root. A fixed-point score is shorter than the distance.
        assert worst / self.null_gradient <= (10 * TOL**0.5 if by_gap else 10 * TOL)

        here, gain = self.objective(penalty, coef, z), 0.0
        for index in np.ndindex(coef.shape):
            for step in (*(STEPS.ravel() / self.norms[index[0]]), -coef[index]):
                move = np.zeros_like(coef)
                move[index] = step
                there = self.objective(penalty, coef + move, z + (self.X - self.means) @ move)
                gain = max(gain, here - there)
        # Beyond least squares, a jump is only found if the local curvature suggests it.
        exact = name(self.scalar) in CONVEX or (self.datafit.quadratic and self.lift != "groups")
        assert gain / self.null <= (TOL if exact else 0.02)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("datafit", "penalty", "lift"), PAIRS)
def test_a_badly_scaled_fit_converges_and_is_right(datafit, penalty, lift, seed):
    case = Drawn(datafit, penalty, lift, seed)
    fit = solve(case.stored, case.y, datafit, case.penalty(), tol=TOL, **case.options)
    assert fit.converged
    case.check(case.penalty(), fit.coef, fit.intercept)


@pytest.mark.parametrize("seed", range(30, 45))
def test_a_tiny_group_ends_along_its_gradient(seed):
    """Its direction hardly changes the objective, so no gap can vouch for it."""
    test_a_badly_scaled_fit_converges_and_is_right(d.Quadratic(), p.L1L2(0.1), "groups", seed)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("datafit", "penalty", "lift"), [x for x in PAIRS if x.values[1].even][::3]
)
def test_a_path_is_right_and_its_certificates_belong_to_its_points(datafit, penalty, lift, seed):
    case = Drawn(datafit, penalty, lift, seed + 1000)
    problem, alphas = (case.stored, case.y, datafit), case.scalar.alpha * np.geomspace(3, 1, 8)
    fits = path(*problem, case.penalty(), alphas=alphas, tol=TOL, **case.options)
    case.check(case.penalty(alphas[-1]), fits.coefs[-1], fits.intercepts[-1])
    for alpha, coef in zip(alphas, fits.coefs, strict=True):
        options = {"coef_init": coef, "strategy": Strategy.paper(), **case.options}
        again = solve(*problem, case.penalty(alpha), tol=100 * TOL, **options)
        assert again.n_iter == 0


@pytest.mark.parametrize("datafit", [d.Quadratic(), d.Poisson(), d.Cox()], ids=name)
def test_the_violation_is_the_same_in_any_units(datafit):
    rng = np.random.default_rng(0)
    X, coef, units = rng.normal(size=(N, P)), rng.normal(size=P) / 5, 10 ** rng.uniform(-6, 9, P)
    y, found = reference.target(datafit, X, rng), []
    for scale in (np.ones(P), units):  # weights that leave the problem as it was
        penalty = p.L05(0.01, weights=scale**0.5)
        found.append(solve(X * scale, y, datafit, penalty, coef_init=coef / scale, tol=1e9))
    assert found[0].certificate > 0.1
    assert found[1].certificate == pytest.approx(found[0].certificate, rel=1e-9)


@pytest.mark.parametrize("penalty", [p.MCP(1), p.SCAD(1), p.L1(1)], ids=name)
def test_cross_validation_sees_past_a_timestamp(penalty):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 4))
    y = X[:, 0] + X[:, 1] + 0.3 * rng.normal(size=400)
    X[:, 0] = 1.7e9 + 3e7 * X[:, 0]
    model = GeneralizedLinearEstimatorCV(penalty=penalty, alphas=[0.5, 0.1, 0.02]).fit(X, y)
    assert model.coef_[:2] * [3e7, 1] == pytest.approx([1, 1], abs=0.06)
