import dask
import numpy as np
import pytest
from scipy import sparse


@pytest.fixture(autouse=True)
def in_this_thread():
    with dask.config.set(scheduler="sync"):
        yield


@pytest.fixture
def simulate():
    """Return simulated counts, a third of them non-zero, and a target that five columns explain."""

    def make(n=240, p=1200):
        rng = np.random.default_rng(0)
        X = rng.binomial(2, 0.2, size=(n, p)).astype(np.int8)
        z = X[:, :: p // 5] @ np.array([2.0, -2, 1.5, -1, 1])
        return X, z - z.mean() + 0.2 * rng.normal(size=n)

    return make


@pytest.fixture
def counted(tmp_path):
    """Return an array that notes each reading of a chunk, and a function that counts passes."""
    import dask.array as da

    def make(X, chunks, convert=np.asarray):
        log = tmp_path / "reads"
        log.write_bytes(b"")

        def read(chunk):
            with log.open("ab") as file:
                file.write(b".")
            return convert(chunk)

        meta = np.empty((0, 0), X.dtype)  # as users leave it, even for sparse chunks
        array = da.from_array(X, chunks=chunks).map_blocks(read, meta=meta)
        return array, lambda: log.stat().st_size / array.npartitions

    return make


@pytest.fixture(params=[np.asarray, sparse.csr_array], ids=["dense", "sparse"])
def convert(request):
    return request.param
