"""One small problem for each estimator."""

import numpy as np
import pytest
from sklearn.base import clone, is_classifier

from ref_solver import datafits as d
from ref_solver import estimators as e
from ref_solver import penalties as p

N, P = 60, 6
TIGHT = {"tol": 1e-12}
SEARCH = {"alphas": [0.1, 0.03], "cv": 2, **TIGHT}

MODELS = {
    "Lasso": e.Lasso(0.05, **TIGHT),
    "ElasticNet": e.ElasticNet(0.05, **TIGHT),
    "MCPRegression": e.MCPRegression(0.05, 8, **TIGHT),
    "SCADRegression": e.SCADRegression(0.05, 9, **TIGHT),
    "GroupLasso": e.GroupLasso(1, 0.05, **TIGHT),
    "SparseGroupLasso": e.SparseGroupLasso(1, 0.05, **TIGHT),
    "SqrtLasso": e.SqrtLasso(0.5, **TIGHT),
    "MultiTaskElasticNet": e.MultiTaskElasticNet(0.05, **TIGHT),
    "MultiTaskLasso": e.MultiTaskLasso(0.05, **TIGHT),
    "SparseLogisticRegression": e.SparseLogisticRegression(0.02, **TIGHT),
    "multinomial": e.SparseLogisticRegression(0.02, 0.7, **TIGHT),
    "LinearSVC": e.LinearSVC(0.5, **TIGHT),
    "squared_hinge": e.LinearSVC(0.5, loss="squared_hinge", **TIGHT),
    "GeneralizedLinearEstimator": e.GeneralizedLinearEstimator(d.Poisson(), p.L1(0.05), **TIGHT),
    "LassoCV": e.LassoCV(**SEARCH),
    "ElasticNetCV": e.ElasticNetCV(**SEARCH),
    "MCPRegressionCV": e.MCPRegressionCV(gamma=8, **SEARCH),
    "SCADRegressionCV": e.SCADRegressionCV(gamma=9, **SEARCH),
    "GroupLassoCV": e.GroupLassoCV(**SEARCH),
    "MultiTaskLassoCV": e.MultiTaskLassoCV(**SEARCH),
    "MultiTaskElasticNetCV": e.MultiTaskElasticNetCV(**SEARCH),
    "LinearSVCCV": e.LinearSVCCV(**SEARCH),
    "SparseGroupLassoCV": e.SparseGroupLassoCV(**SEARCH),
    "SqrtLassoCV": e.SqrtLassoCV(**SEARCH | {"alphas": [1.0, 0.3]}),
    "SparseLogisticRegressionCV": e.SparseLogisticRegressionCV(**SEARCH),
    "GeneralizedLinearEstimatorCV": e.GeneralizedLinearEstimatorCV(d.Huber(), p.L1(1), **SEARCH),
}
SVMS = ["LinearSVC", "squared_hinge", "LinearSVCCV"]
SEARCHES = [name for name in MODELS if name.endswith("CV")]
CLASSIFIERS = [name for name in MODELS if is_classifier(MODELS[name])]
REGRESSORS = [name for name in MODELS if name not in CLASSIFIERS]
LEAST_SQUARES = [name for name in REGRESSORS if not name.startswith("Generalized")]


def each(names=MODELS, but=()):
    return pytest.mark.parametrize("name", [name for name in names if name not in but])


def case(name, n=N, n_features=P):
    """Return an unfitted estimator, X with small integer entries, and y."""
    rng = np.random.default_rng(0)
    X = rng.integers(-3, 4, (n, n_features)) * (rng.random((n, n_features)) < 0.7).astype(float)
    z = (X[:, :3] @ np.array([0.5, -0.4, 0.2])[:n_features]) + rng.normal(size=n) * 0.7
    if name in ("multinomial", "squared_hinge"):
        y = np.digitize(z, [-0.5, 0.5])
    elif name in CLASSIFIERS:
        y = (z > 0.2).astype(int)
    elif name == "GeneralizedLinearEstimator":
        y = np.ceil(np.exp(z / 2))
    else:
        y = np.c_[z + 2, X[:, 0] - z] if name.startswith("MultiTask") else z + 2
    model = clone(MODELS[name])
    if "GroupLasso" in name and n_features == P:
        model.set_params(groups=[[0, 4], [1, 2, 5], [3]])
    return model, X, y


def set_penalty(model, **params):
    """Set fields of the penalty, wherever this estimator keeps them."""
    if "alpha" in params and hasattr(model, "alphas"):
        model.set_params(alphas=[params.pop("alpha")])
    prefix = "penalty__" if hasattr(model, "penalty") else ""
    return model.set_params(**{prefix + name: value for name, value in params.items()})


def n_weights(model):
    return len(model.groups) if hasattr(model, "groups") else P


def linear(model, X):
    """Return the linear predictor, less what a multinomial model leaves undetermined."""
    z = X @ model.coef_.T + model.intercept_
    multinomial = hasattr(model, "predict_proba") and z.shape[1] > 1
    return z - z.mean(axis=1, keepdims=True) if multinomial else z


def assert_same(model, other, X, atol=2e-5):
    """A gap of 1e-12 pins a solution down to a few times its square root."""
    assert model.converged_ and other.converged_
    np.testing.assert_allclose(model.coef_, other.coef_, atol=atol)
    np.testing.assert_allclose(linear(model, X), linear(other, X), atol=5 * atol)
