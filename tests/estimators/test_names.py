"""Groups and weights by name, label or column give the fit that positions give."""

import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from ref_solver import datafits as d
from ref_solver import estimators as e
from ref_solver import penalties as p
from ref_solver import solve

from .cases import SVMS, TIGHT, case, each, set_penalty

pytestmark = pytest.mark.filterwarnings("error", "ignore::ref_solver.GridEdgeWarning")

rng = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "zone": pd.Categorical(rng.integers(3, size=80)),
        "age": rng.normal(size=80),
        "fuel": rng.choice(["gas", "oil"], 80),
        "power": rng.normal(size=80),
    }
)
# age, power, zone_0, zone_1, zone_2, fuel_gas, fuel_oil
DUMMIES = pd.get_dummies(FRAME, dtype=float)
X = DUMMIES.to_numpy()
Y = rng.poisson(np.exp(X @ [0.5, -0.4, 1, 0, -0.5, 0.8, 0]))
BY_COLUMN, BY_TOPIC = [[2, 3, 4], [0], [5, 6], [1]], [[1, 5, 6], [0, 2, 3, 4]]
LABELS = {"age": "driver", "fuel": "car", "power": "car", "zone": "driver"}


def group_lasso(data, groups, weights=None):
    return e.GroupLasso(groups, 0.05, weights=weights, **TIGHT).fit(data, Y).coef_


@pytest.mark.parametrize(
    ("groups", "positions"),
    [
        ("columns", BY_COLUMN),
        (["driver", "driver", "car", "car"], BY_TOPIC),
        (np.array([1, 1, 0, 0]), BY_TOPIC),
        (pd.Categorical(["driver", "driver", "car", "car"]), BY_TOPIC),
        (list("dcdddcc"), BY_TOPIC),
        (LABELS, BY_TOPIC),
        (pd.Series(LABELS), BY_TOPIC),
        ({"car": ["power", "fuel"], "driver": ["age", "zone"]}, BY_TOPIC),
        ([["power", "fuel"], ["age", "zone"]], BY_TOPIC),
        ([FRAME.columns[2:], FRAME.columns[:2]], BY_TOPIC),
        ([["zone"], "age", ["fuel_gas", "fuel_oil"], "power"], BY_COLUMN),
        # Positions count features if they can, and otherwise columns.
        (1, [[k] for k in range(7)]),
        ([1, 1, 3, 2], [[0], [1], [2, 3, 4], [5, 6]]),
        (BY_TOPIC, BY_TOPIC),
        ([[2, 3], [0, 1]], BY_TOPIC),
        ([2, 2], BY_TOPIC[::-1]),
        ([1, 1, 1, 1], BY_COLUMN),
    ],
)
def test_groups(groups, positions):
    weights = np.linspace(0.5, 2, len(positions))  # so that the groups' order counts too
    expected = group_lasso(X, positions, weights)
    np.testing.assert_allclose(group_lasso(FRAME, groups, weights), expected, atol=1e-5)


@pytest.mark.parametrize("labels", [list("dcdddcc"), [5, 2, 5, 5, 5, 2, 2]])
def test_labels_on_an_array(labels):
    expected = group_lasso(X, BY_TOPIC, [3, 1])
    np.testing.assert_allclose(group_lasso(X, labels, {labels[1]: 3}), expected, atol=1e-5)
    penalty = p.Groups(p.L1(0.05, weights={labels[1]: 3}), labels)
    fit = solve(X, Y, d.Quadratic(), penalty, fit_intercept=True, **TIGHT)
    np.testing.assert_allclose(fit.coef, expected, atol=1e-5)


def test_a_list_of_ones_is_still_sizes():
    np.testing.assert_allclose(group_lasso(X, [1] * 7), group_lasso(X, 1))


@pytest.mark.parametrize(
    ("groups", "weights", "positions", "factors"),
    [
        ("columns", {"fuel": 3, "age": 0}, BY_COLUMN, [1, 0, 3, 1]),
        (LABELS, pd.Series({"driver": 2, "car": 3}), BY_TOPIC, [3, 2]),
        (LABELS, {"age": 2, "zone": 2}, BY_TOPIC, [1, 2]),
        (1, {"zone": 2}, 1, [1, 1, 2, 2, 2, 1, 1]),
    ],
)
def test_group_weights(groups, weights, positions, factors):
    expected = group_lasso(X, positions, factors)
    np.testing.assert_allclose(group_lasso(FRAME, groups, weights), expected, atol=1e-5)


@each(but=SVMS)
def test_every_penalised_estimator_takes_weights_by_name(name):
    model, X, y = case(name)
    if "C" in model.get_params() or "Cs" in model.get_params():
        pytest.skip("An SVM has no penalty weights.")
    if hasattr(model, "groups"):
        model.set_params(groups=1)
    frame = pd.DataFrame({"a": np.where(X[:, 0] > 0, "up", "down"), "b": X[:, 1], "c": X[:, 2]})
    expected = set_penalty(clone(model), weights=[1, 0, 2, 0.5])
    expected.fit(pd.get_dummies(frame, dtype=float), y)
    set_penalty(model, weights={"a_up": 0.5, "a": 2, "c": 0})
    np.testing.assert_allclose(clone(model).fit(frame, y).coef_, expected.coef_, atol=1e-5)


def test_weights_of_other_forms():
    def coef(data, weights):
        return e.ElasticNet(0.05, weights=weights, **TIGHT).fit(data, Y).coef_

    factors = [2, 4, 1, 1, 1, 3, 3]
    expected, series = coef(X, factors), pd.Series(factors, DUMMIES.columns)
    for data, weights in [
        (FRAME, [1, 2, 3, 4]),
        (FRAME, factors),
        (FRAME, pd.Series(factors)),
        (FRAME, series[::-1]),
        (DUMMIES, series[::-1]),
        (X, series),  # an array has no names to match
        (X, {0: 2, 1: 4, 5: 3, 6: 3}),
    ]:
        np.testing.assert_allclose(coef(data, weights), expected, atol=1e-5)
    penalty = pickle.loads(pickle.dumps(p.L1L2(0.05, weights=series[::-1])))
    fit = solve(DUMMIES, Y, d.Quadratic(), penalty, fit_intercept=True, **TIGHT)
    np.testing.assert_allclose(fit.coef, expected, atol=1e-5)


def test_a_grouped_poisson_model_is_cvxpys():
    penalty = p.Groups(p.L1(1.0, weights={"age": 0, "zone": 2}), "columns")
    model = e.GeneralizedLinearEstimator(d.Poisson(), penalty, **TIGHT)
    model = clone(model).set_params(penalty__alpha=0.05).fit(FRAME, Y)
    w, b = cp.Variable(7), cp.Variable()
    z, norms = X @ w + b, cp.hstack([cp.norm(w[group]) for group in BY_COLUMN])
    loss = cp.sum(cp.exp(z) - cp.multiply(Y, z)) / len(Y)
    cp.Problem(cp.Minimize(loss + 0.05 * norms @ np.array([2, 0, 1, 1]))).solve("CLARABEL")
    np.testing.assert_allclose(model.coef_, w.value, atol=1e-3)
    search = e.GeneralizedLinearEstimatorCV(d.Poisson(), penalty, alphas=[0.05], cv=2, **TIGHT)
    np.testing.assert_allclose(search.fit(FRAME, Y).coef_, w.value, atol=1e-3)


@pytest.mark.parametrize(
    ("data", "groups", "weights", "message"),
    [
        (FRAME, "zone", None, "groups must be 'columns'"),
        (FRAME, ["zone", "age"], None, "2 labels, but X has 4 columns"),
        (FRAME, ["a", "a", None, "b"], None, "none missing"),
        (FRAME, [0, 0, np.nan, 1], None, "none missing"),
        (FRAME, [1, 2, 2, 2], None, "could be labels, or sizes"),
        (FRAME, [["zone", "age"], ["fuel"]], None, "leaves out 'power'"),
        (FRAME, {"zone": 1, "age": 1, "fuel": 2}, None, "leaves out 'power'"),
        (FRAME, [["zone", "age"], ["fuel", "power", "age"]], None, "repeats 'age'"),
        (FRAME, [["zone", "Age"], ["fuel", "power"]], None, "groups names 'Age'"),
        (FRAME, [["zone", "age", "fuel", "power"], []], None, "non-empty"),
        (FRAME, [[0, 1], [2]], None, "exactly once"),
        (X, [["zone", "age"], ["fuel", "power"]], None, "X has no column names"),
        (X, 1, {"age": 0}, "X has no column names"),
        (FRAME, 1, {"Age": 0}, "weights names 'Age'.*'zone', 'age'"),
        (FRAME, 1, pd.Series({"zone_7": 0}), "weights names 'zone_7'"),
        (FRAME, 1, {"age": -1}, "weights must not be negative"),
        (FRAME, 1, pd.Series([1, 2], ["age", "age"]), "weights repeats a name"),
        (FRAME, LABELS, {"cars": 2}, "labels are 'car', 'driver'"),
        (FRAME, LABELS, {"age": 0}, "differs within the group of 'age', 'zone_0'"),
        (FRAME, LABELS, {"car": 2, "fuel": 3, "power": 3}, "'car' two values"),
        (FRAME, ["age", "zone", "fuel", "power"], {"age": 0}, "'age', which is ambiguous"),
        (FRAME.assign(zone_1="a"), 1, {"zone_1": 2}, "'zone_1', which is ambiguous"),
    ],
)
def test_refusals(data, groups, weights, message):
    with pytest.raises(ValueError, match=message):
        group_lasso(data, groups, weights)
