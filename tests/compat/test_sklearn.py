"""`compat.sklearn` against scikit-learn itself."""

import inspect
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn import linear_model, svm
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GroupKFold

from ref_solver.compat import sklearn as ours

pytestmark = pytest.mark.filterwarnings(
    "ignore::FutureWarning", "ignore:Inconsistent values", "error::ref_solver.ConvergenceWarning"
)
same_version = pytest.mark.skipif(
    not sklearn.__version__.startswith("1.9."), reason="the interface is that of scikit-learn 1.9"
)

rng = np.random.default_rng(0)
X = rng.normal(size=(60, 6)) * (rng.random((60, 6)) < 0.7)
Z = X @ [1, -1, 0.5, 0, 0, 0] + 0.5
WEIGHTS = rng.uniform(0.5, 2, 60)
REAL = Z + rng.normal(size=60)
Y = {
    "real": REAL,
    "column": REAL[:, None],
    "tasks": np.column_stack([REAL, Z + rng.normal(size=60)]),
    "two": np.where(REAL > 0, "up", "down"),
    "three": np.digitize(REAL, [0, 1]),
    "positive": rng.gamma(2, np.exp(Z / 2)),
}
GRID = {"alphas": 5, "cv": 3}
SEARCH = {"Cs": [0.05, 0.5, 5], "cv": 3, "scoring": "neg_log_loss"}
CASES = [
    ("Lasso", "real", {"alpha": 0.1, "positive": True}),
    ("Lasso", "column", {"alpha": 0.1}),
    ("Lasso", "tasks", {"alpha": 0.1, "fit_intercept": False}),
    ("ElasticNet", "tasks", {"alpha": 0.1, "selection": "random", "random_state": 0}),
    ("MultiTaskLasso", "tasks", {"alpha": 0.1}),
    ("MultiTaskElasticNet", "column", {"alpha": 0.1, "fit_intercept": False}),
    ("LassoCV", "real", GRID),
    ("ElasticNetCV", "real", GRID | {"l1_ratio": [0.3, 0.9], "positive": True}),
    ("ElasticNetCV", "real", {"alphas": [0.01, 1, 0.1], "l1_ratio": [0, 0.9], "n_jobs": 2}),
    ("MultiTaskLassoCV", "tasks", GRID),
    ("MultiTaskElasticNetCV", "tasks", GRID | {"l1_ratio": [0.3, 0.9]}),
    ("LogisticRegression", "two", {"class_weight": "balanced"}),
    ("LogisticRegression", "three", {"C": 0.3, "class_weight": {0: 2}}),
    ("LogisticRegression", "three", {"C": np.inf}),
    ("LogisticRegression", "two", {"penalty": None, "fit_intercept": False}),
    ("LogisticRegression", "two", {"penalty": "l1", "solver": "liblinear", "intercept_scaling": 2}),
    ("LogisticRegression", "three", {"l1_ratio": 0.5, "solver": "saga"}),
    ("LogisticRegressionCV", "two", {"Cs": 3, "class_weight": "balanced"}),
    ("LogisticRegressionCV", "three", SEARCH | {"refit": False}),
    ("LogisticRegressionCV", "two", SEARCH | {"l1_ratios": [1], "solver": "liblinear"}),
    ("LogisticRegressionCV", "two", SEARCH | {"l1_ratios": [0.1, 0.3], "solver": "saga"}),
    ("LogisticRegressionCV", "three", SEARCH | {"use_legacy_attributes": False}),
    ("LinearSVC", "two", {"class_weight": {"up": 3}, "intercept_scaling": 2}),
    ("LinearSVC", "three", {"class_weight": "balanced"}),
    ("LinearSVC", "three", {"loss": "hinge", "C": 0.1, "fit_intercept": False}),
    ("LinearSVC", "two", {"penalty": "l1", "C": 0.1}),
    ("PoissonRegressor", "positive", {"alpha": 0.1}),
    ("GammaRegressor", "positive", {"alpha": 0, "solver": "newton-cholesky"}),
    ("TweedieRegressor", "positive", {"alpha": 0.1, "power": 1.5}),
    ("TweedieRegressor", "real", {"fit_intercept": False}),
]


def theirs(name):
    return getattr(svm if name == "LinearSVC" else linear_model, name)


def arguments(function):
    return {p.name: (p.kind, p.default) for p in inspect.signature(function).parameters.values()}


@same_version
@pytest.mark.parametrize("name", ours.__all__)
def test_signatures(name):
    mine, other = getattr(ours, name), theirs(name)
    assert arguments(mine) == arguments(other)
    if hasattr(other, "fit"):
        assert list(arguments(mine.fit).items()) == list(arguments(other.fit).items())
        assert not [c for c in mine.__mro__ if c.__module__.startswith("sklearn.linear_model")]


@same_version
@pytest.mark.parametrize(("name", "target", "options"), CASES, ids=str)
def test_every_attribute_and_prediction_agrees(name, target, options):
    options, y = options | {"tol": 1e-10, "max_iter": 100_000}, Y[target]
    other = theirs(name)(**options).fit(X, y, sample_weight=WEIGHTS)
    for matrix in X, sparse.csr_matrix(X):
        mine = getattr(ours, name)(**options).fit(matrix, y, sample_weight=WEIGHTS)
        for attribute in (a for a in vars(other) if a.endswith("_") and a[0] != "_"):
            a, b = getattr(mine, attribute), getattr(other, attribute)
            if isinstance(b, dict):
                assert list(a) == list(b)
                a, b = list(a.values()), list(b.values())
            assert np.shape(a) == np.shape(b), attribute
            if np.asarray(b).dtype.kind == "f":
                assert_allclose(a, b, atol=1e-4, rtol=1e-4, err_msg=attribute)
        for method in "decision_function", "predict_proba":
            assert hasattr(mine, method) == hasattr(other, method)
            if hasattr(other, method):
                assert_allclose(getattr(mine, method)(matrix), getattr(other, method)(X), atol=1e-4)
        assert mine.predict(matrix).shape == other.predict(X).shape
        assert mine.score(matrix, y, WEIGHTS) == pytest.approx(other.score(X, y, WEIGHTS), abs=1e-5)


@pytest.mark.parametrize("name", ["lasso_path", "enet_path"])
@pytest.mark.parametrize("target", ["real", "tasks"])
def test_paths(name, target):
    y = Y[target]
    options = {"n_alphas": 5, "tol": 1e-12, "return_n_iter": True}
    hints = {"precompute": X.T @ X, "Xy": X.T @ y, "coef_init": np.ones((*y.shape[1:], 6))}
    mine, other = getattr(ours, name)(X, y, **options, **hints), theirs(name)(X, y, **options)
    for a, b in zip(mine[:3], other[:3], strict=True):
        assert_allclose(a, b, atol=1e-7, strict=True)
    assert len(mine[3]) == 5


@pytest.mark.parametrize("tol", [1e-2, 1e-4, 1e-6])
@pytest.mark.parametrize(
    ("name", "target", "options"),
    [
        ("Lasso", "real", {"alpha": 0.01}),
        ("MultiTaskElasticNet", "tasks", {"alpha": 0.01}),
        ("LogisticRegression", "three", {}),
        ("PoissonRegressor", "positive", {"alpha": 0.01}),
    ],
)
def test_a_tol_is_at_least_as_accurate_as_theirs(name, target, options, tol):
    correlated = X + X[:, :1]
    best, other, mine = (
        kind(**options, tol=t, max_iter=10_000).fit(correlated, Y[target]).coef_
        for kind, t in [(theirs(name), 1e-14), (theirs(name), tol), (getattr(ours, name), tol)]
    )
    assert np.abs(mine - best).max() <= max(np.abs(other - best).max(), 1e-6)


@pytest.mark.parametrize("name", ["Lasso", "MultiTaskElasticNet"])
def test_dual_gap_bounds_the_objectives_error(name):
    def objective(model):
        norms = np.linalg.norm(np.atleast_2d(model.coef_), axis=0)
        penalty = model.l1_ratio * norms.sum() + (1 - model.l1_ratio) * norms @ norms / 2
        return np.sum((y - model.predict(X)) ** 2) / 120 + model.alpha * penalty

    y = 100 * Y["real" if name == "Lasso" else "tasks"]
    with pytest.warns(ConvergenceWarning, match="Raise max_iter") as caught:
        rough = getattr(ours, name)(alpha=20, max_iter=0).fit(X, y)
    assert [warning.filename for warning in caught] == [__file__]
    error = objective(rough) - objective(theirs(name)(alpha=20, tol=1e-12).fit(X, y))
    assert 0 < error <= rough.dual_gap_ < 100 * error


def test_an_exact_fit_has_a_gap_of_rounding_size():
    y, rounding = Y["real"], np.finfo(float).eps
    least = rounding * np.mean(y**2) / 2
    assert_allclose(ours.Lasso(100, fit_intercept=False).fit(X, y).dual_gap_, least)
    assert_allclose(ours.LassoCV(alphas=[100], fit_intercept=False).fit(X, y).dual_gap_, least)
    assert_allclose(ours.lasso_path(X, y, alphas=[100])[2], least)


@pytest.mark.parametrize(
    ("name", "target"),
    [
        ("Lasso", "tasks"),
        ("MultiTaskLasso", "tasks"),
        ("LogisticRegression", "three"),
        ("PoissonRegressor", "positive"),
    ],
)
def test_warm_start(name, target):
    model = getattr(ours, name)(warm_start=True, tol=1e-7)
    model.set_params(**{"alpha": 0.1} if hasattr(model, "alpha") else {}).fit(X, Y[target])
    assert np.all(model.n_iter_)
    assert not np.any(model.set_params(tol=1e-3).fit(X, Y[target]).n_iter_)
    with pytest.raises(ValueError, match="warm_start needs coef_"):
        model.fit(X[:, :3], Y[target])


def test_frames_float32_and_sparse_coefficients():
    frame = pd.DataFrame(X.astype(np.float32), columns=list("abcdef"))
    model = ours.Lasso(0.1).fit(frame, REAL)
    assert model.coef_.dtype == np.float32 and list(model.feature_names_in_) == list("abcdef")
    assert_allclose(model.sparse_coef_.toarray(), [model.coef_])
    model = ours.LogisticRegression(l1_ratio=1).fit(X, Y["three"])
    expected = model.predict_proba(X)
    assert sparse.issparse(model.sparsify().coef_)
    assert_allclose(model.predict_proba(sparse.csr_array(X)), expected)
    assert_allclose(model.densify().predict_proba(X), expected)


def test_groups_are_routed_to_the_splitter():
    groups, options = np.arange(60) % 4, {"alphas": [1, 0.1], "cv": GroupKFold(4), "tol": 1e-10}
    with sklearn.config_context(enable_metadata_routing=True):
        mine, other = (
            kind(**options).fit(X, REAL, groups=groups)
            for kind in (ours.LassoCV, theirs("LassoCV"))
        )
    assert_allclose(mine.mse_path_, other.mse_path_, rtol=1e-6)


@pytest.mark.parametrize(
    ("model", "target", "cause"),
    [
        (ours.Lasso(precompute=np.eye(6)), "real", "precompute"),
        (ours.Lasso(precompute="yes"), "real", "precompute"),
        (ours.Lasso(selection="greedy"), "real", "selection"),
        (ours.Lasso(tol=-1), "real", "tol"),
        (ours.LassoCV(alphas=[1, -1]), "real", r"alphas\[1\]"),
        (ours.LassoCV(), "tasks", "y must have shape"),
        (ours.ElasticNetCV(l1_ratio=0), "real", "l1_ratio=0"),
        (ours.MultiTaskLasso(), "real", "n_tasks"),
        (ours.LogisticRegression(solver="liblinear"), "three", "liblinear"),
        (ours.LogisticRegression(C=0), "two", "C must"),
        (ours.LogisticRegressionCV(Cs=[1, -1]), "two", "C must"),
        (ours.LinearSVC(multi_class="crammer_singer"), "three", "multi_class"),
        (ours.LinearSVC("l1", "hinge"), "two", "squared_hinge"),
        (ours.TweedieRegressor(power=3), "positive", "power"),
        (ours.TweedieRegressor(link="log"), "positive", "link"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(model, target, cause):
    with pytest.raises(ValueError, match=cause):
        model.fit(X, Y[target])
    assert not hasattr(model, "n_features_in_")


@pytest.mark.parametrize("extra", [{"Xy": np.ones(6)}, {"sample_weight": WEIGHTS}], ids=str)
def test_a_path_refuses_what_would_change_its_answer(extra):
    with pytest.raises(ValueError, match=next(iter(extra))):
        ours.lasso_path(X, REAL, **extra)


@same_version
def test_their_own_tests_but_the_slow_ones():
    script = Path(__file__).with_name("sklearn_suite.py")
    quick = "not (cv or CV or path or loky or uniform_targets or convergence_warnings)"
    done = subprocess.run([sys.executable, script, "-k", quick], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr
