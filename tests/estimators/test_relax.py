"""The relaxed fit, against unpenalised fits by NumPy, SciPy, statsmodels and scikit-learn."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV

import ref_solver as r
from ref_solver import datafits as d
from ref_solver import penalties as p

pytestmark = pytest.mark.filterwarnings(
    "error::ref_solver.ConvergenceWarning", "ignore::ref_solver.GridEdgeWarning"
)
N = 150
rng = np.random.default_rng(0)
X = rng.normal(size=(N, 12)) + 0.5
Z = (X[:, :3] - 0.5) @ [1.0, -0.8, 0.6]
Y = Z + 2 + rng.normal(size=N)
W, OFFSET = rng.integers(0, 4, N).astype(float), rng.normal(size=N) / 3
COUNTS = rng.poisson(np.exp(Z / 2 + OFFSET)).astype(float)
UNDETERMINED = "no unique finite solution"


def least_squares(y, support):
    A = np.c_[np.ones(N), X[:, support]] * np.sqrt(W)[:, None]
    solution = np.linalg.lstsq(A, (y.T * np.sqrt(W)).T)[0]
    coef = np.zeros((12, *y.shape[1:]))
    coef[support] = solution[1:]
    return coef.T, solution[0]


@pytest.mark.parametrize("store", [np.asarray, sparse.coo_array])
@pytest.mark.parametrize(
    "model",
    [
        r.Lasso(0.2, standardize=True),
        r.ElasticNet(0.4, weights=np.arange(12) / 4),
        r.SCADRegression(0.3),
        r.GroupLasso(2, 0.4),
        r.MultiTaskLasso(0.3),
    ],
    ids=repr,
)
def test_it_blends_the_fit_with_least_squares_on_its_support(model, store):
    y, offset = Y, OFFSET
    if isinstance(model, r.MultiTaskLasso):
        y, offset = np.c_[Y, Z - Y / 2], np.c_[OFFSET, -OFFSET]
    plain = clone(model).set_params(tol=1e-12).fit(store(X), y, W, offset)
    support = np.flatnonzero(np.atleast_2d(plain.coef_).any(axis=0))
    assert 0 < support.size < 12
    coef, intercept = least_squares(y - offset, support)
    relaxed = clone(plain).set_params(relax=0.25).fit(store(X), y, W, offset)
    assert_allclose(relaxed.coef_, 0.25 * plain.coef_ + 0.75 * coef, atol=1e-5)
    assert_allclose(relaxed.intercept_, 0.25 * plain.intercept_ + 0.75 * intercept, atol=1e-5)


def test_each_target_has_its_own_support():
    y = np.c_[Y, Y - Z + X[:, 7]]
    both = r.Lasso(0.2, relax=0).fit(X, y)
    assert (both.coef_[0] != 0).tolist() != (both.coef_[1] != 0).tolist()
    for k in range(2):
        assert_allclose(both.predict(X)[:, k], r.Lasso(0.2, relax=0).fit(X, y[:, k]).predict(X))


def test_a_glm_keeps_its_weights_and_offset():
    model = r.GeneralizedLinearEstimator(d.Poisson(), p.L1(0.15), relax=0)
    support = np.flatnonzero(model.fit(X, COUNTS, W, OFFSET).coef_)
    A = sm.add_constant(X[:, support])
    theirs = sm.GLM(COUNTS, A, sm.families.Poisson(), offset=OFFSET, freq_weights=W).fit()
    assert 0 < support.size < 12
    assert_allclose(np.r_[model.intercept_, model.coef_[support]], theirs.params, atol=1e-5)


def test_cox():
    y = np.c_[np.exp(-Y), W > 0]
    model = r.GeneralizedLinearEstimator(d.Cox(), p.L1(0.1), fit_intercept=False, relax=0).fit(X, y)
    support = np.flatnonzero(model.coef_)
    theirs = sm.PHReg(y[:, 0], X[:, support], y[:, 1]).fit()
    assert_allclose(model.coef_[support], theirs.params, atol=1e-5)


@pytest.mark.parametrize("cuts", [[2], [1.3, 2.7]])
def test_classes(cuts):
    y = np.digitize(Y, cuts)
    model = r.SparseLogisticRegression(0.06, relax=0).fit(X, y)
    support = np.flatnonzero(model.coef_.any(axis=0))
    theirs = LogisticRegression(C=1e12, solver="newton-cg", tol=1e-10).fit(X[:, support], y)
    assert 0 < support.size < 12
    assert_allclose(model.coef_[:, support], theirs.coef_, atol=1e-4)
    assert_allclose(model.predict_proba(X), theirs.predict_proba(X[:, support]), atol=1e-5)


def test_constraints_stay():
    A = np.c_[X[:, 0], X[:, 0] + X[:, 1] / 2]
    y = 3 * A[:, 0] - A[:, 1] / 2
    model = r.ElasticNet(1.0, 0.1, positive=True, fit_intercept=False, relax=0, tol=1e-12).fit(A, y)
    assert (model.penalised_coef_ > 0).all()
    assert_allclose(model.coef_, optimize.nnls(A, y)[0], atol=1e-6)
    boxed = r.GeneralizedLinearEstimator(penalty=p.Box(0, 0.5), fit_intercept=False, tol=1e-12)
    expected = optimize.lsq_linear(X, Y, (0, 0.5), method="bvls").x
    assert_allclose(boxed.set_params(relax=0).fit(X, Y).coef_, expected, atol=1e-5)


def test_an_empty_support_gives_the_null_model():
    model = r.Lasso(100.0, relax=0).fit(X, Y)
    assert not model.coef_.any() and model.intercept_ == pytest.approx(Y.mean())


RARE = np.c_[np.arange(N) < 12, X[:, :2]]  # an indicator that settles a few samples


@pytest.mark.parametrize("tol", [1e-3, 1e-6, 1e-12])
@pytest.mark.parametrize(
    ("datafit", "penalty", "A", "y"),
    [
        (d.Quadratic(), p.L1L2(0.01, 0.1), X[:8], Y[:8]),
        (d.Logistic(), p.L1(0.01), X, Z > 0),
        (d.SquaredHinge(), p.L1(0.01), X, Z > 0),
        (d.Logistic(), p.L1(0.002), RARE, (Y > 2) | (RARE[:, 0] > 0)),
        (d.Multinomial(), p.L1(0.002), RARE, np.digitize(Y, [1.3, 2.7]) * (1 - RARE[:, 0])),
        (d.Poisson(), p.L1(0.002), RARE, COUNTS * (1 - RARE[:, 0])),
        (d.Cox(), p.L1(0.002), RARE, np.c_[np.exp(-Y), 1 - RARE[:, 0]]),
    ],
    ids=["wide", "separable", "hinge", "partly", "multinomial", "zeros", "censored"],
)
def test_a_refit_without_a_solution_warns(datafit, penalty, A, y, tol):
    options = {"fit_intercept": not datafit.shift_invariant, "tol": tol, "relax": 0.5}
    model = r.GeneralizedLinearEstimator(datafit, penalty, **options)
    with pytest.warns(r.ConvergenceWarning, match=UNDETERMINED) as caught:
        model.fit(A, y)
    assert not model.converged_ and np.isfinite(model.coef_).all()
    assert caught[0].filename == __file__


def test_a_warm_start_resumes_from_the_penalised_fit():
    model = r.Lasso(0.2, relax=0, warm_start=True).fit(X, Y)
    coef = model.coef_
    assert_allclose(model.fit(X, Y).coef_, coef, atol=1e-9)
    assert model.set_params(relax=1).fit(X, Y).n_iter_ == 0
    assert not hasattr(model, "penalised_coef_")


def test_a_search_chooses_as_a_grid_search_does():
    grid = {"alpha": [0.9, 0.3, 0.1, 0.02], "l1_ratio": [0.5, 1.0], "relax": [0, 0.5, 1]}
    theirs = GridSearchCV(r.ElasticNet(tol=1e-12), grid, scoring="neg_mean_squared_error", cv=3)
    means = theirs.fit(X, Y).cv_results_["mean_test_score"].reshape(4, 2, 3).transpose(1, 2, 0)
    ours = r.ElasticNetCV(alphas=grid.pop("alpha"), **grid, cv=3, tol=1e-12).fit(X, Y)
    assert_allclose(ours.cv_scores_.mean(axis=-1), means, atol=1e-5)
    assert ours.relax_ < 1 and ours.alphas_.shape == (2, 4)
    assert_allclose(ours.coef_, theirs.best_estimator_.coef_, atol=1e-5)
    other = r.ElasticNet(0.02, ours.l1_ratio_, relax=ours.relax_, tol=1e-12).fit(X, Y)
    assert_allclose(ours.at(0.02).predict(X), other.predict(X), atol=1e-4)


def test_a_search_warns_only_of_the_refits_that_are_used():
    y = np.where(np.arange(40) < 2, Z[:40] < 0, Z[:40] > 0)
    A = np.c_[X[:40], np.eye(40)[:, :2] * 0.5]
    model = r.SparseLogisticRegressionCV(alphas=[0.3, 0.12, 1e-4], relax=0.5, cv=2).fit(A, y)
    assert_array_equal(model.path_.converged, [True, True, False])
    with pytest.warns(r.ConvergenceWarning, match=UNDETERMINED):
        model.at(1e-4)
    with pytest.warns(r.ConvergenceWarning, match=UNDETERMINED):
        model.set_params(alphas=[1e-4]).fit(A, y)


@pytest.mark.parametrize(
    "model",
    [
        r.Lasso(relax=1.5),
        r.Lasso(relax=[0, 1]),
        r.Lasso(relax=True),
        r.LassoCV(relax=[]),
        r.LassoCV(relax=[0, -1]),
        r.GeneralizedLinearEstimator(d.SVMDual(), p.Box(0, 1), relax=0),
    ],
    ids=repr,
)
def test_refusals(model):
    with pytest.raises(ValueError, match="relax"):
        model.fit(X, Z > 0)
