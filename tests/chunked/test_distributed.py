"""A real scheduler and two worker processes, on loopback."""

import os

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmark_sparse_glm.measure.speed import out_of_core
from ref_solver.estimators import LassoCV, SparseLogisticRegression


@pytest.fixture(scope="module")
def client():
    with out_of_core.cluster(None) as client:
        yield client


@pytest.fixture
def in_this_thread(client):
    """Leave the choice of scheduler to dask, which takes the client."""


@pytest.mark.filterwarnings("ignore::ref_solver.GridEdgeWarning")
def test_a_search_on_chunks_that_the_workers_hold(simulate, counted, convert):
    X, y = simulate()
    lazy, passes = counted(X, (120, 600), convert)
    lazy = lazy.persist()
    ours, expected = (LassoCV(n_alphas=10, eps=0.1, cv=3, tol=1e-10).fit(M, y) for M in (lazy, X))
    assert_allclose(ours.cv_scores_, expected.cv_scores_, atol=1e-6)
    assert_allclose(ours.predict(lazy), expected.predict(X), atol=1e-6)
    assert passes() == 1


def test_a_killed_worker_changes_nothing(simulate, tmp_path):
    X, y = simulate()
    log, victim, client_pid = tmp_path / "reads", tmp_path / "victim", os.getpid()

    def read(chunk):
        assert os.getpid() != client_pid
        with log.open("ab") as file:
            file.write(b".")
        if log.stat().st_size > 2.5 * 12:  # in the third pass, once
            try:
                victim.touch(exist_ok=False)
            except FileExistsError:
                return chunk
            os.kill(os.getpid(), 9)
        return chunk

    lazy = da.from_array(X, chunks=(20, -1)).map_blocks(read, meta=np.empty((0, 0), X.dtype))
    disturbed = SparseLogisticRegression(alpha=0.03).fit(lazy, y > 0)
    assert victim.exists()
    calm = SparseLogisticRegression(alpha=0.03).fit(lazy, y > 0)
    assert calm.converged_ and calm.certificate_ == disturbed.certificate_
    assert_array_equal(disturbed.coef_, calm.coef_)


def test_the_measurement_on_a_zarr_store():
    ((_, name, non_zeros, passes, *_),) = out_of_core.store_rows((1200, 3000), "int8", ["Lasso"])
    assert name == "Lasso" and int(non_zeros) >= out_of_core.N_CAUSAL and 2 <= float(passes) <= 12
