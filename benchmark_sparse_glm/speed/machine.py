"""The hardware and versions that a measurement depends on."""

import os
import platform
import re
from pathlib import Path

import psutil

from benchmark_sparse_glm.speed.output import setting
from benchmark_sparse_glm.suite.fingerprint import STACK, version

PEERS = ("celer", "skglm", "blitzl1", "python-glmnet", "pycasso", "glum")


def describe_machine() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    processor = found[1] if found else platform.processor() or platform.machine()
    memory = psutil.virtual_memory().total / 2**30
    text = f"{processor}, {os.cpu_count()} cores, {memory:.0f} GiB, {platform.system()}"
    if kernel := os.environ.get("OPENBLAS_CORETYPE"):  # it changes every dense timing
        text += f", OPENBLAS_CORETYPE={kernel}"
    return text


def versions() -> dict[str, str]:
    installed = {name: found for name in (*STACK, *PEERS) if (found := version(name))}
    return {"Python": platform.python_version(), **installed}


def measured_on() -> str:
    return setting(describe_machine(), versions())
