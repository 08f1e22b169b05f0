import gzip
import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy import sparse

from benchmark_sparse_glm import load_file
from benchmark_sparse_glm.errors import SuiteError

X = np.array([[0.5, 0, 2], [0, -1.25, 0], [3, 0.75, 0], [0, 0, 1.5]])
Y = np.array([1, -1, 1, -1])
BANNER = "%%MatrixMarket matrix coordinate real general\n% comment\n"


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("y.npy", Y)


def assert_clean(path, **options):
    found, y = load_file(path, **options)
    assert found.dtype == y.dtype == np.float64
    assert np.array_equal(found.toarray() if sparse.issparse(found) else found, X)
    assert np.array_equal(y, Y)


@pytest.mark.parametrize("labels", [Y, [*"baba"], pd.Categorical([*"baba"])])
def test_parquet(labels):
    frame = pd.DataFrame(X, columns=[*"abc"], index=[7, 3, 9, 4], dtype="float32")
    frame["Target"] = labels
    frame.to_parquet("data.parquet")
    assert_clean("data.parquet")


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ([1, None], "row 2, column 'a': the cell is empty"),
        ([1, np.inf], "row 2, column 'a': .*not a finite"),
        (["1", "x"], "row 2, column 'a': 'x' is not a number"),
        (pd.to_datetime(["2020-01-01", "2020-01-02"]), "column 'a' holds timestamp"),
    ],
)
def test_broken_parquet(column, message):
    pd.DataFrame({"y": [1, 2], "a": column}).to_parquet("data.parquet")
    with pytest.raises(SuiteError, match=message):
        load_file("data.parquet")


def test_parquet_booleans_are_zeros_and_ones():
    pd.DataFrame({"y": Y > 0, "a": X[:, 0]}).to_parquet("data.parquet")
    assert load_file("data.parquet")[1].tolist() == [1, 0, 1, 0]


def test_numpy(write, tmp_path):
    np.savez("named.npz", x=X, Y=Y)
    assert_clean("named.npz")
    np.savez_compressed("text.npz", data=X, kind=np.array([*"baba"]))
    assert_clean("text.npz", target="kind")
    np.save("joined.npy", np.column_stack([X, Y]))
    assert_clean("joined.npy", target=-1)
    assert_clean(write("a.npy.gz", gzip.compress((tmp_path / "joined.npy").read_bytes())), target=3)
    np.savez("tasks.npz", X=X, y=X[:, :2])
    assert np.array_equal(load_file("tasks.npz")[1], X[:, :2])
    np.savez("unnamed.npz", X, Y)
    with pytest.raises(SuiteError, match="call the matrix X.*arr_0"):
        load_file("unnamed.npz")


@pytest.mark.parametrize("kind", [sparse.csr_matrix, sparse.csc_array, sparse.coo_array])
def test_scipy(kind):
    sparse.save_npz("X.npz", kind(X))
    assert_clean("X.npz", target_file="y.npy")
    with pytest.raises(SuiteError, match="target_file"):
        load_file("X.npz")


@pytest.mark.parametrize("matrix", [X, sparse.coo_matrix(X)])
def test_matrix_market(matrix, write, tmp_path):
    scipy.io.mmwrite("X.mtx", matrix)
    scipy.io.mmwrite("y.mtx", Y[:, None])
    assert_clean("X.mtx", target_file="y.mtx")
    text = (tmp_path / "X.mtx").read_text().upper().replace("\n", "\r\n")
    assert_clean(write("X.mtx.gz", gzip.compress(text.encode("utf-16"))), target_file="y.npy")


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("4 3 2\n1 1 1\n2 2 1,5\n", "line 5: '2 2 1,5' is not a valid entry"),
        ("4 3 2\n1 1 1\n2 2 nan\n", "line 5"),
        ("4 3 2\n1 1 1\n5 2 1\n", "(?i)line 5"),
        ("4 3 2\n1 1 1\n1 1 2\n", "row 1, column 1 is given twice"),
        ("4 3 2\n1 1 1\n", "(?i)truncated"),
        ("4 900000000000 1\n1 1 1\n", "max_features"),
        ("4 3 900000000000\n1 1 1\n", "max_bytes"),
    ],
)
def test_broken_matrix_market(write, body, message):
    with pytest.raises(SuiteError, match=message):
        load_file(write("X.mtx", BANNER + body), target_file="y.npy")


def test_broken_arrays(write, tmp_path):
    np.savez("nan.npz", X=np.where(X == 3, np.nan, X), y=Y)
    np.savez("complex.npz", X=X + 1j, y=Y)
    np.savez("wild.npz", format="csr", shape=(1, 2), data=[1.0], indices=[9], indptr=[0, 1], y=[1])
    write("cut.npz", (tmp_path / "nan.npz").read_bytes()[:99])
    write("cut.parquet", b"PAR1 and no more")
    for name, message in {
        "nan.npz": "row 3, column 1: nan",
        "complex.npz": "complex128",
        "wild.npz": "must be < 2",
        "cut.npz": "cannot be read",
        "cut.parquet": "cannot be read",
    }.items():
        with pytest.raises(SuiteError, match=f"{name}: .*{message}"):
            load_file(name)


class LeavesATrace:
    def __reduce__(self):
        return open, ("unpickled", "w")


def test_nothing_is_unpickled(write, tmp_path):
    objects = np.array([[LeavesATrace()]])
    np.save("a.npy", objects)
    np.savez("a.npz", X=objects, y=[1])
    write("b.npz", pickle.dumps(objects))
    for name in ("a.npy", "a.npz", "b.npz"):
        with pytest.raises(SuiteError, match="pickle"):
            load_file(name)
    assert not (tmp_path / "unpickled").exists()
