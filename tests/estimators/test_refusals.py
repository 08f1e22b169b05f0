"""Bad input, unfinished fits and interruptions each say what happened."""

import _thread
import signal
import threading
import warnings

import numpy as np
import pandas as pd
import pytest
from numba.core.compiler_lock import global_compiler_lock
from scipy import sparse
from sklearn import exceptions

import ref_solver
from ref_solver import datafits as d
from ref_solver import estimators as e
from ref_solver import penalties as p

from .cases import CLASSIFIERS, SEARCHES, N, case, each

pytestmark = pytest.mark.filterwarnings("error")


def spoiled(array, value):
    array = np.array(array, dtype=float)
    array.flat[7] = value
    return array


@each()
@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (-np.inf, "infinity")])
def test_non_finite_data(name, value, word):
    model, X, y = case(name)
    model.fit(X, y)
    for bad in (spoiled(X, value), sparse.csr_array(spoiled(X, value))):
        with pytest.raises(ValueError, match=f"X contains {word}"):
            model.fit(bad, y)
        with pytest.raises(ValueError, match=f"X contains {word}"):
            model.predict(bad)
    with pytest.raises(ValueError, match=f"y contains {word}"):
        model.fit(X, spoiled(y, value))
    for argument in ("sample_weight", "offset"):
        with pytest.raises(ValueError, match=f"{argument} contains {word}"):
            model.fit(X, y, **{argument: spoiled(np.ones(N), value)})


@each()
def test_bad_arrays_are_named_and_the_last_fit_is_kept(name):
    model, X, y = case(name)
    predicted = model.fit(X, y).predict(X)
    X, good = X[:, :-1], X
    for message, arguments in {
        "60 samples, but y has shape": (X, y[1:]),
        "sample_weight must have shape": (X, y, np.ones(N + 1)),
        "sample_weight must not be negative": (X, y, -np.ones(N)),
        "sample_weight is zero": (X, y, np.zeros(N)),
        "offset must have shape": (X, y, None, np.ones(N + 1)),
        "X has masked": (np.ma.masked_less(X, 0), y),
        "y has masked": (X, np.ma.masked_equal(y, y.flat[0])),
        "X contains NaN": (spoiled(X, np.nan), y),
    }.items():
        with pytest.raises(ValueError, match=message):
            model.fit(*arguments)
    assert (model.predict(good) == predicted).all()


@each()
@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.csc_matrix, sparse.coo_array])
@pytest.mark.parametrize("index", [-1, 10**6])
def test_sparse_indices_out_of_range(name, kind, index):
    model, X, y = case(name)
    bad = kind(X)
    (bad.col if bad.format == "coo" else bad.indices)[3] = index
    with pytest.raises(ValueError, match="indices out of range"):
        model.fit(bad, y)
    with pytest.raises(ValueError, match="indices out of range"):
        model.fit(X, y).predict(bad)


@each(CLASSIFIERS)
def test_bad_labels(name):
    model, X, y = case(name)
    with pytest.raises(ValueError, match="only one class"):
        model.fit(X, np.full(N, "a"))
    with pytest.raises(ValueError, match="missing"):
        model.fit(X, pd.Series(["a", "b", None] * (N // 3)))
    with pytest.raises(ValueError, match=r"class_weight names \['0'\]"):
        model.set_params(class_weight={"0": 2}).fit(X, y)


@each()
@pytest.mark.parametrize("value", [-2, np.nan, "high"])
def test_every_parameter_refuses_a_bad_value_by_name(name, value):
    for parameter in case(name)[0].get_params():
        if parameter in ("n_jobs", "cv"):  # joblib's and scikit-learn's, which check them
            continue
        model, X, y = case(name)
        with pytest.raises(ValueError, match=parameter.split("__")[-1]):
            model.set_params(**{parameter: value}).fit(X, y)


@each(but=SEARCHES)
def test_a_warm_start_of_another_shape(name):
    model, X, y = case(name)
    model.set_params(warm_start=True).fit(X, y)
    with pytest.raises(ValueError, match="warm_start needs"):
        model.fit(X[1:, 1:], y[1:])


@each()
def test_reordered_frame_columns(name):
    model, X, y = case(name)
    frame = pd.DataFrame(X, columns=list("abcdef"))
    assert model.fit(frame, y).feature_names_in_.tolist() == list("abcdef")
    assert (model.predict(frame[list("bacdef")]) == model.predict(frame)).all()
    with pytest.raises(ValueError, match="unseen at fit time:\n- z"):
        model.predict(frame[list("bacdef")].rename(columns={"a": "z"}))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (e.GeneralizedLinearEstimator(class_weight="balanced"), "class_weight needs a classifier"),
        (e.GeneralizedLinearEstimator(d.SVMDual(), p.L1(1)), "SVMDual needs Box"),
        (e.GeneralizedLinearEstimator(d.Cox()), "Cox"),
        (e.GeneralizedLinearEstimator(penalty=p.Rows(p.L1(1))), "Rows needs"),
        (e.GeneralizedLinearEstimatorCV(penalty=p.Box(0, 1)), "Box has no alpha"),
        (e.GeneralizedLinearEstimatorCV(d.SVMDual(), p.Box(0, 1)), "values of C"),
        (e.LinearSVC(fit_intercept=False, intercept_scaling=5), "intercept_scaling has no effect"),
        (e.MultiTaskLasso(), "n_tasks"),
        (e.Lasso(weights=[1, 2]), "one entry per feature"),
        (e.GroupLasso(4), "do not divide"),
        (e.LassoCV(alphas=[1.0], eps=0.1), "not both"),
        (e.Lasso(weights="sqrt_size"), "needs groups"),
        (e.GroupLasso(weights="size"), "'sqrt_size', got 'size'"),
        (e.MCPRegression(l1_ratio=2), "l1_ratio"),
        (e.Lasso(drop="first"), "drop needs a frame"),
    ],
    ids=str,
)
def test_senseless_combinations(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(*case("LinearSVC")[1:])


@each()
def test_too_few_iterations_warn_once_at_the_callers_line(name):
    model, X, y = case(name)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.set_params(max_iter=0).fit(X, y)
    (warning,) = caught
    assert issubclass(warning.category, exceptions.ConvergenceWarning)
    assert issubclass(warning.category, ref_solver.ConvergenceWarning)
    assert warning.filename == __file__ and not model.converged_
    assert "above tol=1.00e-12. Raise max_iter" in str(warning.message)
    assert name in SEARCHES or f"{model.certificate_:.2e}" in str(warning.message)
    with pytest.raises(ref_solver.ConvergenceWarning):  # the solver's own warning is not muted
        e.Lasso().fit(X, X[:, 0])
        ref_solver.solve(X, X[:, 0], d.Quadratic(), p.L1(0.01), max_iter=0)


def press_ctrl_c():
    """Not while numba compiles: LLVM's callbacks into Python swallow the exception."""
    with global_compiler_lock:
        _thread.interrupt_main()


@each(["Lasso", "LinearSVC", "multinomial", "LassoCV"])
def test_ctrl_c_stops_a_long_fit_and_leaves_the_estimator_usable(name):
    model, X, y = case(name)
    expected = model.fit(X, y).coef_
    rng = np.random.default_rng(0)
    hard = rng.normal(size=(1500, 1)) + rng.normal(size=(1500, 1500)) / 30
    settings = model.get_params()
    weak = {"C": 1e6, "alpha": 1e-9, "alphas": [1e-8, 1e-9]}
    model.set_params(tol=0, max_iter=10**6, **{k: v for k, v in weak.items() if k in settings})
    timer = threading.Timer(0.2, press_ctrl_c)
    # A shell starts a background job with SIGINT ignored, and Python then installs no handler.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            model.fit(hard, rng.integers(0, 3, 1500))
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, inherited)
    assert model.coef_ is expected
    np.testing.assert_array_equal(model.set_params(**settings).fit(X, y).coef_, expected)
