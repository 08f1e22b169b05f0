"""The comparing process's handle on a worker, which may crash or hang."""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from typing import Any

from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.tracking.revision import Revision

ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")} | {
    "VECLIB_MAXIMUM_THREADS": "1"
}


class Raised(Exception):
    """The solver raised an exception."""


class Died(Exception):
    """The worker crashed, or hung and was ended."""


class Process:
    """A new worker that imports `revision` from its own folder, with its own compile cache."""

    def __init__(self, revision: Revision, root: Path, timeout: float) -> None:
        self.revision, self.timeout, self.alive = revision, timeout, True
        self.log = tempfile.TemporaryFile()  # noqa: SIM115 - `close` closes it
        self.replies: queue.SimpleQueue[dict[str, Any] | None] = queue.SimpleQueue()
        self.child: subprocess.Popen[bytes] = subprocess.Popen(
            # -P keeps the current folder, which holds the working tree's solver, off the path.
            [sys.executable, "-P", "-m", "benchmark_sparse_glm.tracking.worker", str(root)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self.log,
            env={**os.environ, **ONE_THREAD, "NUMBA_CACHE_DIR": str(root / "compiled")},
        )
        threading.Thread(target=self._listen, daemon=True).start()
        self.send()

    def _listen(self) -> None:
        assert self.child.stdout is not None
        with self.child.stdout, contextlib.suppress(Exception):
            while True:
                self.replies.put(pickle.load(self.child.stdout))
        self.replies.put(None)

    def await_import(self) -> None:
        """Wait until the solver is imported, and check that it is the revision's, byte for byte."""
        try:
            found = self.receive()["digest"]
        except (Raised, Died) as error:
            raise SuiteError(
                f"the solver of {self.revision.name} does not import: {error}"
            ) from None
        if found != self.revision.digest:
            raise SuiteError(
                f"the copy of {self.revision.name} was altered; empty the cache folder"
            )

    def send(self, **request: Any) -> None:
        assert self.child.stdin is not None
        with contextlib.suppress(OSError):  # `receive` reports a dead worker
            self.child.stdin.write(pickle.dumps(request))
            self.child.stdin.flush()

    def receive(self) -> dict[str, Any]:
        try:
            reply = self.replies.get(timeout=self.timeout)
        except queue.Empty:
            self.close()
            raise Died(f"no answer within {self.timeout:g} s") from None
        if reply is None:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.child.wait(self.timeout)
            self.log.seek(0)
            last = self.log.read().decode(errors="replace").strip().rpartition("\n")[2]
            self.close()
            raise Died(f"crashed with status {self.child.returncode} {last}".strip())
        if reply["strays"]:
            raise SuiteError(
                f"{self.revision.name} imported {reply['strays'][0]}, not its own code"
            )
        if "error" in reply:
            raise Raised(reply["error"])
        return reply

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
