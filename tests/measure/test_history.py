import json
import math
from concurrent.futures import ThreadPoolExecutor

import pytest
from click.testing import CliRunner

from benchmark_sparse_glm.cli import main
from benchmark_sparse_glm.measure.gate import history, trend


def record(ratio=1.0, reg=0.1):
    case = {"settings": {"reg": reg}, "ratio": ratio, "work": {"entries": 10}}
    return {"date": "2026-01-01", "commit": "abc", "machine": "m" * 9000, "cases": {"$a": case}}


def run(path, *arguments):
    return CliRunner().invoke(main, ["history", f"--file={path}", *arguments])


def test_a_run_is_appended_and_plotted(tmp_path, cases_file, format_1):
    path = tmp_path / "history.jsonl"
    path.write_bytes(before := (format_1 / "history.jsonl").read_bytes())
    result = run(path, "--cases", cases_file(small=50))
    assert result.exit_code == 0, result.output
    assert path.read_bytes().startswith(before)
    old, new = history.read(path)[0]
    assert old.keys() == new.keys() and old["cases"]["small"].keys() == new["cases"]["small"].keys()
    case = new["cases"]["small"]
    assert case["ratio"] == case["seconds"] / case["peer_seconds"] and case["work"]["passes"] > 0
    assert new["format"] == 2 and "numba" in new["versions"] and new["digest"]
    assert (tmp_path / "history.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("kept", [1, 5, 200])
def test_a_killed_writer_loses_no_other_record(tmp_path, kept):
    path = tmp_path / "history.jsonl"
    history.append(path, record(1))
    path.write_bytes(path.read_bytes() + path.read_bytes()[:kept])
    history.append(path, record(2))
    records, unfinished = history.read(path)
    assert [r["cases"]["$a"]["ratio"] for r in records] == [1, 2] and unfinished == [2]


def test_concurrent_writers_lose_nothing(tmp_path):
    path = tmp_path / "history.jsonl"
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda k: history.append(path, record(k)), range(24)))
    records, unfinished = history.read(path)
    assert sorted(r["cases"]["$a"]["ratio"] for r in records) == [*range(24)] and not unfinished


@pytest.mark.parametrize(
    ("text", "message"),
    [(json.dumps({"format": 3}), "newer version"), ("my notes", "not a history record")],
)
def test_other_files_are_refused_and_left_alone(tmp_path, text, message):
    path = tmp_path / "history.jsonl"
    path.write_text(text)
    result = run(path)
    assert result.exit_code == 2 and message in result.output and path.read_text() == text


def test_the_trend_leaves_out_runs_of_another_definition():
    records = [record(9, reg=0.5), record(2), record(None), record(3)]
    values = trend.relative(records, "$a", lambda case: case["ratio"])
    assert values == pytest.approx([math.nan, 1, math.nan, 1.5], nan_ok=True)
