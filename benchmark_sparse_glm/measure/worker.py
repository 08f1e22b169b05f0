"""A spawned process that runs functions on request, and may crash or hang without harm."""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
from collections.abc import Sequence
from typing import IO, Any, Self

# Set before any library loads, because threadpoolctl cannot limit macOS's Accelerate afterwards.
THREAD_VARIABLES = (
    *(f"{library}_NUM_THREADS" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")),
    "VECLIB_MAXIMUM_THREADS",
)
# Seconds for a reply. Far more than any import or compilation takes: it only ends a hang.
TIMEOUT = 300.0
# -P keeps the current folder, which may hold another copy of the solver, off the path.
COMMAND = (sys.executable, "-P", os.path.join(os.path.dirname(__file__), "child.py"))


class Raised(Exception):
    """The function raised an exception."""


class Died(Exception):
    """The worker crashed, or hung and was ended."""


class Worker:
    """Functions are sent by name, so they must be importable. It ends when its parent does."""

    def __init__(
        self, threads: int = 1, command: Sequence[str] = COMMAND, /, **environment: str
    ) -> None:
        self.alive = True
        # 5 writes arrays straight from their memory, in a form that NumPy 1 cannot read.
        self.protocol = 5 if command == COMMAND else 4
        self.log = tempfile.TemporaryFile()  # noqa: SIM115 - `close` closes it
        self.replies: queue.SimpleQueue[tuple[Any, str | None] | None] = queue.SimpleQueue()
        self.child: subprocess.Popen[bytes] = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self.log,
            env={**os.environ, **dict.fromkeys(THREAD_VARIABLES, str(threads)), **environment},
        )
        # A child deep in compiled code cannot notice that its parent has been killed. This shell
        # does, because its input then closes.
        watch = ["/bin/sh", "-c", f"trap '' INT; read line; kill -9 {self.child.pid} 2>/dev/null"]
        self.guard = subprocess.Popen(watch, stdin=subprocess.PIPE) if os.name == "posix" else None
        threading.Thread(target=self._listen, daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _listen(self) -> None:
        assert self.child.stdout is not None
        with self.child.stdout, contextlib.suppress(Exception):
            while True:
                self.replies.put(self.read(self.child.stdout))
        self.replies.put(None)

    def read(self, stream: IO[bytes]) -> tuple[Any, str | None]:
        """The next reply: a value, or else an error."""
        return pickle.load(stream)

    def write(self, stream: IO[bytes], function: Any, arguments: tuple[Any, ...]) -> None:
        pickle.dump((function, arguments), stream, protocol=self.protocol)

    def call(self, function: Any, *arguments: Any, timeout: float = TIMEOUT) -> Any:
        self.send(function, *arguments)
        return self.receive(timeout)

    def send(self, function: Any, *arguments: Any) -> None:
        assert self.child.stdin is not None
        with contextlib.suppress(OSError):  # `receive` reports a dead worker
            self.write(self.child.stdin, function, arguments)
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
        if self.alive and self.guard:
            self.guard.kill()
            self.guard.communicate()
        self.alive = False
        self.child.kill()
        self.child.wait()
        self.log.close()
        assert self.child.stdin is not None
        with contextlib.suppress(OSError):
            self.child.stdin.close()
