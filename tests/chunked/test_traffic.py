"""How often X is read, what comes to the client, and what is refused."""

import threading
import tracemalloc

import dask
import dask.array as da
import numpy as np
import pytest
from scipy import sparse

from ref_solver import Strategy, alpha_max, path, solve
from ref_solver import datafits as d
from ref_solver.compat import sklearn as compat
from ref_solver.design import chunk_tasks
from ref_solver.estimators import CoxEstimator, Lasso, LassoCV, LinearSVC
from ref_solver.penalties import L1, Box

pytestmark = pytest.mark.filterwarnings("ignore::ref_solver.GridEdgeWarning")
MODELS = pytest.mark.parametrize(
    "datafit, target", [(d.Quadratic(), np.asarray), (d.Logistic(), np.sign)]
)


@MODELS
def test_few_passes(simulate, counted, convert, datafit, target):
    X, y = simulate(600, 3000)
    alpha = alpha_max(X, target(y), datafit, L1(1), fit_intercept=True) / 20
    lazy, passes = counted(X, (300, 1500), convert)
    assert solve(lazy, target(y), datafit, L1(alpha), fit_intercept=True).converged
    assert 2 <= passes() <= 12
    lazy, passes = counted(X, (300, 1500), convert)
    assert path(lazy, target(y), datafit, L1(1), eps=0.01, fit_intercept=True).converged.all()
    assert passes() <= 40


def test_folds_share_passes_and_no_column_travels_twice(simulate, counted, monkeypatch):
    X, y = simulate(600, 3000)
    picked, pick = [], chunk_tasks.pick
    monkeypatch.setattr(chunk_tasks, "pick", lambda c, ids: picked.extend(ids) or pick(c, ids))
    lazy, passes = counted(X, (-1, -1))
    LassoCV(eps=0.03, cv=10).fit(lazy, y)
    assert passes() <= 40  # for 11 paths, each of 10 batches or more
    assert 5 <= len(picked) == len(set(picked)) < 1500


@pytest.mark.parametrize("shape", [(2000, 4000), (8000, 1000)], ids=["wide", "tall"])
def test_the_client_holds_a_small_part_of_x(simulate, shape):
    X, y = simulate(*shape)
    X = X.astype(np.float64)
    lazy = da.from_array(X, chunks=(500, 500), name=False)
    for traced in (False, True):  # the first run loads the kernels
        tracemalloc.start() if traced else None
        fits = path(lazy, y, d.Quadratic(), L1(1), n_alphas=20, eps=0.05, fit_intercept=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.count_nonzero(fits.coefs[-1]) == 5 and peak < 0.25 * X.nbytes


def test_long_work_shows_progress(simulate, capsys):
    X, y = simulate()
    for seconds in (None, 0):
        with dask.config.set({"ref_solver.progress_seconds": seconds}):
            Lasso(0.1).fit(da.from_array(X), y)
        assert ("pass 2 over X" in capsys.readouterr().err) == (seconds == 0)


@pytest.mark.parametrize("value, word", [(np.nan, "NaN"), (np.inf, "infinity")])
def test_a_bad_value_is_found_in_the_first_pass(simulate, counted, convert, value, word):
    X, y = simulate()
    model, X = Lasso(0.1).fit(X, y), X.astype(float)
    X[150, 1100] = value
    lazy, passes = counted(X, (100, 500), convert)
    with pytest.raises(ValueError, match=rf"Chunk \(1, 2\) of X contains {word}"):
        Lasso(0.1).fit(lazy, y, sample_weight=np.arange(240) != 150)
    assert passes() < 1.2
    with pytest.raises(ValueError, match=word):
        model.predict(lazy)


def corrupt(chunk):
    chunk = sparse.csr_array(chunk)
    chunk.indices[0] = 10**6
    return chunk


@pytest.mark.parametrize(
    "change, message",
    [
        (lambda X: X[X[:, 0] < 9], "unknown size.*compute_chunk_sizes"),
        (lambda X: X[:, 0], "2 dimensions"),
        (lambda X: X * 1j, "real numbers"),
        (lambda X: X * 1e200, "overflow"),
        (lambda X: X.map_blocks(lambda c: c[1:], meta=X), "X.chunks says"),
        (lambda X: X.map_blocks(corrupt, meta=X), "out of range"),
        (lambda X: da.ma.masked_equal(X, 2), "masked"),
        (
            lambda X: X.map_blocks(lambda c: c if len(c) > 50 else sparse.csr_array(c), meta=X),
            "both",
        ),
        (lambda X: X.to_dask_dataframe(), "to_dask_array"),
    ],
)
def test_bad_arrays(simulate, change, message):
    X, y = simulate(p=20)
    with pytest.raises(ValueError, match=message):
        solve(change(da.from_array(X, chunks=(100, 10))), y, d.Quadratic(), L1(0.1))


@pytest.mark.parametrize(
    "fit, message",
    [
        (lambda X, y: solve(X, np.sign(y), d.SVMDual(), Box(0, 1)), "SVMDual"),
        (lambda X, y: LinearSVC().fit(X, y > 0), "SVM"),
        (lambda X, y: compat.Lasso().fit(X, y), "compat"),
        (
            lambda X, y: solve(X, y, d.Quadratic(), L1(1), strategy=Strategy(working_set=False)),
            "working_set",
        ),
        (lambda X, y: CoxEstimator().fit(X, np.c_[np.exp(y), y < 9], strata=y > 0), "strata"),
        (lambda X, y: LassoCV(n_jobs=2).fit(X, y), "n_jobs"),
    ],
)
def test_what_needs_all_of_x_is_refused_unread(simulate, counted, fit, message):
    X, y = simulate()
    lazy, passes = counted(X, (100, 500))
    with pytest.raises(ValueError, match=f"{message}.*dask array"):
        fit(lazy, y)
    assert passes() == 0


@pytest.mark.parametrize("model", [Lasso(1e-4), LassoCV(eps=1e-4)], ids=["fit", "search"])
def test_a_working_set_too_large_for_the_client(simulate, convert, counted, model):
    X, y = simulate()
    before = set(threading.enumerate())
    with (
        dask.config.set({"ref_solver.column_memory": "200 kB"}),
        pytest.raises(MemoryError, match="working set of .* too large.*ref_solver.column_memory"),
    ):
        model.fit(counted(X, (100, 500), convert)[0], y)
    for thread in set(threading.enumerate()) - before:
        thread.join()  # no fold is left waiting for a pass


def test_most_of_a_large_x_does_not_come_unannounced(simulate):
    X, y = simulate(90_000, 100)
    with pytest.warns(UserWarning, match="cover most of the dask array"):
        solve(da.from_array(X.astype(float), name=False), y, d.Quadratic(), L1(1e-6))
