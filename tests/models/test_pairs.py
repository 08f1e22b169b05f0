"""Properties of every valid pair of datafit and penalty, on seeded random problems.

Set PAIR_SEEDS to draw more problems for each pair.
"""

import os
import zlib
from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import sparse

from ref_solver import alpha_max, path, solve
from ref_solver import datafits as d
from ref_solver import penalties as p

from . import reference
from .reference import name

pytestmark = pytest.mark.filterwarnings(
    "error::ref_solver.ConvergenceWarning", "error::RuntimeWarning"
)

SEEDS = range(int(os.environ.get("PAIR_SEEDS", 1)))
TOL = 1e-8
CONVEX = ("L1", "L1L2", "Box", "SparseGroup")
PAIRS = [
    pytest.param(datafit, penalty, lift, id=f"{datafit}-{name(penalty)}-{lift}")
    for datafit in reference.DATAFITS
    for penalty in reference.PENALTIES
    for lift in ("plain", "rows", "groups")
    if lift == "plain" or penalty.even
    if lift != "rows" or isinstance(datafit, d.MultiTaskQuadratic | d.Multinomial)
]


@dataclass
class Case:
    """A problem, and its objective and gradient in the coefficients that are penalised."""

    X: np.ndarray
    y: np.ndarray
    datafit: d.Datafit
    penalty: object
    options: dict

    def __post_init__(self):
        n, weights = len(self.y), self.options["sample_weight"]
        self.w = np.full(n, 1 / n) if weights is None else weights / weights.sum()
        self.offset = np.zeros((n, *self.datafit.output_shape(self.y)))
        if self.options["offset"] is not None:
            self.offset = self.options["offset"]
        self.scale = np.ones(self.X.shape[1])
        if self.options["standardize"]:
            self.scale = np.sqrt(self.w @ (self.X - self.w @ self.X) ** 2)
            self.scale[self.scale == 0] = 1
        self.intercept = self.options["fit_intercept"]
        self.scaled = self.X / self.scale
        self.centred = self.scaled - self.intercept * (self.w @ self.scaled)
        self.null_loss, self.null_slopes = reference.null_model(
            self.datafit, self.y, self.w, self.offset, self.intercept
        )

    def judge(self, coef, intercept):
        """Return the objective, and the violation over the null model's largest gradient entry."""
        z = self.X @ coef + intercept + self.offset
        value, slopes = reference.loss(self.datafit, self.y, z, self.w)
        coef = (coef.T * self.scale).T
        centred = self.centred
        if self.datafit.shift_invariant:
            centred = centred - self.w @ centred
        norms = np.sqrt(self.w @ centred**2)
        worst = reference.violation(self.penalty, coef, self.centred.T @ slopes, norms)
        worst = max(worst, self.intercept * np.abs(slopes.sum(0)).max())
        unit = np.abs(self.null_slopes.T @ self.centred / norms).max()
        return value + reference.penalty_value(self.penalty, coef), worst / unit


def draw(datafit, penalty, lift, seed):
    rng = np.random.default_rng([seed, zlib.crc32(f"{datafit}{name(penalty)}{lift}".encode())])

    def maybe(chance=0.4):
        return bool(rng.random() < chance)

    # Without a penalty that grows, only a loss that does has a minimiser when features abound.
    grows = name(penalty) not in ("MCP", "SCAD") or isinstance(datafit, d.Quadratic | d.Huber)
    wide = grows and maybe()
    n, n_features = (int(rng.integers(25, 40)), 45) if wide else (int(rng.integers(90, 130)), 8)
    X = rng.normal(size=(n, n_features)) + rng.normal(size=(n, 1)) * rng.random()
    X = (X + maybe()) * (rng.random(X.shape) < 0.6) * rng.lognormal(0, 0.7 * maybe(), n_features)
    y = reference.target(datafit, X, rng)
    box = name(penalty) == "Box"
    weights = np.r_[1.0, 1.0, 1.0, rng.choice([0, 0.5, 1, 3], n - 3, p=[0.1, 0.3, 0.3, 0.3])]
    options = {
        "fit_intercept": maybe(0.6) and not isinstance(datafit, d.Cox),
        "sample_weight": weights if maybe() else None,
        "offset": rng.normal(size=(n, *datafit.output_shape(y))) / 3 if maybe() else None,
        "standardize": maybe() and not box,
    }
    if box:
        return Case(X, y, datafit, penalty, options)
    groups = [g.tolist() for g in np.array_split(rng.permutation(n_features), n_features // 2 - 1)]
    factors = rng.uniform(0.5, 2, len(groups) if lift == "groups" else n_features)
    factors[-1] *= wide or maybe()
    penalty = replace(penalty, weights=factors if maybe() else None, positive=maybe(0.25))

    def lifted(scalar):
        return {"plain": scalar, "rows": p.Rows(scalar), "groups": p.Groups(scalar, groups)}[lift]

    top = alpha_max(X, y, datafit, lifted(penalty), **options) or 1.0
    alpha = top * rng.choice([0.7, 0.3, 0.1])
    return Case(X, y, datafit, lifted(replace(penalty, alpha=alpha)), options)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("datafit", "penalty", "lift"), PAIRS)
def test_objective_falls_and_certificate_is_true(datafit, penalty, lift, seed):
    case = draw(datafit, penalty, lift, seed)
    model = (case.y, datafit, case.penalty)
    fits = [solve(X, *model, tol=TOL, **case.options) for X in (case.X, sparse.csc_array(case.X))]
    for fit in fits:
        objective, violation = case.judge(fit.coef, fit.intercept)
        assert fit.converged and fit.certificate <= TOL
        assert fit.objective == pytest.approx(objective, rel=1e-9, abs=1e-12)
        objectives = np.array([step.objective for step in fit.history])
        assert np.diff(objectives).max(initial=0) <= 1e-12 * np.abs(objectives).max()
        if fit.certificate_kind == "violation":
            # The fixed-point score is a step length, which a steep penalty makes shorter.
            assert violation <= (1.01 if name(penalty) in CONVEX else 10) * TOL
    convex = name(penalty) in CONVEX
    assert (fits[0].certificate_kind == "gap") == (convex and not isinstance(datafit, d.Cox))
    if fits[0].certificate_kind == "gap":
        problem = (case.scaled, *model, case.w, case.offset, case.intercept)
        coef, intercept = reference.convex_optimum(*problem)
        rival = case.judge((coef.T / case.scale).T, intercept)[0]
        unit = case.null_loss - reference.least_loss(datafit, case.y, case.w)
        assert rival - fits[0].objective <= 1e-5 * unit  # or else the rival would prove nothing
        # A gap bounds the distance to the optimum at every iterate, however early.
        for step in fits[0].history + fits[1].history:
            assert (step.objective - rival) / unit <= step.certificate * (1 + 1e-6) + 1e-11


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("datafit", "penalty", "lift"), [x for x in PAIRS if x.values[1].even])
def test_path_leaves_zero_at_alpha_max_and_each_point_is_stationary(datafit, penalty, lift, seed):
    case = draw(datafit, penalty, lift, seed + 1000)
    X = sparse.csc_array(case.X) if case.intercept else case.X
    model, scalar = (
        (X, case.y, datafit, case.penalty),
        getattr(case.penalty, "penalty", case.penalty),
    )
    top = alpha_max(*model, **case.options)
    alphas = (top or 1.0) * np.array([0.3, 1.001, 0.98])
    fits = path(*model, alphas=alphas, tol=1e-10, **case.options)
    terms = reference.blocks(case.penalty, fits.coefs[0].shape)[1]
    penalised = np.concatenate([entries for weight, entries in terms if weight])
    assert not fits.coefs[1].ravel()[penalised].any()
    assert fits.coefs[2].ravel()[penalised].any() == (top > 0)
    for k, alpha in enumerate(alphas):
        at = replace(scalar, alpha=alpha)
        point = replace(case, penalty=at if lift == "plain" else replace(case.penalty, penalty=at))
        objective, violation = point.judge(fits.coefs[k], fits.intercepts[k])
        assert fits.objectives[k] == pytest.approx(objective, rel=1e-9, abs=1e-12)
        assert violation <= 1e-4  # a gap of 1e-10 allows its square root


@pytest.mark.parametrize("seed", range(12 * len(SEEDS)))
def test_svm_certificate_is_the_gap_between_primal_and_dual(seed):
    rng = np.random.default_rng(seed)
    n, n_features = rng.integers(5, 80, 2)
    X = rng.normal(seed % 2, 1, (n, n_features)) * (rng.random((n, n_features)) < 0.5)
    y, C = reference.target(d.SVMDual(), X, rng), 10 ** rng.uniform(-2, 1.5)
    w = np.r_[1, 1, rng.integers(0, 3, n - 2)] if seed % 3 else np.ones(n)
    offset = rng.normal(size=n) * (seed % 4 == 0)
    for matrix, tol in ((X, 1e-2), (X, TOL), (sparse.csr_array(X), TOL)):
        fit = solve(matrix, y, d.SVMDual(), p.Box(0, C), sample_weight=w, offset=offset, tol=tol)
        a, margins = fit.dual_coef, 1 - y * offset
        assert (a >= 0).all() and (a <= C * w * (1 + 1e-15)).all()
        np.testing.assert_allclose(fit.coef, X.T @ (y * a), atol=1e-10)
        primal = fit.coef @ fit.coef / 2 + C * w @ (margins - y * (X @ fit.coef)).clip(0)
        gap = (primal - margins @ a + fit.coef @ fit.coef / 2) / (C * w @ margins.clip(0))
        assert fit.certificate == pytest.approx(gap, abs=1e-11) and fit.certificate <= tol
        objectives = np.array([step.objective for step in fit.history])
        assert np.diff(objectives).max(initial=0) <= 1e-12 * np.abs(objectives).max()


@pytest.mark.parametrize("store", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("datafit", [d.Quadratic(), d.Logistic(), d.MultiTaskQuadratic()], ids=name)
def test_large_column_means_cost_little_more_work(datafit, store):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, 300))
    X -= X.mean(axis=0)
    y = reference.target(datafit, X, rng)
    near, *far = (
        solve(store(X + mean), y, datafit, p.L1(0.03), fit_intercept=True) for mean in (0, 20, 1e6)
    )
    for fit in far:
        assert fit.objective == pytest.approx(near.objective, rel=1e-6)
        assert fit.work.entries <= 2 * near.work.entries
