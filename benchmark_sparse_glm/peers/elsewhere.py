"""Peers that run in another process, which times its own fit."""

import time
from pathlib import Path
from typing import Any, ClassVar

from benchmark_sparse_glm.measure.worker import COMMAND, Worker
from benchmark_sparse_glm.peers.common import STEPS_PER_DECADE, Peer, descending_alphas, from_path
from benchmark_sparse_glm.suite import Problem, Solution, environments

SCRIPTS = Path(__file__).with_name("external")
# Seconds. Only the benchmark's own limits may end a fit.
FOREVER = 1e7

# By the peer's name. Importing one takes seconds, so its process is kept. It holds no data.
workers: dict[str, Worker] = {}


class Elsewhere(Peer):
    """Calls the `fit` of external/`name`_fit.py."""

    steps_per_decade: ClassVar[int] = STEPS_PER_DECADE

    def start(self) -> Worker:
        return Worker()

    def solve(self, problem: Problem, tol: float) -> Solution:
        options: dict[str, Any] = {
            "X": problem.X,
            "y": problem.y,
            "tol": tol,
            "model": problem.base,
        }
        options |= {"intercept": problem.fit_intercept, "l1_ratio": problem.l1_ratio}
        options["alphas"] = descending_alphas(problem, self.steps_per_decade)
        if problem.base == "group_lasso":
            options["sizes"] = problem.groups
        if problem.is_cv:
            options["folds"] = problem.folds
        start = time.perf_counter()
        if self.name not in workers:
            workers[self.name] = self.start()
        try:
            script = str(SCRIPTS / f"{self.name}_fit.py")
            answer, seconds = workers[self.name].call(script, options, timeout=FOREVER)
        except BaseException:  # its reply would otherwise answer the next request
            workers.pop(self.name).close()
            raise
        self.transfer_seconds += time.perf_counter() - start - seconds
        found = from_path(problem, answer["coefs"], answer["intercepts"])
        return found._replace(alpha=answer.get("alpha"))


class InEnvironment(Elsewhere):
    """A peer that `sparse-glm environments` installs."""

    @classmethod
    def versions(cls) -> dict[str, str | None]:
        return {cls.name: environments.version(cls.name)} if "name" in vars(cls) else {}

    @classmethod
    def missing(cls) -> str | None:
        built = environments.version(cls.name)
        return None if built else f"not installed; run: sparse-glm environments {cls.name}"

    def start(self) -> Worker:
        # -I: none of our packages on its path.
        return Worker(1, [str(environments.interpreter(self.name)), "-I", COMMAND[-1]])
