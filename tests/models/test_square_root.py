"""The square-root Lasso, from a noisy tall problem to one that is interpolated."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse
from sklearn.linear_model import Lasso
from sklearn.model_selection import GridSearchCV

from ref_solver import ConvergenceWarning, SqrtLasso, SqrtLassoCV, alpha_max, path, solve
from ref_solver import penalties as p
from ref_solver.datafits import SqrtQuadratic

from . import reference

pytestmark = pytest.mark.filterwarnings("error::ref_solver.ConvergenceWarning")


def draw(n, n_features, noise=1.0):
    rng = np.random.default_rng(0)
    X = rng.normal(0.5, 1, (n, n_features)) + rng.normal(size=(n, 1)) / 2
    return X, X[:, :3] @ [2.0, -1.5, 1.0] + 3 + noise * rng.normal(size=n), rng


def penalties(alpha, n_features):
    weights = np.r_[0, 0, np.linspace(0.5, 2, n_features - 2)]
    groups = np.arange(n_features).reshape(-1, 4).tolist()
    return {
        "l1": p.L1(alpha),
        "free": p.L1(alpha, weights=weights),
        "positive": p.L1(alpha, positive=True),
        "net": p.L1L2(alpha, 0.7),
        "sparse group": p.Groups(p.SparseGroup(alpha), groups),
    }


def optimum(X, y, w, penalty):
    coef, intercept = cp.Variable(X.shape[1]), cp.Variable()
    scalar, terms = reference.blocks(penalty, coef.shape)
    objective = cp.norm(cp.multiply(np.sqrt(w), y - X @ coef - intercept))
    objective += reference.convex_penalty(scalar, terms, coef)
    cp.Problem(cp.Minimize(objective), [coef >= 0] * scalar.positive).solve(cp.CLARABEL)
    return coef.value.clip(*scalar.interval), intercept.value


@pytest.mark.parametrize("share", [0.5, 0.02])
@pytest.mark.parametrize("shape", [(60, 12), (20, 48)])
@pytest.mark.parametrize("kind", penalties(1, 4))
def test_the_gap_bounds_the_distance_to_cvxpys_optimum_at_every_step(kind, shape, share):
    X, y, rng = draw(*shape)
    w = rng.choice([0, 0.5, 1, 3], len(y), p=[0.1, 0.3, 0.3, 0.3])
    options = {"fit_intercept": True, "sample_weight": w}
    top = alpha_max(X, y, SqrtQuadratic(), penalties(1, shape[1])[kind], **options)
    penalty = penalties(share * top, shape[1])[kind]

    def objective(coef, intercept):
        norm = np.sqrt(w @ (y - X @ coef - intercept) ** 2)
        return norm + reference.penalty_value(penalty, coef)

    rival = objective(*optimum(X, y, w, penalty))
    null = objective(np.zeros(shape[1]), np.average(y, weights=w))
    for held, start in ((X, None), (sparse.csc_array(X), rng.normal(size=shape[1]))):
        fit = solve(held, y, SqrtQuadratic(), penalty, tol=1e-8, coef_init=start, **options)
        assert fit.certificate_kind == "gap" and fit.certificate <= 1e-8
        assert fit.objective == pytest.approx(objective(fit.coef, fit.intercept), rel=1e-9)
        assert fit.objective == pytest.approx(rival, abs=1e-6 * null)
        for step in fit.history:
            assert (step.objective - rival) / null <= step.certificate + 1e-12


def test_a_path_leaves_zero_at_alpha_max_and_ends_in_basis_pursuit():
    X, y, _ = draw(25, 70)
    model = X, y, SqrtQuadratic(), p.L1(1)
    top = alpha_max(*model)
    assert top == pytest.approx(np.abs(X.T @ y).max() / np.linalg.norm(y))
    alphas = top * np.r_[1.001, 0.999, np.geomspace(0.9, 1e-4, 20)]
    fits = path(*model, alphas=alphas, tol=1e-10)
    assert not fits.coefs[0].any() and fits.coefs[1].any()
    parts = optimize.linprog(np.ones(140), A_eq=np.c_[X, -X], b_eq=y).x
    assert_allclose(fits.coefs[-1], parts[:70] - parts[70:], atol=1e-6)
    for k in (5, 10, 21):  # also from a start that has no residual
        start = {"coef_init": fits.coefs[-1], "tol": 1e-10}
        alone = solve(X, y, SqrtQuadratic(), p.L1(alphas[k]), **start)
        assert alone.objective == pytest.approx(fits.objectives[k], abs=1e-9 * np.linalg.norm(y))


@pytest.mark.parametrize("noise", [1, 1e-6])
@pytest.mark.parametrize("seed", range(4))
def test_a_coarse_path_converges_on_nearly_square_data(seed, noise):
    rng = np.random.default_rng(seed)  # where sigma bends sharply, and secants overshoot
    X = rng.normal(size=(51, 58)) + seed * rng.normal(size=(51, 1))
    y = X[:, 0] - X[:, 1] + noise * rng.normal(size=51)
    assert path(X, y, SqrtQuadratic(), p.L1(1), n_alphas=15, tol=1e-7).converged.all()


def test_without_noise_the_true_coefficients_are_found():
    X, y, _ = draw(40, 100, noise=0)
    model = SqrtLasso(1.0, tol=1e-10).fit(X, y)
    assert_allclose(model.coef_, np.r_[2, -1.5, 1, np.zeros(97)], atol=1e-8)
    assert model.intercept_ == pytest.approx(3)


def test_it_is_scikit_learns_lasso_at_the_residuals_scale_and_follows_the_units_of_y():
    X, y, _ = draw(50, 80)
    model = SqrtLasso(2.0, tol=1e-12).fit(X, y)
    level = 2.0 * np.linalg.norm(y - model.predict(X)) / 50
    assert_allclose(model.coef_, Lasso(level, tol=1e-12).fit(X, y).coef_, atol=1e-8)
    for unit in (1e-9, 1e9):
        scaled = SqrtLasso(2.0, tol=1e-12).fit(X, y * unit)
        assert_allclose(scaled.coef_ / unit, model.coef_, atol=1e-8)


def test_a_column_in_large_units_is_as_good_as_free():
    X, y, _ = draw(50, 8)
    free = SqrtLasso(2.0, weights=np.arange(8) > 0, tol=1e-10).fit(X, y)
    units = np.r_[1e11, np.ones(7)]
    assert_allclose(
        SqrtLasso(2.0, tol=1e-10).fit(X * units, y).coef_ * units, free.coef_, atol=1e-5
    )


def test_the_search_scores_as_a_grid_search_does():
    X, y, _ = draw(45, 60)
    search = SqrtLassoCV(n_alphas=5, eps=0.05, cv=3, tol=1e-10).fit(X, y)
    grid = {"alpha": search.alphas_}
    wanted = GridSearchCV(SqrtLasso(tol=1e-10), grid, cv=3, scoring="neg_mean_squared_error")
    scores = wanted.fit(X, y).cv_results_["mean_test_score"]
    assert_allclose(search.mse_path_.mean(axis=1), -scores, rtol=1e-5)
    assert_allclose(search.coef_, wanted.best_estimator_.coef_, atol=1e-6)


def test_a_fit_that_falls_short_warns_and_a_non_convex_penalty_is_refused():
    X, y, _ = draw(25, 70)
    with pytest.warns(ConvergenceWarning, match="Raise max_iter"):
        assert not solve(X, y, SqrtQuadratic(), p.L1(0.5), max_iter=1).converged
    with pytest.raises(ValueError, match="SqrtQuadratic takes L1"):
        solve(X, y, SqrtQuadratic(), p.MCP(1))
