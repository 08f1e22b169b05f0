"""Copies of `ref_solver` at a git revision. Git is only read: no checkout, no index, no lock."""

import hashlib
import os
import subprocess
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from benchmark_sparse_glm.errors import SuiteError

PACKAGE = "ref_solver"
WORKING_TREE = "working tree"


@dataclass(frozen=True)
class Revision:
    """The package's files by relative path. `commit` is None for the working tree."""

    name: str
    commit: str | None
    files: dict[str, bytes]

    @property
    def digest(self) -> str:
        return digest(self.files)

    def unpack(self, cache: Path, side: str) -> Path:
        """A folder to import from. It is named by content, so what it has compiled stays valid."""
        root = cache.resolve() / f"{side}-{self.digest}"
        if not root.exists():
            cache.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=cache) as folder:
                new = Path(folder, "new")
                for name, content in self.files.items():
                    path = new / PACKAGE / name
                    path.parent.mkdir(parents=True, exist_ok=True)
                    path.write_bytes(content)
                new.rename(root)
        return root


def digest(files: dict[str, bytes]) -> str:
    hashes = sorted((name, hashlib.sha256(data).hexdigest()) for name, data in files.items())
    return hashlib.sha256(repr(hashes).encode()).hexdigest()[:16]


def read_folder(package: Path) -> dict[str, bytes]:
    paths = (path.relative_to(package) for path in package.rglob("*") if path.is_file())
    return {p.as_posix(): (package / p).read_bytes() for p in paths if _is_source(p.parts)}


def _is_source(parts: Iterable[str]) -> bool:
    return not any(part == "__pycache__" or part.startswith(".") for part in parts)


def git(folder: Path, *arguments: str) -> bytes:
    command = ["git", "--no-optional-locks", "-C", str(folder), *arguments]
    try:
        done = subprocess.run(command, capture_output=True)
    except FileNotFoundError:
        raise SuiteError("git is not installed") from None
    if done.returncode:
        raise SuiteError("git: " + done.stderr.decode(errors="replace").partition("\n")[0])
    return done.stdout


def read_revision(name: str | None, folder: Path) -> Revision:
    """The package at a revision of the repository around `folder`; None is the working tree."""
    top = Path(os.fsdecode(git(folder, "rev-parse", "--show-toplevel").rstrip(b"\r\n")))
    if name is None:
        revision = Revision(WORKING_TREE, None, read_folder(top / PACKAGE))
    else:
        try:
            found = git(top, "rev-parse", "--verify", "--end-of-options", f"{name}^{{commit}}")
        except SuiteError:
            raise SuiteError(f"unknown revision {name!r}; a shallow clone may lack it") from None
        commit = found.decode().strip()
        listing = git(top, "ls-tree", "-rz", "--name-only", commit, f"{PACKAGE}/")
        paths = [os.fsdecode(path) for path in listing.split(b"\0")[:-1]]
        files = {
            path.removeprefix(f"{PACKAGE}/"): git(top, "cat-file", "blob", f"{commit}:{path}")
            for path in paths
            if _is_source(path.split("/"))
        }
        revision = Revision(name, commit, files)
    if "__init__.py" not in revision.files:
        raise SuiteError(f"{revision.name} has no package {PACKAGE} in {top}")
    return revision
