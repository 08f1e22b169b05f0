"""The column operations against plain NumPy."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from ref_solver import solve
from ref_solver.datafits import Quadratic
from ref_solver.design import products
from ref_solver.design.convert import check_matrix
from ref_solver.design.gram import GramCache
from ref_solver.design.matrix import Design
from ref_solver.penalties import L1
from ref_solver.result import Work


@pytest.fixture(params=[np.asarray, sparse.csc_array])
def pair(request):
    """Columns of every length from 0 up, scaled lazily, and the same as a plain array."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(2500, 40)) * (rng.random((2500, 40)).argsort(axis=0) < np.arange(40) ** 2)
    scale = rng.uniform(0.5, 2, 40)
    design = Design(check_matrix(request.param(X)), False, Work())
    design.rescale(scale)
    return design, X * scale


def test_products_with_vectors(pair):
    design, X = pair
    rng = np.random.default_rng(1)
    vectors, root, index = rng.normal(size=(5, 2500)), rng.random(2500), rng.permutation(40)[:30]
    coef, columns = rng.normal(size=(30, 5)), design.select(index).weighted(root)
    A = X[:, index] * root[:, None]
    np.testing.assert_allclose(columns.correlate(vectors), A.T @ vectors.T, atol=1e-11)
    np.testing.assert_allclose(columns.combine(coef), (A @ coef).T, atol=1e-11)
    squares, sums = columns.moments(vectors)
    np.testing.assert_allclose([squares, sums], [(A**2).T @ vectors.T, A.T @ vectors.T], atol=1e-10)
    bins = np.arange(2500) % 3
    expected = A.T @ (root[:, None] * np.eye(3)[bins])
    np.testing.assert_allclose(columns.binned(root, bins, 3), expected, atol=1e-11)
    np.testing.assert_allclose(
        design.correlate_some(index, vectors), X.T[index] @ vectors.T, atol=1e-11
    )
    assert (
        np.linalg.norm(X.T @ vectors.T, axis=1) <= design.norms * design.dual_norm(vectors)
    ).all()


@pytest.mark.parametrize("lanes", [False, True])
def test_the_gram_matrix_follows_features_that_come_and_go(pair, lanes, monkeypatch):
    if lanes:
        monkeypatch.setattr(products, "_LANE_PRODUCTS", 1)
    monkeypatch.setattr(products, "_DENSE_RUN_ENTRIES", 1)
    (design, X), cache, rng = pair, GramCache(40, Work()), np.random.default_rng(2)
    for features in [np.arange(6), *(rng.permutation(40)[:k] for k in (20, 22, 40, 35, 3, 9))]:

        def write(order, first, out, features=features):
            products.write_products(design.select(features[order]), first, out, np.float64)

        gram = cache.cover(features, write)
        expected = X[:, features].T @ X[:, features]
        np.testing.assert_allclose(gram.values[np.ix_(gram.ids, gram.ids)], expected, atol=1e-10)


@pytest.mark.parametrize("fit_intercept", [False, True])
def test_a_read_only_memory_map_is_used_in_place(tmp_path, fit_intercept):
    rng = np.random.default_rng(0)
    X = sparse.random_array((4000, 1500), density=0.2, format="csc", random_state=rng)
    y = X[:, :5] @ np.ones(5) + rng.normal(size=4000) / 10
    parts = []
    for name in ("data", "indices", "indptr"):
        np.save(tmp_path / f"{name}.npy", getattr(X, name))
        parts.append(np.load(tmp_path / f"{name}.npy", mmap_mode="r"))
    expected = solve(X, y, Quadratic(), L1(0.005), fit_intercept=fit_intercept)
    mapped = sparse.csc_array(tuple(parts), shape=X.shape)
    tracemalloc.start()
    fit = solve(mapped, y, Quadratic(), L1(0.005), fit_intercept=fit_intercept)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(fit.coef, expected.coef)
    assert peak < X.indices.nbytes  # not even the smaller array was copied


def test_a_fit_on_columns_long_enough_to_prefetch_has_its_closed_form():
    n, rng = 600_000, np.random.default_rng(0)
    rows = rng.permutation(n)[:500]  # no two columns share a row, so they are orthogonal
    columns = np.repeat(np.arange(4), [300, 3, 190, 7])
    X = sparse.csc_array((rng.normal(size=500), (rows, columns)), shape=(n, 4))
    y = X @ np.array([1.0, -2, 3, 4])
    sums, alpha = X.T @ y, 1e-3 / n
    expected = (sums - n * alpha * np.sign(sums)) / X.power(2).sum(axis=0)
    assert solve(X, y, Quadratic(), L1(alpha), tol=1e-12).coef == pytest.approx(expected, rel=1e-6)
