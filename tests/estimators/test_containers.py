"""However X is stored, the answer is the same and the caller's data is left alone."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import clone

from ref_solver import Lasso
from ref_solver import estimators as e

from .cases import MODELS, assert_same, case, each

pytestmark = pytest.mark.filterwarnings("error")


def read_only(array):
    array = np.array(array, order="F")
    array.flags.writeable = False
    return array


def dense_forms(X, folder):
    np.save(folder / "X.npy", X)
    columns = [f"x{j}" for j in range(X.shape[1])]
    yield from (X.astype(kind) for kind in (np.float32, np.int8, np.int64, ">f8", object))
    yield np.repeat(X, 2, axis=1)[:, ::2]
    yield X[::-1].copy()[::-1]
    yield read_only(X)
    yield np.load(folder / "X.npy", mmap_mode="r")
    yield X.tolist()
    yield pd.DataFrame(X, columns=columns).astype({"x0": "Int64", "x1": "float32"})
    yield pd.DataFrame(X, columns=columns).astype(pd.SparseDtype(float, 0.0))
    yield pd.DataFrame(X, columns=columns).astype(pd.SparseDtype(float, 1.0))


def untidy(X, kind):
    """Store every entry, zeros too, as two halves, in reverse order, with 64-bit indices."""
    lines = X if kind is sparse.csr_array else X.T
    count, length = lines.shape
    matrix = kind(X.shape)
    matrix.data = read_only(np.tile(lines[:, ::-1] / 2, 2).ravel())
    matrix.indices = read_only(np.tile(np.arange(length, dtype=np.int64)[::-1], 2 * count))
    matrix.indptr = read_only(np.arange(count + 1, dtype=np.int64) * 2 * length)
    return matrix


def sparse_forms(X):
    yield from (kind(X) for kind in (sparse.csc_matrix, sparse.csr_array, sparse.lil_array))
    yield sparse.csr_matrix(X.astype(np.int8))
    yield sparse.csc_array(X.astype(np.float32))
    yield untidy(X, sparse.csc_array)
    yield untidy(X, sparse.csr_array)
    yield untidy(X, sparse.csr_array).tocoo()


def contents(X):
    if sparse.issparse(X):  # without the flags that SciPy caches
        return pickle.dumps({k: v for k, v in vars(X).items() if not k.startswith("_")})
    return repr(np.asarray(X).tolist())


def test_the_cases_cover_every_estimator():
    survival = {"CoxEstimator", "CoxEstimatorCV"}  # they have tests/survival
    assert set(e.__all__) - survival <= set(MODELS)


@each()
def test_every_container_gives_the_float64_answer(name, tmp_path):
    model, X, y = case(name)
    expected, y = clone(model).fit(np.asfortranarray(X), y), read_only(y)
    for form in [X, *dense_forms(X, tmp_path), *sparse_forms(X)]:
        before = contents(form)
        assert_same(model.fit(form, y), expected, X)
        assert model.coef_.dtype == np.float64
        np.testing.assert_allclose(model.predict(form), expected.predict(X), atol=1e-4)
        assert contents(form) == before


@each()
def test_bool_data_and_other_forms_of_y(name):
    model, X, y = case(name)
    expected = clone(model).fit(1.0 * (X > 0), y)
    frame = pd.DataFrame(y) if y.ndim == 2 else pd.Series(y, index=np.arange(len(y))[::-1])
    assert_same(model.fit(X > 0, frame), expected, X)
    assert_same(model.fit(sparse.csr_array(X > 0), y.astype(np.float32)), expected, X)


@pytest.mark.parametrize("kind", ["dense", "sparse"])
def test_fit_does_not_copy_x(kind):
    rng = np.random.default_rng(0)
    X = np.asfortranarray(rng.normal(size=(500, 4000)))
    y, size = X[:, 0] + rng.normal(size=500), X.nbytes
    X = sparse.csc_array(X) if kind == "sparse" else X
    Lasso(0.5).fit(X, y)  # so that compilation is not counted
    tracemalloc.start()
    Lasso(0.5).fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < size / 4


@each()
def test_sparse_x_stays_sparse(name):
    model, X, y = case(name, n=500, n_features=3)  # few rows, so that a Gram matrix is small
    X = sparse.hstack([X + [1e3, 0, 0], sparse.eye_array(500, 40_000)], format="csc")
    model.set_params(tol=1e-2)
    if hasattr(model, "standardize"):
        model.set_params(standardize=True)
    clone(model).fit(X, y)
    tracemalloc.start()
    model.fit(X, y).predict(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * X.shape[0] * X.shape[1] / 5
