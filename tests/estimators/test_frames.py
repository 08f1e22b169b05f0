"""A fit on a frame is the fit on `pandas.get_dummies` of it, or says why it cannot be."""

import datetime
import pickle
import tracemalloc
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from sklearn import linear_model
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold

from ref_solver import alpha_max, path, solve
from ref_solver import datafits as d
from ref_solver import estimators as e
from ref_solver import penalties as p

from .cases import TIGHT, case, each

pytestmark = pytest.mark.filterwarnings("error", "ignore::ref_solver.GridEdgeWarning")

# A frame's columns, y, and (estimator, predictions) pairs that release 0.1.0 fitted with "zone" as
# integer categories. Never write it again.
FORMAT_1 = Path(__file__).with_name("format_1_frame.pickle")

rng = np.random.default_rng(0)
CODES, AGE = rng.integers(3, size=90), rng.normal(size=90)
WORDS = np.array(["south", "east", "north"], dtype=object)[CODES]
Y = np.array([1.0, 5.0, 2.0])[CODES] + AGE + rng.normal(size=90) / 3


def table(zone=WORDS):
    return pd.DataFrame({"zone": zone, "age": AGE})


def ridge(**options):
    """One indicator per level is collinear with the intercept, so l1 alone need not be unique."""
    return e.ElasticNet(0.05, 0.5, **TIGHT, **options)


def assert_is_scikit_learns(model, X, dummies):
    peer = linear_model.ElasticNet(alpha=0.05, tol=1e-12, max_iter=10**5).fit(dummies, Y)
    assert model.coef_names_.tolist() == list(dummies.columns)
    np.testing.assert_allclose(model.coef_, peer.coef_, atol=1e-5)
    np.testing.assert_allclose(model.predict(X), peer.predict(dummies), atol=1e-5)


@each()
def test_every_estimator_fits_the_indicators(name):
    model, X, y = case(name)
    frame = pd.DataFrame({"a": pd.Categorical(X[:, 0].astype(int)), "b": X[:, 1]})
    frame = frame.assign(c=np.where(X[:, 2] > 0, "up", "down"), d=X[:, 3] > 0)
    if hasattr(model, "groups"):
        model.set_params(groups=1)
    dummies = pd.get_dummies(frame, dtype=float)
    expected, before = clone(model).fit(dummies, y), frame.copy()
    model = pickle.loads(pickle.dumps(model.fit(frame, y)))
    assert model.feature_names_in_.tolist() == list("abcd") and model.n_features_in_ == 4
    assert model.coef_names_.tolist() == list(dummies.columns) and frame.equals(before)
    np.testing.assert_allclose(model.coef_, expected.coef_, atol=1e-5)
    np.testing.assert_allclose(model.predict(frame[:3]), expected.predict(dummies[:3]), atol=1e-5)
    assert model.score(frame, y) == pytest.approx(expected.score(dummies, y), abs=1e-5)
    with pytest.raises(ValueError, match="'c' of X has levels unseen at fit: 'flat'"):
        model.predict(frame.assign(c="flat"))
    assert model.set_params(handle_unknown="ignore").predict(frame.assign(c="flat")).size
    model.fit(X, y)
    assert not hasattr(model, "categories_") and not hasattr(model, "coef_names_")


CATEGORICAL = {
    "integers": pd.Categorical(10 * CODES),
    "floats": pd.Categorical(CODES / 2),
    "booleans": pd.Categorical(CODES == 1),
    "ordered": pd.Categorical(WORDS, ["south", "north", "east"], ordered=True),
    "unused": pd.Categorical(WORDS, ["west", "south", "north", "east"]),
    "one level": pd.Categorical(["all"] * 90),
    "intervals": pd.cut(CODES, 3),
    "dates": pd.Categorical(pd.to_datetime(CODES, unit="D")),
    "object": pd.Series(WORDS, dtype=object),
    "digits": pd.Series(CODES).astype(str),
    "string": pd.array(WORDS, dtype="string"),
    "arrow": pd.array(WORDS, dtype=pd.ArrowDtype(pa.string())),
    "dictionary": pd.arrays.ArrowExtensionArray(pa.array(10 * CODES).dictionary_encode()),
}


@pytest.mark.parametrize("kind", CATEGORICAL)
def test_categorical_columns(kind):
    frame = table(CATEGORICAL[kind]).set_axis(np.arange(90)[::-1] // 2)
    dummies = pd.get_dummies(frame, columns=["zone"], dtype=float)
    assert_is_scikit_learns(ridge().fit(frame, Y), frame, dummies)
    for function in (solve, path, alpha_max):
        with pytest.raises(ValueError, match=r"columns: 'zone'\..*get_dummies"):
            function(frame, Y, d.Quadratic(), p.L1(0.1))


NUMERIC = {
    "object": pd.Series(CODES, dtype=object),
    "mixed": pd.Series([[False, 1, 2.0][k] for k in CODES], dtype=object),
    "decimal": pd.Series([Decimal(int(k)) for k in CODES]),
    "nullable": pd.array(CODES, dtype="Int64"),
    "boolean": pd.array(CODES == 1, dtype="boolean"),
    "arrow": pd.array(CODES, dtype=pd.ArrowDtype(pa.int32())),
    "sparse": pd.arrays.SparseArray(CODES, fill_value=1),
}


@pytest.mark.parametrize("kind", NUMERIC)
def test_numbers_stay_numbers(kind):
    frame = table().assign(sparse=NUMERIC[kind])  # also the name of one of pandas' accessors
    dummies = pd.get_dummies(frame.assign(sparse=[float(x) for x in NUMERIC[kind]]), dtype=float)
    assert_is_scikit_learns(ridge().fit(frame, Y), frame, dummies)
    frame, dummies = frame[["age", "sparse"]], dummies[["age", "sparse"]]
    assert_is_scikit_learns(ridge().fit(frame, Y), frame, dummies)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (pd.to_datetime(CODES, unit="D"), "'zone' of X holds values of type Timestamp"),
        (pd.to_timedelta(CODES, unit="D"), "'zone' of X holds values of type Timedelta"),
        ([datetime.date(2020, 1, 1)] * 90, "'zone' of X holds values of type date"),
        (CODES + 1j, "'zone' of X holds values of type complex"),
        ([1.5, "n/a"] * 45, "'zone' of X holds values of type float and str"),
        (["east", None] * 45, "'zone' has missing values in 45 of 90"),
        (pd.Categorical([1, None] * 45), "'zone' has missing values"),
        (pd.Series([1, pd.NA] * 45, dtype=object), "'zone' has missing values"),
        (pd.array([1, None] * 45, dtype="Int64"), "X contains NaN"),
        (pd.Categorical([1, "1"] * 45), "several features the name 'zone_1'"),
    ],
)
def test_columns_that_cannot_be_fitted(column, message):
    with pytest.raises(ValueError, match=message):
        ridge().fit(table(column), Y)


def test_a_level_named_like_a_column():
    with pytest.raises(ValueError, match="several features the name 'zone_east'"):
        ridge().fit(table().assign(zone_east=AGE), Y)


def test_levels_are_matched_by_value():
    model = ridge().fit(table(pd.Categorical(CODES)), Y)
    expected = model.predict(table(pd.Categorical(CODES)))
    assert model.categories_[0].tolist() == [0, 1, 2] and model.categories_[1] is None
    for zone in (CODES, 1.0 * CODES, pd.Categorical(CODES, [7, 2, 0, 1]), NUMERIC["nullable"]):
        assert (model.predict(table(zone)) == expected).all()
    model.set_params(handle_unknown="ignore")
    for bad, message in [
        (table(CODES.astype(str)), "Convert it to the type of the fitted levels: 0, 1, 2"),
        (table(np.where(CODES, CODES, np.nan)), "'zone' has missing values"),
        (table(CODES).assign(age="old"), "'age' of X was fitted as numbers"),
        (table(CODES).assign(age=pd.Timestamp(0)), "'age' of X holds values of type Timestamp"),
        (table(CODES).assign(age=np.inf), "'age' of X contains infinity"),
        (table(CODES)[["age"]], "now missing:\n- zone"),
        (table(CODES).to_numpy(), "must be a frame"),
        (table(CODES)[:0], "0 sample"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.predict(bad)


def test_an_ignored_level_has_the_mean_effect():
    model = ridge(handle_unknown="ignore").fit(table(), Y)
    effects = model.predict(table()) - model.coef_[0] * AGE
    np.testing.assert_allclose(model.predict(table("west")), effects.mean() + model.coef_[0] * AGE)


@pytest.mark.parametrize("scoring", [None, "neg_mean_squared_error"])
def test_a_level_that_one_fold_lacks(scoring):
    frame, alphas, cv = table(["rare", *WORDS[1:]]), [1.0, 0.1, 0.01], KFold(3)
    dummies = pd.get_dummies(frame, dtype=float)
    peer = linear_model.ElasticNetCV(alphas=alphas, cv=cv, tol=1e-12, max_iter=10**5)
    errors = peer.fit(dummies, Y).mse_path_
    search = e.ElasticNetCV(alphas=alphas, cv=cv, scoring=scoring, **TIGHT).fit(frame, Y)
    np.testing.assert_allclose(-search.cv_scores_[:, 1:], errors[:, 1:], rtol=1e-4)
    errors = -search.cv_scores_  # the first fold tests the rare level, which gets the mean effect
    np.testing.assert_allclose(search.path_.predict(frame)[:, -1], peer.predict(dummies), atol=1e-4)

    def grid_errors(model, X):
        options = {"cv": cv, "scoring": "neg_mean_squared_error", "error_score": "raise"}
        grid = GridSearchCV(model, {"alpha": alphas}, **options).fit(X, Y)
        return pytest.approx(-grid.cv_results_["mean_test_score"], rel=1e-4)

    assert errors.mean(axis=1) == grid_errors(ridge(handle_unknown="ignore"), frame)
    assert errors.mean(axis=1) == grid_errors(ridge(), frame.astype({"zone": "category"}))
    with pytest.raises(ValueError, match="unseen at fit: 'rare'.*handle_unknown='ignore'"):
        grid_errors(ridge(), frame)


def test_a_relaxed_fit_is_least_squares_on_the_indicators():
    model = e.GroupLasso("columns", 0.01, relax=0, **TIGHT).fit(table(), Y)
    dummies = pd.get_dummies(table(), dtype=float)
    expected = linear_model.LinearRegression().fit(dummies, Y).predict(dummies)
    np.testing.assert_allclose(model.predict(table()), expected, atol=1e-5)


def test_many_levels_stay_sparse():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"id": pd.Categorical(rng.integers(5000, size=20_000))})
    frame["x"] = rng.normal(size=20_000)
    y = frame["x"] + 9 * (frame["id"].cat.codes < 20)
    model = e.Lasso(2e-4, **TIGHT).fit(frame, y)  # so that compilation is not counted
    tracemalloc.start()
    predicted = model.fit(frame, y).predict(frame)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000 * 5000 / 10  # a tenth of a byte for each entry
    dummies = pd.get_dummies(frame, sparse=True, dtype=float)
    matrix = dummies.astype({"x": pd.SparseDtype(float, 0.0)}).sparse.to_coo()
    peer = linear_model.Lasso(2e-4, tol=1e-12).fit(matrix, y)
    assert model.coef_names_.tolist() == list(dummies.columns)
    assert np.count_nonzero(model.coef_) > 10
    np.testing.assert_allclose(predicted, peer.predict(matrix), atol=1e-3)


def test_sparse_dummies_stay_sparse_beside_dense_columns():
    frame = pd.DataFrame({"id": np.arange(3000) % 1000, "x": np.sin(np.arange(3000))})
    frame, y = frame.astype({"id": "category"}), frame["x"] + 9 * (frame["id"] < 5)
    dummies = pd.get_dummies(frame, sparse=True, dtype=float).iloc[:, np.roll(range(1001), 2)]
    expected = np.roll(e.Lasso(1e-3, **TIGHT).fit(frame, y).coef_, 2)
    tracemalloc.start()
    fit = solve(dummies, y, d.Quadratic(), p.L1(1e-3), fit_intercept=True, **TIGHT)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * dummies.size / 4
    np.testing.assert_allclose(fit.coef, expected, atol=1e-4)
    np.testing.assert_allclose(e.Lasso(1e-3, **TIGHT).fit(dummies, y).coef_, expected, atol=1e-4)


def test_columns_without_names():
    frame = table().set_axis([0, 1], axis=1)
    model = ridge().fit(frame, Y)
    assert model.coef_names_.tolist() == ["1", "0_east", "0_north", "0_south"]
    assert (model.predict(frame) == ridge().fit(table(), Y).predict(table())).all()
    with pytest.raises(ValueError, match="expecting 2 features"):
        model.predict(frame[[0]])


def test_arrow_tables():
    frame = table(pd.Categorical(10 * CODES))
    arrow = pa.Table.from_pandas(frame)
    assert_is_scikit_learns(ridge().fit(arrow, Y), arrow, pd.get_dummies(frame, dtype=float))
    with pytest.raises(ValueError, match="columns: 'zone'"):
        solve(arrow, Y, d.Quadratic(), p.L1(0.1))


def test_polars_frames():
    pl = pytest.importorskip("polars")
    digits, order = CODES.astype(str), ["2", "9", "0", "1"]
    for dtype, zone in [
        (pl.String, digits),
        (pl.Categorical, digits),
        (pl.Enum(order), pd.Categorical(digits, order)),
    ]:
        frame = pl.DataFrame({"zone": pl.Series(digits.tolist(), dtype=dtype), "age": AGE})
        model = ridge().fit(frame, Y)
        assert_is_scikit_learns(model, frame, pd.get_dummies(table(zone), dtype=float))
        assert (model.predict(table(zone)) == model.predict(frame)).all()
        with pytest.raises(ValueError, match="columns: 'zone'"):
            solve(frame, Y, d.Quadratic(), p.L1(0.1))


def test_a_pickle_of_format_1_reads_integer_categories_as_it_did():
    columns, y, fits = pickle.loads(FORMAT_1.read_bytes())
    frame = pd.DataFrame(columns).astype({"zone": "category"})
    for model, predicted in fits:
        np.testing.assert_allclose(model.predict(frame), predicted, rtol=1e-12)
        assert clone(model).handle_unknown == "error" and repr(model)
        assert model.fit(frame, y).coef_names_.tolist() == ["age", "zone_10", "zone_20", "zone_40"]
