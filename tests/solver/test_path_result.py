"""A path keeps only the features that it uses."""

import dataclasses
import pickle

import numpy as np
import pytest
from scipy import sparse

from ref_solver import path, solve
from ref_solver.datafits import MultiTaskQuadratic, Quadratic
from ref_solver.penalties import L1, Groups


def test_a_wide_path_is_small_until_coefs_is_read():
    rng = np.random.default_rng(0)
    X = sparse.random_array((50, 100_000), density=0.002, format="csc", random_state=rng)
    fits = path(X, rng.normal(size=50), Quadratic(), L1(1), n_alphas=20, eps=0.1)
    stored, rows = pickle.dumps(fits), fits.sparse_coefs
    assert len(stored) < 50_000 and rows.shape == (20, 100_000) and rows.nnz
    for copy in (pickle.loads(stored), dataclasses.replace(fits)):
        assert (copy.coefs == rows.toarray()).all() and (copy.sparse_coefs != rows).nnz == 0


@pytest.mark.parametrize("penalty", [L1, lambda alpha: Groups(L1(alpha), [[3, 0], [2], [4, 1]])])
def test_each_row_is_the_fit_for_its_alpha(penalty):
    rng = np.random.default_rng(0)
    X, alphas = rng.normal(size=(30, 5)) * [1, 2, 3, 4, 5] + [0, 1e5, 0, 0, 0], [0.3, 9, 0.05, 0.2]
    problem = X, rng.normal(size=(30, 2)), MultiTaskQuadratic()
    options = {"fit_intercept": True, "standardize": True, "tol": 1e-13}
    fits = path(*problem, penalty(1), alphas=alphas, **options)
    flat = fits.sparse_coefs.toarray()
    for k, alpha in enumerate(alphas):
        fit = solve(*problem, penalty(alpha), **options)
        np.testing.assert_allclose(fits.coefs[k], fit.coef, atol=1e-7)
        np.testing.assert_allclose(fits.intercepts[k], fit.intercept, rtol=1e-5)
        assert (flat[k] == fits.coefs[k].ravel()).all()
