"""`CoxEstimator`: its targets, its curves and its score."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import DataConversionWarning, NotFittedError
from statsmodels.duration.hazard_regression import PHReg

from ref_solver import ConvergenceWarning, CoxEstimator

from . import brute

pytestmark = pytest.mark.filterwarnings(
    "error::ref_solver.ConvergenceWarning", "error::RuntimeWarning"
)
each_layout = pytest.mark.parametrize("layout", brute.LAYOUTS)
TIMES = [30, -1, 0.5, 4, 7.5, 1e9]


@each_layout
@pytest.mark.parametrize("method", ["efron", "breslow"])
@pytest.mark.parametrize("store", [np.asarray, sparse.coo_array])
def test_fit_curves_and_score_against_their_definitions(layout, method, store):
    X, y, w = brute.draw(layout)
    w[::7], offset = 0, np.sin(np.arange(len(y)))
    target, strata = brute.arguments(layout, y)
    model = CoxEstimator(0.05, method=method, tol=1e-10).fit(store(X), target, w, offset, strata)
    z, kept = X @ model.coef_ + offset, w > 0
    left = brute.violations(X[kept], y[kept], w[kept], model.coef_, 0.05, 0.7, method, offset[kept])
    assert left.max() < 1e-9 and np.count_nonzero(model.coef_) > 0
    np.testing.assert_allclose(model.predict(store(X), offset), z)

    hazards = {
        stratum: [brute.cumulative_hazard(y[kept], z[kept], w[kept], t, stratum) for t in TIMES]
        for stratum in set(y[:, 3])
    }
    expected = np.exp(-np.exp(z)[:, None] * [hazards[stratum] for stratum in y[:, 3]])
    np.testing.assert_allclose(model.predict_survival(store(X), TIMES, strata, offset), expected)
    score = model.score(store(X), target, w, offset, strata)
    assert score == pytest.approx(brute.concordance(y, z, w))


def test_coefficients_and_baseline_against_statsmodels():
    X, y, _ = brute.draw("strata")
    peer = PHReg(y[:, 1], X, y[:, 2], strata=y[:, 3], ties="breslow").fit()
    model = CoxEstimator(0, method="breslow", tol=1e-10).fit(X, y[:, 1:3], strata=y[:, 3])
    np.testing.assert_allclose(model.coef_, peer.params, atol=1e-7)
    for label, (times, _, survival) in zip(
        model.strata_, peer.baseline_cumulative_hazard, strict=True
    ):
        # statsmodels gives the value just before each event time.
        ours = model.predict_survival(np.zeros((1, 5)), times - 0.5, label)
        np.testing.assert_allclose(ours[0], survival, atol=1e-7)


def test_against_scikit_survival():
    peers = pytest.importorskip("sksurv.linear_model", reason="scikit-survival is not installed")
    X, y, _ = brute.draw("plain")
    target = np.rec.fromarrays([y[:, 2] == 1, y[:, 1]], names="cens,days")
    peer = peers.CoxPHSurvivalAnalysis(alpha=0.1 * len(X), ties="efron").fit(X, target)
    model = CoxEstimator(0.1, 0.0, tol=1e-10).fit(X, target)
    np.testing.assert_allclose(model.coef_, peer.coef_, atol=1e-6)
    curves = peer.predict_survival_function(X, return_array=True)
    np.testing.assert_allclose(model.predict_survival(X, peer.unique_times_), curves, atol=1e-6)
    assert model.score(X, target) == pytest.approx(peer.score(X, target))


@each_layout
@pytest.mark.parametrize("levels", [1, 2, 5, 64])
def test_concordance_with_tied_risks(layout, levels):
    _, y, w = brute.draw(layout, 130)
    X = np.random.default_rng(0).integers(levels, size=(130, 1)).astype(float)
    model = CoxEstimator().fit(-y[:, 1:2], y[:, 1:3])
    target, strata = brute.arguments(layout, y)
    expected = brute.concordance(y, X @ model.coef_, w)
    assert model.coef_.any()
    assert model.score(X, target, w, strata=strata) == pytest.approx(expected, abs=1e-13)


def test_concordance_on_too_many_samples_for_a_table_of_pairs():
    time = np.arange(200_000.0)
    X, y = np.c_[-(time // 2)], np.c_[time, np.ones(time.size)]
    model = CoxEstimator(0.1).fit(X[:20], y[:20])
    assert model.score(X, y) == pytest.approx(1 - 0.5 / (time.size - 1), abs=1e-12)


def test_a_stratified_model_is_not_scored_across_strata():
    X, y, _ = brute.draw("strata")
    model = CoxEstimator().fit(X, y[:, 1:3], strata=y[:, 3])
    with pytest.raises(ValueError, match="score needs strata="):
        model.score(X, y[:, 1:3])
    with pytest.raises(ValueError, match="Unknown stratum 'site'"):
        model.score(X, y[:, 1:3], strata="site")


@pytest.mark.parametrize("order", ["te", "et", "ste", "est", "set"])
@pytest.mark.parametrize("kind", [bool, int, "boolean"])
def test_named_columns_in_any_order(order, kind):
    X, y, _ = brute.draw("entry" if "s" in order else "plain")
    y[:, 0] = y[:, 0] > 0  # start times that look like events
    frame = pd.DataFrame({"s": y[:, 0], "t": y[:, 1], "e": y[:, 2]}).astype({"e": kind})
    frame = frame[list(order)].rename(columns={"e": "Status"} if order == "est" else {})
    expected = CoxEstimator().fit(X, y[:, 3 - len(order) : 3])
    for target in (frame, frame.to_records(index=False)):
        model = CoxEstimator().fit(X, target)
        assert np.array_equal(model.coef_, expected.coef_)
        assert model.score(X, target) == expected.score(X, y[:, :3])


@pytest.mark.parametrize(
    "label",
    [
        lambda k: np.array(["c", "a", "b"])[k],
        lambda k: pd.Series(
            pd.Categorical.from_codes(k, ["c", "a", "b", "unused"]), -np.arange(90)
        ),
        lambda k: [[1, "1", (2, 3)][i] for i in k],
        lambda k: pd.DataFrame({"sex": k == 0, "site": np.array(["x", "x", "y"])[k]}),
        lambda k: np.datetime64("2020-01-01", "ns") + k * np.timedelta64(1, "D"),
    ],
    ids=["strings", "categories", "mixed", "columns", "dates"],
)
def test_strata_take_any_labels(label):
    X, y, _ = brute.draw("both")
    codes = np.unique(y[:, 3], return_inverse=True)[1]
    expected = CoxEstimator(tol=1e-10).fit(X, y[:, :3], strata=codes)
    model = pickle.loads(pickle.dumps(clone(expected).fit(X, y[:, :3], strata=label(codes))))
    np.testing.assert_allclose(
        model.predict_survival(X, TIMES, label(codes[::-1])),
        expected.predict_survival(X, TIMES, codes[::-1]),
        atol=1e-8,
    )


def test_curves_survive_columns_far_from_zero_and_a_stratum_without_events():
    X, y, _ = brute.draw("both")
    y[y[:, 3] == 7, 2] = 0
    near, far = (
        CoxEstimator(tol=1e-9)
        .fit(X + c, y[:, :3], strata=y[:, 3])
        .predict_survival(X + c, TIMES, y[:, 3])
        for c in (0, np.array([1e4, 0, 0, 0, 0]))
    )
    np.testing.assert_allclose(far, near, atol=1e-7)
    assert (near[y[:, 3] == 7] == 1).all() and near.min() < 0.1


def test_standardize_penalty_weights_and_positivity():
    X, y, w = brute.draw("both")
    X *= [1e3, 1, 1e-3, 1, 1]
    factors, deviations = (
        np.array([1, 2, 0.5, 1, 3]),
        np.sqrt(np.cov(X.T, aweights=w, ddof=0).diagonal()),
    )
    model = CoxEstimator(0.02, 1, weights=factors, standardize=True, tol=1e-10)
    coef = model.fit(X, y[:, :3], w, strata=y[:, 3]).coef_
    units = factors * deviations
    assert brute.violations(X / units, y, w, coef * units, 0.02).max() < 1e-9 and coef.min() < 0
    coef = model.set_params(positive=True).fit(X, y[:, :3], w, strata=y[:, 3]).coef_
    assert coef.min() == 0 < coef[0]


def test_the_relaxed_fit_has_its_own_baseline():
    X, y, _ = brute.draw("both")
    model = CoxEstimator(0.1, relax=0, tol=1e-10).fit(X, y[:, :3], strata=y[:, 3])
    used = X[:, model.coef_ != 0]
    plain = CoxEstimator(0, tol=1e-10).fit(used, y[:, :3], strata=y[:, 3])
    assert used.shape[1] < 5
    np.testing.assert_allclose(
        model.predict_survival(X, TIMES, 7), plain.predict_survival(used, TIMES, 7), atol=1e-7
    )


def test_a_frame_with_categories():
    X, y, _ = brute.draw("entry")
    frame = pd.DataFrame({"age": X[:, 0], "grade": np.where(X[:, 1] > 1, "high", "low")})
    dummies = pd.get_dummies(frame, dtype=float).to_numpy()
    model, plain = (CoxEstimator(tol=1e-10).fit(data, y[:, :3]) for data in (frame, dummies))
    np.testing.assert_allclose(
        model.predict_survival(frame, TIMES), plain.predict_survival(dummies, TIMES), atol=1e-8
    )


def test_warnings_point_at_the_call():
    X, y, _ = brute.draw("both")
    with pytest.warns(DataConversionWarning, match="no censoring") as first:
        model = CoxEstimator().fit(X, y[:, 1])
    assert np.array_equal(model.coef_, CoxEstimator().fit(X, np.c_[y[:, 1], np.ones(90)]).coef_)
    with pytest.warns(ConvergenceWarning) as second:
        CoxEstimator(max_iter=0).fit(X, y[:, :3], strata=y[:, 3])
    assert first[0].filename == second[0].filename == __file__


def test_refusals_name_the_cause_and_leave_the_model_as_it_was():
    X, y, w = brute.draw("both")
    target, strata = y[:, :3], y[:, 3]
    model = CoxEstimator().fit(X, target, w * (strata != -2), strata=strata)
    before = model.predict_survival(X, TIMES, 7)
    for message, call in [
        ("start < stop", lambda: model.fit(X, target[:, [1, 0, 2]])),
        ("at least one event", lambda: model.fit(X, target * [1, 1, 0])),
        ("at least one event", lambda: model.fit(X, target, 1 - target[:, 2])),
        ("0 or 1", lambda: model.fit(X, target[:, [2, 1]])),
        ("0 or 1", lambda: model.fit(X, pd.DataFrame(target[:, 1:] + 1))),
        ("Strata go in", lambda: model.fit(X, y)),
        (r"y\['t'\] contains NaN", lambda: model.fit(X, pd.DataFrame({"t": w * np.nan, "e": 1}))),
        ("90 samples", lambda: model.fit(X, target[1:])),
        ("90 samples", lambda: model.score(X, target[1:])),
        ("each of 90 samples", lambda: model.fit(X, target, strata=strata[1:])),
        ("missing labels", lambda: model.fit(X, target, strata=np.r_[strata[1:], np.nan])),
        ("missing labels", lambda: model.fit(X, target, strata=pd.array(["a", None] * 45))),
        ("labels such as", lambda: model.fit(X, target, strata=[{}] * 90)),
        ("method must be", lambda: CoxEstimator(method="exact").fit(X, target)),
        ("give strata=", lambda: model.predict_survival(X, TIMES)),
        ("Unknown stratum 'b'.* 0.5, 7.0", lambda: model.predict_survival(X, TIMES, "b")),
        ("Unknown stratum -2", lambda: model.predict_survival(X, TIMES, strata)),
        ("times contains NaN", lambda: model.predict_survival(X, [np.nan], 7)),
        ("one-dimensional", lambda: model.predict_survival(X, [TIMES], 7)),
        ("outlives", lambda: model.score(X, target, strata=np.arange(90))),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    assert np.array_equal(model.predict_survival(X, TIMES, 7), before)
    with pytest.raises(ValueError, match="fitted without strata"):
        model.fit(X, target).predict_survival(X, TIMES, 7)
    with pytest.raises(NotFittedError):
        CoxEstimator().predict_survival(X, TIMES)


@pytest.mark.parametrize(
    "store",
    [np.asfortranarray, np.float32, np.int8, np.ndarray.tolist, pd.DataFrame, sparse.lil_matrix],
)
def test_every_container_of_x_gives_the_same_curves(store):
    X, y, _ = brute.draw("both")
    X = X.round()
    X.flags.writeable = y.flags.writeable = False
    expected, model = (
        CoxEstimator(tol=1e-10).fit(data, y[:, :3], strata=y[:, 3]) for data in (X, store(X))
    )
    np.testing.assert_allclose(
        model.predict_survival(store(X), TIMES, 7),
        expected.predict_survival(X, TIMES, 7),
        atol=1e-8,
    )
