"""The sparse group Lasso, the multitask elastic net and the square-root Lasso, against peers."""

import importlib.util
import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from sklearn import linear_model
from sklearn.model_selection import GridSearchCV

from ref_solver import alpha_max
from ref_solver import estimators as e
from ref_solver.datafits import Quadratic
from ref_solver.penalties import Groups, SparseGroup

from .cases import TIGHT, case

pytestmark = pytest.mark.filterwarnings("error::ref_solver.ConvergenceWarning")


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(40, 60)) + rng.normal(size=(40, 1))
    return X, X[:, [0, 1, 7]] @ [2.0, -2.0, 1.5] + rng.normal(size=40) / 2


@pytest.mark.parametrize("l1_ratio", [0.2, 1.0])
def test_the_multitask_elastic_net_is_scikit_learns(l1_ratio):
    _, X, Y = case("MultiTaskElasticNet")
    ours = e.MultiTaskElasticNet(0.3, l1_ratio, **TIGHT).fit(X, Y)
    theirs = linear_model.MultiTaskElasticNet(0.3, l1_ratio=l1_ratio, **TIGHT).fit(X, Y)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-5)
    assert_allclose(ours.intercept_, theirs.intercept_, atol=1e-5)


def test_the_sparse_group_lasso_lies_between_the_lasso_and_the_group_lasso(data):
    coefs = [e.SparseGroupLasso(5, 0.2, r, **TIGHT).fit(*data).coef_ for r in (1e-12, 0.5, 1)]
    assert_allclose(coefs[0], e.GroupLasso(5, 0.2, **TIGHT).fit(*data).coef_, atol=1e-6)
    assert_allclose(coefs[2], linear_model.Lasso(0.2, **TIGHT).fit(*data).coef_, atol=1e-6)
    counts = np.count_nonzero(coefs[1].reshape(-1, 5), axis=1)
    assert (counts == 0).any() and ((counts > 0) & (counts < 5)).any()


@pytest.mark.parametrize("ratio", [0.05, 0.5, 0.95])
def test_the_sparse_group_lassos_alpha_max_is_exact(data, ratio):
    X, y = data
    sizes = np.abs(X.T @ y / len(y)).reshape(-1, 5)

    def excess(alpha):
        return np.linalg.norm((sizes - ratio * alpha).clip(0), axis=1).max() - (1 - ratio) * alpha

    top = alpha_max(X, y, Quadratic(), Groups(SparseGroup(1, ratio), 5))
    assert top == pytest.approx(optimize.brentq(excess, 0, 100, xtol=1e-15), rel=1e-12)


SKGLM = """
import numpy as np
from skglm import GeneralizedLinearEstimator, datafits, experimental, penalties, solvers
X, y = np.load("X.npy"), np.load("y.npy")
groups = np.arange(0, 61, 5, dtype=np.int32), np.arange(60, dtype=np.int32)
grouped = GeneralizedLinearEstimator(
    datafits.QuadraticGroup(*groups),
    penalties.WeightedL1GroupL2(0.2, np.full(12, 0.7), np.full(60, 0.3), *groups),
    solvers.GroupBCD(ws_strategy="fixpoint", tol=1e-10),
)
rooted = experimental.SqrtLasso(2.0, tol=1e-10, fit_intercept=False)
np.save("coefs.npy", [model.fit(X, y).coef_ for model in (grouped, rooted)])
"""


@pytest.mark.skipif(not importlib.util.find_spec("skglm"), reason="skglm is not installed")
def test_the_sparse_group_and_square_root_lassos_are_skglms(data, tmp_path):
    for name, array in zip("Xy", data, strict=True):
        np.save(tmp_path / name, array)
    uncompiled = os.environ | {"NUMBA_DISABLE_JIT": "1"}  # skglm does not cache its kernels
    subprocess.run([sys.executable, "-c", SKGLM], cwd=tmp_path, env=uncompiled, check=True)
    models = e.SparseGroupLasso(5, 0.2, 0.3), e.SqrtLasso(2.0)
    ours = [model.set_params(fit_intercept=False, **TIGHT).fit(*data).coef_ for model in models]
    assert_allclose(ours, np.load(tmp_path / "coefs.npy"), atol=1e-6)


def test_the_search_chooses_alpha_and_l1_ratio_as_a_grid_search_does(data):
    grid = {"alpha": [1.0, 0.1, 0.003], "l1_ratio": [0, 0.8]}
    search = e.SparseGroupLassoCV(5, l1_ratio=grid["l1_ratio"], alphas=grid["alpha"], cv=2, **TIGHT)
    model = e.SparseGroupLasso(5, **TIGHT)
    wanted = GridSearchCV(model, grid, cv=2, scoring="neg_mean_squared_error").fit(*data)
    search.fit(*data)
    assert {"alpha": search.alpha_, "l1_ratio": search.l1_ratio_} == wanted.best_params_
    assert_allclose(search.coef_, wanted.best_estimator_.coef_, atol=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        e.SparseGroupLasso(5, 0.3, relax=0, **TIGHT),
        e.SqrtLasso(2.0, relax=0, **TIGHT),
        e.SparseGroupLassoCV(5, alphas=[0.5, 0.3], cv=2, relax=[0], **TIGHT),
        e.SqrtLassoCV(alphas=[3.0, 2.5], cv=2, relax=[0], **TIGHT),
    ],
    ids=lambda model: type(model).__name__,
)
def test_the_relaxed_fit_is_least_squares_on_the_support(data, model):
    X, y = data
    support = np.flatnonzero(model.fit(X, y).coef_)
    wanted = linear_model.LinearRegression().fit(X[:, support], y)
    assert 0 < support.size < 30
    assert_allclose(model.coef_[support], wanted.coef_, atol=1e-6)
