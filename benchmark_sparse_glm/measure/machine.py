"""The hardware and versions that a measurement depends on."""

import os
import platform
import re
from pathlib import Path

import psutil

from benchmark_sparse_glm.measure import plugins
from benchmark_sparse_glm.measure.table import setting
from benchmark_sparse_glm.suite import benchmark_dir
from benchmark_sparse_glm.suite.fingerprint import STACK, version


def describe_machine() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    processor = found[1] if found else platform.processor() or platform.machine()
    memory = psutil.virtual_memory().total / 2**30
    text = f"{processor}, {os.cpu_count()} cores, {memory:.0f} GiB, {platform.system()}"
    if kernel := os.environ.get("OPENBLAS_CORETYPE"):  # it changes every dense timing
        text += f", OPENBLAS_CORETYPE={kernel}"
    return text


def versions(root: Path | None = None) -> dict[str, str]:
    """Of Python, the numerical stack, and each package that a solver in this folder names."""
    kinds = [plugin.kind for plugin in plugins.solvers(root or benchmark_dir()).values()]
    packages = [name for kind in kinds for name in getattr(kind, "packages", ())]
    installed = {name: found for name in (*STACK, *packages) if (found := version(name))}
    for kind in kinds:  # those in environments of their own
        installed |= {k: v for k, v in getattr(kind, "versions", dict)().items() if v}
    return {"Python": platform.python_version(), **installed}


def measured_on() -> str:
    return setting(describe_machine(), versions())
