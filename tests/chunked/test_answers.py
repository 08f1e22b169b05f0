"""A dask array gives the answers of the same X in memory."""

import pickle
import subprocess
import sys

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from ref_solver import alpha_max, estimators, path, solve
from ref_solver import datafits as d
from ref_solver import penalties as p

pytestmark = [
    pytest.mark.filterwarnings("error::ref_solver.ConvergenceWarning"),
    pytest.mark.filterwarnings("ignore::ref_solver.GridEdgeWarning"),
]


def chunked(X, chunks=(100, 500), convert=np.asarray):
    return da.from_array(X, chunks=chunks).map_blocks(convert, meta=np.empty((0, 0), X.dtype))


def agree(lazy, X, y, datafit, penalty, **options):
    ours, expected = (solve(M, y, datafit, penalty, tol=1e-10, **options) for M in (lazy, X))
    assert ours.coef.any() and ours.certificate <= 1e-10
    assert ours.certificate_kind == expected.certificate_kind
    assert ours.objective == pytest.approx(expected.objective, rel=1e-9)
    assert_allclose(ours.coef, expected.coef, atol=1e-6)
    return ours


def halves_twice(chunk):
    """Return a CSC matrix that stores each entry as two halves."""
    M = sparse.csc_array(chunk / 2)
    return sparse.csc_matrix((M.data.repeat(2), M.indices.repeat(2), 2 * M.indptr), M.shape)


@pytest.mark.parametrize(
    "dtype, chunks, convert",
    [
        ("i1", (50, -1), np.asarray),
        ("f4", (-1, 130), np.asfortranarray),
        ("f2", (100, 500), np.asarray),
        (">f8", ((1, 0, 239), (700, 0, 1, 499)), np.asarray),
        ("?", (20, 700), np.asarray),
        ("i1", (50, -1), sparse.csr_array),
        ("?", (-1, 130), sparse.csc_matrix),
        ("f4", (100, 500), sparse.coo_array),
        ("f8", (100, 500), halves_twice),
    ],
)
def test_any_cut_type_and_format(simulate, dtype, chunks, convert):
    X, y = simulate()
    X = (X * np.int8(60)).astype(dtype)  # whose squares and sums overflow the narrow types
    options = {"fit_intercept": True, "standardize": True}
    agree(chunked(X, chunks, convert), X, y, d.Quadratic(), p.L1(0.1), **options)


def test_the_certificate_bounds_the_gap_over_all_columns(simulate, convert):
    X, y = simulate()
    fit = solve(chunked(X, convert=convert), y, d.Quadratic(), p.L1(0.02), tol=1e-3)
    residual = y - X @ fit.coef
    dual = residual * min(1, 0.02 * len(y) / np.abs(residual @ X).max())
    primal = residual @ residual / 2 + 0.02 * len(y) * np.abs(fit.coef).sum()
    gap = (primal - dual @ y + dual @ dual / 2) / (y @ y / 2)
    assert fit.certificate == pytest.approx(gap, rel=1e-6, abs=1e-12)


@pytest.mark.parametrize(
    "datafit, target, penalty",
    [
        (d.Logistic(), np.sign, p.L1L2(0.05, 0.8)),
        (d.Quadratic(), np.asarray, p.MCP(0.2, 8)),
        (d.Quadratic(), np.asarray, p.Groups(p.L1(0.2), np.arange(1200).reshape(3, -1).T.tolist())),
        (d.MultiTaskQuadratic(), lambda y: np.c_[y, y**2], p.Rows(p.L1(0.4))),
        (d.Cox(), lambda y: np.c_[np.exp(-y), np.ones(y.size)], p.L1(0.08)),
    ],
)
def test_models_with_weights(simulate, datafit, target, penalty):
    X, y = simulate()
    weights = np.random.default_rng(1).integers(4, size=y.size)
    options = {"sample_weight": weights, "fit_intercept": not datafit.shift_invariant}
    agree(chunked(X), X, target(y), datafit, penalty, **options)


def test_columns_far_from_zero_lose_no_digits(simulate, convert):
    X, y = simulate()
    far = X + 1e9 * (np.arange(1200) % 240 == 0)
    far[:, 7] = 3.0
    options = {"fit_intercept": True, "standardize": True, "sample_weight": np.arange(240) % 3}
    fit = agree(
        chunked(far, convert=convert),
        X * (np.arange(1200) != 7),
        y,
        d.Quadratic(),
        p.L1(0.1),
        **options,
    )
    assert np.abs(far @ fit.coef + fit.intercept - y).mean() < 0.5


def test_a_path_and_its_predictions(simulate, convert):
    X, y = simulate()
    lazy, model = chunked(X, convert=convert), (np.sign(y), d.Logistic(), p.L1(1))
    assert alpha_max(lazy, *model) == pytest.approx(alpha_max(X, *model), rel=1e-12)
    ours, expected = (path(M, *model, n_alphas=30, eps=0.1, tol=1e-10) for M in (lazy, X))
    assert_allclose(ours.coefs, expected.coefs, atol=1e-5)
    assert_allclose(ours.predict(lazy), ours.predict(X), atol=1e-12)


@pytest.mark.parametrize(
    "name, options, target",
    [
        ("Lasso", {"alpha": 0.1, "relax": 0.5}, np.asarray),
        ("SparseLogisticRegression", {"alpha": 0.05}, lambda y: np.digitize(y, [-1, 1])),
        ("CoxEstimator", {"alpha": 0.1}, lambda y: np.c_[np.exp(-y), np.ones(y.size)]),
        ("LassoCV", {"n_alphas": 8, "cv": 13, "max_support": 30, "relax": [0, 1]}, np.asarray),
        ("LassoCV", {"alphas": [0.3, 0.1], "scoring": lambda m, X, y: m.score(X, y)}, np.asarray),
        ("SparseLogisticRegressionCV", {"n_alphas": 5, "eps": 0.2, "scoring": "roc_auc"}, np.sign),
    ],
)
def test_estimators(simulate, convert, name, options, target):
    X, y = simulate()
    lazy, y = chunked(X, convert=convert), target(y)
    ours, expected = (getattr(estimators, name)(tol=1e-10, **options).fit(M, y) for M in (lazy, X))
    assert ours.coef_.any()
    assert_allclose(ours.coef_, expected.coef_, atol=1e-5)
    assert_allclose(ours.predict(lazy), ours.predict(X), atol=1e-12)
    assert ours.score(lazy, y) == pytest.approx(expected.score(X, y), abs=1e-6)
    if name.endswith("CV"):
        assert_allclose(ours.cv_scores_, expected.cv_scores_, atol=1e-5)
        assert_allclose(ours.path_.predict(lazy), ours.path_.predict(X), atol=1e-12)
    assert b"dask" not in pickle.dumps(ours.set_params(**dict.fromkeys({"scoring"} & set(options))))


def test_a_new_process_needs_no_client():
    script = """
import dask.array as da
from ref_solver import datafits, penalties, solve
fit = solve(da.eye(4, chunks=2), [4, 0, 0, 0], datafits.Quadratic(), penalties.L1(0.25))
assert abs(fit.coef - [3, 0, 0, 0]).max() < 1e-9
"""
    subprocess.run([sys.executable, "-c", script], check=True)
