"""The compiled active-set method, and the certificates of a whole batch."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import sparse

from ref_solver import Strategy, path, solve
from ref_solver import datafits as d
from ref_solver.design.held import as_design
from ref_solver.engine.active_set.solver import ActiveSet
from ref_solver.engine.optimality.scores import score_all
from ref_solver.engine.outer import Job, minimise
from ref_solver.engine.problem.points import Points
from ref_solver.engine.problem.problem import Problem
from ref_solver.penalties import L1, L1L2, MCP, SCAD, Groups, Rows
from ref_solver.result import Work

from .seams import pose

DATAFITS = [d.Quadratic(), d.Logistic(), d.Poisson(), d.Multinomial(), d.Cox(), d.Cox("breslow")]
DATAFITS += [d.Binomial(), d.NegativeBinomial(2), d.Tweedie(1.3), d.Gamma()]
SHAPES = {"wide": (37, 300), "tall": (150, 12), "sparse": (70, 120)}


def draw(datafit, shape, seed):
    """Return X, y, a penalty and options. Odd seeds have weights and an offset."""
    rng, (n, p) = np.random.default_rng(seed), SHAPES[shape]
    X = (rng.normal(size=(n, p)) + rng.normal(size=(n, 1)) + 2) * rng.lognormal(0, 0.5, p)
    if shape == "sparse":
        X *= rng.random((n, p)) < np.linspace(0.6, 0.05, p)
    X[:, -1], X[:, -2] = X[:, 0], 0
    z = (X[:, 0] - X[:, 1] - (X[:, 0] - X[:, 1]).mean()) / 2
    other = np.random.default_rng([seed, 1])
    y = {
        d.Quadratic: z + rng.normal(size=n),
        d.Logistic: np.sign(z + rng.logistic(size=n)),
        d.Poisson: rng.poisson(np.exp(z / 2)),
        d.Multinomial: (z + rng.normal(size=n)).argsort().argsort() * 3 // n,
        d.Cox: np.c_[np.ceil(3 * rng.exponential(np.exp(-z))), rng.random(n) < 0.7],
        d.Binomial: (z + other.logistic(size=(4, n)) > 0).mean(axis=0),
        d.NegativeBinomial: other.poisson(other.gamma(2, np.exp(z / 2))),
        d.Tweedie: other.gamma(other.poisson(np.exp(z / 2))),
        d.Gamma: other.gamma(2, np.exp(z / 2)),
    }[type(datafit)]
    options = {"fit_intercept": seed % 4 != 2 and not datafit.shift_invariant}
    modifiers = {"positive": seed % 4 == 3}
    if seed % 2:
        options["sample_weight"], options["standardize"] = rng.uniform(0.2, 2, n), seed == 1
        options["offset"] = rng.normal(size=(n, *datafit.output_shape(y))) / 3
        modifiers["weights"] = rng.uniform(0.5, 2, p)
    X = sparse.csc_array(X) if shape == "sparse" else X
    return X, y, L1L2(1, 0.6, **modifiers) if seed in (1, 2) else L1(1, **modifiers), options


each_problem = pytest.mark.parametrize(
    ("datafit", "shape", "seed"),
    [(datafit, shape, seed) for datafit in DATAFITS for shape in SHAPES for seed in range(4)],
    ids=str,
)


def draw_blocks(blocks, shape, seed):
    """Return least squares on single features, uneven and scattered groups, or rows."""
    X, y, penalty, options = draw(d.Quadratic(), shape, seed)
    rng, p = np.random.default_rng(seed), X.shape[1]
    if "rows" in blocks:
        y = np.c_[y, y**2 / 5, rng.normal(size=len(y))]
        options |= {"offset": rng.normal(size=y.shape)} if "offset" in options else {}
    if "groups" in blocks:
        groups = np.split(rng.permutation(p), np.r_[1, 4 : p - 1 : 3])
        weights = None if penalty.weights is None else penalty.weights[: len(groups)]
        penalty = Groups(replace(penalty, weights=weights), [group.tolist() for group in groups])
    datafit = d.MultiTaskQuadratic() if "rows" in blocks else d.Quadratic()
    return X, y, datafit, Rows(penalty) if blocks == "rows" else penalty, options


each_block_problem = pytest.mark.parametrize(
    ("blocks", "shape", "seed"),
    list(itertools.product(["single", "groups", "rows", "groups of rows"], SHAPES, range(4))),
)


@each_problem
def test_batches_give_the_plain_methods_path_and_a_whole_passes_certificate(datafit, shape, seed):
    X, y, penalty, options = draw(datafit, shape, seed)
    assert check_batches(X, y, datafit, penalty, options).epochs == 0


@each_block_problem
@pytest.mark.parametrize("direct", [False, True])
def test_batches_of_blocks_do_so_by_either_inner_solver(blocks, shape, seed, direct, monkeypatch):
    if not direct:
        monkeypatch.setattr(ActiveSet, "limit", lambda *_: 0)
    check_batches(*draw_blocks(blocks, shape, seed), most=15 if direct else 26)


def whole_pass(fit, alpha, *point):
    penalty, points = fit.penalty.at(alpha), Points.of(fit.problem, fit.problem.point(*point))
    return score_all(fit.problem, penalty, points, penalty.row[None])


def check_batches(X, y, datafit, penalty, options, most=15):
    fit = pose(X, y, datafit, penalty, **options)
    alphas = fit.alpha_max() * np.geomspace(1, 0.03, 25)
    fits = list(minimise(fit.parts, Job(fit.penalty, alphas, fit.start, 1e-9, 100), 0.0))
    assert len(fits) < most
    rows = [(some.entries, *row) for some in fits for row in zip(*some[1:5], strict=True)]
    for alpha, (*point, objective, certificate) in zip(alphas, rows, strict=True):
        whole = whole_pass(fit, alpha, *point)
        assert certificate == pytest.approx(whole.certificate, abs=1e-12) and certificate <= 1e-9
        assert objective == pytest.approx(whole.objective, rel=1e-11)
    plain = path(
        X, y, datafit, penalty, alphas=alphas[::8], tol=1e-9, strategy=Strategy.paper(), **options
    )
    np.testing.assert_allclose([row[3] for row in rows[::8]], plain.objectives, atol=1e-7)
    return fit.problem.work


@each_problem
def test_a_batch_that_overlooks_features_is_not_certified(datafit, shape, seed):
    X, y, penalty, options = draw(datafit, shape, seed)
    check_faulty_batch(X, y, datafit, penalty, options)


@each_block_problem
def test_a_batch_that_overlooks_blocks_is_not_certified(blocks, shape, seed):
    check_faulty_batch(*draw_blocks(blocks, shape, seed))


def check_faulty_batch(X, y, datafit, penalty, options):
    """Solve for stronger alphas than are claimed, and spoil two of the fits."""
    fit = pose(X, y, datafit, penalty, **options)
    problem, top = fit.problem, fit.alpha_max()
    alphas, every = top * np.geomspace(0.95, 0.1, 12), np.arange(fit.penalty.layout.size_of(None))
    fits = list(
        minimise(
            fit.parts, Job(fit.penalty, top * (alphas / top) ** 0.3, fit.start, 1e-9, 100), 0.0
        )
    )
    coefs = np.vstack([Points(problem, *some[:3]).on(every) for some in fits])
    intercepts, entries = np.vstack([some.intercepts for some in fits]), every[coefs.any(axis=0)]
    coefs[3] *= 1.1
    intercepts[5] += 0.01 * problem.fit_intercept
    points = Points(problem, entries, coefs[:, entries], intercepts)
    found = fit.parts.score(fit.penalty.at(alphas[-1]), points, fit.penalty.table(alphas))
    rows = zip(alphas, points.coefs, intercepts, strict=True)
    whole = [whole_pass(fit, alpha, entries, *row).certificate for alpha, *row in rows]
    np.testing.assert_allclose(found.certificates, whole, rtol=1e-7, atol=1e-12)
    assert whole[3] > 1e-6


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("shape", ["wide", "tall"])
@pytest.mark.parametrize("datafit", DATAFITS, ids=str)
def test_stages_reach_the_plain_methods_optimum(datafit, shape, seed, monkeypatch):
    X, y, penalty, options = draw(datafit, shape, seed)
    penalty = replace(penalty, alpha=pose(X, y, datafit, penalty, **options).alpha_max() / 30)
    plain = solve(X, y, datafit, penalty, tol=1e-9, strategy=Strategy.paper(), **options)
    monkeypatch.setattr("ref_solver.engine.planner.Planner._is_small", lambda *_: True)
    result = solve(X, y, datafit, penalty, tol=1e-9, **options)
    assert result.converged and result.objective == pytest.approx(plain.objective, abs=1e-7)
    assert result.work.epochs == 0  # descent did not have to take over


@dataclass(frozen=True)
class Doubled(d.Logistic):
    """It must not inherit the compiled loss. It raises `error` at its call number `fails_at`."""

    fails_at: int = -1
    error: type = ArithmeticError
    max_curvature = 0.5
    conjugate = None
    calls = itertools.count()

    def value(self, y, z):
        return 2 * super().value(y, z)

    def gradient(self, y, z):
        if next(self.calls) == self.fails_at:
            raise self.error("the user's own")
        return 2 * super().gradient(y, z)

    def curvature(self, y, z):
        return 2 * super().curvature(y, z)


def test_a_datafit_in_numpy_takes_the_active_set():
    X, y, penalty, options = draw(d.Logistic(), "wide", 1)
    own = path(X, y, Doubled(), penalty, eps=0.05, tol=1e-9, **options)
    known = path(X, y, d.Logistic(), penalty, alphas=own.alphas / 2, tol=1e-9, **options)
    np.testing.assert_allclose(own.objectives, 2 * known.objectives, rtol=1e-7)
    assert solve(X, y, Doubled(), replace(penalty, alpha=own.alphas[-1])).work.epochs == 0


@pytest.mark.parametrize("error", [ArithmeticError, KeyboardInterrupt])
@pytest.mark.parametrize("call", [5, 12, 40, 41, 90])
def test_what_a_datafit_raises_reaches_the_user(error, call, monkeypatch):
    X, y, penalty, options = draw(d.Logistic(), "wide", 0)
    monkeypatch.setattr(Doubled, "calls", itertools.count())
    with pytest.raises(error, match="the user's own"):
        path(X, y, Doubled(call, error), penalty, **options)


@pytest.mark.parametrize("penalty", [MCP(1.0), SCAD(1.0)], ids=str)
def test_a_non_convex_path_takes_few_passes(penalty):
    X, y, _, options = draw(d.Quadratic(), "wide", 0)
    fit = pose(X, y, d.Quadratic(), penalty, **options)
    fits = list(fit.follow(fit.alpha_max() * np.geomspace(1, 0.05, 100), 1e-8, 100, False))
    assert max(some.certificates.max() for some in fits) <= 1e-8 and len(fits) < 25


@pytest.mark.parametrize(
    "alphas", [[0.3, 0.3, 0.3, 0.1], [50, 40, 0.01, 0], [1e-3, 1e-12]], ids=str
)
def test_uneven_grids(alphas):
    X, y, penalty, options = draw(d.Quadratic(), "tall", 0)
    fits, plain = (
        path(X[:30], y[:30], d.Quadratic(), penalty, alphas=alphas, strategy=strategy, **options)
        for strategy in (None, Strategy.paper())
    )
    assert fits.converged.all()
    np.testing.assert_allclose(fits.objectives, plain.objectives, atol=1e-5)


@pytest.mark.parametrize(
    "datafit", [*map(d.Tweedie, [1 + 1e-7, 1.3, 1.97]), d.Poisson(), d.Logistic()], ids=str
)
def test_a_batch_bounds_fenchels_gap_tightly(datafit):
    rng = np.random.default_rng(0)
    y = rng.gamma(rng.poisson(2, 50))
    loss = datafit.bind(np.sign(y - 1) if datafit.classifies else y, rng.dirichlet(np.ones(50)))
    shares = 1 - np.geomspace(1e-6, 1, 25)
    z = rng.normal(size=(shares.size, 50))
    u = shares[:, None] * [loss.gradient(row) for row in z]
    values = np.array([loss.value(row) for row in z])
    gaps = values + [loss.conjugate(row) for row in u] - np.vecdot(u, z)
    points = Points(
        Problem(as_design(np.eye(50), False, Work()), loss, (), False),
        np.arange(50),
        z,
        np.zeros((25, 1)),
    )
    losses = points.evaluated
    assert losses.ratios is not None
    np.testing.assert_allclose(losses.values, values, rtol=1e-12)
    excess = (points.fenchel_gaps(shares) - gaps) / values
    assert excess.min() > -1e-13 and excess.max() < 1e-11


@pytest.mark.parametrize("margins", [[40, 50], [800, -900], [-650, 1]])
def test_a_batchs_logistic_loss_is_exact_in_the_tails(margins):
    loss, z = d.Logistic().bind(np.ones(2), np.full(2, 0.5)), np.array(margins, dtype=float)
    losses = loss.at_many(z[None, None])
    np.testing.assert_allclose(losses.values, loss.value(z), rtol=1e-14)
    np.testing.assert_allclose(-losses.residuals[0, 0], loss.gradient(z), rtol=1e-14, atol=1e-300)


@pytest.mark.parametrize("shares", [[0.01], [1, 0.1, 0.01], [0.011, 0.01]], ids=str)
def test_long_steps_are_certified(shares):
    X, y, penalty, options = draw(d.Logistic(), "wide", 0)
    alphas = pose(X, y, d.Logistic(), penalty, **options).alpha_max() * np.array(shares)
    assert path(X, y, d.Logistic(), penalty, alphas=alphas, tol=1e-9, **options).converged.all()


@pytest.mark.parametrize("seed", [4, 5, 14, 17])
def test_an_old_factor_that_drops_an_entry_at_every_step_is_renewed(seed):
    rng = np.random.default_rng(seed)
    y = np.where(rng.random(60) < 0.4, 1.0, -1.0)
    X = rng.standard_normal((60, 3000)) + np.outer(y, 0.4 * rng.standard_normal(3000))
    alpha_max = abs(X.T @ (y - y.mean())).max() / 120
    result = solve(X, y, d.Logistic(), L1(alpha_max / 100), fit_intercept=True, tol=1e-6)
    assert result.status == "converged"
    assert result.work.epochs == 0  # descent did not have to take over


@pytest.mark.parametrize("ratio", [1.0, 0.5])
def test_a_cheap_gram_matrix_is_taken_whole_instead_of_stages(ratio):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((4000, 100)) + rng.standard_normal((4000, 1)) + 3
    y = X[:, :30] @ rng.standard_normal(30) + rng.standard_normal(4000)
    model = X, y, d.Quadratic(), L1L2(0.01, ratio)
    result = solve(*model, fit_intercept=True, tol=1e-9)
    plain = solve(*model, fit_intercept=True, tol=1e-12, strategy=Strategy.paper())
    assert result.history[1].working_set_size == 100 and result.n_iter <= 2
    np.testing.assert_allclose(result.coef, plain.coef, atol=1e-6)
