"""The multinomial's and Cox's Hessians against differences of the gradient."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import load_wine

from ref_solver import alpha_max, solve
from ref_solver.datafits import Cox, Multinomial
from ref_solver.engine.model.model import Model, neg_gradient, try_point
from ref_solver.engine.model.structured import exact_hessian
from ref_solver.penalties import L1, Box, Rows

from .seams import pose


@pytest.mark.parametrize("layout", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize(
    ("datafit", "fit_intercept"),
    [(Multinomial(), False), (Multinomial(), True), (Cox("efron"), False), (Cox("breslow"), False)],
    ids=str,
)
def test_the_model_has_the_losses_own_hessian(datafit, fit_intercept, layout):
    rng = np.random.default_rng(0)
    X = rng.normal(1, 1, (30, 4)) * (rng.random((30, 4)) < 0.7)
    y = np.c_[rng.integers(8, size=30), rng.random(30) < 0.7]
    y = y if isinstance(datafit, Cox) else np.arange(30) % 3
    coef = rng.normal(size=(4, *datafit.output_shape(y))) / 2
    options = {"sample_weight": rng.uniform(0.5, 2, 30), "fit_intercept": fit_intercept}
    fit = pose(layout(X), y, datafit, Box(-np.inf, np.inf), coef_init=coef, **options)
    predictor, size = fit.start.predictor, coef.size

    A = np.c_[X, np.ones(30)] if fit_intercept else X
    rows = []
    for step in 1e-6 * np.eye(A.shape[1] * fit.problem.n_tasks):
        change = (A @ step.reshape(A.shape[1], -1)).T
        difference = predictor.moved(-change).residual - predictor.moved(change).residual
        rows.append((A.T @ difference.T).ravel() / 2e-6)
    H = np.array(rows)
    expected = (
        H[:size, :size] - H[:size, size:] @ np.linalg.pinv(H[size:, size:], 1e-6) @ H[size:, :size]
    )

    subset = fit.penalty.subset()
    hessian = exact_hessian(fit.problem, subset, predictor.exact_hessian, np.full(30, 1e-14))
    np.testing.assert_allclose(hessian.diagonal, expected.diagonal(), atol=1e-7)
    order, written = rng.permutation(size), np.zeros((size, size))
    hessian.write(order[:2], 0, written, np.float64)
    hessian.write(order, 2, written, np.float64)
    np.testing.assert_allclose(np.tril(written), np.tril(expected[np.ix_(order, order)]), atol=1e-7)

    step, (columns, split, width) = rng.normal(size=size), hessian.storage()
    model = Model(
        columns, hessian.B, split, hessian.local, expected @ step, np.ones(size), np.ones(size)
    )
    state, left = np.zeros((1, width)), np.empty(size)
    assert not try_point(model, subset.blocks, np.zeros(size), state, 2.01 * step)[0]
    assert try_point(model, subset.blocks, np.zeros(size), state, step)[0]
    neg_gradient(model, np.arange(size), state, left)
    np.testing.assert_allclose(left, 0, atol=1e-6)


@pytest.mark.parametrize("penalty", [L1(1e-5), Rows(L1(1e-3))], ids=["entries", "rows"])
def test_nearly_separable_classes_in_raw_units_converge(penalty):
    X, y = load_wine(return_X_y=True)
    assert solve(X, y, Multinomial(), penalty, fit_intercept=True, max_iter=25).converged


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_cox_with_more_features_than_events_converges(ties):
    rng = np.random.default_rng(3)
    X = rng.normal(3, 1, (100, 90))
    y = np.c_[np.ceil(20 * rng.exponential(np.exp(X[:, 0] - X[:, 1]))), rng.random(100) < 0.4]
    alpha = alpha_max(X, y, Cox(ties), L1(1)) / 1000
    assert solve(X, y, Cox(ties), L1(alpha), max_iter=25).converged
