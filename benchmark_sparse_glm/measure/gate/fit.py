"""One tracked fit, by a plug-in or by the `ref_solver` that is imported, and the judge's word."""

import importlib
import itertools
import math
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from benchmark_sparse_glm.measure import plugins
from benchmark_sparse_glm.measure.runs import strategy
from benchmark_sparse_glm.measure.timing import timed
from benchmark_sparse_glm.suite import load_problems

TOL = 1e-6
# The judge and the solver round differently, so they may land on either side of the tolerance.
ROUNDING = 1.001
# Far more outer iterations than any case needs, yet a solver that goes round in circles stops.
MAX_ITER = 1000
COUNTS = ("passes", "entries", "outer_iterations")

_held: dict[str, Any] = {}
_reported: set[str] = set()


class WrongAnswer(Exception):
    """The judge does not accept what the solver returned."""


class Inaccurate(WrongAnswer):
    """More work might mend it."""


class Skipped(Exception):
    """The plug-in declines the case."""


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


def judge(problem: Any, answer: dict[str, Any], slack: float = ROUNDING) -> float:
    """The objective value of an answer whose recomputed certificate reaches the tolerance."""
    try:
        with np.errstate(all="ignore"):
            row = problem.evaluate(**answer)
    except (ValueError, TypeError) as error:
        raise WrongAnswer(f"malformed answer: {error}") from None
    if not (row["certificate"] <= slack * TOL and math.isfinite(row["value"])):
        raise Inaccurate(f"its certificate is {row['certificate']:.2g}, not {TOL:g}")
    return row["value"]


# The rest runs in a worker.


def enter(
    folders: Sequence[str] = (), plugin: Path | None = None, benchmark: Path | None = None
) -> dict[str, Any]:
    """Import the judge's classes, and the solver from these folders before any other."""
    load_problems(benchmark)
    sys.path[:0] = folders
    if plugin:
        _held["kind"] = plugins.load(plugin, "Solver")
    else:
        importlib.import_module("benchmark_sparse_glm.peers.reference")
    return {"strategy": plugin and strategy(_held["kind"]), "modules": _new_modules()}


def fit_held(problem: Any = None, trace: bool = False, budget: Any = None) -> dict[str, Any]:
    """Fit this problem, or else the last one, so that its data is sent only once."""
    if problem is not None:
        _held["problem"] = problem
        if "kind" in _held:
            _held["solver"] = solver = _held["kind"].get_instance()
            if (skip := solver.skip(problem=problem))[0]:
                raise Skipped(skip[1])
            solver.set_objective(problem=problem)
    done = _run(_held["solver"], budget, trace) if "kind" in _held else fit(_held["problem"], trace)
    return {**done, "modules": _new_modules()}


def _run(solver: Any, budget: Any, trace: bool) -> dict[str, Any]:
    calls = itertools.count()
    argument = (lambda: next(calls) < budget) if strategy(solver) == "callback" else budget
    solver.pre_run_hook(argument)
    timing = timed(lambda: solver.run(argument), trace)._replace(result=None)
    seconds = timing.seconds - getattr(solver, "transfer_seconds", 0.0)  # to a child process
    return timing._asdict() | {"seconds": seconds, "answer": solver.get_result(), "work": {}}


def _new_modules() -> dict[str, Path]:
    """The files of the modules imported since the last call."""
    _reported.update(new := sys.modules.keys() - _reported)
    files = {name: getattr(sys.modules[name], "__dict__", {}).get("__file__") for name in new}
    return {name: Path(file) for name, file in files.items() if isinstance(file, str)}
