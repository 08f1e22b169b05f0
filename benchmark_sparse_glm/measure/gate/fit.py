"""One tracked fit, by whichever `ref_solver` this process has imported, and the judge's word."""

import importlib
import math
import os
import sys
from pathlib import Path
from typing import Any

import numpy as np

from benchmark_sparse_glm.measure.gate.revision import PACKAGE, digest, read_folder
from benchmark_sparse_glm.measure.timing import timed

TOL = 1e-6
# The judge and the solver round differently, so they may land on either side of the tolerance.
ROUNDING = 1.001
# Far more outer iterations than any case needs, yet a solver that goes round in circles stops.
MAX_ITER = 1000
COUNTS = ("passes", "entries", "outer_iterations")

_held: dict[str, Any] = {}


class WrongAnswer(Exception):
    """The judge does not accept what the solver returned."""


def fit(problem: Any, trace: bool = False) -> dict[str, Any]:
    """The answer, its work counts, and its timing."""
    # Imported here: a process that only judges must work even if the solver is broken.
    import ref_solver
    from benchmark_sparse_glm.peers.reference import model

    arguments = problem.X, problem.y, *model(problem)
    options = {"fit_intercept": problem.fit_intercept, "tol": TOL, "max_iter": MAX_ITER}
    if problem.is_path:
        timing = timed(lambda: ref_solver.path(*arguments, alphas=problem.alphas, **options), trace)
        answer = {"coef": timing.result.coefs, "intercept": timing.result.intercepts}
    else:
        timing = timed(lambda: ref_solver.solve(*arguments, **options), trace)
        answer = {key: getattr(timing.result, key) for key in ("coef", "intercept", "dual_coef")}
    work = {key: int(getattr(timing.result.work, key)) for key in COUNTS}
    return {**timing._replace(result=None)._asdict(), "answer": answer, "work": work}


def judge(problem: Any, answer: dict[str, Any]) -> float:
    """The objective value of an answer whose recomputed certificate reaches the tolerance."""
    try:
        with np.errstate(all="ignore"):
            row = problem.evaluate(**answer)
    except (ValueError, TypeError) as error:
        raise WrongAnswer(f"malformed answer: {error}") from None
    if not (row["certificate"] <= ROUNDING * TOL and math.isfinite(row["value"])):
        raise WrongAnswer(f"its certificate is {row['certificate']:.2g}, not {TOL:g}")
    return row["value"]


# The rest runs in a worker.


def enter(root: Path | None = None) -> dict[str, Any]:
    """Import the solver, from a revision's folder if one is given, and the judge's classes."""
    if root:
        sys.path.insert(0, str(root))
    package = importlib.import_module(PACKAGE)
    importlib.import_module("benchmark_sparse_glm.peers.reference")
    importlib.import_module("benchmark_sparse_glm.suite").load_problems()
    _held["root"] = root or Path(package.__path__[0]).parent
    return {"digest": digest(read_folder(Path(package.__path__[0]))), "strays": _strays()}


def fit_held(problem: Any = None, trace: bool = False) -> dict[str, Any]:
    """Fit this problem, or else the last one, so that its data is sent only once."""
    if problem is not None:
        _held["problem"] = problem
    return {**fit(_held["problem"], trace), "strays": _strays()}


def _strays() -> list[str]:
    """The solver's modules that came from anywhere but the revision's folder."""
    ours = (m for name, m in list(sys.modules.items()) if name.partition(".")[0] == PACKAGE)
    files = (getattr(module, "__file__", None) for module in ours)
    return [file for file in files if file and not file.startswith(f"{_held['root']}{os.sep}")]
