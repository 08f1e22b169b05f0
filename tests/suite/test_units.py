"""Whatever the columns' units, right points are accepted and wrong ones are refused."""

import cvxpy as cp
import numpy as np
import pytest
import statsmodels.api as sm
from scipy import sparse

from benchmark_sparse_glm.suite import make_problem, problem_class

from .oracles import TIGHT, conic_optimum

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")

N, P = 60, 8
CONVEX = ["lasso", "enet", "logistic", "multitask", "poisson", "multinomial", "group_lasso"]
# Each column is a z-score times its scale, plus its mean.
UNITS = {
    "unix time": ([3e7, *[1] * 7], [1.7e9, *[0] * 7]),
    "1e-6 to 1e9": ([1e9, 1, 1e-6, 1e6, 1, 1e3, 1e-3, 1e9], 0),
    "nearly constant": (1, [1e9, *[0] * 7]),
    "constant": ([*[1] * 7, 0], [*[0] * 7, 1e9 / 3]),
}


def data(name, units, storage=np.asarray):
    rng = np.random.default_rng(0)
    scores = rng.standard_normal((N, P))
    y = scores[:, :5] @ rng.standard_normal((5, 3) if problem_class(name).multitask else 5)
    y += 2 * rng.standard_normal(y.shape) + 1
    scales, means = UNITS[units]
    return storage(scores * scales + means), y


def pose_at(alpha, name, X, y, **parameters):
    alpha_max = make_problem(name, X, y, simulated=True, **parameters).alpha_max
    return make_problem(name, X, y, simulated=True, reg=alpha / alpha_max, **parameters)


@pytest.mark.parametrize("units", UNITS)
@pytest.mark.parametrize(
    ("name", "fit_intercept"), [(n, b) for n in CONVEX for b in (False, True)] + [("cox", False)]
)
def test_gaps(name, fit_intercept, units):
    X, y = data(name, units)
    dense, stored = (
        pose_at(0.02, name, given, y, fit_intercept=fit_intercept)
        for given in (X, sparse.csc_array(X))
    )
    best, coef, intercept = conic_optimum(dense, 0.02)
    means = X.mean(axis=0) * dense.shift_is_free
    spreads = np.sqrt(np.mean((X - means) ** 2, axis=0))
    for problem in (dense, stored):
        assert problem.evaluate(coef, intercept)["certificate"] < 1e-4
        assert problem.bounds(coef, intercept)[1] < best + 1e-8
        # A tenth of a z-score, on each column in turn that the penalty does not hold at zero.
        for j in np.flatnonzero(spreads > 0.5):
            wrong = coef.copy()
            wrong.reshape(P, -1)[j, 0] += 0.1 / spreads[j]
            shifted = intercept + fit_intercept * means @ (coef - wrong)
            assert problem.bounds(wrong, shifted)[1] < best + 1e-8
            assert problem.evaluate(wrong, shifted)["certificate"] > 1e-4


@pytest.mark.parametrize("storage", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("fit_intercept", [False, True])
def test_an_exact_lasso_has_the_same_certificate_in_any_units(fit_intercept, storage):
    """On a known support the Lasso is a linear system. Then one coefficient gets a small error."""
    scores, y = data("lasso", "constant")
    scores = scores[:, :3] - fit_intercept * scores[:, :3].mean(axis=0)
    signs = np.sign(np.linalg.lstsq(scores, y)[0])
    certificates = []
    for scale in (1e6, 1e9, 1e12):
        units = np.array([scale, 1, 1])
        problem = pose_at(0.01, "lasso", storage(scores * units), y, fit_intercept=fit_intercept)
        exact = np.linalg.solve(scores.T @ scores, scores.T @ y - N * 0.01 * signs / units)
        assert np.array_equal(np.sign(exact), signs)
        intercept = fit_intercept * y.mean()
        assert problem.evaluate(exact / units, intercept)["certificate"] < 1e-13
        certificates += [problem.evaluate((exact + [1e-3, 0, 0]) / units, intercept)["certificate"]]
    error = 1e-6 * np.mean(scores[:, 0] ** 2) / 2 / problem.null_value
    assert certificates == pytest.approx([error] * 3, rel=1e-4)


@pytest.mark.parametrize("storage", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("name", [*CONVEX, "cox", "mcp", "l05", "multitask_mcp"])
def test_a_columns_mean_changes_nothing(name, storage):
    X, y = data(name, "constant")
    X[:, -1] = 0
    X = np.round(X * 64) / 64  # so that adding the means is exact
    means = 2.0 ** np.array([30, 30, 20, 10, 0, 30, 5, 40])
    options = {"reg": 0.1, "fit_intercept": name != "cox"}
    near, far = (
        make_problem(name, storage(X + shift), y, simulated=True, **options) for shift in (0, means)
    )
    assert far.alpha_max == pytest.approx(near.alpha_max, rel=1e-12 if far.convex else 1e-6)
    coef = np.round(np.random.default_rng(0).normal(0, 8, near.zeros().shape)) / 64
    intercept = -sparse.csr_array(far.X - near.X).toarray()[0] @ coef * far.fit_intercept
    row = near.evaluate(coef)
    assert far.evaluate(coef, intercept) == pytest.approx(row, rel=1e-5)


@pytest.mark.parametrize("units", UNITS)
@pytest.mark.parametrize("fit_intercept", [False, True])
@pytest.mark.parametrize("storage", [np.asarray, sparse.csc_array])
def test_violations(storage, fit_intercept, units):
    """At a tiny alpha, MCP is flat around the least-squares fit."""
    X, y = data("mcp", units, storage)
    problem = make_problem("mcp", X, y, reg=1e-4, fit_intercept=fit_intercept)
    X = sparse.csc_array(problem.X).toarray()
    means = fit_intercept * X.mean(axis=0)
    coef = np.linalg.lstsq(X - means, y - fit_intercept * y.mean())[0]
    intercept = fit_intercept * (y.mean() - means @ coef)
    assert problem.evaluate(coef, intercept)["certificate"] < 1e-12
    for step in 1e-3 * np.eye(P)[X.any(axis=0)]:
        assert problem.evaluate(coef + step, intercept - means @ step)["certificate"] > 1e-4
    if fit_intercept:
        assert problem.evaluate(coef, intercept + 1e-3)["certificate"] > 1e-4


@pytest.mark.parametrize("units", UNITS)
@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
def test_svm(storage, units):
    X, y = data("svm", units)
    problem = make_problem("svm", storage(X), y, simulated=True)
    spreads = np.maximum(np.sqrt(np.mean(X**2, axis=0)), 1)
    v, slack = cp.Variable(P), cp.Variable(N, nonneg=True)
    margins = cp.multiply(problem.y, X / spreads @ v) >= 1 - slack
    objective = cp.Minimize(cp.sum_squares(v / spreads) / 2 + cp.sum(slack))
    best = cp.Problem(objective, [margins]).solve(**TIGHT)
    coef, multipliers = v.value / spreads, np.round(margins.dual_value, 9)
    for dual in ({"dual_coef": multipliers}, {"dual_point": problem.y * multipliers}):
        assert problem.evaluate(coef, **dual)["certificate"] < 1e-8
        values, lower = problem.bounds(0.5 * coef, **dual)
        assert lower < best + 1e-8
        assert problem.suboptimality(values, [best]) == pytest.approx(values[0] / best - 1)
    assert problem.suboptimality([best], [0.0]) == np.inf


def test_a_path_down_to_where_the_z_scores_enter():
    X, y = data("lasso", "unix time")
    path = pose_at(0.02, "lasso_path", X, y, n_alphas=5, fit_intercept=True)
    _, coefs, intercepts = zip(*(conic_optimum(path, alpha) for alpha in path.alphas), strict=True)
    coefs = np.array(coefs)
    assert path.evaluate(coefs, intercepts)["certificate"] < 1e-6
    coefs[-1, 1:] = 0
    assert path.evaluate(coefs, intercepts)["certificate"] > 1e-2


def test_cox_on_many_samples():
    """Rounding grows along the risk sets. So weak a penalty leaves the plain estimate optimal."""
    rng = np.random.default_rng(0)
    scores = rng.standard_normal((50_000, 2))
    times, events = np.ceil(5 * rng.exponential(np.exp(scores @ [2, 1]))), rng.random(50_000) < 0.7
    times = times.clip(max=30)
    problem = pose_at(0.01, "cox", 1e9 * scores, np.column_stack([times, events]))
    coef = sm.PHReg(times, scores, status=events, ties="breslow").fit().params / 1e9
    assert problem.evaluate(coef)["certificate"] < 1e-10
    assert problem.evaluate(1.01 * coef)["certificate"] > 1e-5
