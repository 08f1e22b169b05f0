"""X is read as the user holds it: the same answers as for float64 columns, and no copy."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from threadpoolctl import threadpool_limits

from ref_solver import path, solve
from ref_solver.datafits import Logistic, Multinomial, Poisson, Quadratic, SVMDual
from ref_solver.design.convert import check_matrix
from ref_solver.design.held import SMALL, HeldDesign, as_design
from ref_solver.design.products import write_products
from ref_solver.penalties import L1, MCP, Box, Groups
from ref_solver.result import Work

LAYOUTS = {
    "C": np.ascontiguousarray,
    "F": np.asfortranarray,
    "C32": lambda X: X.astype(np.float32, order="C"),
    "F32": lambda X: X.astype(np.float32, order="F"),
    "int8": lambda X: X.astype(np.int8),
    "sliced": lambda X: np.c_[X, X[:, :3]][:, :-3],
    "csr": sparse.csr_array,
    "csr32": lambda X: sparse.csr_array(X.astype(np.float32)),
    "csc": sparse.csc_array,
}


def integers(n, p):
    """Data that every layout holds exactly, with more non-zeros than are simply copied."""
    rng = np.random.default_rng(0)
    X = rng.integers(-4, 5, (n, p)).astype(np.float64)
    assert np.count_nonzero(X) > SMALL
    return X, X[:, :8] @ rng.normal(size=8) + rng.normal(size=n), rng


@pytest.mark.parametrize("shape", [(301, 2003), (2003, 301)])
@pytest.mark.parametrize("some_rows", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_operation_matches_numpy(layout, some_rows, shape):
    X, _, rng = integers(*shape)
    rows = np.flatnonzero(rng.random(len(X)) < 0.8) if some_rows else None
    design = as_design(check_matrix(LAYOUTS[layout](X)), True, Work(), rows)
    assert isinstance(design, HeldDesign) == (some_rows or layout not in ("F", "csc"))
    p, close = shape[1], lambda a, b: np.testing.assert_allclose(a, b, atol=1e-9)
    scale, order = rng.uniform(0.5, 2, p), rng.permutation(p)
    design.rescale(scale)
    design.reorder(order)
    A = ((X if rows is None else X[rows]) * scale)[:, order]
    close(design.norms, np.linalg.norm(A, 1 if design.is_sparse else 2, axis=0))
    vectors, held = rng.normal(size=(9, len(A))), []
    for k in (3, 20, 5, 70, 4, p // 2, 9):
        some = rng.permutation(p)[:k]
        for count in (1, 2, 9):
            close(design.correlate_some(some, vectors[:count]), A.T[some] @ vectors[:count].T)
        close(design.correlate_some(np.arange(p), vectors[:1]), A.T @ vectors[:1].T)
        close(design.select(some).moments(vectors)[0], (A**2).T[some] @ vectors.T)
        held.append((design.select(some), rng.normal(size=(k, 1)), some))
        for columns, coef, index in held:  # later gathers leave earlier views whole
            close(columns.combine(coef), (A[:, index] @ coef).T)
    close(design.correlate_some(np.arange(p), vectors), A.T @ vectors.T)


@pytest.mark.parametrize("shape", [(301, 2003), (2003, 301), (1500, 401)])
@pytest.mark.parametrize("some_rows", [False, True])
@pytest.mark.parametrize("layout", ["C", "F", "C32", "F32"])
def test_the_first_reading_finds_the_probes_products(layout, some_rows, shape):
    X, _, rng = integers(*shape)
    X[:, 1] += 5000  # far from zero
    X[:, 2] += 60  # suspected of that
    rows = np.flatnonzero(rng.random(len(X)) < 0.8) if some_rows else None
    A = X if rows is None else X[rows]
    probe, scale = rng.normal(size=(1, len(A))), rng.uniform(0.5, 2, shape[1])
    order = rng.permutation(shape[1])
    design = as_design(check_matrix(LAYOUTS[layout](X)), True, Work(), rows, probe)
    assert np.flatnonzero(design.shifts).tolist() == [1]
    A = ((A - design.shifts) * scale)[:, order]
    design.rescale(scale)
    design.reorder(order)
    before, some = design.work.entries, np.arange(0, shape[1], 2)
    np.testing.assert_allclose(design.correlate_some(some, probe), A.T[some] @ probe.T, atol=1e-8)
    assert design.work.entries == before
    np.testing.assert_allclose(design.survey.squares, (A**2).sum(axis=0))
    np.testing.assert_allclose(design.survey.sums, A.sum(axis=0), atol=1e-8)


@pytest.mark.parametrize("layout", ["C", "F", "C32"])
def test_a_weighted_gram_matrix_is_built_without_gathering(layout):
    X, _, rng = integers(40_000, 50)
    design, root = as_design(LAYOUTS[layout](X), False, Work()), rng.random((1, len(X)))
    gram = np.empty((50, 50))
    write_products(design.weighted(root), 0, gram, np.float64)
    np.testing.assert_allclose(gram, (X.T * root**2) @ X, atol=1e-8)
    assert peak(write_products, design.weighted(root), 0, gram, np.float64) < X.nbytes / 2


@pytest.mark.parametrize("layout", ["C", "F32", "csr32", "csc"])
def test_every_kind_of_fit_agrees_with_float64_columns(layout):
    X, y, rng = integers(300, 2000)
    weights, signs = rng.integers(0, 3, 300), np.sign(y)
    kept = weights > 0
    for target, datafit, penalty, options in [
        (y, Quadratic(), L1(0.3), {"fit_intercept": True}),
        (y, Quadratic(), MCP(0.5), {"standardize": True}),
        (y, Quadratic(), Groups(L1(1.0), rng.permutation(2000).reshape(-1, 4).tolist()), {}),
        (signs, Logistic(), L1(0.1), {"fit_intercept": True, "standardize": True}),
        (np.digitize(y, [-3, 3]), Multinomial(), L1(0.2), {}),
        (signs, SVMDual(), Box(0, 1), {}),
    ]:
        options |= {"datafit": datafit, "penalty": penalty, "tol": 1e-11}
        fit = solve(LAYOUTS[layout](X), target, sample_weight=weights, **options)
        expected = solve(X[kept], target[kept], sample_weight=weights[kept], **options)
        assert fit.coef.any()
        np.testing.assert_allclose(fit.coef, expected.coef, atol=2e-5)


@pytest.mark.parametrize("layout, far", [("C", 1e12), ("F", 1e12), ("C32", 1e7), ("csr", 1e12)])
@pytest.mark.parametrize("columns", [slice(2), slice(None)])
def test_columns_far_from_zero_lose_no_digits(layout, far, columns):
    X, y, _ = integers(300, 2000)
    X[:, 9] = np.arange(300) != 7  # it looks far in a few rows, but is not
    options = {"n_alphas": 10, "eps": 0.05, "fit_intercept": True, "tol": 1e-11}
    expected = path(np.asfortranarray(X), y, Quadratic(), L1(1.0), **options)
    X[:, columns] += far
    fits = path(LAYOUTS[layout](X), y, Quadratic(), L1(1.0), **options)
    np.testing.assert_allclose(fits.coefs, expected.coefs, atol=1e-6)
    design, vectors = as_design(LAYOUTS[layout](X), True, Work()), np.eye(300)[:8]
    for count in (1, 8):
        products = design.correlate_some(np.arange(2000), vectors[:count] / 3)
        np.testing.assert_allclose(products, (X - design.shifts)[:count].T / 3, atol=1e-12)


def test_csr_may_be_unsorted_and_repeat_entries():
    X, y, _ = integers(300, 2000)
    expected, A = solve(X, y, Quadratic(), L1(0.3), tol=1e-11).coef, sparse.csr_array(X[:, ::-1])
    unsorted = A.data, 1999 - A.indices, A.indptr
    halves = A.data.repeat(2) / 2, unsorted[1].repeat(2), 2 * A.indptr
    for parts in (unsorted, halves):
        fit = solve(sparse.csr_array(parts, shape=X.shape), y, Quadratic(), L1(0.3), tol=1e-11)
        np.testing.assert_allclose(fit.coef, expected, atol=1e-6)


@pytest.mark.parametrize("layout", ["C", "F", "F32", "csr", "csc"])
@pytest.mark.parametrize("weight", [0, 1])
@pytest.mark.parametrize("value, name", [(np.nan, "NaN"), (-np.inf, "infinity")])
def test_a_bad_entry_is_refused_even_in_a_row_without_weight(layout, weight, value, name):
    X, y, _ = integers(300, 2000)
    X[299, 5], weights = value, np.r_[np.ones(299), weight]
    with pytest.raises(ValueError, match=f"X contains {name}"):
        solve(LAYOUTS[layout](X), y, Quadratic(), L1(0.3), sample_weight=weights)


def peak(function, *args, **options):
    function(*args, **options)  # compiling takes memory too
    tracemalloc.start()
    try:
        function(*args, **options)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("layout", ["C", "F", "C32", "F32"])
def test_a_dense_memory_map_is_not_copied(layout, tmp_path):
    X, y, rng = integers(1000, 4000)
    X[:, 1] += 1e6
    np.save(tmp_path / "X.npy", LAYOUTS[layout](X))
    X = np.load(tmp_path / "X.npy", mmap_mode="r")
    options = {"sample_weight": rng.integers(0, 3, 1000), "standardize": True}
    assert peak(solve, X, y, Quadratic(), L1(0.3), fit_intercept=True, **options) < X.nbytes / 4


@pytest.mark.parametrize("shape", [(500, 10_000), (10_000, 500)])
@pytest.mark.parametrize("layout", ["C", "F32", "csr", "csc"])
def test_threads_change_no_bit(layout, shape):
    X, y, _ = integers(*shape)
    X, fits = LAYOUTS[layout](X), []
    for count in (1, 3):
        with threadpool_limits(count):
            fits.append(solve(X, y, Quadratic(), L1(0.5), fit_intercept=True).coef)
    np.testing.assert_array_equal(*fits)


@pytest.mark.parametrize("datafit", [Logistic(), Poisson()], ids=str)
def test_a_tall_likelihood_in_c_order_needs_one_copy_and_no_weighted_one(datafit):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(20_000, 80))
    z = X.sum(axis=1) / 10
    y = np.sign(z + rng.normal(size=len(z))) if datafit.classifies else rng.poisson(np.exp(z))
    assert peak(solve, X, y, datafit, L1(1e-3), fit_intercept=True) < 1.5 * X.nbytes
