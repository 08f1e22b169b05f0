import tracemalloc

import numpy as np
import pytest

from benchmark_sparse_glm.data import simulate
from benchmark_sparse_glm.data.cancer import cancer_poly
from benchmark_sparse_glm.errors import SuiteError


def test_correlated_design_is_the_papers():
    X, y, coef = simulate.correlated(20_000, 20, correlation=0.6, support=0.2, snr=5)
    distance = np.abs(np.subtract.outer(np.arange(20), np.arange(20)))
    np.testing.assert_allclose(np.cov(X.T), 0.6**distance, atol=0.04)
    assert sorted(coef) == [0] * 16 + [1] * 4
    assert np.linalg.norm(X @ coef) / np.linalg.norm(y - X @ coef) == pytest.approx(5)
    assert X.flags.f_contiguous


def test_tasks_share_their_support():
    _, y, coef = simulate.correlated(10, 30, n_tasks=4)
    assert y.shape == (10, 4)
    assert sorted(np.count_nonzero(coef, axis=1)) == [0] * 27 + [4] * 3


def test_text_has_unit_rows_and_zipf_columns():
    X, y = simulate.text(2000, 5000, 30)
    X.check_format(full_check=True)
    assert X.format == "csc" and X.has_canonical_format and X.indices.dtype == np.int32
    assert X.nnz == 60_000 and y.sum() == 0 and set(y) == {-1, 1}
    np.testing.assert_allclose(X.multiply(X).sum(axis=1), 1)
    counts = np.sort(np.diff(X.indptr))[::-1]
    assert counts[19] / counts[199] == pytest.approx(10, rel=0.05)


@pytest.mark.parametrize("shape", [(1, 1, 1), (5, 5, 5), (3, 1000, 1), (50, 4, 3)])
def test_text_of_any_shape(shape):
    X, _ = simulate.text(*shape)
    assert X.shape == shape[:2] and X.nnz == shape[0] * shape[2] and X.has_canonical_format


def test_text_is_built_without_a_copy(monkeypatch):
    monkeypatch.setattr(simulate, "CHUNK", 10_000)
    tracemalloc.start()
    X, _ = simulate.text(10_000, 20_000, 100)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.3 * 12 * X.nnz
    np.testing.assert_allclose(X.multiply(X).sum(axis=1), 1)


@pytest.mark.parametrize("make", [simulate.correlated, simulate.text])
def test_the_seed_decides(make):
    size = (30, 40) if make is simulate.correlated else (30, 40, 5)
    first, again, other = (make(*size, seed=seed)[1] for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


@pytest.mark.parametrize(
    "bad", [{"n_samples": 0}, {"n_features": 2.5}, {"correlation": 2}, {"snr": 0}, {"seed": "x"}]
)
def test_bad_parameters_are_named(bad):
    with pytest.raises(SuiteError, match=next(iter(bad))):
        simulate.correlated(**{"n_samples": 5, "n_features": 5, **bad})


def test_cancer_is_expanded_and_standardised():
    X, y = cancer_poly(2)
    assert X.shape == (569, 30 + 30 * 31 // 2) and (y == 1).sum() == 357
    np.testing.assert_allclose(X.std(axis=0), 1)
