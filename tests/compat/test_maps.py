"""The switching guide's maps from glmnet, glum and celer: against each, and its objective."""

import pickle
import re
import subprocess

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import ref_solver
from benchmark_sparse_glm.suite import environments
from ref_solver import datafits as d
from ref_solver.penalties import L1, L1L2

N, P = 60, 6
rng = np.random.default_rng(0)
X = rng.normal(size=(N, P)) * np.geomspace(0.5, 3, P) + 0.5
Z = X @ [0.8, -0.6, 0, 0, 0.1, 0]
WEIGHTS, OFFSET = rng.uniform(0.5, 3, N), rng.normal(size=N) / 2
FACTORS = np.array([1, 0, 2, 3, 0.5, 4])
Y = {
    "gaussian": 4 * Z + 3 + rng.normal(size=N),
    "binomial": 1.0 * (Z + rng.logistic(size=N) > 0),
    "poisson": 1.0 * rng.poisson(np.exp(Z)),
    "multinomial": 1.0 * np.digitize(Z + rng.logistic(size=N), [-0.5, 1]),
}
LAMBDA, MIX = 0.05, 0.4
GLMNET = [
    (family, standardize, intercept)
    for family in ("gaussian", "binomial", "poisson")
    for standardize in (True, False)
    for intercept in (True, False)
]


def deviation(values, centred=True):
    values = values - centred * np.average(values, axis=0, weights=WEIGHTS)
    return np.sqrt(np.average(values**2, axis=0, weights=WEIGHTS))


def half_deviance(family, y, z):
    """The weighted mean, up to a constant."""
    if family == "gaussian":
        return WEIGHTS @ cp.square(y - z) / 2 / WEIGHTS.sum()
    cumulant = cp.logistic(z) if family == "binomial" else cp.exp(z)
    return WEIGHTS @ (cumulant - cp.multiply(y, z)) / WEIGHTS.sum()


def minimiser(objective, size=P):
    w, b = cp.Variable(size), cp.Variable()
    cp.Problem(cp.Minimize(objective(w, b))).solve("CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10)
    return w.value


@pytest.fixture(scope="module")
def like_glmnet(root):
    """Our fit, with the arguments that the guide's own function and table give."""
    source = re.search(r"(?s)def from_glmnet.*?\n\n\n", (root / "docs/switching.md").read_text())
    guide = {"np": np}
    exec(source[0], guide)

    def fit(family, standardize, intercept, offset=OFFSET):
        y, options = (
            Y[family],
            {"standardize": standardize, "fit_intercept": intercept, "tol": 1e-13},
        )
        same = {"alpha": LAMBDA, "l1_ratio": MIX, "weights": FACTORS / FACTORS.mean()}
        if family == "gaussian":
            shift = 0 if offset is None else offset
            mapped = guide["from_glmnet"](y, LAMBDA, MIX, FACTORS, WEIGHTS, shift, intercept)
            model = ref_solver.ElasticNet(**mapped, **options)
        elif family == "poisson":
            model = ref_solver.GeneralizedLinearEstimator(d.Poisson(), L1L2(**same), **options)
        else:
            model = ref_solver.SparseLogisticRegression(**same, **options)
        return model.fit(X, y, sample_weight=WEIGHTS, offset=offset).coef_.squeeze()

    return fit


@pytest.mark.parametrize(("family", "standardize", "intercept"), GLMNET)
def test_glmnets_objective(like_glmnet, family, standardize, intercept):
    scales = deviation(X) if standardize else np.ones(P)
    unit = deviation(Y[family] - OFFSET, intercept) if family == "gaussian" else 1.0

    def objective(w, b):  # on the scaled columns and the scaled y
        z = (X / scales) @ w + intercept * b + OFFSET / unit
        terms = MIX * cp.abs(w) + (1 - MIX) * cp.square(w) / 2
        penalty = LAMBDA / unit * (FACTORS * P / FACTORS.sum()) @ terms
        return half_deviance(family, Y[family] / unit, z) + penalty

    expected = minimiser(objective) * unit / scales
    assert_allclose(like_glmnet(family, standardize, intercept), expected, atol=1e-4)


GLMSTAR = """
import pickle, sys
import glmnet, numpy as np, pandas as pd
from glmnet.paths.fastnet import FastNetControl
X, Y, weights, offset, factors, lambda_, mix, cases = pickle.load(sys.stdin.buffer)
kinds = {"gaussian": glmnet.GaussNet, "binomial": glmnet.LogNet, "poisson": glmnet.FishNet}
coefs = [
    kinds[family](
        alpha=mix, lambda_values=lambda_ * np.array([4.0, 2, 1]), penalty_factor=np.array(factors),
        standardize=standardize, fit_intercept=intercept, response_id="y", weight_id="w",
        offset_id="o", control=FastNetControl(thresh=1e-16, fdev=0, devmax=1),
    ).fit(np.array(X), pd.DataFrame(dict(y=Y[family], w=weights, o=offset))).coefs_[-1].tolist()
    for family, standardize, intercept in cases
]
with open(sys.argv[1], "wb") as file:
    pickle.dump(coefs, file)
"""


def test_glmstar(like_glmnet, tmp_path):
    if environments.version("glmstar") is None:
        pytest.skip("glmstar is not built: run `sparse-glm environments`")
    arrays = [array.tolist() for array in (WEIGHTS, OFFSET, FACTORS)]
    data = X.tolist(), {family: y.tolist() for family, y in Y.items()}, *arrays, LAMBDA, MIX, GLMNET
    command = [environments.interpreter("glmstar"), "-I", "-c", GLMSTAR, tmp_path / "coefs"]
    subprocess.run(command, input=pickle.dumps(data), check=True)
    for case, coef in zip(GLMNET, pickle.loads((tmp_path / "coefs").read_bytes()), strict=True):
        assert_allclose(like_glmnet(*case), coef, atol=1e-5, err_msg=str(case))


@pytest.mark.parametrize("family", ["gaussian", "binomial", "multinomial"])
@pytest.mark.parametrize("standardize", [True, False])
def test_python_glmnet(like_glmnet, family, standardize):
    glmnet = pytest.importorskip("glmnet")
    kind = glmnet.ElasticNet if family == "gaussian" else glmnet.LogitNet
    lambdas = LAMBDA * np.array([4.0, 2, 1])
    theirs = kind(alpha=MIX, lambda_path=lambdas, standardize=standardize, n_splits=0, tol=1e-16)
    theirs.fit(X, Y[family], sample_weight=WEIGHTS, relative_penalties=FACTORS.copy())
    ours, coef = like_glmnet(family, standardize, True, None), theirs.coef_path_[..., -1].squeeze()
    if family == "multinomial":  # an unpenalised feature's coefficients have a free common shift
        ours[:, 1], coef[:, 1] = ours[:, 1] - ours[:, 1].mean(), coef[:, 1] - coef[:, 1].mean()
    assert_allclose(ours, coef, atol=1e-5)


def like_glum(datafit, y, standardize=False, positive=False):
    penalty = L1L2(LAMBDA, MIX, weights=FACTORS, positive=positive)
    model = ref_solver.GeneralizedLinearEstimator(
        datafit, penalty, standardize=standardize, tol=1e-13
    )
    return model.fit(X, y, sample_weight=WEIGHTS, offset=OFFSET).coef_


@pytest.mark.parametrize(
    ("family", "datafit"),
    [("gaussian", d.Quadratic()), ("poisson", d.Poisson()), ("binomial", d.Binomial())],
)
def test_glums_objective(family, datafit):
    def objective(w, b):
        penalty = MIX * cp.norm1(cp.multiply(FACTORS, w)) + (1 - MIX) * FACTORS @ cp.square(w) / 2
        return half_deviance(family, Y[family], X @ w + b + OFFSET) + LAMBDA * penalty

    assert_allclose(like_glum(datafit, Y[family]), minimiser(objective), atol=1e-4)


@pytest.mark.parametrize("option", ["plain", "standardize", "positive"])
@pytest.mark.parametrize(
    ("family", "datafit", "y"),
    [
        ("normal", d.Quadratic(), Y["gaussian"]),
        ("poisson", d.Poisson(), Y["poisson"]),
        ("gamma", d.Gamma(), Y["poisson"] + 0.5),
        ("binomial", d.Binomial(), Y["binomial"]),
        (("TweedieDistribution", 1.3), d.Tweedie(1.3), Y["poisson"]),
        (("NegativeBinomialDistribution", 0.25), d.NegativeBinomial(size=4), Y["poisson"]),
    ],
)
def test_glum(family, datafit, y, option):
    glum = pytest.importorskip("glum")
    theirs = glum.GeneralizedLinearRegressor(
        family=family if isinstance(family, str) else getattr(glum, family[0])(family[1]),
        alpha=LAMBDA,
        l1_ratio=MIX,
        P1=FACTORS,
        P2=FACTORS,
        scale_predictors=option == "standardize",
        lower_bounds=np.zeros(P) if option == "positive" else None,
        gradient_tol=1e-8,
    ).fit(X, y, sample_weight=WEIGHTS, offset=OFFSET)
    ours = like_glum(datafit, y, option == "standardize", option == "positive")
    assert_allclose(ours, theirs.coef_, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("Lasso", {"weights": FACTORS + 1}),
        ("ElasticNet", {"weights": FACTORS + 1, "l1_ratio": MIX}),
        ("GroupLasso", {"groups": 2, "weights": np.array([1.0, 2, 3])}),
    ],
)
def test_celers_least_squares(name, arguments):
    celer = pytest.importorskip("celer")
    ours, theirs = (
        getattr(package, name)(alpha=0.3, tol=1e-13, **arguments).fit(X, Y["gaussian"])
        for package in (ref_solver, celer)
    )
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-5)


def test_celers_multitask_lasso():
    """Through its function, since its class does not run on a recent scikit-learn."""
    homotopy, y = pytest.importorskip("celer.homotopy"), np.column_stack([Y["gaussian"], Z])
    theirs = homotopy.mtl_path(X, y, alphas=[0.3], tol=1e-13)[1][..., 0]
    ours = ref_solver.MultiTaskLasso(0.3, fit_intercept=False, tol=1e-13).fit(X, y)
    assert_allclose(ours.coef_, theirs, atol=1e-5)


def test_celers_path_and_tol():
    celer, y, alphas = pytest.importorskip("celer"), Y["gaussian"], np.array([1, 0.1])
    ours = ref_solver.path(X, y, d.Quadratic(), L1(1.0), alphas=alphas, tol=1e-13)
    theirs = celer.celer_path(X, y, "lasso", alphas=alphas, tol=1e-13)[1]
    assert_allclose(ours.coefs.T, theirs, atol=1e-5)
    # At zero and half of alpha_max the gap is a quarter of the null loss, so each stops or not.
    half = np.abs(X.T @ y).max() / N / 2
    for t, stops in (0.126, True), (0.124, False):
        assert stops != celer.Lasso(half, tol=t, fit_intercept=False).fit(X, y).coef_.any()
        assert stops != ref_solver.Lasso(half, tol=2 * t, fit_intercept=False).fit(X, y).coef_.any()


def test_celers_logistic_regression_and_its_objective():
    C, signs = 0.5, 2 * Y["binomial"] - 1
    ours = ref_solver.SparseLogisticRegression(1 / (C * N), fit_intercept=False, tol=1e-13)
    coef = ours.fit(X, signs).coef_[0]
    best = minimiser(lambda w, b: cp.sum(cp.logistic(-cp.multiply(signs, X @ w))) + cp.norm1(w) / C)
    assert_allclose(coef, best, atol=1e-4)
    theirs = pytest.importorskip("celer").LogisticRegression(C, tol=1e-12).fit(X, signs)
    assert_allclose(coef, theirs.coef_[0], atol=1e-5)
