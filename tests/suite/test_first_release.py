"""A folder that an earlier release's `sparse-glm init` copied."""

import tarfile
from pathlib import Path

import pytest
from click.testing import CliRunner

from benchmark_sparse_glm.cli import main


@pytest.fixture
def folder(tmp_path):
    with tarfile.open(Path(__file__).with_name("first_release_folder.tar.gz")) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # since Python 3.11.4
        archive.extractall(tmp_path / "copied")
    return tmp_path / "copied"


def test_it_is_refused_with_the_way_to_upgrade(folder, monkeypatch):
    monkeypatch.chdir(folder)
    result = CliRunner().invoke(main, ["speed", "--plan", "short"])
    assert result.exit_code == 2 and "run `sparse-glm init` again" in result.output
