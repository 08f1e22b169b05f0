"""Peers that run in environments of their own: glmstar and adelie."""

import contextlib
import weakref
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from benchmark_sparse_glm.peers import external
from benchmark_sparse_glm.peers.child import Child
from benchmark_sparse_glm.peers.common import (
    STEPS_PER_DECADE,
    base,
    descending_alphas,
    from_path,
    is_cv,
    with_paths,
)
from benchmark_sparse_glm.suite import Problem, Solution, SuiteSolver, environments

# A child that no solver is using, by interpreter. Importing a peer takes seconds, so it is kept.
_idle: dict[Path, Child] = {}


def _keep(interpreter: Path, child: Child) -> None:
    if child.close.alive:
        with contextlib.suppress(RuntimeError):  # it has ended meanwhile
            child.load()  # drops the data
            _idle[interpreter] = child


class Elsewhere(SuiteSolver):
    """Runs external/`environment`_fit.py in that environment. Only its `fit` is timed."""

    environment: ClassVar[str] = ""
    _child: Child | None = None
    _loaded: Problem | None = None

    @classmethod
    def versions(cls) -> dict[str, str | None]:
        return {cls.environment: environments.version(cls.environment)} if cls.environment else {}

    @classmethod
    def missing(cls) -> str | None:
        built = environments.version(cls.environment)
        return None if built else f"not installed; run: sparse-glm environments {cls.environment}"

    def set_objective(self, problem: Problem) -> None:
        if self._child is None or not self._child.close.alive:
            interpreter = environments.interpreter(self.environment)
            script = Path(external.__file__).with_name(f"{self.environment}_fit.py")
            self._child = _idle.pop(interpreter, None) or Child.spawn(interpreter, script)
            self._give_back = weakref.finalize(self, _keep, interpreter, self._child)
            self._give_back.atexit = False
        self._loaded = None
        super().set_objective(problem)
        self._load(self.problem)

    def fit(self, problem: Problem, tol: float) -> Solution:
        self._load(problem).fit(tol)  # `set_objective` has loaded the problem that is timed
        return Solution(None)

    def finish(self, problem: Problem, solution: Solution) -> Solution:
        if solution.coef is None:
            answer = self._load(problem).answer()
            solution = from_path(problem, answer["coefs"], answer["intercepts"])
            self.solution = solution = solution._replace(alpha=answer.get("alpha"))
        return solution

    def release(self) -> None:
        super().release()
        if self._child is not None:
            self._give_back()
        self._child = self._loaded = None

    def _load(self, problem: Problem) -> Child:
        assert self._child is not None, "call set_objective first"
        if self._loaded is not problem:
            options: dict[str, Any] = {"model": base(problem), "intercept": problem.fit_intercept}
            if is_cv(problem):
                options["folds"] = np.asarray(problem.folds)
            else:
                options["alphas"] = descending_alphas(problem, STEPS_PER_DECADE)
            if base(problem) == "group_lasso":
                options["sizes"] = np.asarray(problem.groups)
            self._child.load(X=problem.X, y=problem.y, l1_ratio=problem.l1_ratio, **options)
            self._loaded = problem
        return self._child


class Glmstar(Elsewhere):
    name = environment = "glmstar"
    problems = (
        *with_paths("lasso", "logistic", "poisson", "multinomial", "cox"),
        *("enet", "multitask", "lasso_cv", "logistic_cv"),
    )


class Adelie(Elsewhere):
    # Its multinomial penalty is on rows, and its cross-validation draws folds of its own.
    name = environment = "adelie"
    problems = (
        *with_paths("lasso", "logistic", "poisson", "cox", "group_lasso"),
        *("enet", "multitask"),
    )
