"""`compat.skglm` against skglm where it is installed, and against its objectives."""

import importlib
import inspect
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, KFold

import ref_solver
from ref_solver.compat import skglm as ours
from ref_solver.compat.skglm import datafits, penalties, solvers

pytestmark = pytest.mark.filterwarnings(
    "error::ref_solver.ConvergenceWarning", "ignore:X does not have valid feature names"
)

N, P, A = 50, 6, 0.1
rng = np.random.default_rng(0)
X = rng.normal(size=(N, P))
y = X @ [1, -1, 0.5, 0, 0, 0] + 0.5 + rng.normal(size=N)
TASKS, SIGNS = np.column_stack([y, X[:, 0] + rng.normal(size=N)]), np.sign(y)
COUNTS, THREE = 1.0 * rng.poisson(np.exp(y / 3)), np.digitize(y, [0, 1])
SURVIVAL = np.column_stack([np.ceil(3 * rng.exponential(np.exp(-X[:, 0]))), rng.random(N) < 0.8])
V, GROUPS = np.array([1, 0, 2, 3, 0.5, 1]), [[0, 3], [1, 2, 5], [4]]
LAYOUT = np.array([0, 2, 5, 6], dtype=np.int32), np.concatenate(GROUPS).astype(np.int32)


def squares(z):
    return cp.sum_squares(y - z) / (2 * N)


def elastic(w, ratio):
    return A * (ratio * cp.norm1(w) + (1 - ratio) * cp.sum_squares(w) / 2)


#: name, arguments, target, and the documented objective of w and z = X w + b.
MODELS = [
    ("Lasso", (A,), y, lambda w, z: squares(z) + elastic(w, 1)),
    ("WeightedLasso", (A, V), y, lambda w, z: squares(z) + A * V @ cp.abs(w)),
    ("ElasticNet", (A, 0.3), y, lambda w, z: squares(z) + elastic(w, 0.3)),
    (
        "GroupLasso",
        (GROUPS, A, V[2:5]),
        y,
        lambda w, z: squares(z) + A * sum(V[2 + k] * cp.norm(w[g]) for k, g in enumerate(GROUPS)),
    ),
    ("SqrtLasso", (1.5,), y, lambda w, z: cp.norm(y - z) + 1.5 * cp.norm1(w)),
    (
        "SparseLogisticRegression",
        (A, 0.5),
        SIGNS,
        lambda w, z: cp.sum(cp.logistic(-cp.multiply(SIGNS, z))) / N + elastic(w, 0.5),
    ),
    (
        "LinearSVC",
        (A,),
        SIGNS,
        lambda w, z: cp.sum_squares(w) / 2 + A * cp.sum(cp.pos(1 - cp.multiply(SIGNS, X @ w))),
    ),
]
OTHERS = [("MCPRegression", (A, 5, V), y), ("MultiTaskLasso", (A,), TASKS)]
OTHERS += [("CoxEstimator", (A,), SURVIVAL)]
#: The names and arguments of a datafit and a penalty, a solver's name, and the target.
PARTS = [
    ("Huber", (1.0,), "SCAD", (A, 6.0), "AndersonCD", y),
    ("WeightedQuadratic", (COUNTS,), "IndicatorBox", (0.6,), "AndersonCD", y),
    ("Poisson", (), "L1_plus_L2", (A, 0.5, True), "ProxNewton", COUNTS),
    ("QuadraticMultiTask", (), "BlockMCPenalty", (A, 6.0), "MultiTaskBCD", TASKS),
    ("LogisticGroup", LAYOUT, "WeightedGroupL2", (0.02, V[2:5], *LAYOUT), "GroupProxNewton", SIGNS),
]


@pytest.fixture(scope="module")
def skglm():
    package = pytest.importorskip("skglm")
    importlib.import_module("skglm.experimental")
    return package


@pytest.fixture(scope="module")
def run(skglm):
    """Call a method of skglm's in a process without numba's compiler, which would take minutes."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("NUMBA_DISABLE_JIT", "1")
            # It gives numba's name for a type to NumPy, which only compiled code understands.
            pool.submit(exec, "import skglm; skglm.penalties.separable.bool_ = bool", {}).result()
        yield lambda *call: pool.submit(*call).result()
    # Pickling leaves this on a class, and numba then refuses to compile it for later tests.
    for module in (skglm.datafits, skglm.penalties):
        for kind in vars(module).values():
            if isinstance(kind, type) and "__slotnames__" in vars(kind):
                del kind.__slotnames__


def find(package, name):
    return getattr(package.experimental if name == "SqrtLasso" else package, name)


def arguments(function):
    parameters = inspect.signature(function).parameters.values()
    return [(p.name, p.kind, p.default) for p in parameters if p.kind != p.VAR_KEYWORD]


def generic(package, datafit, first, penalty, second, solver):
    return package.GeneralizedLinearEstimator(
        getattr(package.datafits, datafit)(*first),
        getattr(package.penalties, penalty)(*second),
        getattr(package.solvers, solver)(tol=1e-9, fit_intercept=True),
    )


def test_signatures(skglm):
    pairs = [(find(ours, name), find(skglm, name)) for name in ours.__all__ if name[0].isupper()]
    for module in datafits, penalties, solvers:
        other = getattr(skglm, module.__name__.rpartition(".")[2])
        own = [c for c in vars(module).values() if getattr(c, "__module__", "") == module.__name__]
        pairs += [(c, getattr(other, c.__name__)) for c in own if c.__name__[0] != "_"]
    assert len(pairs) > 45
    for mine, other in pairs:
        assert arguments(mine) == arguments(other), mine
        for method in ("fit", "path") if hasattr(other, "fit") else ():
            if hasattr(other, method):
                assert arguments(getattr(mine, method)) == arguments(getattr(other, method)), mine


@pytest.mark.parametrize(
    ("name", "values", "target", "objective"), MODELS, ids=[m[0] for m in MODELS]
)
def test_the_documented_objective(name, values, target, objective):
    w, b = cp.Variable(P), cp.Variable(value=0.0)
    best = cp.Problem(cp.Minimize(objective(w, X @ w + b)))
    best.solve("CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10)
    for matrix in X, sparse.csc_matrix(X):
        model = find(ours, name)(*values, tol=1e-7).fit(matrix, target)
        assert_allclose(
            np.r_[model.coef_.ravel(), model.intercept_], np.r_[w.value, b.value], atol=1e-4
        )
        assert 0 <= model.stop_crit_ <= 1e-7


def agree(mine, other):
    for attribute in (a for a in vars(other) if a.endswith("_") and a != "solver_"):
        if attribute in ("coef_", "intercept_", "dual_coef_", "classes_", "n_features_in_"):
            a, b = getattr(mine, attribute), getattr(other, attribute)
            assert np.shape(a) == np.shape(b), attribute
            assert_allclose(a, b, atol=1e-5, err_msg=attribute)
        elif attribute != "feature_names_in_":
            assert hasattr(mine, attribute), attribute


@pytest.mark.parametrize("case", MODELS + OTHERS, ids=lambda case: case[0])
def test_estimators_agree(skglm, run, case):
    name, values, target = case[:3]
    mine, other = (find(p, name)(*values, tol=1e-9) for p in (ours, skglm))
    mine, other = mine.fit(X, target), run(other.fit, X, target)
    agree(mine, other)
    assert_allclose(mine.predict(X), other.predict(X), atol=1e-4)
    if hasattr(other, "path"):
        alphas = values[0] * np.array([1, 2, 0.5])
        paths = mine.path(X, target, alphas), run(other.path, X, target, alphas)
        for a, b in zip(*paths, strict=True):
            assert a.shape == b.shape
            if b.dtype.kind == "f":
                assert_allclose(a, b, atol=1e-5)


@pytest.mark.parametrize("case", PARTS, ids=lambda case: case[0])
def test_parts_agree(skglm, run, case):
    mine, other = (generic(package, *case[:5]) for package in (ours, skglm))
    agree(mine.fit(X, case[5]), run(other.fit, X, case[5]))


def test_the_search_agrees(skglm, run):
    mine, other = (
        p.GeneralizedLinearEstimatorCV(
            p.datafits.Quadratic(),
            p.penalties.L1_plus_L2(1.0, 0.5),
            p.solvers.AndersonCD(tol=1e-9),
            l1_ratio=[0.3, 0.9],
            n_alphas=4,
            random_state=0,
        )
        for p in (ours, skglm)
    )
    mine, other = mine.fit(X, y), run(other.fit, X, y)
    agree(mine, other)
    for attribute in "alpha_", "l1_ratio_", "alphas_", "scores_path_":
        assert_allclose(getattr(mine, attribute), getattr(other, attribute), rtol=1e-6)


def test_the_search_is_a_grid_search():
    parts, alphas = (datafits.Quadratic(), penalties.L1(1.0), None), [1, 0.1, 0.01]
    search = ours.GeneralizedLinearEstimatorCV(*parts, alphas, random_state=0).fit(X, y)
    grid = GridSearchCV(
        ours.GeneralizedLinearEstimator(*parts),
        {"penalty__alpha": alphas},
        scoring="neg_mean_squared_error",
        cv=KFold(4, shuffle=True, random_state=0),
    ).fit(X, y)
    assert_allclose(
        search.scores_path_.mean(axis=1), grid.cv_results_["mean_test_score"], rtol=1e-4
    )
    assert_allclose(search.predict(X), grid.predict(X))
    assert parts[1].alpha == 1


@pytest.mark.parametrize("case", PARTS, ids=lambda case: case[0])
def test_a_solver_gives_the_estimators_fit(case):
    model = generic(ours, *case[:5]).fit(X, case[5])
    w, objectives, violation = model.solver.solve(X, case[5], model.datafit, model.penalty)
    assert_allclose(w[:-1].ravel(), model.coef_.ravel())
    assert_allclose(w[-1], model.intercept_)
    assert len(objectives) == model.n_iter_ and violation < 1e-6


@pytest.mark.parametrize(
    ("name", "datafit", "target", "writes"),
    [
        ("AndersonCD", datafits.Quadratic(), y, "w Xw"),
        ("ProxNewton", datafits.Poisson(), COUNTS, "w Xw"),
        ("ProxNewton", datafits.Cox(), SURVIVAL, "w Xw"),
        ("GroupBCD", datafits.Quadratic(), y, "w Xw"),
        ("GroupProxNewton", datafits.Logistic(), SIGNS, "w Xw"),
        ("MultiTaskBCD", datafits.QuadraticMultiTask(), TASKS, "w Xw"),
        ("GramCD", None, y, "w"),
        ("FISTA", datafits.Quadratic(), y, ""),
        ("LBFGS", datafits.Logistic(), SIGNS, ""),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_a_solver_writes_in_place(name, datafit, target, writes):
    solver = getattr(solvers, name)(tol=1e-8)
    penalty = penalties.L2_1(A) if target is TASKS else penalties.L1(A)
    expected = solver.solve(X, target, datafit, penalty)[0]
    w, Xw = np.zeros_like(expected), np.zeros((N, *expected.shape[1:]))
    for _ in range(2):  # the second call starts from what the first left
        found = solver.solve(X, target, datafit, penalty, w, Xw)[0]
        assert_allclose(found, expected, atol=1e-6)
        assert (found is w) == w.any() == ("w" in writes.split())
        assert_allclose(Xw, (X @ w[:P] + w[P:].sum(axis=0)) * ("Xw" in writes), atol=1e-12)


def test_the_gram_solver_fits_least_squares_without_an_intercept():
    w = solvers.GramCD(tol=1e-10).solve(X, y + 3, None, penalties.L1(0.0))[0]
    assert_allclose(w, np.linalg.lstsq(X, y + 3, rcond=None)[0], atol=1e-8)


def test_what_a_predictor_holds_beyond_its_start_is_an_offset():
    solver, parts = solvers.AndersonCD(tol=1e-9), (datafits.Quadratic(), penalties.L1(A))
    Xw = COUNTS.copy()
    w = solver.solve(X, y, *parts, np.zeros(P + 1), Xw)[0]
    assert_allclose(w, solver.solve(X, y - COUNTS, *parts)[0], atol=1e-7)
    assert_allclose(Xw, COUNTS + X @ w[:P] + w[P])


def test_the_svm_dual_in_a_solver_and_a_search():
    parts = datafits.QuadraticSVC(), penalties.IndicatorBox(A)
    solver, coef = solvers.AndersonCD(tol=1e-8, fit_intercept=False), np.zeros(P)
    model = ours.LinearSVC(A, tol=1e-8).fit(X, SIGNS)
    dual, objectives, _ = solver.solve(X.T * SIGNS, SIGNS, *parts, np.zeros(N), coef)
    assert_allclose(dual, model.dual_coef_[0], atol=1e-6)
    assert_allclose(coef, model.coef_[0], atol=1e-6)
    assert objectives[-1] == pytest.approx(parts[0].value(SIGNS, dual, coef))
    search = ours.GeneralizedLinearEstimatorCV(*parts, solver, [A], random_state=0).fit(X, SIGNS)
    assert_allclose(search.coef_, model.coef_, atol=1e-6)


@pytest.mark.parametrize("case", PARTS, ids=lambda case: case[0])
def test_the_parts_values_sum_to_the_objective(case):
    model, target = generic(ours, *case[:5]), case[5]
    model.datafit.initialize(X, target)
    w, objectives, _ = model.solver.solve(X, target, model.datafit, model.penalty)
    value = model.datafit.value(target, w, X @ w[:P] + w[P]) + model.penalty.value(w[:P])
    assert value == pytest.approx(objectives[-1])


def test_a_paths_keywords_type_and_penalty():
    penalty = penalties.L2_1(1.0)
    parts = {"datafit": datafits.QuadraticMultiTask(), "penalty": penalty}
    solvers.MultiTaskBCD().path(X=X, Y=TASKS, **parts, alphas=[1, A], W_init=np.ones((2, P + 1)))
    assert penalty.alpha == A
    with pytest.warns(UserWarning, match="ignores .'tol'"):
        assert ours.Lasso().path(X.astype(np.float32), y, [A], tol=1)[1].dtype == np.float32


def test_the_three_results_that_follow_the_model_and_not_skglm():
    two = ours.SparseLogisticRegression(0.01).fit(X, SIGNS)
    assert_allclose(two.predict_proba(X)[:, 1], expit(two.decision_function(X)))
    three = ours.SparseLogisticRegression(0.01).fit(X, THREE)
    one = ours.SparseLogisticRegression(0.01).fit(X, THREE == 1)
    assert_allclose(three.decision_function(X)[:, 1], one.decision_function(X))
    for method in "efron", "breslow":
        datafit, penalty = ref_solver.datafits.Cox(method), ref_solver.penalties.L1L2(A, 0.7)
        expected = ref_solver.solve(X, SURVIVAL, datafit, penalty, tol=1e-10).coef
        fitted = ours.CoxEstimator(A, method=method, tol=1e-8).fit(X, SURVIVAL)
        assert_allclose(fitted.coef_, expected, atol=1e-7)


def test_skglm_has_the_three_results_that_the_guide_names(skglm, run):
    if skglm.__version__ != "0.5":
        pytest.skip("the guide speaks of skglm 0.5")
    two = run(skglm.SparseLogisticRegression(0.01).fit, X, SIGNS)
    assert_allclose(two.predict_proba(X)[:, 1], expit(2 * two.decision_function(X)))
    assert run(skglm.SparseLogisticRegression(0.01).fit, X, THREE).intercept_ == 0
    fits = [run(skglm.CoxEstimator(A, method=m).fit, X, SURVIVAL) for m in ("efron", "breslow")]
    assert_allclose(fits[0].coef_, fits[1].coef_)


@pytest.mark.parametrize("unit", [1, 1e4])
def test_tol_bounds_the_violation_in_the_datas_units(unit):
    wide, alpha = np.random.default_rng(1).normal(size=(N, 80)) + X[:, :1], A * unit
    model = ours.MultiTaskLasso(alpha).fit(wide, unit * TASKS)
    gradient = wide.T @ (model.predict(wide) - unit * TASKS) / N
    distances = [
        np.linalg.norm(g + alpha * w / np.linalg.norm(w)) if w.any() else np.linalg.norm(g) - alpha
        for g, w in zip(gradient, model.coef_.T, strict=True)
    ]
    assert model.stop_crit_ == pytest.approx(max(distances), abs=1e-10 * unit)
    assert model.stop_crit_ <= 1e-4


def test_paths_and_warm_starts():
    model = ours.MultiTaskLasso(A, warm_start=True, tol=1e-7).fit(X, TASKS)
    _, coefs, violations = model.path(X, TASKS, [A, 1], np.ones((2, P + 1)))
    assert_allclose(coefs[..., 0], np.c_[model.coef_, model.intercept_], atol=1e-6)
    assert violations.max() <= 1e-7
    for model, target in (ours.MultiTaskLasso(A), TASKS), (ours.LinearSVC(), THREE):
        assert model.set_params(warm_start=True, tol=1e-7).fit(X, target).n_iter_ > 0
        assert model.set_params(tol=1e-3).fit(X, target).n_iter_ == 0


def test_a_short_fit_warns():
    with pytest.warns(ConvergenceWarning, match="violation") as caught:
        ours.MultiTaskLasso(A, max_iter=0).fit(X, TASKS)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (ours.Lasso(ws_strategy="other"), "ws_strategy"),
        (ours.Lasso(p0=-1), "p0"),
        (ours.WeightedLasso(weights=[1, 2]), "weights"),
        (ours.GroupLasso(4), "groups"),
        (ours.GeneralizedLinearEstimator(datafit=object()), "datafit"),
        (ours.GeneralizedLinearEstimator(penalty="l1"), "penalty"),
        (ours.GeneralizedLinearEstimator(solver="cd"), "solver"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(model, cause):
    with pytest.raises(ValueError, match=cause):
        model.fit(X, y)
