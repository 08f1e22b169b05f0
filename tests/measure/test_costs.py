"""`sparse-glm speed scale`, `startup` and `threads`."""

import pytest
from click.testing import CliRunner

from benchmark_sparse_glm.cli import main
from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.measure.speed import startup, threads


def test_scale(tmp_path):
    options = ["--shape", "url", "--factor", "0.0002", "--peer", "sklearn"]
    out = tmp_path / "scale.md"
    CliRunner().invoke(
        main, ["speed", "scale", *options, "--out", str(out)], catch_exceptions=False
    )
    row = out.read_text().splitlines()[2]
    assert "| 479 " in row and "| 646 " in row and "% of X" in row


def test_startup_compiles_once_in_an_empty_cache_and_compares_medians(monkeypatch):
    caches = []

    def timer(program, cache):
        caches.append(cache)
        return 20.0 if len(caches) == 1 else 2.0 if "sklearn" in program else 3.0

    monkeypatch.setattr(startup, "_time", timer)
    rows = list(startup.rows(repeats=3))
    assert rows[1] == ("ref_solver Lasso", "3 s", "1.50×")
    assert rows[-1][1:] == ("20 s", "10.00×")
    assert len(set(caches)) == 1


def test_threads_are_compared_only_where_there_are_cores(monkeypatch):
    sources = {"small": {"name": "simulated", "n_samples": 30, "n_features": 40}}
    monkeypatch.setattr(threads, "cpu_count", lambda: 1)
    with pytest.raises(SuiteError, match="fewer than 2"):
        list(threads.rows(sources, 2, 1))
    monkeypatch.setattr(threads, "cpu_count", lambda: 2)
    rows = list(threads.rows(sources, 2, 1))
    assert [row[:2] for row in rows] == [("small", "0.1"), ("small", "0.01")]
    assert all(float(row[-1]) < 1e-9 for row in rows)
    crossed = list(threads.rows(sources, 2, 1, cv=True))[-1]
    assert crossed[:2] == ("small", "CV down to 0.01") and float(crossed[-1]) < 1e-9


def test_a_plain_read_fills_the_same_columns(monkeypatch):
    monkeypatch.setattr(threads, "READ_MB", 1)
    row = threads.read_row(2, 1)
    assert len(row) == len(threads.COLUMNS) and row[0] == "(reading 1 MB)"
    assert float(row[5].removesuffix("×")) > 0
