"""Copies of a solver at a git revision. Git is only read: no checkout, no index, no lock."""

import hashlib
import io
import os
import re
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.measure import plugins

PACKAGE = "ref_solver"
WORKING_TREE = "working tree"
_NOT_SOURCE = re.compile(r"(^|/)(\.|(__pycache__|__cache__|site-packages)/)")


@dataclass(frozen=True)
class Revision:
    """`files` are by their path from `top`, and `commit` is None for the working tree.

    With no `plugin`, they are `ref_solver` alone. A plug-in outside them has an absolute path.
    """

    name: str
    commit: str | None
    files: dict[str, bytes]
    top: Path = Path()
    plugin: Path | None = None

    @property
    def digest(self) -> str:
        return digest(self.files)

    @property
    def importable(self) -> set[Path]:
        """Its outermost packages, and the modules at its top or in src/."""
        code = [Path(name) for name in self.files if name.endswith(".py")]
        packages = {file.parent for file in code if file.stem == "__init__"} - {Path()}
        loose = {file.with_suffix("") for file in code if str(file.parent) in (".", "src")}
        return {path for path in packages | loose if packages.isdisjoint(path.parents)}

    def search_path(self, root: Path) -> list[str]:
        folders = {Path(), Path("src"), *(path.parent for path in self.importable)}
        return [str(root / folder) for folder in sorted(folders)]

    def unpack(self, cache: Path, side: str, build: str | None = None) -> Path:
        """A folder to import from. It is named by content, so what it has compiled stays valid."""
        recipe = {".gitignore": b"*", ".build": (build or "").encode()}
        root = cache.resolve() / f"{side}-{digest(self.files | recipe)}"
        if not root.exists():
            cache.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=cache) as folder:
                new = Path(folder, "new")
                for name, content in (self.files | recipe).items():
                    (new / name).parent.mkdir(parents=True, exist_ok=True)
                    (new / name).write_bytes(content)
                if build and subprocess.run(build, shell=True, cwd=new, stdout=2).returncode:
                    raise SuiteError(f"--build failed on {self.name}")
                new.rename(root)
        return root


def digest(files: dict[str, bytes]) -> str:
    named = ((name.removeprefix(f"{PACKAGE}/"), data) for name, data in files.items())
    hashes = sorted((name, hashlib.sha256(data).hexdigest()) for name, data in named)
    return hashlib.sha256(repr(hashes).encode()).hexdigest()[:16]


def read_folder(folder: Path, names: list[str] | None = None) -> dict[str, bytes]:
    if names is None:
        names = [path.relative_to(folder).as_posix() for path in folder.rglob("*")]
    files = (name for name in names if not _NOT_SOURCE.search(name) and (folder / name).is_file())
    return {name: (folder / name).read_bytes() for name in files}


def git(folder: Path, *arguments: str, given: bytes = b"") -> bytes:
    command = ["git", "--no-optional-locks", "-C", str(folder), *arguments]
    try:
        done = subprocess.run(command, capture_output=True, input=given)
    except FileNotFoundError:
        raise SuiteError("git is not installed") from None
    if done.returncode:
        raise SuiteError("git: " + done.stderr.decode(errors="replace").partition("\n")[0])
    return done.stdout


def read_revision(name: str | None, folder: Path, solver: str = plugins.OURS) -> Revision:
    """A solver at a revision of the repository around `folder`; None is the working tree."""
    top = Path(os.fsdecode(git(folder, "rev-parse", "--show-toplevel").rstrip(b"\r\n")))
    part = PACKAGE if solver == plugins.OURS else "."
    if name is None:
        listing = git(top, "ls-files", "-zco", "--exclude-standard", "--exclude=outputs/", part)
        name, commit, files = WORKING_TREE, None, read_folder(top, os.fsdecode(listing).split("\0"))
    else:
        try:
            found = git(top, "rev-parse", "--verify", "--end-of-options", f"{name}^{{commit}}")
        except SuiteError:
            raise SuiteError(f"unknown revision {name!r}; a shallow clone may lack it") from None
        commit, files = found.decode().strip(), {}
        listing = git(top, "ls-tree", "-rz", commit, part)
        entries = re.findall(rb"100\d+ blob (\w+)\t([^\0]+)", listing)  # no links or submodules
        blobs = {
            os.fsdecode(p): key for key, p in entries if not _NOT_SOURCE.search(os.fsdecode(p))
        }
        stream = io.BytesIO(git(top, "cat-file", "--batch", given=b"\n".join(blobs.values())))
        for path in blobs:  # a line that ends in the size, the content, and a line feed
            files[path] = stream.read(int(stream.readline().split()[-1]) + 1)[:-1]
    if solver != plugins.OURS:
        return Revision(name, commit, files, top, find_plugin(solver, name, files, top))
    if f"{PACKAGE}/__init__.py" not in files:
        raise SuiteError(f"{name} has no package {PACKAGE} in {top}; name yours with --solver")
    return Revision(name, commit, files, top)


def find_plugin(solver: str, where: str, files: dict[str, bytes], top: Path) -> Path:
    """By its path, or by its name: among `files`, and else in the benchmark."""
    if solver.endswith(".py"):
        file = Path(solver).resolve()
        found = [Path(name) for name in files if top / name == file]
    else:
        name = re.escape(solver.encode())
        named = re.compile(
            rb"^class Solver\b(?s:.*)^\s+name\b.*= *[\"']%b[\"']" % name, re.M | re.I
        )
        found = [Path(n) for n, text in files.items() if n.endswith(".py") and named.search(text)]
        known = None if found else plugins.solvers(plugins.folder_in_use()).get(solver)
        file = known.file if known else Path()
    if len(found) > 1:
        raise SuiteError(f"{found[0]} and {found[1]} are both called {solver}; give one's path")
    # The working tree's file never stands in for a revision's. An installed one may.
    is_outside = not (files and file.is_relative_to(top)) or "site-packages" in file.parts
    if not found and not (file.is_file() and is_outside):
        raise SuiteError(f"{where} has no solver plug-in {solver!r}")
    return found[0] if found else file
