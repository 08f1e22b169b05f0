"""The process that fits with one revision: `python -m` this module, with the revision's folder.

It reads pickled requests on its input and writes pickled replies on its output.
"""

import functools
import importlib
import os
import pickle
import sys
import time
import tracemalloc
from pathlib import Path
from typing import Any

from benchmark_sparse_glm.tracking import fit
from benchmark_sparse_glm.tracking.revision import PACKAGE, digest, read_folder


def _hello() -> dict[str, Any]:
    package = importlib.import_module(PACKAGE)
    importlib.import_module("benchmark_sparse_glm.peers.reference")
    return {"digest": digest(read_folder(Path(package.__path__[0])))}


@functools.lru_cache(maxsize=1)
def _problem(path: Path) -> Any:
    return pickle.loads(path.read_bytes())


def _fit(path: Path, trace: bool = False) -> dict[str, Any]:
    problem = _problem(path)
    if trace:  # NumPy and numba both report their arrays to tracemalloc.
        tracemalloc.start()
    try:
        processor, start = time.process_time(), time.perf_counter()
        result = fit.fit(problem)
        seconds, processor = time.perf_counter() - start, time.process_time() - processor
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    return {
        "seconds": seconds,
        "processor_seconds": processor,
        "peak_bytes": peak,
        "answer": fit.answer(result),
        "work": fit.counts(result),
    }


def _strays(root: Path) -> list[str]:
    """The solver's modules that came from anywhere but the revision's folder."""
    ours = (m for name, m in list(sys.modules.items()) if name.partition(".")[0] == PACKAGE)
    files = (getattr(module, "__file__", None) for module in ours)
    return [file for file in files if file and not file.startswith(f"{root}{os.sep}")]


def main(root: Path) -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever the solver prints must not mix with the replies.
    sys.path.insert(0, str(root))
    requests = os.fdopen(0, "rb")
    while requests.peek():
        request = pickle.load(requests)
        try:
            reply = _fit(**request) if request else _hello()
        except Exception as error:
            reply = {"error": f"{type(error).__name__}: {error}".splitlines()[0]}
        pickle.dump({**reply, "strays": _strays(root)}, replies)
        replies.flush()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
