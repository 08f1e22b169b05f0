"""A model that can be read: its summary, its reference levels and its plots' labels."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import sparse

from ref_solver import datafits as d
from ref_solver import estimators as e
from ref_solver.penalties import L1
from ref_solver.plotting import plot_cv, plot_path

from .cases import case, each

pytestmark = pytest.mark.filterwarnings("ignore::ref_solver.GridEdgeWarning")
RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "zone": pd.Categorical(RNG.choice(list("bcd"), 200), list("abcd")),
        "income": 1e3 * RNG.normal(size=200),
        "fuel": RNG.choice(["diesel", "petrol"], 200),
        "age": RNG.normal(size=200),
    }
)
Y = RNG.poisson(np.exp(FRAME["income"] / 1500 + FRAME["age"] / 4 + (FRAME["zone"] == "c") / 2))


@each()
def test_every_estimator_lists_its_non_zeros_by_standardised_size(name):
    model, X, y = case(name)
    weights = 1 + np.arange(len(X)) % 3
    rows, coef = model.fit(X, y, weights).summary(), np.atleast_2d(model.coef_)
    features = rows.index.get_level_values("feature")
    outputs = rows.index.get_level_values(0) if len(coef) > 1 else 0 * features
    assert len(rows) == np.count_nonzero(coef) and (rows["coef"] == coef[outputs, features]).all()
    assert_allclose(rows["standardized"], rows["coef"] * X.repeat(weights, 0).std(axis=0)[features])
    assert rows["standardized"][outputs == 0].abs().is_monotonic_decreasing
    odds = ["odds_ratio"] * hasattr(model, "predict_proba")
    assert list(rows)[2:] == (["rate_ratio"] if name == "GeneralizedLinearEstimator" else odds)


@pytest.mark.parametrize("form", [sparse.csr_array, sparse.coo_array, np.float32])
def test_standardised_sizes_in_other_layouts(form):
    rng = np.random.default_rng(1)
    X = rng.poisson(0.3, (100, 40)).astype(float)
    rows = e.Lasso(0.1).fit(form(X), X[:, 3] - 2 * X[:, 7]).summary()
    assert list(rows.index) == [7, 3]
    assert_allclose(rows["standardized"], rows["coef"] * X[:, [7, 3]].std(axis=0))


def test_classes_and_tasks_have_their_names_and_an_empty_model_has_no_rows():
    labels = np.array(["few", "many", "none"])[np.sign(Y - 1)]
    rows = e.SparseLogisticRegression(standardize=True).fit(FRAME, labels).summary()
    assert rows.loc[("many", "income"), "coef"] > 0 > rows.loc[("none", "income"), "coef"]
    tasks = pd.DataFrame({"up": Y, "down": -Y})
    assert e.MultiTaskLasso(0.1).fit(FRAME, tasks).summary().loc[("down", "age"), "coef"] < 0
    assert e.Lasso(1e9).fit(FRAME, Y).summary().empty


def test_a_release_s_pickle_has_a_summary_without_sizes():
    for model, *_ in pickle.loads(
        Path(__file__).with_name("format_1.pickle").read_bytes()
    ).values():
        rows = model.summary()
        assert len(rows) == np.count_nonzero(model.coef_) and rows["standardized"].isna().all()


@pytest.mark.parametrize(
    ("drop", "zone", "names"),
    [
        ("first", "b", ["zone_c", "zone_d", "fuel_petrol"]),
        ({"zone": "c", "fuel": "diesel"}, "c", ["zone_b", "zone_d", "fuel_petrol"]),
    ],
)
def test_reference_levels_give_the_rate_ratios_of_statsmodels(drop, zone, names):
    model = e.GeneralizedLinearEstimator(d.Poisson(), L1(0), drop=drop, tol=1e-13).fit(FRAME, Y)
    data = FRAME.assign(y=Y, zone=FRAME["zone"].astype(str))
    exact = smf.poisson(f"y ~ C(zone, Treatment('{zone}')) + fuel + income + age", data).fit(disp=0)
    assert list(model.coef_names_) == ["income", "age", "zone_a", *names]
    ratios = model.summary()["rate_ratio"][[*names, "income", "age"]]
    assert_allclose(ratios, np.exp(exact.params[1:]), rtol=1e-5)
    assert_allclose(model.predict(FRAME.iloc[:, ::-1]), exact.predict(), rtol=1e-5)


def test_an_unseen_level_has_the_mean_effect_and_not_the_reference_s():
    options = {"drop": "first", "handle_unknown": "ignore", "n_alphas": 5, "eps": 1e-5}
    model = e.GroupLassoCV("columns", **options).fit(FRAME, Y)
    for level in "az":  # one declared, and one not
        new = FRAME.assign(zone=level)
        assert model.predict(new).mean() == pytest.approx(model.predict(FRAME).mean())
        assert_allclose(model.path_.predict(new, model.alpha_), model.predict(new))
    gap = model.predict(FRAME.assign(zone="c")) - model.predict(FRAME.assign(zone="b"))
    assert_allclose(gap, model.summary()["coef"]["zone_c"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"drop": "last"}, "drop must be None, 'first' or a dict"),
        ({"drop": {"age": 1}}, "'age', which is not a categorical column"),
        ({"drop": {"fuel": "coal"}}, "'coal', which no row of column 'fuel' has"),
        ({"drop": "first", "weights": [0, 1]}, "positions are ambiguous"),
    ],
)
def test_drop_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        e.Lasso(**options).fit(FRAME[["fuel", "age"]], Y)


def test_plots_count_the_non_zeros_and_label_by_standardised_size():
    model = e.LassoCV(standardize=True, n_alphas=30, eps=0.01).fit(FRAME, Y)
    counts = dict(zip(model.alphas_, np.count_nonzero(model.path_.coefs, axis=1), strict=True))
    ax = plot_path(model.path_, n_labels=1, ax=Figure().subplots())
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["income"]
    for axes in (ax, plot_cv(model, ax=Figure().subplots())):
        (upper,) = axes.child_axes
        shown = [int(label.get_text()) for label in upper.get_xticklabels()]
        assert shown == [counts[alpha] for alpha in upper.get_xticks()] and len(set(shown)) > 3
