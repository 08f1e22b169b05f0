"""Hashes of code and versions. benchopt's cache covers a plug-in's file, not what it imports."""

import functools
import hashlib
import importlib.metadata
import importlib.util
from collections.abc import Iterable
from pathlib import Path

# Libraries whose version changes any solver's speed.
STACK = ("numpy", "scipy", "numba", "scikit-learn")


def version(distribution: str) -> str | None:
    try:
        return importlib.metadata.version(distribution)
    except importlib.metadata.PackageNotFoundError:
        return None


def hash_sources(*folders: Path) -> str:
    """A short hash of the names and contents of the Python files below these folders."""
    digest = hashlib.sha256()
    for folder in folders:
        for file in sorted(folder.rglob("*.py")):
            digest.update(file.relative_to(folder).as_posix().encode() + b"\0" + file.read_bytes())
    return digest.hexdigest()[:12]


@functools.cache
def solver_code() -> str:
    """The hash of all our code that can run inside a timing, as this process found it."""
    spec = importlib.util.find_spec("ref_solver")
    assert spec is not None and spec.origin is not None
    package = Path(__file__).parents[1]
    ours = [package / name for name in ("suite", "peers", "baselines")]
    return hash_sources(Path(spec.origin).parent, *ours)


def describe(packages: Iterable[str], known: dict[str, str | None] | None = None) -> str:
    """The line that ends a solver's description, and so enters the cache key and the results."""
    found = {name: version(name) for name in (*packages, *STACK)} | (known or {})
    versions = ", ".join(f"{name} {number or 'missing'}" for name, number in found.items())
    return f"Versions: {versions}, code {solver_code()}"
