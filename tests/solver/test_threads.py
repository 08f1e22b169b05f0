"""Threads change no result, obey threadpoolctl, and survive joblib and fork."""

import multiprocessing

import numpy as np
import pytest
from joblib import Parallel, delayed
from scipy import sparse
from threadpoolctl import threadpool_info, threadpool_limits

from ref_solver import _threads, solve
from ref_solver.datafits import MultiTaskQuadratic
from ref_solver.design import matrix, products
from ref_solver.penalties import L1, Rows


def fit(layout=np.asarray):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(4200, 100))
    Y = X[:, :30] @ rng.normal(size=(30, 4)) + rng.normal(size=(4200, 4))
    return solve(layout(X), Y, MultiTaskQuadratic(), Rows(L1(0.02)), fit_intercept=True).coef


@pytest.fixture
def pools(monkeypatch):
    """Make small problems use threads, and record the size of each pool."""
    monkeypatch.setattr(matrix, "_THREADED_ENTRIES", 50_000)
    monkeypatch.setattr(products, "_LANE_PRODUCTS", 1)
    sizes, pool = [], _threads.ThreadPoolExecutor
    monkeypatch.setattr(_threads, "ThreadPoolExecutor", lambda n: sizes.append(n) or pool(n))
    return sizes


def blas_threads():
    blas = [info for info in threadpool_info() if info["user_api"] == "blas"]
    return {info["num_threads"] for info in blas if info.get("threading_layer") != "disabled"}


@pytest.mark.parametrize("layout", [np.asarray, sparse.csc_array])
def test_the_thread_count_is_obeyed_and_changes_no_bit(layout, pools):
    with threadpool_limits(1):
        alone = fit(layout)
    assert not pools
    with threadpool_limits(3):
        np.testing.assert_array_equal(fit(layout), alone)
        assert blas_threads() == {3}
    assert max(pools) == 3


def test_a_blas_built_without_threads_sets_no_limit(pools):
    pytest.importorskip("scs")  # its wheel holds one
    _threads._blas.cache_clear()
    with threadpool_limits(2):
        fit()
    assert max(pools) == 2


def overlapping_fits():
    return Parallel(3, backend="threading")(delayed(fit)() for _ in range(6))


def test_overlapping_fits_under_a_limit_of_one_change_no_bit(pools):
    with threadpool_limits(1):
        np.testing.assert_array_equal(overlapping_fits(), [fit()] * 6)


def test_overlapping_fits_leave_blas_as_they_found_it(pools):
    before = blas_threads()
    np.testing.assert_allclose(overlapping_fits(), [fit()] * 6, atol=1e-6)
    assert blas_threads() == before
    with threadpool_limits(2):
        np.testing.assert_allclose(overlapping_fits(), [fit()] * 6, atol=1e-6)
        assert blas_threads() == {2}


def test_an_error_restores_the_limit():
    with threadpool_limits(2):
        with pytest.raises(ValueError, match="NaN"):
            fit(lambda X: X * np.nan)
        assert blas_threads() == {2}


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_child_forked_during_a_fit_can_fit(pools):
    with threadpool_limits(2):
        expected = fit()
        with _threads.own_threads(), multiprocessing.get_context("fork").Pool(1) as child:
            np.testing.assert_array_equal(child.apply_async(fit).get(120), expected)
            assert child.apply_async(blas_threads).get(120) == {2}
