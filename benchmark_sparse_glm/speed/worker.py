"""A process that runs one solver on one problem, so that a slow run can be ended."""

import multiprocessing
import os
import resource
import signal
import sys
import time
from multiprocessing.connection import Connection
from typing import NamedTuple, Self

import psutil
from numba.core import event

from benchmark_sparse_glm.suite import Solution, SuiteSolver


class Run(NamedTuple):
    """One timed call. If it was ended or failed, `time` is how long it had."""

    tol: float
    time: float
    certificate: float = float("inf")
    value: float = float("nan")
    peak_bytes: int = 0  # the process's peak so far, beyond what it held at its start
    capped: bool = False
    error: str = ""


class _Compilation(event.Listener):
    """Stops the clock and the cap while numba compiles something that the warm-up missed."""

    seconds = 0.0
    depth = 0

    def on_start(self, _: event.Event) -> None:
        if self.depth == 0:
            self.left = signal.setitimer(signal.ITIMER_REAL, 0)[0]
            self.start = time.perf_counter()
        self.depth += 1

    def on_end(self, _: event.Event) -> None:
        self.depth -= 1
        if self.depth == 0:
            self.seconds += time.perf_counter() - self.start
            signal.setitimer(signal.ITIMER_REAL, self.left)


class Worker:
    """Forks on first use, and so shares the data and the compiled code of a prepared solver."""

    def __init__(self, solver: SuiteSolver) -> None:
        self.solver = solver
        self.process: multiprocessing.process.BaseProcess | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        if self.process is not None:
            self.process.kill()
            self.process.join()
            self.pipe.close()
            self.process = None

    def run(self, tol: float, cap: float) -> Run:
        """Time a fit, then judge it. The cap, in seconds, covers the fit alone."""
        try:
            if self.process is None:
                self._start()
            self.pipe.send((tol, cap))
            reply = self.pipe.recv()
        except (EOFError, ConnectionError):
            assert self.process is not None
            self.process.join()
            code = self.process.exitcode
            self.close()
            if code == -signal.SIGALRM:
                return Run(tol, cap, capped=True)
            return Run(tol, 0.0, error=f"its process ended with status {code}")
        return reply

    def _start(self) -> None:
        context = multiprocessing.get_context("fork")
        self.pipe, theirs = context.Pipe()
        process = context.Process(target=self._serve, args=(theirs,), daemon=True)
        process.start()
        self.process = process
        theirs.close()

    def _serve(self, pipe: Connection) -> None:
        self.pipe.close()
        with open(os.devnull, "w") as silence:  # some peers print from C
            for stream in (1, 2):
                os.dup2(silence.fileno(), stream)
        # The default action of the alarm ends the process even inside compiled code.
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        held = psutil.Process().memory_info().rss
        while True:
            tol, cap = pipe.recv()
            try:
                pipe.send(self._measure(tol, cap, held))
            except Exception as error:
                signal.setitimer(signal.ITIMER_REAL, 0)
                pipe.send(Run(tol, 0.0, error=f"{type(error).__name__}: {error}"))

    def _measure(self, tol: float, cap: float, held: int) -> Run:
        self.solver.solution = Solution(None)  # free the last answer outside the timing
        compilation = _Compilation()
        with event.install_listener("numba:compiler_lock", compilation):
            signal.setitimer(signal.ITIMER_REAL, cap)
            start = time.perf_counter()
            self.solver.run(tol)
            elapsed = time.perf_counter() - start - compilation.seconds
            signal.setitimer(signal.ITIMER_REAL, 0)
        unit = 1 if sys.platform == "darwin" else 1024
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit - held
        row = self.solver.problem.evaluate(**self.solver.get_result())
        return Run(tol, elapsed, row["certificate"], row["value"], max(peak, 0))
