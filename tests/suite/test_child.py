"""Solvers in another process, and the environments that they run in."""

import os
import subprocess
import sys
import time
import zipfile
from unittest.mock import Mock

import numpy as np
import psutil
import pytest
from click.testing import CliRunner
from scipy import sparse

from benchmark_sparse_glm.cli import main
from benchmark_sparse_glm.data import simulate
from benchmark_sparse_glm.measure import plugins
from benchmark_sparse_glm.measure.worker import COMMAND, Died, Raised, Worker
from benchmark_sparse_glm.peers import elsewhere
from benchmark_sparse_glm.suite import benchmark_dir, environments, make_problem

Adelie, Blitz, GlmnetR = (
    plugins.solvers(benchmark_dir())[name].kind for name in ("adelie", "blitz", "glmnet-r")
)
PEER = """
import os

def fit(tol, **arrays):
    print("noise", flush=True)
    if tol == 2:
        raise ValueError("too loose")
    if tol == 3:
        os._exit(1)
    while tol == 4:
        open(arrays["started"], "w").close()
        10**10**10  # holds the interpreter's lock, as compiled code may
    return {"threads": os.environ["OMP_NUM_THREADS"], **arrays}
"""


@pytest.fixture
def script(tmp_path):
    (tmp_path / "peer.py").write_text(PEER)
    return str(tmp_path / "peer.py")


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return condition()


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("numpy_1", [False, True])
def test_arrays_travel_whole_and_keep_their_layout(script, numpy_1):
    if numpy_1 and Adelie.missing():
        pytest.skip("adelie's environment is not built")
    command = [str(environments.interpreter("adelie")), "-I", COMMAND[-1]] if numpy_1 else COMMAND
    X = np.random.default_rng(0).random((300, 200))  # more than a pipe holds
    dense = {"C": X, "F": X.T, "strided": X[::2, ::3], "empty": X[:0], "codes": np.arange(3)}
    with Worker(1, command) as worker:
        answer, _ = worker.call(script, {"tol": 1, "columns": sparse.csc_matrix(X), **dense})
    for name, array in dense.items():
        np.testing.assert_array_equal(answer[name], array, strict=True)
    assert answer["F"].flags.f_contiguous and answer["C"].flags.c_contiguous
    assert answer["columns"].format == "csc" and (answer["columns"].toarray() == X).all()
    assert answer["threads"] == "1"
    assert has_ended(worker.child.pid) and has_ended(worker.guard.pid)


def test_an_error_and_a_crash_are_told_apart(script):
    with Worker() as worker:
        with pytest.raises(Raised, match="ValueError: too loose"):
            worker.call(script, {"tol": 2})
        worker.call(script, {"tol": 1})
        with pytest.raises(Died, match="crashed"):
            worker.call(script, {"tol": 3})


def test_a_busy_child_ends_when_its_parent_is_killed(script, tmp_path):
    code = (
        "import sys; from benchmark_sparse_glm.measure.worker import Worker\n"
        "worker = Worker(); print(worker.child.pid, flush=True)\n"
        "worker.call(sys.argv[1], {'started': sys.argv[2], 'tol': 4})"
    )
    started = tmp_path / "started"
    with subprocess.Popen([sys.executable, "-c", code, script, started], stdout=-1) as parent:
        pid = int(parent.stdout.readline())
        busy = eventually(started.exists)
        parent.kill()
    assert busy and eventually(lambda: has_ended(pid))


@pytest.mark.skipif(bool(Blitz.missing()), reason="blitzl1 is not installed")
def test_blitz_leaks_in_children_that_are_replaced():
    problem = make_problem("lasso", *simulate.text(100, 400_000, 10, 0), reg=0.5)
    solver, seen = Blitz(), []
    solver.set_objective(problem)
    for _ in range(4):
        solver.run(1e-8)
        seen.append(elsewhere.workers["blitz"].child.pid)
        assert problem.evaluate(**solver.get_result())["certificate"] < 1e-6
    assert len(set(seen)) == 2 and has_ended(seen[0])


def test_only_the_childs_own_fit_is_timed(pose, monkeypatch):
    class Prompt:
        def call(self, script, options, timeout):
            return {"coefs": np.zeros((1, 40)), "intercepts": np.zeros(1)}, 3.0

    monkeypatch.setitem(elsewhere.workers, "adelie", Prompt())
    solver = Adelie()
    solver.set_objective(pose("lasso"))
    monkeypatch.setattr(elsewhere, "time", Mock(perf_counter=Mock(side_effect=[10.0, 15.0])))
    solver.run(1e-8)
    assert solver.transfer_seconds == 2


@pytest.mark.skipif(bool(GlmnetR.missing()), reason="R's glmnet is not installed")
def test_an_error_in_r_is_reported_and_the_next_fit_runs(pose):
    problem = pose("logistic")
    lonely = make_problem("logistic", problem.X, np.arange(30) == 0)
    with pytest.raises(Raised, match="R: .*class has 1 or 0 observations"):
        GlmnetR().fit(lonely, 1e-8)
    assert problem.evaluate(*GlmnetR().fit(problem, 1e-8)[:2])["certificate"] < 1e-6


@pytest.fixture
def home(tmp_path, monkeypatch):
    """A place for the environments, and a package index that holds only a stand-in for adelie."""
    with zipfile.ZipFile(tmp_path / "adelie-9.0-py3-none-any.whl", "w") as wheel:
        info = "adelie-9.0.dist-info"
        wheel.writestr("adelie.py", "")
        wheel.writestr(f"{info}/METADATA", "Metadata-Version: 2.1\nName: adelie\nVersion: 9.0\n")
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        wheel.writestr(f"{info}/RECORD", "")
    monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path))
    monkeypatch.setenv(environments.VARIABLE, str(tmp_path / "my environments"))
    return tmp_path / "my environments"


def test_one_environment_is_built_though_the_other_fails(home, pose):
    skip = Adelie().skip(pose("lasso"))
    assert skip == (True, "not installed; run: sparse-glm environments adelie")
    result = CliRunner().invoke(main, ["environments"])
    assert result.exit_code == 2
    assert "could not build glmstar's environment" in result.output
    assert f"adelie 9.0 is in {home / 'adelie'}" in result.output
    assert environments.version("glmstar") is None
    assert Adelie().skip(pose("lasso")) == (False, None)
    again = CliRunner().invoke(main, ["environments", "adelie"])
    assert again.exit_code == 0 and "Installing" not in again.output


def test_a_folder_of_the_users_and_an_unknown_peer_are_refused(home):
    notes = home / "adelie" / "notes.txt"
    notes.parent.mkdir(parents=True)
    notes.write_text("mine")
    for name, message in (("adelie", "holds other files"), ("celer", "unknown peer 'celer'")):
        result = CliRunner().invoke(main, ["environments", "--rebuild", name])
        assert result.exit_code == 2 and message in result.output
    assert notes.read_text() == "mine"
