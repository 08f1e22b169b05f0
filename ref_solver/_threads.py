"""Threads whose number never changes a result.

BLAS splits sums differently for each thread count, so it is held to one thread during a fit.
The fit runs its own tasks, each writing its own outputs, on as many threads as BLAS was allowed.
Threads live for one call only, so a forked child inherits no pool.

Only one Python thread can control BLAS. A fit in another starts no threads, and its last digits
can depend on BLAS's limit at the time.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS before the controller lists libraries)
from threadpoolctl import ThreadpoolController


@cache
def _blas() -> ThreadpoolController:
    """Leave out a BLAS built without threads, as SCS ships: its count of 1 is nobody's limit."""
    found = ThreadpoolController().select(user_api="blas")
    threaded = [info for info in found.info() if info.get("threading_layer") != "disabled"]
    return found.select(filepath=[info["filepath"] for info in threaded])


def _allowed() -> list[int]:
    return [library.num_threads for library in _blas().lib_controllers]


def _allow(counts: list[int]) -> None:
    if counts:
        for library, count in zip(_blas().lib_controllers, counts, strict=True):
            library.set_num_threads(count)


class _Owner:
    """The one fit that holds BLAS's limit, which is shared by the whole process."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.allowed: list[int] = []
        self.thread: int | None = None
        self.count = 1

    def release(self) -> None:
        _allow(self.allowed)
        self.thread, self.count, self.allowed = None, 1, []

    def reset_after_fork(self) -> None:
        self.release()
        self.lock = threading.Lock()


_OWNER = _Owner()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_OWNER.reset_after_fork)


@contextmanager
def own_threads() -> Iterator[None]:
    """Take over BLAS's threads for the length of a fit, unless another thread controls them."""
    lock = _OWNER.lock
    if not lock.acquire(blocking=False):
        yield
        return
    try:
        allowed = _allowed()
        if max(allowed, default=1) > 1:
            _OWNER.allowed = allowed
            _allow([1] * len(allowed))
            if max(_allowed()) == 1:
                _OWNER.thread, _OWNER.count = threading.get_ident(), min(allowed)
        yield
    finally:
        _OWNER.release()
        lock.release()


def n_threads() -> int:
    """Return how many threads the current fit may use."""
    return _OWNER.count if _OWNER.thread == threading.get_ident() else 1


def run_all(task: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """Return `task(item)` for each item, in order."""
    if len(items) == 1:
        return [task(items[0])]
    workers = min(n_threads(), len(items))
    if workers <= 1:
        return [task(item) for item in items]
    pool = ThreadPoolExecutor(workers)
    try:
        return list(pool.map(task, items))
    finally:
        pool.shutdown(cancel_futures=True)


def slices(size: int, parts: int) -> list[slice]:
    """Split `range(size)` into at most `parts` runs of nearly equal length."""
    step = max(1, -(-size // max(parts, 1)))
    return [slice(start, min(start + step, size)) for start in range(0, size, step)]
