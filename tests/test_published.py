"""The published pages agree with their stored results, and their links lead somewhere."""

import re
import shutil
from pathlib import Path

import pytest
from PIL import Image

from benchmark_sparse_glm.figures import make, verdicts
from benchmark_sparse_glm.figures.experiments import NAMES
from benchmark_sparse_glm.measure.record import read_table
from benchmark_sparse_glm.measure.speed import page
from benchmark_sparse_glm.measure.table import split_at_markers

ROOT = Path(__file__).resolve().parents[1]
LINKING = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/**/*.md"))]


def read(path: Path | str) -> str:
    return (ROOT / path).read_text("utf-8")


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


def test_the_papers_pages_are_those_of_the_stored_results(monkeypatch):
    """To mend: sparse-glm figures --redraw --publish --out docs/figures"""
    monkeypatch.chdir(ROOT)
    tables = make.published()
    before, after = split_at_markers(make.DOCS, "claims")
    assert read(make.DOCS) == f"{before}{verdicts.summary(tables)}\n{after}"
    assert read(make.FOLDER / "results.md") == verdicts.page(tables, summarise=False)


@pytest.mark.parametrize("name", NAMES)
def test_a_picture_was_drawn_from_the_stored_results(name, monkeypatch):
    monkeypatch.chdir(ROOT)
    with Image.open(make.FOLDER / f"{name}.png") as picture:
        assert picture.info.get(make.SOURCE) == make.digest(name)


@pytest.mark.parametrize("source", LINKING, ids=lambda path: path.name)
def test_links_lead_somewhere(source):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", read(source)):
        target = source.parent / file if file else source
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"(?m)^#+ (.+)", read(target).lower())
            assert anchor in [re.sub(r"[^\w -]", "", t).replace(" ", "-") for t in titles], anchor
