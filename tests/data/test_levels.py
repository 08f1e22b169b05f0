"""Categorical columns, and the columns that must not pass for them."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from benchmark_sparse_glm import load_file
from benchmark_sparse_glm.errors import SuiteError

N = 300


@pytest.fixture(params=["csv", "parquet"])
def read(request, tmp_path):
    def call(frame, **options):
        path = tmp_path / f"t.{request.param}"
        getattr(frame, f"to_{request.param}")(path, index=False)
        return load_file(path, **options)

    call.at = lambda row: f"line {row + 2}: " if request.param == "csv" else f"row {row + 1}, "
    return call


def table(n=N, **columns):
    rng = np.random.default_rng(0)
    drawn = {k: v if len(v) == n else rng.choice(v, n) for k, v in columns.items()}
    return pd.DataFrame({**drawn, "y": np.arange(n) % 7, "x": np.arange(n) / 4})


def dummies(frame):
    return pd.get_dummies(frame.drop(columns="y"), dtype=float).to_numpy()


@pytest.mark.parametrize(
    "values",
    [
        ["petrol", "diesel", "Électrique", "LPG"],
        ["y", "n"],
        ["only"],
        ["None", "Attached", "missing"],
        ["18-25", "26-40", "65+", "<18"],
        ["36 months", "60 months"],
        ["May", "June", "Mayor 2"],
        ["a, b", 'say "c"', "v1.2"],
    ],
)
def test_levels_follow_the_numbers_in_sorted_order(read, caplog, values):
    frame = table(kind=values, zone=["n", "e", "w"])
    X, y = read(frame)
    assert np.array_equal(X, dummies(frame)) and X.flags.f_contiguous
    assert np.array_equal(y, frame.y)
    assert f"'kind' ({min(values)!r}" in caplog.text and "'zone' ('e', 'n', 'w')" in caplog.text


def test_spellings_that_look_the_same_are_one_level(read):
    X, _ = read(table(4, c=["le caf\u00e9", "le\u00a0cafe\u0301", " tea", "tea"]))
    assert X[:, 1:].tolist() == [[1, 0], [1, 0], [0, 1], [0, 1]]


def test_many_levels_are_sparse_and_may_first_occur_late(read):
    frame = table(30_000, town=[f"town {k}" for k in range(200)]).sort_values("town")[::-1]
    X, _ = read(frame)
    assert sparse.issparse(X) and X.format == "csc"
    assert np.array_equal(X.toarray(), dummies(frame))


def test_parquet_keeps_declared_levels(tmp_path):
    frame = table(size=["small", "large", "3"], zone=[30, 4, 100])
    frame["size"] = pd.Categorical(frame["size"], ["small", "3", "large"])
    frame["zone"] = frame["zone"].astype("category")
    frame.to_parquet(tmp_path / "t.parquet")
    assert np.array_equal(load_file(tmp_path / "t.parquet")[0], dummies(frame))


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
@pytest.mark.parametrize("header", [True, False])
def test_a_table_of_words_alone_loses_no_row(tmp_path, delimiter, header):
    frame = table(cap=["x", "y", "b"], odour=["n", "y"], kind=["p", "e"]).drop(columns=["x", "y"])
    frame.to_csv(tmp_path / "t.csv", sep=delimiter, header=header, index=False)
    X, y = load_file(tmp_path / "t.csv", target=-1)
    assert np.array_equal(X, pd.get_dummies(frame[["cap", "odour"]]))
    assert np.array_equal(y > 0, frame.kind == "p")


def test_levels_beside_decimal_commas_and_a_target_file(write):
    path = write("t.csv", "v;a\nv1.2;1,5\nv1.3;2,5\nv1.2;3\n")
    X, _ = load_file(path, target_file=write("y.txt", "1\n2\n4\n"))
    assert X.tolist() == [[1.5, 1, 0], [2.5, 0, 1], [3, 1, 0]]


@pytest.mark.parametrize("row", [0, 5, 250])
@pytest.mark.parametrize(
    ("values", "stray", "cause"),
    [
        (["1", "2", "3"], "oops", "'oops' is not a number"),
        (["1.5", "2"], "NA", "'NA' is not a number"),
        (["True", "False"], "unknown", "'unknown' is not a number"),
        (["red", "blue"], "NA", "'NA' marks a missing value"),
        (["red", "blue"], None, "the cell is empty"),
        (["red", "blue"], "7", "'7' is a number in a column of words"),
    ],
)
def test_a_stray_cell_is_located(read, values, stray, cause, row):
    frame = table(c=values)
    frame.loc[row, "c"] = stray
    with pytest.raises(SuiteError, match=f"{read.at(row)}column 'c': {cause}"):
        read(frame)


@pytest.mark.parametrize(
    ("name", "values", "cause"),
    [
        ("c", ["pending"] * 120 + ["1", "2"] * 90, "'pending' is not a number"),
        ("c", [f"P{k}" for k in range(N)], "identifiers"),
        ("c", [f"P{k // 2}" for k in range(N)], "identifiers"),
        ("patient_id", [f"P{k // 5}" for k in range(N)], "identifiers"),
        ("c", [f"it came late on day {k}" if k % 5 == 0 else "ok" for k in range(N)], "free text"),
        ("c", ["2020-01-01", "2020-01-02"], "a date"),
        ("c", ["1/2/2020", "3/4/2020"], "a date"),
        ("c", ["Jan 5, 2020", "05-Feb-20"], "a date"),
        ("c", ["08:30", "09:00"], "a time"),
        ("c", ["$5", "$1,200"], "its unit"),
        ("c", ["5%", "10%"], "its unit"),
        ("c", ["1.5 kg", "2 kg"], "its unit"),
    ],
)
def test_what_is_no_factor_is_refused(read, name, values, cause):
    frame = table(**{name: values})
    with pytest.raises(SuiteError, match=f"{read.at(0)}column '{name}': .*{cause}"):
        read(frame)
    assert read(frame, ignore=name)[0].shape == (N, 1)


def test_numbered_identifiers_are_no_feature(read):
    frame = table(PatientId=1000 + 3 * np.arange(N))
    with pytest.raises(SuiteError, match="'PatientId': it holds identifiers; ignore="):
        read(frame)
