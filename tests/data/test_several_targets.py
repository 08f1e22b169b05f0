import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy import sparse

from benchmark_sparse_glm import load_file
from benchmark_sparse_glm.errors import SuiteError

FRAME = pd.DataFrame(
    {"event": [True, False, True], "a": [0.5, 0, 3], "time": [7.5, 2, 4], "b": [1, 9, 0]}
)
X, Y = FRAME[["a", "b"]].to_numpy(float), FRAME[["time", "event"]].to_numpy(float)
NAMES, POSITIONS = ["time", "Event"], [-2, 0]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FRAME.to_csv("t.csv")
    FRAME.to_csv("commas.csv", sep=";", decimal=",", index=False)
    FRAME.to_parquet("t.parquet")
    np.save("t.npy", whole := FRAME.to_numpy(float))
    np.save("X.npy", X)
    scipy.io.mmwrite("t.mtx", sparse.coo_matrix(whole))
    np.savez("t.npz", X=X, event=FRAME.event, time=FRAME.time)
    np.savez("y.npz", event=FRAME.event, time=FRAME.time)
    np.savez("swapped.npz", X=X, y=Y[:, ::-1])


@pytest.mark.parametrize(
    ("path", "target", "target_file"),
    [
        *((path, NAMES, None) for path in ("t.csv", "commas.csv", "t.parquet", "t.npz")),
        *((path, POSITIONS, None) for path in ("commas.csv", "t.parquet", "t.npy", "t.mtx")),
        ("commas.csv", (2, "event"), None),
        ("swapped.npz", [1, 0], None),
        *(("X.npy", NAMES, path) for path in ("t.csv", "t.parquet", "y.npz")),
    ],
)
def test_the_columns_come_in_the_order_given(path, target, target_file):
    found, y = load_file(path, target=target, target_file=target_file)
    assert np.array_equal(found.toarray() if sparse.issparse(found) else found, X)
    assert np.array_equal(y, Y)


def test_a_list_of_one_is_one_target():
    assert load_file("t.csv", target=["time"])[1].tolist() == [7.5, 2, 4]


@pytest.mark.parametrize(
    ("path", "target", "cause"),
    [
        ("t.csv", [], "empty list"),
        ("t.csv", ["time", -2], "a column twice"),
        ("t.csv", ["time", "died"], "no column is called 'died'"),
        ("t.npz", ["time", "died"], "choose the target"),
        ("t.csv", [["time", "event"]], "names or positions"),
        ("words.csv", ["time", "event"], "line 2: column 'event': 'dead' is not a number"),
    ],
)
def test_refusals(write, path, target, cause):
    write("words.csv", "a,time,event\n1,2,dead\n3,4,living\n5,6,dead\n")
    with pytest.raises(SuiteError, match=cause) as refusal:
        load_file(path, target=target)
    assert "ignore=" not in str(refusal.value)
