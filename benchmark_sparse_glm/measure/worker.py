"""A spawned process that runs functions on request, and may crash or hang without harm."""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from typing import Any, Self

# Set before any library loads, because threadpoolctl cannot limit macOS's Accelerate afterwards.
THREAD_VARIABLES = (
    *(f"{library}_NUM_THREADS" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")),
    "VECLIB_MAXIMUM_THREADS",
)
# Seconds for a reply. Far more than any import or compilation takes: it only ends a hang.
TIMEOUT = 300.0


class Raised(Exception):
    """The function raised an exception."""


class Died(Exception):
    """The worker crashed, or hung and was ended."""


class Worker:
    """Functions are sent by name, so they must be importable. It ends when its parent does."""

    def __init__(self, threads: int = 1, **environment: str) -> None:
        self.alive = True
        self.log = tempfile.TemporaryFile()  # noqa: SIM115 - `close` closes it
        self.replies: queue.SimpleQueue[tuple[Any, str | None] | None] = queue.SimpleQueue()
        self.child: subprocess.Popen[bytes] = subprocess.Popen(
            # -P keeps the current folder, which may hold another copy of the solver, off the path.
            [sys.executable, "-P", "-m", "benchmark_sparse_glm.measure.child"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self.log,
            env={**os.environ, **dict.fromkeys(THREAD_VARIABLES, str(threads)), **environment},
        )
        threading.Thread(target=self._listen, daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _listen(self) -> None:
        assert self.child.stdout is not None
        with self.child.stdout, contextlib.suppress(Exception):
            while True:
                self.replies.put(pickle.load(self.child.stdout))
        self.replies.put(None)

    def call(self, function: Callable[..., Any], *arguments: Any, timeout: float = TIMEOUT) -> Any:
        self.send(function, *arguments)
        return self.receive(timeout)

    def send(self, function: Callable[..., Any], *arguments: Any) -> None:
        assert self.child.stdin is not None
        with contextlib.suppress(OSError):  # `receive` reports a dead worker
            # Protocol 5 writes arrays straight from their memory.
            pickle.dump((function, arguments), self.child.stdin, protocol=5)
            self.child.stdin.flush()

    def receive(self, timeout: float = TIMEOUT) -> Any:
        try:
            reply = self.replies.get(timeout=timeout)
        except queue.Empty:
            self.close()
            raise Died(f"no answer within {timeout:g} s") from None
        if reply is None:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.child.wait(timeout)
            self.log.seek(0)
            last = self.log.read().decode(errors="replace").strip().rpartition("\n")[2]
            self.close()
            raise Died(f"crashed with status {self.child.returncode} {last}".strip())
        value, error = reply
        if error:
            raise Raised(error)
        return value

    def pin(self, cores: set[int]) -> None:
        if cores:
            with contextlib.suppress(OSError):
                os.sched_setaffinity(self.child.pid, cores)

    def close(self) -> None:
        self.alive = False
        self.child.kill()
        self.child.wait()
        self.log.close()
        assert self.child.stdin is not None
        with contextlib.suppress(OSError):
            self.child.stdin.close()
