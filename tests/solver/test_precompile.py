"""Compilation announces itself once, and can be done ahead."""

import os
import subprocess
import sys

import pytest
from click.testing import CliRunner

from benchmark_sparse_glm.cli import main


def run(script, **variables):
    command = [sys.executable, "-W", "error", "-c", script]
    environment = {**os.environ, **variables}
    return subprocess.run(command, env=environment, check=True, capture_output=True, text=True)


def test_compiling_is_announced_once_and_loading_is_not(tmp_path):
    script = """
import gc
import numpy as np
from ref_solver.design.products import mirror, submatrix
mirror(np.eye(2), 0, 2)
submatrix(np.eye(2), np.arange(2), np.eye(2))
assert gc.isenabled()
"""
    first, second = (run(script, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert first.stderr.count("is compiling") == 1 and not first.stdout
    assert not second.stderr


@pytest.mark.parametrize("compiled", [False, True])
def test_a_fit_that_compiles_also_compiles_the_descent_for_a_later_alpha(compiled):
    script = f"""
import numpy as np
import ref_solver as r
from ref_solver import _jit
from ref_solver.engine.quadratic.descent import descend
X = np.random.default_rng(0).normal(size=(30, 20))
_jit.compilations.announced = {compiled}
r.solve(X, X[:, 0], r.datafits.Quadratic(), r.penalties.L1(0.3))
assert bool(descend.signatures) == _jit.compilations.announced
"""
    run(script)


def test_after_the_command_common_fits_compile_nothing():
    done = CliRunner().invoke(main, ["compile"])
    assert done.exit_code == 0 and "sparse X" in done.output
    script = """
import numpy as np
from scipy import sparse
from numba.core.event import install_recorder
import ref_solver as r
import warnings
warnings.simplefilter("ignore", r.GridEdgeWarning)
recording = install_recorder("numba:compile")
events = recording.__enter__().buffer
rng = np.random.default_rng(5)
for shape in ((70, 300), (900, 30), (300, 2500)):
    X = rng.normal(size=shape) * (rng.random(shape) < 0.8)
    y = X[:, :9].sum(axis=1) + rng.normal(size=len(X))
    for M in (X, np.asfortranarray(X, dtype=np.float32), sparse.csr_array(X)):
        r.Lasso(0.05).fit(M, y)
        r.LassoCV(n_alphas=10, eps=0.1).fit(M, y)
        r.MCPRegression(0.3).fit(M, y)
        r.GroupLasso(10, 0.5).fit(M, y)
        r.MultiTaskLasso(0.3).fit(M, np.c_[y, -y])
        r.SparseLogisticRegression(0.03).fit(M, y > 0)
        r.SparseLogisticRegression(0.05).fit(M, np.digitize(y, [-1, 1]))
        r.LinearSVC(0.1).fit(M, y > 0)
print(*{event.data["dispatcher"].__name__ for _, event in events})
"""
    assert run(script).stdout.split() == []
