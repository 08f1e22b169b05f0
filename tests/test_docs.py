"""Run the Python blocks of the README and the docs, and the scripts in examples/.

A page's blocks run in order, in one namespace and an empty folder. A block that cannot run has
the line `<!-- not run: REASON -->` directly above its fence, and is only compiled. So is a
block that lists a file, whose first line is a comment with that file's path.
"""

import re
import runpy
import sys
import textwrap
import types
from pathlib import Path

import matplotlib
import pytest
from matplotlib import pyplot

import ref_solver
from ref_solver import checks, datafits, estimators, penalties, plotting

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^( *<!-- not run: .+ -->\n)? *```python\n((?s:.*?))^ *```$", re.MULTILINE)

pytestmark = pytest.mark.filterwarnings("error::ref_solver.ConvergenceWarning")


def blocks(page):
    text = page.read_text(encoding="utf-8")
    found = list(BLOCK.finditer(text))
    assert len(found) == len(re.findall(r"^ *```py", text, re.MULTILINE)), "a fence is malformed"
    for match in found:
        padding = "\n" * text.count("\n", 0, match.start(2))  # so that errors give the page's line
        source = textwrap.dedent(match[2])
        runs = match[1] is None and not re.match(r"# \S+\.py\n", source)
        yield compile(padding + source, page, "exec"), runs


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    yield
    pyplot.close("all")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if b"```py" in page.read_bytes()], ids=lambda page: page.name
)
def test_page(page, monkeypatch):
    module = types.ModuleType("page")
    monkeypatch.setitem(sys.modules, "page", module)  # dataclasses and pickle look it up
    for code, runs in blocks(page):
        if runs:
            exec(code, vars(module))


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda file: file.name)
def test_example(script, capsys):
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


def test_the_reference_names_everything_public():
    text = "".join((ROOT / "docs" / name).read_text("utf-8") for name in ("api.md", "models.md"))
    modules = (ref_solver, estimators, datafits, penalties, checks, plotting)
    names = [name for module in modules for name in module.__all__]
    assert not [name for name in names if not re.search(rf"`{name}\b", text)]
