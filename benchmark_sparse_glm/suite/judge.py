"""Finds the benchmark's files and imports its objectives/ folder, which is not on `sys.path`."""

import functools
import hashlib
import importlib.util
import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from benchmark_sparse_glm.errors import SuiteError

if TYPE_CHECKING:
    from objectives import Problem
else:
    Problem = Any

# What results record of a target that is not derived.
GIVEN = "as given"


def benchmark_dir() -> Path:
    """The folder with objective.py: the copy inside an installed wheel, or else the checkout."""
    package = Path(__file__).resolve().parents[1]
    for folder in (package / "_benchmark", package.parent):
        if (folder / "objective.py").is_file():
            return folder
    raise SuiteError(f"the benchmark's files are missing from {package}; reinstall the package")


@functools.cache
def load_problems(root: Path | None = None) -> dict[str, type[Problem]]:
    """The problem classes of the benchmark at `root`, by name."""
    init = (root or benchmark_dir()).resolve() / "objectives" / "__init__.py"
    # One module per folder, so that an edited copy of the benchmark uses its own judge.
    name = f"_sparse_glm_objectives_{hashlib.sha256(bytes(init)).hexdigest()[:8]}"
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, init)
        assert spec is not None and spec.loader is not None
        sys.modules[name] = module = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(module)
        except BaseException:
            del sys.modules[name]
            raise
    if not hasattr(sys.modules[name].Problem, "is_cv"):
        raise SuiteError(
            f"{init.parents[1]} is from an earlier release; run `sparse-glm init` again"
        )
    return sys.modules[name].PROBLEMS


def problem_class(name: str, root: Path | None = None) -> type[Problem]:
    problems = load_problems(root)
    if name not in problems:
        raise SuiteError(f"unknown problem {name!r}; choose from {', '.join(sorted(problems))}")
    return problems[name]


def make_problem(
    name: str, X: Any, y: Any, *, simulated: bool = False, **parameters: Any
) -> Problem:
    """Pose a problem outside benchopt: `make_problem("lasso", X, y, reg=0.1).evaluate(coef)`.

    A target of another kind than the problem's is refused, unless the data is `simulated`.
    """
    return problem_class(name)(X, y, simulated=simulated, **parameters)


def announce_target(case: str, derived: str) -> None:
    if derived:
        logger = logging.getLogger("benchmark_sparse_glm")
        logger.warning("%s: the target is derived from the simulated data: %s.", case, derived)
