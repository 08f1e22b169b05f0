"""The compiled cache serves from a read-only folder, and recovers from a damaged file."""

import os
import shutil
import subprocess
import sys

import pytest

SOURCE = """
import numba
from ref_solver._jit import address, kernel
@kernel
def double(x): return 2 * x
def nothing(x): pass
address(nothing, numba.void(numba.int64))
print(double(21))
"""


@pytest.fixture
def compiles(root, tmp_path):
    """Return a function that runs one kernel in a new process, and tells whether it compiled."""
    package = tmp_path / "ref_solver"
    package.mkdir()
    (package / "__init__.py").touch()
    (package / "user.py").write_text(SOURCE)
    for name in ("_jit.py", "_cache.py"):
        shutil.copy(root / "ref_solver" / name, package)
    plain = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []

    def run(folder):
        env = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "home"), "NUMBA_DEBUG_CACHE": "1"}
        env |= {"NUMBA_CACHE_DIR": folder and str(tmp_path / folder)}
        command = [*plain, sys.executable, "-c", "import ref_solver.user"]
        said = subprocess.check_output(command, cwd=tmp_path, env=env, text=True)
        assert said.split()[-1] == "42"
        return "data saved" in said

    yield run
    subprocess.run(["chmod", "-R", "u+w", tmp_path], check=True)


@pytest.mark.parametrize("folder", ["", "cache"], ids=["in the package", "named"])
@pytest.mark.parametrize("home", [True, False], ids=["a home", "no home"])
def test_a_read_only_cache_is_used(compiles, tmp_path, folder, home):
    assert compiles(folder)
    subprocess.run(["chmod", "-R", "a-w", tmp_path], check=True)
    tmp_path.chmod(0o700 if home else 0o500)
    assert not compiles(folder)


@pytest.mark.parametrize("suffix, share", [("nbi", 0), ("nbi", 0.5), ("nbc", 0.5)])
def test_a_truncated_file_is_made_again(compiles, tmp_path, suffix, share):
    assert compiles("cache")
    for file in tmp_path.rglob(f"*.{suffix}"):
        os.truncate(file, int(share * file.stat().st_size))
    assert compiles("cache") and not compiles("cache")
