from pathlib import Path

import pytest

from benchmark_sparse_glm.suite.copying import copy_benchmark


@pytest.fixture(scope="session")
def format_1():
    """Files that the first release wrote."""
    return Path(__file__).with_name("format_1")


@pytest.fixture
def bench(root, tmp_path, monkeypatch):
    """The current folder becomes a copy of the benchmark."""
    copy_benchmark(root, folder := tmp_path / "bench")
    monkeypatch.chdir(folder)
    return folder


@pytest.fixture
def cases_file(tmp_path):
    """Write small Lasso cases, given as name=n_samples, and return the file's path."""

    def write(width=8, **sizes):
        data = '{{ name = "simulated", n_samples = {}, n_features = {} }}'
        path = tmp_path / "cases.toml"
        path.write_text(
            "".join(
                f'[{name}]\nproblem = "lasso"\nreg = 0.1\ndata = {data.format(size, width)}\n'
                for name, size in sizes.items()
            )
        )
        return str(path)

    return write
