"""The Cox datafit with start times and strata, through `solve` and `path`."""

import numpy as np
import pytest
from scipy import sparse
from statsmodels.duration.hazard_regression import PHReg

from ref_solver import Strategy, alpha_max, path, solve
from ref_solver._fit import numerics
from ref_solver.datafits import Cox
from ref_solver.engine.model.structured import exact_hessian
from ref_solver.penalties import L1, L1L2, MCP, Box

from ..solver.seams import pose
from . import brute

pytestmark = pytest.mark.filterwarnings(
    "error::ref_solver.ConvergenceWarning", "error::RuntimeWarning"
)
each_layout = pytest.mark.parametrize("layout", brute.LAYOUTS)
each_rule = pytest.mark.parametrize("ties", ["efron", "breslow"])


@each_layout
@each_rule
@pytest.mark.parametrize("spread", [1, 30, 1000])
def test_value_and_gradient_however_far_apart_the_risks_are(layout, ties, spread):
    for seed, n in enumerate([3, 8, 40, 150]):
        _, y, w = brute.draw(layout, n, seed=seed)
        y[0, 2], z = 1, spread * np.random.default_rng(seed).normal(size=n)
        loss, (value, gradient, _) = Cox(ties).bind(y, w / w.sum()), brute.likelihood(y, z, w, ties)
        assert loss.value(z) == pytest.approx(value, abs=1e-13 * spread)
        np.testing.assert_allclose(loss.gradient(z), gradient, atol=1e-14 * spread)


@each_layout
@each_rule
@pytest.mark.parametrize("store", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("spread", [1, 15])
def test_the_hessian_is_exact(layout, ties, store, spread):
    X, y, w = brute.draw(layout)
    coef = spread * np.random.default_rng(1).normal(size=5) / 2
    fit = pose(store(X), y, Cox(ties), Box(-np.inf, np.inf), coef_init=coef, sample_weight=w)
    exact, written = fit.start.predictor.exact_hessian, np.zeros((5, 5))
    hessian = exact_hessian(fit.problem, fit.penalty.subset(), exact, np.full(len(X), 1e-15))
    hessian.write(np.arange(5), 0, written, np.float64)
    expected = X.T @ brute.likelihood(y, X @ coef, w, ties)[2] @ X
    np.testing.assert_allclose(np.tril(written), np.tril(expected), atol=1e-11)


@each_layout
@each_rule
def test_against_statsmodels(layout, ties):
    X, y, _ = brute.draw(layout)
    # statsmodels has a sample at risk at its entry time already.
    peer = PHReg(y[:, 1], X, y[:, 2], entry=y[:, 0] + 0.5, strata=y[:, 3], ties=ties).fit()
    fit = solve(X, y, Cox(ties), L1(0), tol=1e-10)
    np.testing.assert_allclose(fit.coef, peer.params, atol=1e-7)
    assert fit.objective == pytest.approx(-peer.llf / len(X))


@each_layout
@pytest.mark.parametrize("store", [np.asfortranarray, sparse.csr_array])
def test_a_whole_path_is_optimal_with_more_features_than_events(layout, store):
    X, y, w = brute.draw(layout, 60, 50)
    fits = path(store(X), y, Cox(), L1(1), n_alphas=12, sample_weight=w, tol=1e-8)
    assert not fits.coefs[0].any() and fits.coefs[1].any()
    for alpha, coef in zip(fits.alphas, fits.coefs, strict=True):
        assert brute.violations(X, y, w, coef, alpha).max() < 1e-7


@each_layout
@each_rule
@pytest.mark.parametrize("n", [64, 90])  # without padding, and with it
def test_the_active_set_needs_no_help(layout, ties, n):
    X, y, w = brute.draw(layout, n, 20)
    fit = pose(X, y, Cox(ties), L1(1), sample_weight=w)
    alphas = fit.alpha_max() * np.geomspace(1, 0.01, 15)
    with numerics():
        fits = list(fit.follow(alphas, 1e-9, 100, False))
    assert fit.problem.work.epochs == 0
    coef = np.zeros(20)
    coef[fits[-1].entries] = fits[-1].coefs[-1]
    assert brute.violations(X, y, w, coef, alphas[-1], ties=ties).max() < 1e-9


@pytest.mark.parametrize("jump", [20, 45, 800])
def test_a_path_is_right_when_late_entrants_dwarf_the_risks_before_them(jump):
    X, y, w = brute.draw("entry")
    late = np.arange(len(y)) % 2
    y[:, :2] += y.max() * late[:, None]
    fits = path(X, y, Cox(), L1(1), n_alphas=6, sample_weight=w, offset=jump * late, tol=1e-9)
    for alpha, coef in zip(fits.alphas, fits.coefs, strict=True):
        assert brute.violations(X, y, w, coef, alpha, offset=jump * late).max() < 1e-9


@pytest.mark.parametrize("strategy", [None, Strategy.paper()], ids=["tuned", "paper"])
def test_splitting_a_row_in_time_changes_nothing(strategy):
    X, y, _ = brute.draw("plain")
    middle, first, second = y[:, 1] / 2, y[:, :3].copy(), y[:, :3].copy()
    first[:, 1], first[:, 2], second[:, 0] = middle, 0, middle
    whole = solve(X, y[:, 1:3], Cox(), L1L2(0.04), tol=1e-10)
    halves = np.r_[X, X], np.r_[first, second]
    split = solve(*halves, Cox(), L1L2(0.02), tol=1e-10, strategy=strategy)
    np.testing.assert_allclose(split.coef, whole.coef, atol=1e-8)


def test_idle_start_times_and_one_stratum_cost_no_work():
    X, y, _ = brute.draw("plain")
    four, two = (path(X, target, Cox(), L1(1), n_alphas=10) for target in (y, y[:, 1:3]))
    assert np.array_equal(four.coefs, two.coefs) and four.work == two.work


@pytest.mark.parametrize("store", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("penalty", [L1(0.02), MCP(0.02, 30)], ids=["L1", "MCP"])
def test_what_a_column_varies_between_strata_changes_nothing(store, penalty):
    X, y, _ = brute.draw("both")
    expected = solve(X, y, Cox(), penalty, tol=1e-10)
    shifted = np.c_[X + np.outer(y[:, 3], [1e5, 0, 0, 0, 0]), y[:, 3]]
    fit = solve(store(shifted), y, Cox(), penalty)
    np.testing.assert_allclose(fit.coef, np.r_[expected.coef, 0], atol=1e-5)


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("standardize", [False, True])
def test_a_free_column_that_is_constant_within_strata_stays_at_zero(store, standardize):
    X, y, w = brute.draw("both")
    options = {"sample_weight": w, "standardize": standardize, "tol": 1e-10}
    constant = np.c_[0.37 * y[:, 3] + 1, y[:, 3] == 7, 1e9 + y[:, 3]]
    expected = np.r_[solve(X, y, Cox(), L1(0), **options).coef, 0, 0, 0]
    fit = solve(store(np.c_[X, constant]), y, Cox(), L1(0), **options)
    np.testing.assert_allclose(fit.coef, expected, rtol=1e-6)
    assert not solve(store(constant), y, Cox(), L1(0), **options).coef.any()
    y[:, 3] = np.arange(len(y))
    assert not solve(store(X), y, Cox(), L1(0), **options).coef.any()


def test_the_certificate_is_the_violation_on_columns_centred_within_strata():
    X, y, w = brute.draw("both")
    X[:, 0] += 100 * y[:, 3]
    fit = solve(X, y, Cox(), L1(0.01), sample_weight=w, tol=1e-2)
    same = (y[:, 3] == y[:, 3:]) * w
    norms = np.sqrt(w @ (X - same @ X / same.sum(axis=1, keepdims=True)) ** 2)
    null, left = (
        brute.violations(X, y, w, np.zeros(5), 0),
        brute.violations(X, y, w, fit.coef, 0.01),
    )
    assert fit.certificate == pytest.approx((left / norms).max() / (null / norms).max(), rel=1e-4)


def test_matched_pairs_are_a_logistic_regression_on_differences():
    from sklearn.linear_model import LogisticRegression

    rng, pairs = np.random.default_rng(0), 1200  # enough to sum the columns in several batches
    X = rng.normal(size=(2 * pairs, 450))
    X[:pairs, :3] += 0.4
    y = np.c_[np.zeros(2 * pairs), np.ones(2 * pairs), np.arange(2 * pairs) < pairs]
    fit = solve(X, np.c_[y, np.arange(2 * pairs) % pairs], Cox(), L1L2(0.05, 0), tol=1e-9)
    signs = np.resize([1, -1], pairs)
    peer = LogisticRegression(C=1 / (0.05 * 2 * pairs), fit_intercept=False, tol=1e-12)
    peer.fit((X[:pairs] - X[pairs:]) * signs[:, None], signs)
    np.testing.assert_allclose(fit.coef, peer.coef_[0], atol=1e-6)


def test_a_stratum_without_events_adds_only_its_rows_to_the_count():
    X, y, _ = brute.draw("both")
    y[y[:, 3] == 0.5, 2] = 0
    kept = y[:, 3] != 0.5
    assert alpha_max(X, y, Cox(), L1(1)) == pytest.approx(
        alpha_max(X[kept], y[kept], Cox(), L1(1)) * kept.mean()
    )


@pytest.mark.parametrize(
    ("y", "message"),
    [
        ([[0, 1, 1], [2, 2, 0]], "start < stop, which fails in 1 .* start 2 and stop 2"),
        ([[3, 1, 1, 0], [0, 2, 0, 0]], "start < stop"),
        ([[0, 1, 0], [0, 2, 0]], "at least one event"),
        ([[0, 1, 1], [0, 2, 2]], "0 or 1 in y's third column, the event, got 2"),
        ([[1, 5], [0, 3]], "0 or 1 in y's second column"),
        (np.ones((2, 5)), "two columns"),
    ],
)
def test_bad_targets(y, message):
    with pytest.raises(ValueError, match=message):
        solve(np.eye(2), y, Cox(), L1(0.1))
