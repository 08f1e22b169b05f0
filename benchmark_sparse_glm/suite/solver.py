"""The base class of solver plug-ins. It holds the rules that make timings comparable."""

import functools
import inspect
import itertools
import uuid
import warnings
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, NamedTuple

import numpy as np
from benchopt import BaseSolver
from numba.core import event
from threadpoolctl import threadpool_limits

from benchmark_sparse_glm.suite import fingerprint
from benchmark_sparse_glm.suite.cluster import check_cluster
from benchmark_sparse_glm.suite.judge import Problem
from benchmark_sparse_glm.suite.stopping import CurveCriterion
from benchmark_sparse_glm.suite.warm_up import CompilerClock, miniature

# Two points per decade of tolerance, or 30% more iterations per point: either reads a time to
# accuracy to within about a third, for a few times the cost of the last point.
TOL_STEP = 10**0.5
ITERATION_GROWTH = 1.3
# Enough to enter every branch of a solver, extrapolation included, on the miniature problem.
WARM_UP_TOL = 1e-6
WARM_UP_ITERATIONS = 30
# A cross-validation's one point. A loose one would choose alpha_max, whose refit has no gap.
CV_TOL = 1e-6


class Solution(NamedTuple):
    """What the judge is given. For `svm`, give `dual_coef`; `coef` may then be None.

    `dual_point` is the solver's own, in the units of the residual. `alpha` is the strength that a
    cross-validation chose.
    """

    coef: Any
    intercept: Any = 0.0
    dual_coef: Any = None
    witness: Any = None
    dual_point: Any = None
    alpha: float | None = None


class Deferred:
    """Coefficients that are found, and put into the judge's form once the clock has stopped."""

    def __init__(self, convert: Callable[[], np.ndarray]) -> None:
        self._convert = convert

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self._convert(), dtype=dtype, copy=copy)


class _Unsaved(dict[str, Any]):
    """A result that leaves nothing in benchopt's cache, which would pickle one for every point."""

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, ()


class SuiteSolver(BaseSolver):
    """Set `name` and `problems`, and write one method, according to `sampling_strategy`.

    - "tolerance": `fit(problem, tol)` solves from zero, in the solver's own meaning of tol.
    - "iteration": `fit(problem, n_iter)` runs that many iterations from zero.
    - "callback": `iterate(problem)` is a generator that yields a Solution after each iteration.

    All of that method is timed. Outside it a solver gets X in its preferred layout, and a run
    on a miniature problem to compile. Every solver gets one thread.
    """

    problems: ClassVar[tuple[str, ...]] = ()
    packages: ClassVar[tuple[str, ...]] = ()  # pip names of what `fit` imports, if optional
    row_major: ClassVar[tuple[str, ...]] = ("svm",)  # problems on which it wants CSR or C order
    requirements: ClassVar[list[str]]  # for `benchopt install`; by default, `packages`
    ours: ClassVar[bool] = False  # this project's solver, and so nobody's peer
    published: ClassVar[bool] = False  # a package that anyone can install, and so in the headline
    sampling_strategy = "tolerance"
    # What the last `run` spent in numba, and in moving arrays to another process and back.
    # Whoever times the run takes both off.
    compiler = CompilerClock()
    transfer_seconds = 0.0
    _in_curve = False
    _point: str | None = None

    def __init_subclass__(cls) -> None:
        # A criterion keeps the strategy of the first solver that uses it, so none is shared.
        cls.stopping_criterion = CurveCriterion(strategy=cls.sampling_strategy)
        versions = fingerprint.describe(cls.versions(), known=cls.versions())
        cls.__doc__ = f"{inspect.cleandoc(cls.__doc__ or '')}\n\n{versions}"
        if "requirements" not in vars(cls):
            cls.requirements = [f"pip::{package}" for package in cls.packages]
        if cls.problems and getattr(cls, "test_config", None) is None:
            cls.test_config = {"objective": {"problem": cls.problems[0]}}

    def fit(self, problem: Problem, budget: Any, /) -> Solution:
        raise NotImplementedError

    def iterate(self, problem: Problem) -> Iterator[Solution]:
        raise NotImplementedError

    def unsupported(self, problem: Problem) -> str | None:
        """Why this instance of one of `problems` cannot be solved, if so."""
        return None

    def ignores_budget(self, problem: Problem) -> bool:
        """Whether a curve has one point."""
        return problem.is_cv

    def finish(self, problem: Problem, solution: Solution) -> Solution:
        """Untimed: add what only the judge needs. It must not improve the solution."""
        return solution

    def compile(self, problem: Problem) -> None:
        """Untimed: run once, so that imports and compilation stay out of the timings."""
        small = miniature(problem)
        if self.sampling_strategy == "callback":
            list(itertools.islice(self.iterate(small), WARM_UP_ITERATIONS))
        else:
            by_tolerance = self.sampling_strategy == "tolerance"
            self.fit(small, WARM_UP_TOL if by_tolerance else WARM_UP_ITERATIONS)

    @classmethod
    def versions(cls) -> dict[str, str | None]:
        """The versions of its packages, with None for one that is not installed."""
        return {name: fingerprint.version(name) for name in cls.packages}

    @classmethod
    def missing(cls) -> str | None:
        """The command that installs what this solver lacks, if it lacks anything."""
        absent = [name for name, version in cls.versions().items() if version is None]
        return f"not installed; run: pip install {' '.join(absent)}" if absent else None

    @classmethod
    def collect(cls, env_name: str | None = None, force: bool = False, gpu: bool = False) -> Any:
        """For `benchopt install`, which takes any plug-in that imports to be installed."""
        lacking = bool(cls.requirements) and (env_name is not None or cls.missing() is not None)
        return super().collect(env_name=env_name, force=force or lacking, gpu=gpu)

    @functools.cached_property
    def slurm_params(self) -> dict[str, Any]:
        """benchopt reads this only to submit a job, under `run_benchmark` too."""
        check_cluster({"backend": "submitit"})
        return {}

    def skip(self, problem: Problem) -> tuple[bool, str | None]:
        reason: str | None = f"{self.name} solves {', '.join(self.problems)}, not {problem.name}"
        if problem.name in self.problems:
            reason = self.missing() or self.unsupported(problem)
        return reason is not None, reason

    def set_objective(self, problem: Problem) -> None:
        self.problem = problem.with_layout(problem.name in self.row_major)
        self.solution = Solution(problem.zeros())
        # benchopt's `warm_up` runs once per solver, and each problem may compile something new.
        with warnings.catch_warnings(action="ignore"):
            self.compile(self.problem)
        threadpool_limits(1)  # last, to reach the libraries that compiling has loaded

    def run(self, budget: Any) -> None:
        self.compiler, self.transfer_seconds, self._point = CompilerClock(), 0.0, None
        with (
            event.install_listener(CompilerClock.EVENT, self.compiler),
            # Stopping short is the point of most runs, and the judge reports how short.
            warnings.catch_warnings(action="ignore"),
        ):
            if self.sampling_strategy == "callback":
                for solution in self.iterate(self.problem):
                    self.solution = solution
                    if not budget():
                        return
            elif self.sampling_strategy == "tolerance":  # benchopt starts at 3e38
                first = CV_TOL if self.problem.is_cv else 1.0
                self.solution = self.fit(self.problem, first if budget > 1 else budget)
            else:
                self.solution = self.fit(self.problem, budget)

    def get_result(self) -> dict[str, Any]:
        if isinstance(self.solution.coef, Deferred):
            self.solution = self.solution._replace(coef=np.asarray(self.solution.coef))
        result = self.finish(self.problem, self.solution)._asdict()
        return _Unsaved(result) if self._in_curve else result

    def begin_point(self) -> None:
        """Make benchopt run the next point. Its cache replays whole curves only.

        A point that it stored has neither its result nor the compiler's time taken off.
        """
        self._in_curve, self._point = True, uuid.uuid4().hex

    def __reduce__(self) -> tuple[Any, ...]:
        *recipe, state = super().__reduce__()  # benchopt's cache key is the hash of this
        return *recipe, state if self._point is None else state | {"point": self._point}

    def release(self) -> None:
        """Let go of the problem and the answer: benchopt keeps each solver to the end."""
        self._in_curve = False
        for name in ("problem", "solution"):
            self.__dict__.pop(name, None)

    def get_next(self, budget: Any) -> Any:
        if self.sampling_strategy == "tolerance":
            return min(budget, 1.0) / TOL_STEP
        return max(budget + 1, int(ITERATION_GROWTH * budget))
