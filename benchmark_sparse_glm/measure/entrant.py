"""A solver plug-in in a worker that outlives cases, so that it imports and compiles only once."""

import signal
import time
from collections.abc import Collection, Sequence
from multiprocessing.pool import ThreadPool
from pathlib import Path
from typing import Any, Self

from joblib import cpu_count

from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.measure import plugins, runs
from benchmark_sparse_glm.measure.plugins import Plugin
from benchmark_sparse_glm.measure.search import Run
from benchmark_sparse_glm.measure.worker import TIMEOUT, Died, Raised, Worker
from benchmark_sparse_glm.suite import Problem
from benchmark_sparse_glm.suite.warm_up import miniature

# Ending a run costs a new worker. So a run may pass its limit by about what that would take, and
# never by more than this many seconds.
MAX_GRACE = 8.0


class Entrant:
    """Starts its worker when it is first needed, and again after a crash or an ended run."""

    def __init__(
        self, plugin: Plugin, max_grace: float = MAX_GRACE, parameters: dict[str, Any] | None = None
    ) -> None:
        if not hasattr(signal, "setitimer"):
            raise SuiteError("this measurement ends slow runs by a signal; use Linux or macOS")
        self.plugin, self.name, self.max_grace = plugin, plugin.name, max_grace
        self.parameters = parameters or {}
        self.worker: Worker | None = None
        self.problem: Problem | None = None
        self.loading = False
        self.start_seconds = self.warm_up_seconds = 0.0

    @property
    def strategy(self) -> str:
        return runs.strategy(self.plugin.kind) if self.plugin.kind else ""

    def skip_reason(self, problem: Problem) -> str | None:
        if self.plugin.error:
            return self.plugin.error
        try:
            skip, reason = self.plugin.kind.get_instance(**self.parameters).skip(problem=problem)
        except Exception as error:
            return f"its skip raised {type(error).__name__}: {error}"
        return str(reason) if skip else None

    def run(self, problem: Problem, budget: Any, limit: float, trace: bool = False) -> Run:
        """Time one fit, then judge it. The limit, in seconds, covers the fit alone."""
        return self._call(runs.run, problem, budget, limit, trace)

    def follow(self, problem: Problem, target: float, limit: float) -> list[Run]:
        """The points of one run of a callback solver, up to a certificate of `target`."""
        found = self._call(runs.follow, problem, target, limit)
        return [found] if isinstance(found, Run) else found

    def _call(self, function: Any, problem: Problem, budget: Any, limit: float, *more: Any) -> Any:
        try:
            worker = self._prepared(problem)
            grace = min(self.start_seconds + self.warm_up_seconds, self.max_grace)
            patience = limit + grace + TIMEOUT
            return worker.call(function, budget, limit, grace, *more, timeout=patience)
        except Raised as error:
            return Run(budget, 0.0, error=str(error))
        except Died as error:
            assert self.worker is not None
            ended = self.worker.child.returncode == -signal.SIGALRM
            self.close()
            return Run(budget, limit, cut_short=True) if ended else Run(budget, 0, error=str(error))

    def start(self) -> None:
        """Begin the imports, without waiting for them."""
        if self.worker is None:
            self.worker, self.loading = Worker(), True
            self.worker.send(runs.load, self.plugin.file)

    def started(self) -> Worker:
        self.start()
        assert self.worker is not None
        if self.loading:
            self.loading = False
            self.start_seconds, self.warm_up_seconds = self.worker.receive(), 0.0
        return self.worker

    def warm_up(self, problem: Problem) -> None:
        """Import and compile on a miniature of the problem."""
        try:
            self._prepared(miniature(problem))
            self.release()
        except (Raised, Died, SuiteError):  # its first run will meet this again, and report it
            self.close()

    def _prepared(self, problem: Problem) -> Worker:
        worker = self.started()
        if self.problem is not problem:
            start = time.perf_counter()
            worker.call(runs.prepare, problem, self.parameters)
            self.problem = problem
            self.warm_up_seconds = max(self.warm_up_seconds, time.perf_counter() - start)
        return worker

    def release(self) -> None:
        """Free the worker's copy of the problem."""
        if self.worker is not None and self.problem is not None:
            self.problem = None
            try:
                self.worker.call(runs.release)
            except (Raised, Died):
                self.close()

    def close(self) -> None:
        if self.worker is not None:
            self.worker.close()
        self.worker = self.problem = None


class Field:
    """The subject, `ours`, and its peers, from one folder. Leaving it ends their workers."""

    def __init__(self, root: Path, peers: Sequence[str] = (), subject: str = plugins.OURS) -> None:
        self.ours = Entrant(plugins.solver(root, subject))
        self.peers = [Entrant(plugin) for plugin in plugins.peers(root, peers, subject)]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for entrant in (self.ours, *self.peers):
            entrant.close()

    def able(self, problem: str) -> list[Entrant]:
        return [peer for peer in self.peers if peer.plugin.solves(problem)]

    def start(self, peers: Sequence[Entrant], problem: Problem) -> None:
        """Start and warm up new workers side by side, now that nothing is being timed."""
        new = [entrant for entrant in (self.ours, *peers) if entrant.worker is None]
        for entrant in new:
            entrant.start()
        with ThreadPool(cpu_count()) as pool:  # whose threads, unlike an executor's, let Ctrl-C by
            pool.map(lambda entrant: entrant.warm_up(problem), new, chunksize=1)

    def keep_for(self, problems: Collection[str]) -> None:
        """End the workers that none of these problems needs, to free their memory."""
        for peer in self.peers:
            if not any(map(peer.plugin.solves, problems)):
                peer.close()
