"""Virtual environments for the peers that cannot share ours."""

import importlib.metadata
import os
import shutil
import subprocess
import sys
from pathlib import Path

from filelock import FileLock

from benchmark_sparse_glm.errors import SuiteError

# glmstar imports as `glmnet`, as python-glmnet does, and adelie needs a NumPy older than ours.
REQUIREMENTS = {"glmstar": "glmstar>=0.6", "adelie": "adelie>=1.1.52"}
MODULES = {"glmstar": "glmnet", "adelie": "adelie"}
VARIABLE = "SPARSE_GLM_ENVIRONMENTS"
# Written last, so that an interrupted build counts as none.
READY = "ready"


def folder(name: str) -> Path:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    home = os.environ.get(VARIABLE) or cache / "sparse-glm" / "environments"
    return Path(home).expanduser().absolute() / name


def interpreter(name: str) -> Path:
    return folder(name) / "bin" / "python"


def version(name: str) -> str | None:
    """The version of the peer in its environment, or None if that is not built."""
    if not ((folder(name) / READY).exists() and interpreter(name).exists()):
        return None
    path = [str(site) for site in folder(name).glob("lib/*/site-packages")]
    return next((d.version for d in importlib.metadata.distributions(name=name, path=path)), None)


def build(name: str, rebuild: bool = False) -> None:
    """Install the peer in an environment of its own, unless it is there already."""
    if os.name != "posix":
        raise SuiteError(f"{name}'s environment needs Linux or macOS")
    target, python = folder(name), str(interpreter(name))
    target.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(target.with_suffix(".lock")):
        if version(name) and not rebuild:
            return
        # The marker tells what this function made from a folder of the user's with that name.
        marker = target / "made-by-sparse-glm"
        if target.exists() and any(target.iterdir()):
            if not marker.exists():
                raise SuiteError(f"{target} holds other files; move it, or set {VARIABLE}")
            shutil.rmtree(target)
        target.mkdir(exist_ok=True)
        marker.touch()
        for command in (
            [sys.executable, "-m", "venv", str(target)],
            [python, "-I", "-m", "pip", "install", "--quiet", REQUIREMENTS[name]],
            [python, "-I", "-c", f"import {MODULES[name]}"],
        ):
            done = subprocess.run(command, capture_output=True, text=True, errors="replace")
            if done.returncode:
                cause = "\n".join((done.stdout + done.stderr).strip().splitlines()[-5:])
                raise SuiteError(f"could not build {name}'s environment in {target}:\n{cause}")
        (target / READY).touch()
