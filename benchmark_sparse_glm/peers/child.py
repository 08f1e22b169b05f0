"""The parent's side of a solver in another process."""

import contextlib
import os
import signal
import subprocess
import warnings
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, Self

from benchmark_sparse_glm.peers.external import serve
from benchmark_sparse_glm.peers.external.serve import Message

ONE_THREAD = {
    **{f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")},
    "VECLIB_MAXIMUM_THREADS": "1",
}


class Child:
    """A process that runs `serve`. It ends when closed or dropped, or when its parent ends."""

    def __init__(
        self, pid: int, requests: IO[bytes], replies: IO[bytes], wait: Callable[[], object]
    ) -> None:
        self.pid, self._requests, self._replies = pid, requests, replies
        # A child deep in compiled code cannot notice that its parent has been killed. This shell
        # does, because its input then closes.
        guard = subprocess.Popen(
            ["/bin/sh", "-c", f"trap '' INT; read line; kill -9 {pid} 2>/dev/null"],
            stdin=subprocess.PIPE,
        )
        self.close = weakref.finalize(self, _end, os.getpid(), pid, guard, requests, replies, wait)

    @classmethod
    def spawn(cls, interpreter: Path, script: Path) -> Self:
        """Serve the `fit` of a script, in another interpreter and on one thread."""
        process = subprocess.Popen(
            [interpreter, "-I", serve.__file__, script],  # -I: none of our packages on its path
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_THREAD,
        )
        assert process.stdin is not None and process.stdout is not None
        return cls(process.pid, process.stdin, process.stdout, process.wait)

    @classmethod
    def fork(cls, fit: Callable[..., Message]) -> Self:
        """Serve a function that uses no BLAS and no threads. The child shares our arrays."""
        (their_in, our_out), (our_in, their_out) = os.pipe(), os.pipe()
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            pid = os.fork()
        if pid == 0:
            try:
                os.close(our_in)
                os.close(our_out)
                serve.serve(fit, os.fdopen(their_in, "rb"), os.fdopen(their_out, "wb"))
            finally:
                os._exit(0)
        os.close(their_in)
        os.close(their_out)
        streams = os.fdopen(our_out, "wb"), os.fdopen(our_in, "rb")
        return cls(pid, *streams, lambda: os.waitpid(pid, 0))

    def load(self, **arguments: Any) -> None:
        """Send the arguments of the fits to come."""
        self._ask({"load": arguments})

    def fit(self, tol: float) -> None:
        """Wait for a fit. No array travels."""
        self._ask({"tol": tol})

    def answer(self) -> Message:
        """Fetch what the last fit returned."""
        return self._ask({})

    def _ask(self, request: Message) -> Message:
        try:
            serve.send(self._requests, request)
            reply = serve.receive(self._replies)
        except BaseException as error:
            self.close()  # its reply would otherwise answer the next request
            if isinstance(error, EOFError | BrokenPipeError):
                raise RuntimeError("the solver's process crashed or ran out of memory") from None
            raise
        if "error" in reply:
            raise RuntimeError(f"the solver's process failed:\n{reply['error']}")
        return reply


def _end(
    parent: int,
    pid: int,
    guard: subprocess.Popen[bytes],
    requests: IO[bytes],
    replies: IO[bytes],
    wait: Callable[[], object],
) -> None:
    if os.getpid() != parent:  # a fork of the parent has dropped its copy
        return
    guard.kill()
    guard.communicate()
    os.kill(pid, signal.SIGKILL)
    wait()
    for stream in (requests, replies):
        with contextlib.suppress(BrokenPipeError):
            stream.close()
