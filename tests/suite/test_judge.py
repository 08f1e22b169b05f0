"""Each certificate against an optimum found by other means: a conic solver or brute force."""

import ast
import sys

import cvxpy as cp
import numpy as np
import pytest
from scipy import optimize, sparse

from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.suite import load_problems, make_problem

from .oracles import TIGHT, conic_optimum

CONVEX = ["lasso", "enet", "logistic", "multitask", "poisson", "multinomial", "group_lasso"]
WITH_AND_WITHOUT = [(name, b) for name in CONVEX for b in (False, True)] + [("cox", False)]
pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


@pytest.mark.parametrize(("name", "fit_intercept"), WITH_AND_WITHOUT)
def test_gap_vanishes_at_the_optimum_and_bounds_the_error_elsewhere(pose, name, fit_intercept):
    problem = pose(name, fit_intercept=fit_intercept)
    best, coef, intercept = conic_optimum(problem, problem.alpha)
    row = problem.evaluate(coef, intercept)
    assert row["value"] == pytest.approx(best, rel=1e-8)
    assert row["certificate"] < 1e-5

    rng = np.random.default_rng(1)
    # The optimum without an intercept fools a gap whose dual point is not centred.
    points = [
        conic_optimum(pose(name, reg=problem.alpha / pose(name).alpha_max), problem.alpha)[1:]
    ]
    for size in (1e-3, 1e-1, 10):
        shift = fit_intercept * size * rng.standard_normal(np.shape(intercept))
        points += [
            (coef + size * rng.standard_normal(coef.shape), intercept),
            (coef, intercept + shift),
        ]
    for point in points:
        row = problem.evaluate(*point)
        scale = problem.null_value - problem.saturated_value
        assert row["certificate"] * scale >= row["value"] - best - 1e-9


@pytest.mark.parametrize(("name", "fit_intercept"), WITH_AND_WITHOUT)
def test_alpha_max_is_where_the_support_starts(pose, name, fit_intercept):
    problem = pose(name, fit_intercept=fit_intercept)
    null_value, above, _ = conic_optimum(problem, 1.02 * problem.alpha_max)
    _, below, _ = conic_optimum(problem, 0.98 * problem.alpha_max)
    assert abs(above).max() < 1e-7 < 1e-4 < abs(below).max()
    assert problem.null_value == pytest.approx(null_value)


def test_a_path_is_as_bad_as_its_worst_point(pose):
    problem = pose("lasso_path", fit_intercept=True)
    assert problem.alphas[[0, -1]] == pytest.approx([problem.alpha_max, problem.alpha_max / 10])
    values, coefs, intercepts = zip(
        *(conic_optimum(problem, a) for a in problem.alphas), strict=True
    )
    coefs = np.array(coefs)
    row = problem.evaluate(coefs, intercepts)
    assert row["certificate"] < 1e-6
    assert row["value"] == pytest.approx(np.mean(values))
    coefs[1] = 0
    assert problem.evaluate(coefs, intercepts)["certificate"] > 1e-2


def test_svm_gap(pose):
    problem = pose("svm", C=0.5)
    w, slack = cp.Variable(40), cp.Variable(30, nonneg=True)
    margins = cp.multiply(problem.y, problem.X @ w) >= 1 - slack
    best = cp.Problem(cp.Minimize(cp.sum_squares(w) / 2 + cp.sum(slack) / 2), [margins]).solve(
        **TIGHT
    )
    dual = margins.dual_value
    row = problem.evaluate(None, dual_coef=dual)
    assert row["value"] == pytest.approx(best)
    assert row["certificate"] < 1e-8
    # With optimal multipliers as a witness the gap is the error; no witness can hide the error.
    error = (problem.evaluate(0.9 * w.value)["value"] - best) / 15
    assert problem.evaluate(0.9 * w.value, witness=dual)["certificate"] == pytest.approx(error)
    for witness in (None, 100 * dual, -dual):
        assert problem.evaluate(0.9 * w.value, witness=witness)["certificate"] > error


def textbook_penalty(problem, t):
    a = problem.alpha
    if problem.name.endswith("l05"):
        return a * t**0.5
    g = problem.gamma
    if problem.name.endswith("mcp"):
        return np.where(t <= g * a, a * t - t**2 / (2 * g), g * a**2 / 2)
    middle = (2 * g * a * t - t**2 - a**2) / (2 * (g - 1))
    return np.where(t <= a, a * t, np.where(t <= g * a, middle, a**2 * (g + 1) / 2))


def brute_force_descent(problem):
    """Minimise over one row at a time by a grid search and a scalar minimiser."""
    X, y = problem.X, problem.y.reshape(len(problem.y), -1)
    X_mean, y_mean = (problem.fit_intercept * array.mean(axis=0) for array in (X, y))
    X, y = X - X_mean, y - y_mean
    coef = np.zeros((X.shape[1], y.shape[1]))
    for _ in range(40):
        for j, column in enumerate(X.T):
            target = coef[j] + column @ (y - X @ coef) / len(y)
            size = np.linalg.norm(target)

            def cost(t, size=size):
                return (t - size) ** 2 / 2 + textbook_penalty(problem, t)

            grid = np.linspace(0, 1.01 * size, 2000)
            k = cost(grid).argmin()
            t = k and optimize.fminbound(cost, grid[k - 1], grid[k + 1], xtol=1e-10)
            coef[j] = target * t / size
    value = np.sum((y - X @ coef) ** 2) / (2 * len(y))
    value += textbook_penalty(problem, np.linalg.norm(coef, axis=1)).sum()
    return value, coef.reshape(problem.zeros().shape), np.squeeze(y_mean - X_mean @ coef)


@pytest.mark.parametrize("fit_intercept", [False, True])
@pytest.mark.parametrize("name", ["mcp", "scad", "l05", "multitask_l05", "multitask_mcp"])
def test_violation_vanishes_only_at_a_coordinatewise_minimum(pose, name, fit_intercept):
    problem = pose(name, shape=(40, 8), reg=0.2, fit_intercept=fit_intercept)
    value, coef, intercept = brute_force_descent(problem)
    row = problem.evaluate(coef, intercept)
    assert 0 < row["support_size"] < 8
    assert row["value"] == pytest.approx(value)
    assert row["certificate"] < 1e-6
    assert problem.evaluate(1.01 * coef, intercept)["certificate"] > 1e-3
    assert problem.evaluate(0 * coef, intercept)["certificate"] > 0.1
    if fit_intercept:
        assert problem.evaluate(coef, intercept + 0.1)["certificate"] > 1e-3


@pytest.mark.parametrize("name", ["mcp", "scad", "l05", "multitask_l05", "multitask_mcp"])
def test_zero_is_a_solution_only_from_alpha_max_up(pose, name):
    above, below = pose(name, reg=1.001), pose(name, reg=0.99)
    assert above.evaluate(above.zeros())["certificate"] == 0
    assert below.evaluate(below.zeros())["certificate"] > 1e-3


@pytest.mark.parametrize("fit_intercept", [False, True])
def test_logistic_mcp_against_finite_differences(pose, fit_intercept):
    problem = pose("logistic_mcp", shape=(80, 6), fit_intercept=fit_intercept)

    def value(coef):
        losses = np.log1p(np.exp(-problem.y * (problem.X @ coef + 0.3 * fit_intercept)))
        return losses.mean() + textbook_penalty(problem, abs(coef)).sum()

    coef = np.array([0.01, -0.02, 1, -2, 0.5, 0.03])
    row = problem.evaluate(coef, 0.3 * fit_intercept)
    assert row["value"] == pytest.approx(value(coef))
    if not fit_intercept:
        slopes = optimize.approx_fprime(coef, value)
        assert row["certificate"] == pytest.approx(abs(slopes).max() / problem.alpha_max, 1e-4)
    null = np.zeros(6), fit_intercept * np.log(np.sum(problem.y > 0) / np.sum(problem.y < 0))
    for reg, violation in ((1.001, 0), (0.9, 0.1)):
        near = pose("logistic_mcp", shape=(80, 6), fit_intercept=fit_intercept, reg=reg)
        assert near.evaluate(*null)["certificate"] == pytest.approx(violation, abs=1e-12)


@pytest.mark.parametrize("name", ["mcp", "scad"])
def test_a_non_convex_path_has_the_mean_value_and_the_worst_violation(pose, name):
    options = {"shape": (40, 8), "fit_intercept": True}
    path = pose(f"{name}_path", reg=0.2, **options)
    points = [pose(name, reg=alpha / path.alpha_max, **options) for alpha in path.alphas]
    values, coefs, intercepts = map(np.array, zip(*map(brute_force_descent, points), strict=True))
    row = path.evaluate(sparse.csr_array(coefs), intercepts)
    assert row["value"] == pytest.approx(values.mean()) and row["certificate"] < 1e-6
    coefs[2] *= 1.01
    assert path.evaluate(coefs, intercepts)["certificate"] > 1e-3


@pytest.mark.parametrize("name", sorted(load_problems()))
def test_storage_and_units_change_nothing_and_nan_never_passes(pose, name):
    options = {"fit_intercept": "fit_intercept" in load_problems()[name].defaults}
    chosen = {"alpha": 0.1} if load_problems()[name].is_cv else {}
    dense, stored = pose(name, **options), pose(name, is_sparse=True, **options)
    coef = np.random.default_rng(0).standard_normal(dense.zeros().shape)
    row = dense.evaluate(coef, **chosen)
    assert stored.evaluate(coef, **chosen) == pytest.approx(row)
    assert stored.X.indices.dtype == np.int32
    homogeneous = name != "enet" and hasattr(dense, "target") and not dense.classification
    if homogeneous and not chosen:
        scaled = make_problem(name, dense.X, 1e8 * dense.y, **dense.parameters)
        assert scaled.evaluate(1e8 * coef)["certificate"] == pytest.approx(row["certificate"])
    with np.errstate(invalid="ignore"):
        assert np.isnan(dense.evaluate(coef * np.nan, **chosen)["certificate"])


@pytest.mark.parametrize("storage", [np.asfortranarray, sparse.csc_matrix])
def test_scaling_handles_flat_columns_and_leaves_the_data_alone(storage):
    X = np.array([[0, 0.1, 1, 1e6], [0, 0.1, 0, 1e6 + 1], [0, 0.1, 5, 1e6]])
    given = storage(X.copy())
    scaled = make_problem("mcp", given, [1, 2, 4], fit_intercept=True).X
    assert sparse.csc_array(scaled).toarray().std(axis=0) == pytest.approx([0, 0, 1, 1])
    assert np.array_equal(sparse.csc_array(given).toarray(), X)


@pytest.mark.parametrize(
    ("y", "signs"),
    [
        ([0, 1, 1, 1], [-1, 1, 1, 1]),
        ([2, 2, 2, 7], [-1, -1, -1, 1]),
        ([0.3, 9, -4, 1], [-1, 1, -1, 1]),
    ],
)
def test_labels(y, signs):
    assert make_problem("svm", np.eye(4), y, simulated=True).y.tolist() == signs


@pytest.mark.parametrize(
    ("name", "y", "parameters", "message"),
    [
        ("ridge", [1, 2], {}, "unknown problem 'ridge'"),
        ("lasso", [1, 2], {"C": 1}, "lasso takes no C"),
        ("svm", [1, 2], {"fit_intercept": True}, "svm takes no fit_intercept"),
        ("lasso", [1, 2], {"reg": -1}, "reg must be a positive"),
        ("lasso", [1, 2], {"reg": "small"}, "reg must be a positive"),
        ("lasso", [1, 2], {"fit_intercept": "no"}, "True or False"),
        ("lasso_path", [1, 2], {"n_alphas": 2.5}, "whole number"),
        ("enet", [1, 2], {"l1_ratio": 1}, "below 1"),
        ("mcp", [1, 2], {"gamma": 1}, "above 1"),
        ("lasso", [3, 3], {"fit_intercept": True}, "alpha_max is 0"),
        ("logistic", [1, 1], {}, "one value"),
        ("multitask", [1, 2], {}, "several targets"),
        ("lasso", [[1, 2], [3, 4]], {}, "one target"),
    ],
)
def test_refusals_name_the_cause(name, y, parameters, message):
    with pytest.raises(SuiteError, match=message):
        make_problem(name, np.eye(2), y, **parameters)


def test_a_solver_cannot_improve_its_value_with_an_intercept_it_was_not_given(pose):
    problem = pose("lasso")
    with pytest.raises(ValueError, match="intercept"):
        problem.evaluate(problem.zeros(), 2.0)


def test_the_judge_imports_no_solver(root):
    imported = set()
    for file in (root / "objectives").glob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module)
    roots = {name.split(".")[0] for name in imported - {"benchmark_sparse_glm.errors"}}
    assert roots - sys.stdlib_module_names == {"numpy", "scipy"}


@pytest.mark.parametrize("fit_intercept", [False, True])
def test_scaling_a_matrix_of_several_blocks(fit_intercept):
    rng = np.random.default_rng(0)
    X = rng.uniform(1, 9, (3000, 700)) * (rng.random((3000, 700)) < 0.6) * rng.lognormal(0, 5, 700)
    X[:, [0, 300, 699]] = 0
    spreads = X.std(axis=0) if fit_intercept else np.sqrt(np.mean(X**2, axis=0))
    for given in (X, sparse.csc_array(X)):
        scaled = make_problem("mcp", given, X[:, 1], fit_intercept=fit_intercept).X
        np.testing.assert_allclose(sparse.csc_array(scaled).toarray() * spreads, X, rtol=1e-12)


def test_a_subclass_with_its_own_judge_is_judged_by_it(pose):
    lasso = pose("lasso")

    class Positive(type(lasso)):
        def judge(self, coef, intercept):
            return (np.inf, np.inf) if coef.min() < 0 else super().judge(coef, intercept)

    problem, coef = Positive(lasso.X, lasso.y, **lasso.parameters), np.ones(40)
    assert problem.evaluate(coef) == lasso.evaluate(coef)
    assert problem.evaluate(-coef)["value"] == np.inf
    assert problem.bounds(coef)[1] == -np.inf


def test_a_path_with_its_own_judge_of_each_point_is_judged_by_it(pose):
    path = pose("lasso_path")

    class Doubled(type(path)):
        def judge_at(self, alpha, coef, intercept):
            return super().judge_at(2 * alpha, coef, intercept)

    problem, coef = Doubled(path.X, path.y, **path.parameters), np.ones((4, 40))
    value = path.evaluate(coef)["value"] + 40 * path.alphas.mean()
    assert problem.evaluate(sparse.csr_array(coef))["value"] == pytest.approx(value)
