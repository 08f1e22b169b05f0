"""The solvers and data sets of a benchmark folder. Its plug-ins are the only list of either."""

import functools
import hashlib
import importlib.util
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.suite import benchmark_dir

OURS = "skglm"
UPSTREAM = "skglm-upstream"


def shown(name: str) -> str:
    """A solver's name for a reader, who would take `skglm` for the published package."""
    return name + {OURS: " (ours)", UPSTREAM: " (published)"}.get(name, "")


class Plugin(NamedTuple):
    """`kind` is the file's class, or None with the reason why the file does not import."""

    name: str
    file: Path
    kind: Any
    error: str = ""

    @property
    def root(self) -> Path:
        return root_of(self.file)

    def solves(self, problem: str) -> bool:
        """Whether it may apply. A plain benchopt solver lists no problems, and `skip` decides."""
        return problem in getattr(self.kind, "problems", [problem])


def folder_in_use() -> Path:
    """The current folder if it is a copy of this benchmark, and else the installed one."""
    here = Path.cwd()
    parts = ("objective.py", "objectives/__init__.py", "solvers", "datasets")
    return here if all((here / part).exists() for part in parts) else benchmark_dir()


def root_of(file: Path) -> Path:
    """The benchmark of a plug-in. One in a solver's own repository lies in none."""
    root = file.parent.parent
    return root if (root / "objectives/__init__.py").is_file() else folder_in_use()


def load(file: Path, class_name: str) -> Any:
    """The class in one plug-in file. Such folders are not packages, and not on `sys.path`."""
    name = f"_sparse_glm_plugin_{hashlib.sha256(bytes(file)).hexdigest()[:8]}"
    spec = importlib.util.spec_from_file_location(name, file)
    assert spec is not None and spec.loader is not None
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return getattr(module, class_name)


@functools.cache
def _find(folder: Path, class_name: str) -> dict[str, Plugin]:
    found: dict[str, Plugin] = {}
    for file in sorted(folder.resolve().glob("*.py")):
        try:
            kind = load(file, class_name)
            plugin = Plugin(str(kind.name), file, kind)
        except Exception as error:
            reason = f"{file.name} does not load: {type(error).__name__}: {error}"
            plugin = Plugin(file.stem, file, None, reason)
        if plugin.name in found:
            raise SuiteError(f"{found[plugin.name].file} and {file} are both called {plugin.name}")
        found[plugin.name] = plugin
    return found


def datasets(root: Path) -> dict[str, Plugin]:
    return _find(root / "datasets", "Dataset")


def solvers(root: Path) -> dict[str, Plugin]:
    return _find(root / "solvers", "Solver")


def solver(root: Path, name: str, role: str = "solver") -> Plugin:
    if (plugin := solvers(root).get(name)) is None:
        raise SuiteError(f"unknown {role} {name!r}; choose from {', '.join(solvers(root))}")
    if plugin.error:
        raise SuiteError(plugin.error)
    return plugin


def peers(root: Path, names: Sequence[str] = (), subject: str = OURS) -> list[Plugin]:
    """Those named, with their variants, or else all but ours. `skglm` faces any other subject."""
    heads = [solver(root, name, "peer") for name in names]

    def is_chosen(plugin: Plugin) -> bool:
        if heads:
            return any(_belongs(plugin, head) for head in heads)
        return not getattr(plugin.kind, "ours", False)

    everyone = solvers(root).items()
    return [p for name, p in everyone if name != subject and (name == OURS or is_chosen(p))]


def _belongs(plugin: Plugin, head: Plugin) -> bool:
    """A variant extends the name and calls the same package: sklearn-random, but no blitz-like."""
    own, heads = (getattr(p.kind, "packages", None) for p in (plugin, head))
    is_variant = plugin.name.startswith(f"{head.name}-") and own == heads and head.name != OURS
    return plugin is head or is_variant
