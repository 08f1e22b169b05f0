"""Inside a worker: one solver plug-in, run through benchopt's interface and then judged."""

import hashlib
import math
import pickle
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numba.core import event

from benchmark_sparse_glm.measure import plugins
from benchmark_sparse_glm.measure.search import Run
from benchmark_sparse_glm.measure.timing import set_alarm, timed
from benchmark_sparse_glm.suite import Problem, load_problems
from benchmark_sparse_glm.suite.warm_up import CompilerClock

# `follow` judges after this many times more iterations; within NEAR times the target, more often.
GROWTH, NEAR_GROWTH, NEAR = 1.4, 1.07, 100

_held: dict[str, Any] = {}


class _Compilation(CompilerClock):
    """Also stops the alarm while numba compiles something that the warm-up missed."""

    def __init__(self) -> None:
        self.left: list[float] = []

    def on_start(self, happened: event.Event) -> None:
        self.left.append(set_alarm(0))
        super().on_start(happened)

    def on_end(self, happened: event.Event) -> None:
        super().on_end(happened)
        set_alarm(self.left.pop())


def strategy(kind: Any) -> str:
    """A plug-in's sampling strategy, with benchopt's default."""
    criterion = getattr(kind, "stopping_criterion", None)
    return kind.sampling_strategy or getattr(criterion, "strategy", None) or "iteration"


def load(file: Path) -> float:
    """Returns the processor time that this worker has needed to start."""
    load_problems(plugins.root_of(file))  # so that this folder's problems can be unpickled
    _held["kind"] = plugins.load(file, "Solver")
    return time.process_time()


def prepare(problem: Problem, parameters: dict[str, Any] | None = None) -> None:
    release()
    solver = _held["kind"].get_instance(**parameters or {})
    solver.set_objective(problem=problem)
    if strategy(solver) != "callback":  # where benchopt's warm-up needs its own objective
        solver.warm_up()
    _held.update(solver=solver, problem=problem, judged={})


def release() -> None:
    if hasattr(_held.get("solver"), "release"):  # a plain benchopt solver has no such method
        _held["solver"].release()
    for name in ("solver", "problem", "judged"):
        _held.pop(name, None)


def run(budget: float, limit: float, grace: float, trace: bool) -> Run:
    """A callback stops the solver at `limit`. Any run ends the process `grace` seconds later."""
    solver, compilation = _held["solver"], _Compilation()
    cut_short = False

    def callback() -> Callable[[], bool]:
        calls, deadline = 0, time.perf_counter() + limit

        def go_on() -> bool:
            nonlocal calls, cut_short
            calls += 1
            if calls > budget:
                return False
            cut_short = time.perf_counter() - compilation.seconds > deadline
            return not cut_short

        return go_on

    argument = callback() if strategy(solver) == "callback" else budget
    solver.pre_run_hook(argument)
    with event.install_listener(CompilerClock.EVENT, compilation):
        set_alarm(limit + grace)
        try:
            timing = timed(lambda: solver.run(argument), trace)
        finally:
            set_alarm(0)
    seconds = timing.seconds - compilation.seconds - getattr(solver, "transfer_seconds", 0.0)
    verdict = _judge(solver.get_result())
    return Run(budget, seconds, peak_bytes=timing.peak_bytes, cut_short=cut_short, **verdict)


def follow(target: float, limit: float, grace: float) -> list[Run]:
    """One run of a callback solver, judged along the way with the clock stopped.

    It ends at a certificate of `target`, or at `limit`. Each point's budget makes `run` repeat it.
    """
    solver, compilation = _held["solver"], _Compilation()
    points: list[Run] = []
    calls, due, judging = -1, 0, 0.0

    def go_on() -> bool:
        nonlocal calls, due, judging
        calls, now = calls + 1, time.perf_counter()
        seconds = now - start - judging - compilation.seconds
        if calls < due and seconds < limit:
            return True
        left = set_alarm(0)
        points.append(point := Run(calls, seconds, **_judge(solver.get_result())))
        due = max(
            calls + 1, int(calls * (GROWTH if point.certificate > NEAR * target else NEAR_GROWTH))
        )
        set_alarm(left)
        judging += time.perf_counter() - now
        return point.certificate > target and seconds < limit

    solver.pre_run_hook(go_on)
    with event.install_listener(CompilerClock.EVENT, compilation):
        set_alarm(limit + grace)
        start = time.perf_counter()
        try:
            solver.run(go_on)
            due = 0
            if not points or points[-1].budget < calls:  # it ended by itself
                calls -= 1
                go_on()
        finally:
            set_alarm(0)
    return points


def _judge(answer: dict[str, Any]) -> dict[str, Any]:
    """Each distinct answer is judged once: on a path, judging can cost more than solving."""
    problem, judged = _held["problem"], _held["judged"]
    key = hashlib.sha1(pickle.dumps(answer, protocol=5), usedforsecurity=False).digest()
    if key not in judged:
        with np.errstate(all="ignore"):
            bounds = problem.bounds(**answer) if problem.convex else None
            if problem.is_path and bounds and np.isfinite(bounds[1]).all():  # no second pass
                size = problem.support_size(problem.shaped(answer["coef"]))
                row = {"value": bounds[0].mean(), "support_size": size}
                row["certificate"] = problem.suboptimality(*bounds)
            else:
                row = problem.evaluate(**answer)
            verdict = {"value": float(row["value"]), "alpha": answer.get("alpha")}
            verdict["support_size"] = int(row.get("support_size", 0))
            if math.isfinite(row["value"] + row["certificate"]):
                verdict["certificate"] = row["certificate"]
                verdict["values"], verdict["lower"] = bounds or (None, None)
        judged[key] = verdict
    return judged[key]
