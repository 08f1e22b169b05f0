"""A copy of the benchmark, offline, as the current folder."""

import shutil

import pytest

from benchmark_sparse_glm.data import libsvm


@pytest.fixture
def copy(root, tmp_path, monkeypatch):
    for folder in ("objectives", "datasets", "solvers", "configs"):
        shutil.copytree(root / folder, tmp_path / folder)
    shutil.copy(root / "objective.py", tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(libsvm.OFFLINE, "1")
    monkeypatch.setenv("MNE_DATASETS_SAMPLE_PATH", str(tmp_path))
    monkeypatch.setattr(libsvm, "is_local", lambda name: False)
    return tmp_path
