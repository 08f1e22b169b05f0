import shutil

import numpy as np
import pytest
from scipy import sparse
from threadpoolctl import threadpool_limits

from benchmark_sparse_glm.suite import make_problem, problem_class


@pytest.fixture(autouse=True)
def _restore_threads():
    """Preparing a solver limits the whole process to one thread."""
    with threadpool_limits(None):
        yield


@pytest.fixture(scope="session")
def pose():
    """Small problems on columns and targets with non-zero means, so that intercepts matter."""

    def pose(name, is_sparse=False, shape=(30, 40), **parameters):
        rng = np.random.default_rng(0)
        noise = 1
        if name.startswith("logistic_mcp") and shape == (30, 40):  # no feature set may separate
            shape, noise = (120, 8), 5
        X = (rng.standard_normal(shape) + 0.5) * (rng.random(shape) < 0.6)
        kind = problem_class(name)
        y = 3 * X[:, :4] @ rng.standard_normal((4, 3) if kind.multitask else 4) + 2
        y += noise * rng.standard_normal(y.shape)
        if kind.classification:
            y = (y > np.quantile(y, 0.3)).astype(float)
        defaults = {key: small for key, small in SMALL.items() if key in kind.defaults}
        return make_problem(
            name,
            sparse.csr_array(X) if is_sparse else X,
            y,
            simulated=True,
            **defaults | parameters,
        )

    return pose


SMALL = {"reg": 0.1, "n_alphas": 4}


@pytest.fixture
def bench(root, tmp_path):
    """A copy of the benchmark, with its own cache and outputs."""
    folder = tmp_path / "bench"
    for name in ("objectives", "solvers", "datasets"):
        shutil.copytree(root / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("objective.py", "test_config.py", "config.yml"):
        shutil.copy(root / name, folder)
    return folder
