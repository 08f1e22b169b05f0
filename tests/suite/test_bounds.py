"""Lower bounds, dual points, paths, cross-validation and the targets that problems derive."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import sparse
from scipy.stats import zscore

from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.suite import load_problems, make_problem

from .oracles import conic_optimum

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")

NON_CONVEX = ["logistic_mcp_path", "mcp_path", "scad_path"]  # which have no bounds
PATHS = sorted({name for name, kind in load_problems().items() if kind.is_path} - {*NON_CONVEX})
SINGLE = ["lasso", "enet", "logistic", "multitask", "poisson", "multinomial", "group_lasso", "cox"]


def with_intercept(name):
    return {"fit_intercept": not name.startswith("cox")}


def loss(problem, coef, intercept):
    """The objective with no penalty to speak of."""
    bare = make_problem(problem.name, problem.X, problem.y, **problem.parameters | {"reg": 1e-300})
    return bare.evaluate(coef, intercept)["value"]


def finite_difference_dual_point(problem, coef, intercept):
    """Minus each sample's loss gradient, from the same loss on the identity matrix."""
    z = problem.X @ coef + intercept
    identity = make_problem(problem.name, np.eye(len(z)), problem.y, reg=1e-300)
    steps = 1e-5 * np.eye(z.size).reshape(-1, *z.shape)
    drops = [identity.evaluate(z - h)["value"] - identity.evaluate(z + h)["value"] for h in steps]
    return len(z) * np.reshape(drops, z.shape) / 2e-5


@pytest.mark.parametrize("name", SINGLE)
def test_a_dual_point_can_close_the_gap_and_cannot_cheat(pose, name):
    problem = pose(name, **with_intercept(name))
    best, coef, intercept = conic_optimum(problem, problem.alpha)
    optimal = finite_difference_dual_point(problem, coef, intercept)
    poor = 0.5 * coef, intercept
    (value,), (own,) = problem.bounds(*poor)
    assert problem.bounds(*poor, dual_point=optimal)[1] == pytest.approx([best], abs=1e-4)
    assert own < best - 1e-2
    certificate = problem.evaluate(*poor, dual_point=optimal)["certificate"]
    assert certificate == pytest.approx(problem.suboptimality([value], [best]), abs=1e-4)

    rng = np.random.default_rng(0)
    cheats = [1.05 * optimal, optimal + 0.02, -optimal, 0 * optimal, np.nan * optimal]
    cheats += [optimal + size * rng.standard_normal(optimal.shape) for size in np.logspace(-4, 12)]
    for cheat in cheats:
        assert own <= problem.bounds(*poor, dual_point=cheat)[1][0] <= best + 1e-9
    with pytest.raises(ValueError, match="dual_point has shape"):
        problem.bounds(*poor, dual_point=optimal[1:])


@pytest.mark.parametrize("name", SINGLE)
def test_a_diverged_fit_has_no_false_bound(pose, name):
    problem = pose(name, **with_intercept(name))
    best, coef, intercept = conic_optimum(problem, problem.alpha)
    for size in (1e2, 1e5, 1e10, 1e100, -1e200):
        assert problem.bounds(size * coef, intercept)[1][0] <= best + 1e-9
        assert not problem.evaluate(size * coef, intercept)["certificate"] < 1


@pytest.mark.parametrize("name", NON_CONVEX)
def test_a_non_convex_path_is_as_far_from_stationary_as_its_worst_fit(pose, name):
    path, rng = pose(name, fit_intercept=True), np.random.default_rng(0)
    coefs, intercepts = rng.normal(size=(4, path.X.shape[1])), rng.normal(size=4)
    each = [
        pose(path.base, reg=alpha / path.alpha_max, fit_intercept=True).evaluate(*fit)
        for alpha, *fit in zip(path.alphas, coefs, intercepts, strict=True)
    ]
    worst = max(single["certificate"] for single in each)
    assert path.evaluate(coefs, intercepts)["certificate"] == pytest.approx(worst)


@pytest.mark.parametrize("name", PATHS)
def test_a_path_is_its_single_fits(pose, name):
    path = pose(name, is_sparse=True, **with_intercept(name))
    assert path.is_path and name == f"{path.base}_path"
    assert path.alphas == pytest.approx(path.alpha_max * np.logspace(0, -1, 4))
    singles = [
        pose(path.base, reg=alpha / path.alpha_max, **with_intercept(name)) for alpha in path.alphas
    ]
    best, coefs, intercepts = map(
        np.array, zip(*(conic_optimum(path, alpha) for alpha in path.alphas), strict=True)
    )
    for bound in path.bounds(coefs, intercepts):
        assert bound == pytest.approx(best, abs=1e-4)

    coefs = np.where(abs(coefs) > 0.1, coefs, 0)
    each = [single.bounds(*fit) for single, *fit in zip(singles, coefs, intercepts, strict=True)]
    for given in (coefs, sparse.csr_array(coefs.reshape(4, -1)), sparse.coo_matrix(coefs.ravel())):
        assert np.array(path.bounds(given, intercepts)) == pytest.approx(np.hstack(each))
        row = path.evaluate(given, intercepts)
        assert row["certificate"] == pytest.approx(path.suboptimality(*np.hstack(each)))
        assert row["support_size"] == np.count_nonzero(coefs[-1]) > 0


def test_a_path_too_large_for_one_block():
    rng = np.random.default_rng(0)
    X = sparse.random_array((40, 200_000), density=0.1, rng=rng, format="csc")
    y = rng.standard_normal(40)
    path = make_problem("lasso_path", X, y, n_alphas=7, fit_intercept=True)
    coefs, intercepts = sparse.random_array((7, 200_000), density=1e-5, rng=rng), rng.random(7)
    residuals = y - (coefs @ X.T).toarray() - intercepts[:, None]
    values = np.mean(residuals**2, axis=1) / 2 + path.alphas * coefs.sum(axis=1)
    assert path.bounds(coefs, intercepts, dual_point=residuals)[0] == pytest.approx(values)


@pytest.mark.parametrize("name", ["lasso", "multinomial", "multitask_mcp", "svm"])
def test_a_single_fit_may_be_sparse(pose, name):
    problem = pose(name)
    coef = np.random.default_rng(0).standard_normal(problem.zeros().shape).clip(0)
    assert problem.evaluate(sparse.csr_array(coef.reshape(1, -1))) == problem.evaluate(coef)
    with pytest.raises(ValueError, match="coef has shape"):
        problem.evaluate(sparse.csr_array((1, 3)))


def test_a_non_convex_problem_has_no_lower_bound(pose):
    problem = pose("mcp")
    assert np.hstack(problem.bounds(problem.zeros())).tolist() == [problem.null_value, -np.inf]


def test_cox_with_ties_against_statsmodels():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((60, 3))
    times, events = np.ceil(3 * rng.exponential(np.exp(X[:, 0]))), rng.random(60) < 0.7
    times[:3], events[:3] = 0, False  # in no risk set
    y = np.column_stack([times, events])
    model = sm.PHReg(times, X, status=events, ties="breslow")
    problem = make_problem("cox", X, y, reg=0.1)
    assert problem.alpha_max == pytest.approx(abs(model.score(np.zeros(3))).max() / 60)
    assert loss(problem, np.ones(3), 0) == pytest.approx(-model.loglike(np.ones(3)) / 60)
    best, coef, _ = conic_optimum(problem, problem.alpha)
    assert np.hstack(problem.bounds(coef)) == pytest.approx([best, best], abs=1e-5)
    assert all(problem.bounds(coef + step)[1] < best for step in rng.normal(0, 0.01, (20, 3)))
    # The scale is the most that any predictor can gain.
    assert loss(make_problem("cox", np.eye(60), y), -50 * (times + ~events / 2), 0) == (
        pytest.approx(problem.saturated_value)
    )


def test_poisson_is_measured_against_the_null_deviance(pose):
    problem = pose("poisson", fit_intercept=True)
    deviance = sm.GLM(problem.y, np.ones(30), sm.families.Poisson()).fit().deviance
    assert problem.suboptimality([1.0], [0.0]) == pytest.approx(2 * 30 / deviance)


def test_the_last_group_is_shorter(pose):
    problem = pose("group_lasso", group_size=12)
    assert problem.groups.tolist() == [12, 12, 12, 4]
    best, coef, _ = conic_optimum(problem, problem.alpha)
    assert np.hstack(problem.bounds(coef)) == pytest.approx([best, best], abs=1e-4)


@pytest.mark.parametrize("name", ["lasso_cv", "logistic_cv"])
def test_cross_validation_is_judged_at_the_chosen_alpha(pose, name):
    problem = pose(name, n_folds=3, fit_intercept=True)
    assert problem.is_cv and not problem.is_path and name == f"{problem.base}_cv"
    assert np.bincount(problem.folds).tolist() == [10, 10, 10]
    if problem.classification:
        assert np.bincount(problem.folds[problem.y < 0]).tolist() == [3, 3, 3]
    alpha = 0.3 * problem.alpha_max
    best, *fit = conic_optimum(problem, alpha)
    row = problem.evaluate(*fit, alpha=alpha)
    assert row["value"] == pytest.approx(best) and row["alpha"] == alpha
    assert row["certificate"] < 1e-5 < 1e-2 < problem.evaluate(*fit, alpha=alpha / 2)["certificate"]
    assert problem.evaluate(problem.zeros())["certificate"] > 0.1
    with pytest.raises(ValueError, match="alpha that was chosen"):
        problem.evaluate(*fit)


@pytest.mark.parametrize(
    ("name", "y", "expected"),
    [
        ("poisson", [0, 7, 2], [0, 7, 2]),
        ("cox", [[2, 1], [1, 0], [3, 1]], [[2, 1], [1, 0], [3, 1]]),
        ("multinomial", [-1, 9, 4, 9], [0, 2, 1, 2]),
        ("multinomial", np.arange(1, 31), np.arange(30)),
        ("multinomial", np.arange(10) / 3, np.arange(10) // 2),
        ("multinomial", np.arange(25) ** 2, np.arange(25) // 5),
        ("multinomial", np.minimum(np.arange(100), 6) / 7, np.arange(100) >= 6),
    ],
)
def test_targets(name, y, expected):
    assert np.array_equal(make_problem(name, np.eye(len(y)), y, simulated=True).y, expected)


def test_derived_targets_follow_the_data_and_repeat():
    y = np.random.default_rng(1).normal(-5, 100, 500)
    counts, survival, *again = (
        make_problem(name, y[:, None], y, simulated=True).y for name in ("poisson", "cox") * 2
    )
    assert np.array_equal(counts, again[0]) and np.array_equal(survival, again[1])
    assert sm.GLM(counts, zscore(y), sm.families.Poisson()).fit().params == pytest.approx(
        [1], abs=0.15
    )
    fit = sm.PHReg(survival[:, 0], zscore(y)[:, None], status=survival[:, 1]).fit()
    assert fit.params == pytest.approx([1], abs=0.15)
    assert 0.25 < 1 - survival[:, 1].mean() < 0.4


@pytest.mark.parametrize(
    ("name", "y", "parameters", "message"),
    [
        ("cox", [[1, 2], [0, 3]], {}, "the time, then the event"),
        ("cox", [[1, 0], [2, 0]], {}, "every time is censored"),
        ("cox_path", [1, 2], {"fit_intercept": True}, "takes no fit_intercept"),
        ("poisson", [0, 0], {"fit_intercept": True}, "every count is 0"),
        ("poisson", [-1, -1], {"simulated": True}, "one value"),
        ("multinomial", [3, 3], {}, "one value"),
        ("group_lasso", [1, 2], {"group_size": 0}, "whole number"),
        ("poisson_path", [1, 2], {"reg": 1}, "poisson_path needs reg below 1"),
        ("lasso_cv", [1, 2], {"reg": 1, "n_folds": 2}, "needs reg below 1"),
        ("lasso_cv", [1, 2], {}, "n_folds must be from 2"),
        ("logistic_cv", [1, 2], {"n_folds": 2}, "2 samples of each class"),
    ],
)
def test_refusals_name_the_cause(name, y, parameters, message):
    with pytest.raises(SuiteError, match=message):
        make_problem(name, np.eye(2), y, **parameters)
