"""Solvers in another process, and the environments that they run in."""

import os
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import numpy as np
import psutil
import pytest
from click.testing import CliRunner
from scipy import sparse

from benchmark_sparse_glm.cli import main
from benchmark_sparse_glm.data import simulate
from benchmark_sparse_glm.peers.blitz import Blitz
from benchmark_sparse_glm.peers.child import Child
from benchmark_sparse_glm.peers.elsewhere import Adelie
from benchmark_sparse_glm.peers.external import serve
from benchmark_sparse_glm.suite import environments, make_problem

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
    return tmp_path / "peer.py"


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


def test_arrays_travel_whole_and_keep_their_layout(script):
    X = np.random.default_rng(0).random((300, 200))  # more than a pipe holds
    dense = {"C": X, "F": X.T, "strided": X[::2, ::3], "empty": X[:0], "codes": np.arange(3)}
    child = Child.spawn(Path(sys.executable), script)
    child.load(**dense, columns=sparse.csc_matrix(X))
    child.fit(1)
    answer = child.answer()
    for name, array in dense.items():
        np.testing.assert_array_equal(answer[name], array, strict=True)
    assert answer["F"].flags.f_contiguous and answer["C"].flags.c_contiguous
    assert answer["columns"].format == "csc" and (answer["columns"].toarray() == X).all()
    assert answer["threads"] == "1"
    pid = child.pid
    del child
    assert has_ended(pid)


def test_an_error_and_a_crash_are_told_apart(script):
    child = Child.spawn(Path(sys.executable), script)
    with pytest.raises(RuntimeError, match="ValueError: too loose"):
        child.fit(2)
    child.fit(1)
    with pytest.raises(RuntimeError, match="crashed"):
        child.fit(3)


def test_a_busy_child_ends_when_its_parent_is_killed(script, tmp_path):
    code = (
        "import sys; from benchmark_sparse_glm.peers.child import Child\n"
        "child = Child.spawn(sys.executable, sys.argv[1]); print(child.pid, flush=True)\n"
        "child.load(started=sys.argv[2]); child.fit(4)"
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
    before = {child.pid for child in psutil.Process().children()}
    solver, seen = Blitz(), set()
    solver.set_objective(problem)
    for _ in range(4):
        solver.run(1e-8)
        assert problem.evaluate(**solver.get_result())["certificate"] < 1e-6
        seen.add(frozenset(child.pid for child in psutil.Process().children()) - before)
    assert len(seen) == 2
    solver.release()
    assert all(has_ended(pid) for pids in seen for pid in pids)


@pytest.mark.skipif(bool(Adelie.missing()), reason="adelie's environment is not built")
def test_the_next_solver_takes_over_the_child_and_no_array_travels_in_a_run(pose, monkeypatch):
    first = Adelie()
    first.set_objective(pose("lasso"))
    del first
    children = psutil.Process().children()
    solver, problem = Adelie(), pose("logistic")
    solver.set_objective(problem)
    assert psutil.Process().children() == children
    sent, send = [], serve.send
    monkeypatch.setattr(
        serve, "send", lambda to, message: sent.append(message) or send(to, message)
    )
    solver.run(1e-8)
    assert sent == [{"tol": 1e-8}]
    assert problem.evaluate(**solver.get_result())["certificate"] < 1e-6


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
