"""Stability selection keeps its bound, finds what is real, and acts as a selector."""

import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
import sklearn
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import linear_model
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from ref_solver import estimators as e
from ref_solver.datafits import Poisson
from ref_solver.estimators.task import Task
from ref_solver.inference import StabilitySelection
from ref_solver.penalties import L1, Groups
from ref_solver.plotting import plot_stability

from .designs import correlated, target

pytestmark = pytest.mark.filterwarnings("error::ref_solver.ConvergenceWarning")
RNG = np.random.default_rng(0)
X = correlated(RNG, 120, 24)
Z = X[:, 0] - X[:, 9]
Y = target(RNG, "linear", 2 * Z)


def select(model, **options):
    return StabilitySelection(model, **{"n_subsamples": 20, "random_state": 0} | options)


@pytest.mark.parametrize(
    ("family", "model", "width"),
    [
        ("linear", e.Lasso(), 1),
        ("logistic", e.SparseLogisticRegression(), 1),
        ("cox", e.CoxEstimator(), 1),
        ("linear", e.GroupLasso(3), 3),
    ],
    ids=["linear", "logistic", "cox", "groups"],
)
def test_false_selections_are_within_the_bound_and_real_ones_are_found(family, model, width):
    rng, real, false, found = np.random.default_rng(1), [0, 60, 120, 180], [], []
    for _ in range(10):
        X = correlated(rng, 200, 240)
        y = target(rng, family, 0.7 * X[:, real].sum(axis=1))
        kept = select(model, n_subsamples=40).fit(X, y).get_support()
        found.append(kept[real].mean())
        false.append(kept.sum() / width - kept[real].sum())
    assert np.mean(false) <= 1 and np.mean(found) >= 0.9


def test_the_threshold_is_the_least_that_meets_the_published_bound():
    fitted = select(e.Lasso(), n_subsamples=100, expected_false=0.8).fit(X, Y)
    size, threshold = fitted.selection_frequency_.sum(), fitted.threshold_
    assert fitted.model_size_ == 4 and 3.5 < size <= 4  # 4**2 / 24 / 0.98 <= 0.8 < 5**2 / 24 / 0.98
    bounds = [size**2 / 24 / (2 * (2 * t - 1 - 0.01)) for t in (threshold, threshold - 0.01)]
    assert fitted.expected_false_ == pytest.approx(bounds[0]) and bounds[0] <= 0.8 < bounds[1]


def test_halves_are_complementary_weights_that_keep_subjects_together(monkeypatch):
    seen, path = [], Task.path
    monkeypatch.setattr(
        Task, "path", lambda task, *a, **k: seen.append(task) or path(task, *a, **k)
    )
    weights, rare = np.r_[0, 0, np.full(118, 2.0)], np.isin(np.arange(120), [4, 30, 50, 90])
    columns = np.asfortranarray(X)
    selector = select(e.SparseLogisticRegression())
    selector.fit(columns, rare, sample_weight=weights, groups=np.arange(120) // 2)
    halves = np.array([task.sample_weight for task in seen])
    assert len(np.unique(halves, axis=0)) == 20 and all(task.X is columns for task in seen)
    assert (halves[::2] + halves[1::2] == weights).all() and (halves @ rare == 4).all()
    assert (halves[:, ::2] == halves[:, 1::2]).all()


@pytest.mark.parametrize(
    ("model", "y"),
    [
        (e.MCPRegression(l1_ratio=0.9), Y),
        (e.LassoCV(), Y),
        (e.SparseGroupLasso(3), Y),
        (e.MultiTaskLasso(), np.c_[Y, -Y]),
        (e.Lasso(), np.c_[X[:, 0], X[:, 9]] + Y[::-1, None] / 9),
        (e.SparseLogisticRegression(), np.digitize(Y, [-1, 1])),
        (e.GeneralizedLinearEstimator(Poisson()), RNG.poisson(np.exp(Z))),
    ],
    ids=lambda value: type(value).__name__,
)
def test_any_estimator_that_selects(model, y):
    kept = select(model, expected_false=0.5).fit(X, y).get_support(indices=True)
    assert {0, 9} <= set(kept) and kept.size <= 3


def test_sparse_input_workers_and_pickles_give_the_same(capsys):
    expected = select(e.Lasso()).fit(X, Y).selection_frequency_
    with joblib.parallel_config("threading"):
        other = select(e.Lasso(), n_jobs=2, verbose=True).fit(sparse.csr_array(X), Y)
    assert_array_equal(pickle.loads(pickle.dumps(other)).selection_frequency_, expected)
    assert "20/20" in capsys.readouterr().err


def test_a_frame_with_levels_strata_and_a_free_column_in_a_pipeline():
    rng = np.random.default_rng(2)
    frame = pd.DataFrame(correlated(rng, 300, 12)).add_prefix("x")
    frame.insert(0, "zone", rng.choice(list("abc"), 300))
    frame.insert(1, "site", rng.choice(list("mn"), 300))
    y = target(rng, "cox", (frame["x0"] + 2 * (frame["zone"] == "b")).to_numpy())
    penalty = Groups(L1(0.01, weights={"x7": 0, "x8": np.inf}), "columns")
    with sklearn.config_context(enable_metadata_routing=True):
        first = select(e.CoxEstimator(penalty=penalty), expected_false=0.5)
        steps = [step.set_fit_request(strata=True) for step in (first, e.CoxEstimator())]
        pipeline = make_pipeline(*steps).fit(frame, y, strata="site")
    assert list(first.get_feature_names_out()) == ["zone", "site", "x0", "x7"]
    assert_allclose(pipeline.predict(frame.iloc[:, ::-1]), pipeline.predict(frame))


def test_the_plot_draws_the_highest_frequencies():
    fitted = select(e.Lasso()).fit(pd.DataFrame(X).add_prefix("$x"), Y)
    ax = plot_stability(fitted, n_labels=5, ax=Figure().subplots())
    assert [label.get_text() for label in ax.get_yticklabels()][:2] == ["$x0", "$x9"]
    assert_allclose(
        [bar.get_width() for bar in ax.patches], -np.sort(-fitted.selection_frequency_)[:5]
    )
    assert ax.lines[0].get_xdata()[0] == fitted.threshold_


@pytest.mark.parametrize(
    ("selector", "params", "message"),
    [
        (select(e.LinearSVC()), {}, "does not cover this LinearSVC"),
        (select(e.LinearSVC(loss="squared_hinge")), {}, "does not cover this LinearSVC"),
        (select(e.ElasticNet(l1_ratio=0)), {}, "a ridge"),
        (select(e.ElasticNetCV(l1_ratio=[0.5, 1])), {}, "one l1_ratio"),
        (select(linear_model.Lasso()), {}, "one of ref_solver's"),
        (select(e.Lasso(weights=np.zeros(24))), {}, "no penalised feature"),
        (select(e.Lasso(weights=[1, 2])), {}, "one entry per feature"),
        (select(e.Lasso(), n_subsamples=21), {}, "must be even"),
        (select(e.Lasso(), expected_false=0), {}, "expected_false"),
        (select(e.Lasso(), expected_false=1e-4), {}, "out of reach"),
        (select(e.Lasso()), {"strata": Y > 0}, "Lasso takes no strata"),
        (select(e.Lasso()), {"groups": [1, 2]}, "each of the 120"),
        (select(e.SparseLogisticRegression()), {"groups": Y > 0}, "no training sample of class"),
    ],
)
def test_refusals(selector, params, message):
    with pytest.raises(ValueError, match=message):
        selector.fit(X, Y > 0, **params)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("model", [e.Lasso(), e.SparseLogisticRegression()], ids=repr)
def test_check_estimator(model):
    results = check_estimator(select(model, n_subsamples=4), on_fail=None)
    assert not {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"}
    assert sum(result["status"] == "passed" for result in results) > 40
