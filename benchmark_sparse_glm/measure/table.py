"""The one writer of tables: Markdown pieces, safe writing, and marked places in the docs."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from benchmark_sparse_glm.errors import SuiteError


def seconds(value: float) -> str:
    return f"{1e3 * value:.3g} ms" if value < 0.9995 else f"{value:.3g} s"


def grid(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A Markdown table, aligned for a terminal. Names from users' files stay text."""
    cells = [[escape(cell) for cell in row] for row in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in cells)


def setting(machine: str, versions: dict[str, str]) -> str:
    return f"{machine}. {', '.join(f'{name} {number}' for name, number in versions.items())}."


def write_text(path: Path, text: str) -> None:
    """Replace the file in one step, so that an interrupted run leaves the last whole version."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{path.name}.partial")
    partial.write_text(text, encoding="utf-8")
    partial.replace(path)


def split_at_markers(page: Path, name: str) -> tuple[str, str]:
    """The page up to the line `<!-- NAME -->`, and from the line `<!-- /NAME -->` on."""
    if not page.is_file():
        raise SuiteError(f"{page} does not exist; --publish works in the root of a checkout")
    before, start, rest = page.read_text(encoding="utf-8").partition(f"<!-- {name} -->\n")
    _, end, after = rest.partition(f"<!-- /{name} -->")
    if not end:
        raise SuiteError(f"{page} has no lines <!-- {name} --> and <!-- /{name} -->")
    return before + start, end + after


def publish(page: Path, name: str, text: str) -> None:
    """Replace what stands between a page's two markers."""
    before, after = split_at_markers(page, name)
    write_text(page, f"{before}{text.strip()}\n{after}")


def escape(text: str) -> str:
    return re.sub(r"[\\|`*<&]|\](?=\()", r"\\\g<0>", " ".join(text.split()))
