"""The published pages agree with their stored results, and their links lead somewhere."""

import re
import shutil
from pathlib import Path

import pytest

from benchmark_sparse_glm.figures import verdicts
from benchmark_sparse_glm.figures.claims import CLAIMS
from benchmark_sparse_glm.measure.record import read_table
from benchmark_sparse_glm.measure.speed import page

ROOT = Path(__file__).resolve().parents[1]
LINKING = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/**/*.md"))]


def read(path: Path | str) -> str:
    return (ROOT / path).read_text("utf-8")


def rows(path: Path) -> list[list[str]]:
    lines = [line for line in read(path).splitlines() if line.startswith("|")]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]


def test_the_speed_pages_are_those_of_the_stored_table(tmp_path, monkeypatch):
    """To mend: sparse-glm speed show docs/speed/table.json --publish > docs/speed/table.md"""
    table = read_table(ROOT / "docs/speed/table.json")
    monkeypatch.chdir(tmp_path)
    Path("docs").mkdir()
    for path, _ in page.PLACES:
        shutil.copy(ROOT / path, path)
    page.publish(table, "skglm")
    for path, _ in page.PLACES:
        assert path.read_text("utf-8") == read(path)
    assert page.page(table) == read("docs/speed/table.md")


@pytest.mark.parametrize("claim", CLAIMS, ids=lambda claim: claim.text)
def test_a_claim_has_the_verdict_that_stands_under_its_figure(claim):
    ((*_, verdict, figure),) = (row for row in rows(verdicts.DOCS) if row[1] == claim.text)
    ((*_, own, measured),) = (row for row in rows(verdicts.RESULTS) if row[0] == claim.text)
    assert verdict.removesuffix(" (stand-in data)") == own and measured.startswith(figure)


@pytest.mark.parametrize("source", LINKING, ids=lambda path: path.name)
def test_links_lead_somewhere(source):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", read(source)):
        target = source.parent / file if file else source
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"(?m)^#+ (.+)", read(target).lower())
            assert anchor in [re.sub(r"[^\w -]", "", t).replace(" ", "-") for t in titles], anchor
