"""A path can stop early, and can predict."""

import dataclasses
import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, special
from sklearn import metrics

from ref_solver import PathResult, alpha_max, path
from ref_solver import datafits as d
from ref_solver import penalties as p

rng = np.random.default_rng(0)
X = rng.normal(size=(60, 150)) + 1
Z = (X[:, :4] - 1) @ [1.0, -0.8, 0.6, 0.5]
Y, COUNTS = Z + rng.normal(size=60), rng.poisson(np.exp(Z / 2)).astype(float)
CLASSES = np.digitize(Y, [-0.7, 0.7])
GRID = {"n_alphas": 30, "eps": 0.01, "fit_intercept": True, "tol": 1e-9}


def sizes(fits):
    return fits.coefs.reshape(*fits.coefs.shape[:2], -1).any(axis=2).sum(axis=1)


@pytest.mark.parametrize("store", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize(
    ("datafit", "penalty", "y", "explained"),
    [
        (d.Quadratic(), p.L1(1), Y, metrics.r2_score),
        (d.Quadratic(), p.MCP(1), Y, metrics.r2_score),
        (d.Poisson(), p.L1(1), COUNTS, lambda *a: metrics.d2_tweedie_score(*a, power=1)),
        (d.Multinomial(), p.L1(1), CLASSES, metrics.d2_log_loss_score),
    ],
    ids=["lasso", "mcp", "poisson", "multinomial"],
)
def test_a_stopped_path_is_the_start_of_the_whole_one(datafit, penalty, y, explained, store):
    problem = store(X), y, datafit, penalty
    whole = path(*problem, **GRID)
    shares = np.array([explained(y, mean) for mean in whole.predict(X).swapaxes(0, 1)])
    counts = (sizes(whole) > 10).argmax(), (shares >= 0.6).argmax() + 1
    for limit, count in zip(({"max_support": 10}, {"max_explained": 0.6}), counts, strict=True):
        fits = path(*problem, **GRID, **limit)
        assert 1 < count < 30
        assert_array_equal(fits.alphas, whole.alphas[:count])
        assert_allclose(fits.coefs, whole.coefs[:count], atol=1e-9)
        assert fits.work.entries < 0.6 * whole.work.entries


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_cox_deviance_counts_from_the_saturated_model(ties):
    time, event = np.ceil(np.exp(-Y / 2) * 2), np.arange(60) % 4 > 0
    problem = X, np.c_[time, event], d.Cox(ties), p.L1(1)
    whole = path(*problem, n_alphas=20, eps=0.05)

    def likelihood(z):
        return sm.PHReg(time, z[:, None], event, ties=ties).loglike(np.ones(1))

    ranks = np.unique(time, return_inverse=True)[1]
    null, best = likelihood(0 * Z), likelihood(-30.0 * ranks - 15 * ~event)
    shares = [(likelihood(z) - null) / (best - null) for z in whole.predict(X).T]
    fits = path(*problem, n_alphas=20, eps=0.05, max_explained=0.5)
    assert 1 < fits.alphas.size == np.argmax(np.greater_equal(shares, 0.5)) + 1 < 20


def test_given_alphas_keep_their_order():
    alphas = alpha_max(X, Y, d.Quadratic(), p.L1(1)) * np.array([0.7, 0.01, 2, 0.02, 0.9])
    whole = path(X, Y, d.Quadratic(), p.L1(1), alphas=alphas)
    fits = path(X, Y, d.Quadratic(), p.L1(1), alphas=alphas, max_support=10)
    assert_array_equal(fits.alphas, alphas[[0, 2, 4]])
    assert_allclose(fits.coefs, whole.coefs[[0, 2, 4]], atol=1e-6)
    assert_allclose(fits.objectives, whole.objectives[[0, 2, 4]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_support": -1}, "max_support must be"),
        ({"max_explained": 1.5}, "max_explained must be"),
        ({"verbose": "yes"}, "verbose must be"),
        ({"alphas": [0.01], "max_support": 2}, "already keeps"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        path(X, Y, d.Quadratic(), p.L1(1), **options)


def test_progress(capsys):
    for shown in (False, True):
        path(X, Y, d.Quadratic(), p.L1(1), alphas=[1, 0.5, 0.2], verbose=shown)
        assert ("3/3" in capsys.readouterr().err) == shown


@pytest.mark.parametrize(
    ("datafit", "y", "link"),
    [
        (d.Poisson(), COUNTS, np.exp),
        (d.Logistic(), np.sign(Y), special.expit),
        (d.Multinomial(), CLASSES, lambda z: special.softmax(z, axis=-1)),
    ],
)
def test_predictions(datafit, y, link):
    offset = np.random.default_rng(1).normal(size=(60, *datafit.output_shape(y))) / 3
    fits = path(X, y, datafit, p.L1(1), alphas=[0.1, 9, 0.2], fit_intercept=True, offset=offset)
    z = np.einsum("ij,aj...->ia...", X, fits.coefs) + fits.intercepts + offset[:, None]
    for copy in (pickle.loads(pickle.dumps(fits)), dataclasses.replace(fits)):
        assert_allclose(copy.predict(sparse.coo_array(X), offset=offset), link(z))
        assert_allclose(copy.predict(X, 0.2, offset=offset, linear=True), z[:, 2])
    with pytest.raises(ValueError, match=r"not on the path. The nearest is alphas\[2\] = 0.2"):
        fits.predict(X, 0.21, offset=offset)
    with pytest.raises(ValueError, match=r"shape \(n_samples, 150\)"):
        fits.predict(X[:, 1:], offset=offset)


def test_a_path_without_its_datafit_still_opens_and_gives_the_linear_predictor():
    class Local(d.Poisson):
        pass

    fits = path(X, COUNTS, Local(), p.L1(1), alphas=[0.3])
    first_eight = [getattr(fits, field.name) for field in dataclasses.fields(fits)[:8]]
    for copy in (PathResult(*first_eight), pickle.loads(pickle.dumps(fits))):
        assert_allclose(copy.predict(X, linear=True), X @ fits.coefs.T)
        with pytest.raises(ValueError, match="stored without its datafit"):
            copy.predict(X)


def test_a_path_that_the_first_release_pickled(root):
    fits = pickle.loads((root / "tests/solver/path_format_1.pickle").read_bytes())
    expected = path(X[:, :6], Y, d.Quadratic(), p.L1(1), alphas=[0.5, 0.1], tol=1e-12)
    assert_allclose(fits.sparse_coefs.toarray(), expected.coefs, atol=1e-5)
    assert_allclose(fits.predict(X[:, :6], linear=True), expected.predict(X[:, :6]), atol=1e-4)
    assert "alphas" in repr(dataclasses.replace(fits))
