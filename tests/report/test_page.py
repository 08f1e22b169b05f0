import base64
import html
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from benchmark_sparse_glm.cli import main
from benchmark_sparse_glm.figures.labels import legend_label

HOSTILE = [
    "<script>document.body.remove()</script>",
    '"></style><img src=x onerror="document.body.remove()">',
    r"$\frac{$ {{ 7 * 7 }} _数据 &amp;",
]


@pytest.fixture
def report(tmp_path):
    def report(*tables, options=(), name="run.parquet"):
        file, table = tmp_path / name, pd.concat(tables)
        table.to_csv(file) if file.suffix == ".csv" else table.to_parquet(file)
        result = CliRunner().invoke(main, ["report", str(file), *options], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return file.with_suffix(".report.html")

    return report


def text(page):
    """What a reader sees, on one line."""
    body = page.partition("<body>")[2]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


def read(file):
    return text(file.read_text(encoding="utf-8"))


@pytest.fixture
def hostile(report, rows):
    def run(name):
        facts = {"system-processor": name, "solver_description": f"Versions: {name}"}
        return rows(name, [(1, 1), (2, 1e-9)], name, name, **facts)

    return report(*map(run, HOSTILE), options=["--expect", HOSTILE[0] + "!"], name="<i>.parquet")


def test_names_stay_text_and_nothing_is_fetched(hostile):
    page = hostile.read_text(encoding="utf-8")
    assert all(name in text(page) for name in [*HOSTILE, "<i>.parquet"])
    assert not re.search(r"<(script|i|link)\b|<img src=x", page)
    links = re.findall(r'(?:src="|href="|url\()(.{5})', page)
    assert links and all(link.startswith(("data:", "#")) for link in links)


def test_a_browser_shows_the_names(hostile, tmp_path):
    if not (browser := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("needs Chromium")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --no-proxy-server --enable-logging=stderr"
    # The sandbox starts neither as root nor under the AppArmor rules of Ubuntu 23.10 and later.
    # The browser opens this test's own page alone, and resolves no host name.
    flags += " --no-sandbox"
    offline = ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path / 'profile'}"]
    command = [browser, *flags.split(), *offline, "--dump-dom", hostile.as_uri()]
    shown = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300)
    assert shown.returncode == 0, shown.stderr
    assert all(name in text(shown.stdout) for name in HOSTILE)
    assert "CONSOLE" not in shown.stderr  # where a blocked script or request would be logged


def test_failures_and_mixed_machines_are_announced(report, rows):
    def facts(word):
        return {"system-processor": f"{word} chip", "solver_description": f"Versions: x {word}"}

    page = read(
        report(
            rows("celer", [(1, 1e-4)], "one", **facts("old")),
            rows("sklearn", [(2, 1e-2)], "one", **facts("old")),
            rows("sklearn", [(3, 0)], "two", **facts("new")),
            options=["--target", "1e-3", "--expect", "cd", "--expect", "sdca"],
        )
    )
    assert "celer 1 s 1.00×" in page
    assert "sklearn not reached in 2 s" in page
    assert "celer two lasso[reg=0.1] no result" in page
    assert "Missing or incomplete: 3 curves" in page  # sdca does not take the Lasso
    assert "2 different machines" in page and "old chip new chip" in page
    assert "more than one version" in page and "sklearn x new sklearn x old" in page


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
@pytest.mark.parametrize(
    ("point", "says"),
    [
        ((1, 0.5), "not reached in 1 s"),
        ((0, 0), "1.00× 1 of 1"),
        ((1, np.nan), "no finite certificate"),
        ((1, np.inf), "no finite certificate"),
        ((1, 1e300), "1.0e+300"),
    ],
)
def test_a_single_row(report, rows, point, says):
    page = read(report(rows("7", [point]), name="run.csv"))
    assert says in page
    assert "does not record its hardware" in page


def test_each_plot_has_a_legend_and_skglm_is_told_from_the_package(report, rows):
    file = report(rows("skglm", [(1, 1), (2, 0)]), rows("mine", [(1, 1), (3, 1e-3)]))
    assert legend_label("skglm") in read(file) and legend_label("skglm") != "skglm"
    pictures = re.findall(r"base64,([^\"]+)", file.read_text(encoding="utf-8"))
    pictures = [base64.b64decode(picture).decode() for picture in pictures]
    assert len(pictures) == 3 and "suboptimality" in pictures[0]
    assert all("<!-- mine -->" in picture and "skglm (" in picture for picture in pictures)


def test_the_same_results_give_the_same_page(report, rows):
    first, second = (report(rows("a", [(1, 1), (2, 0)])).read_bytes() for _ in range(2))
    assert first == second


@pytest.mark.parametrize(
    ("arguments", "change", "cause"),
    [
        ("absent.parquet", {}, "no such result file"),
        ("run.csv --target 0", {}, "positive"),
        ("run.csv --target nan", {}, "positive"),
        ("run.csv --out run.csv", {}, "must end in .html"),
        ("run.csv --benchmark .", {}, "no objective.py"),
        ("run.csv", {"time": "soon"}, "time of the results must hold numbers"),
        ("run.csv", {"time": -1}, "negative"),
        ("run.csv", {"solver_name": None}, "blanks in the column solver_name"),
    ],
)
def test_mistakes_get_one_line(rows, tmp_path, monkeypatch, arguments, change, cause):
    monkeypatch.chdir(tmp_path)
    rows("a", [(1, 0)]).assign(**change).to_csv("run.csv")
    before = (tmp_path / "run.csv").read_bytes()
    result = CliRunner().invoke(main, ["report", *arguments.split()])
    assert result.exit_code == 2
    assert cause in result.output and result.output.count("\n") == 1
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [before]
