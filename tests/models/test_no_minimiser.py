"""A fit that separates where the penalty is flat has not converged, and no other is said to."""

import numpy as np
import pytest
from scipy import sparse

import ref_solver as r
from ref_solver import datafits as d
from ref_solver import penalties as p

RNG = np.random.default_rng(0)
X, NOISE = RNG.normal(size=(120, 4)), RNG.normal(size=120)
X[:, 3] = np.arange(120) < 15
Z, FLAGGED = X[:, 0] + NOISE, X[:, 3] == 1
TIMES, CLASSES = np.exp(-Z), np.digitize(Z, [-0.5, 0.5])
COUNTS = RNG.poisson(np.exp(1 + Z / 2))
SOUND = {
    "logistic": (d.Logistic(), np.sign(Z)),
    "binomial": (d.Binomial(), (Z > 0) * 1.0),
    "classes": (d.Multinomial(), CLASSES),
    "poisson": (d.Poisson(), COUNTS),
    "tweedie": (d.Tweedie(), COUNTS),
    "cox": (d.Cox(), np.c_[TIMES, np.ones(120)]),
    "hinge": (d.SquaredHinge(), np.sign(X[:, 0])),  # which reaches its least value
    "huber": (d.Huber(0.01), 100 * Z),
    "steep": (d.Logistic(), np.sign(X[:, 0] + NOISE / 4) * np.where(np.arange(120) == 0, -1, 1)),
}
SEPARATED = {
    "wholly": (d.Logistic(), np.sign(X[:, 0] + X[:, 1])),
    "partly": (d.Logistic(), np.where(FLAGGED, 1, np.sign(Z))),
    "binomial": (d.Binomial(), np.where(FLAGGED, 0.0, Z > -1)),
    "one class": (d.Multinomial(), np.where(FLAGGED, 2, CLASSES)),
    "zeros": (d.Poisson(), COUNTS * ~FLAGGED),
    "tweedie": (d.Tweedie(), COUNTS * ~FLAGGED),
    "no events": (d.Cox(), np.c_[TIMES, ~FLAGGED]),
    "first events": (d.Cox(), np.c_[TIMES + 100 * ~FLAGGED, np.ones(120)]),
    "ordered": (d.Cox(), np.c_[np.exp(-X[:, 0]), np.ones(120)]),
}
FLAT = {
    "none": p.L1(0.0),
    "free": p.L1(0.01, weights=[0, 0, 1, 0]),
    "mcp": p.MCP(0.003),
    "groups": p.Groups(p.SCAD(0.003), 2),
}


def fit(case, penalty, store=np.asarray, **options):
    datafit, y = case
    options["fit_intercept"] = not datafit.shift_invariant
    return r.solve(store(X), y, datafit, penalty, **options)


@pytest.mark.parametrize(
    "store, tol", [(np.asarray, 1e-6), (sparse.csc_array, 1e-12), (np.asarray, 1e-3)]
)
@pytest.mark.parametrize("penalty", FLAT)
@pytest.mark.parametrize("name", SEPARATED)
def test_separation_is_named(name, penalty, store, tol):
    with pytest.warns(r.ConvergenceWarning, match="no finite minimiser.*separate"):
        result = fit(SEPARATED[name], FLAT[penalty], store, tol=tol)
    assert result.status == "diverged" and np.isfinite([*result.coef.flat, result.objective]).all()


@pytest.mark.parametrize("penalty", FLAT)
@pytest.mark.parametrize("name", SOUND)
def test_a_minimiser_is_not_mistaken_for_none(name, penalty):
    assert fit(SOUND[name], FLAT[penalty]).converged


@pytest.mark.parametrize("penalty", [p.L1(1e-4), p.LogSum(1e-3), p.Box(-20, 20)])
@pytest.mark.parametrize("name", ["wholly", "partly", "zeros"])
def test_a_penalty_that_keeps_growing_has_a_minimiser(name, penalty):
    assert fit(SEPARATED[name], penalty).converged


def test_a_default_path_ends_there_and_a_given_one_marks_it():
    problem = X, SEPARATED["wholly"][1], d.Logistic(), p.MCP(1.0, 10)
    with pytest.warns(r.ConvergenceWarning, match="The path ends after.*no finite minimiser"):
        short = r.path(*problem, n_alphas=30)
    with pytest.warns(r.ConvergenceWarning, match="no finite minimiser"):
        whole = r.path(*problem, alphas=short.alphas[0] * np.geomspace(1, 1e-3, 30))
    assert short.converged.all() and 0 < short.alphas.size < 30
    assert whole.converged.tolist() == [k < short.alphas.size for k in range(30)]
