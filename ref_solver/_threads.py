"""Threads whose number never changes a result.

BLAS splits sums differently for each thread count, so it is held to one thread during a fit.
The fit runs its own tasks, each writing its own outputs, on as many threads as BLAS was allowed.
Threads live for one call only, so a forked child inherits no pool.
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
def _libraries() -> list[Any]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


class _Limit:
    """The process-wide limit on BLAS, shared by fits that overlap in time."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.fits = 0
        self.allowed: list[int] = []

    def acquire(self) -> None:
        with self.lock:
            if self.fits == 0:
                self.allowed = [library.num_threads for library in _libraries()]
                self._apply([1] * len(self.allowed))
            self.fits += 1

    def release(self) -> None:
        with self.lock:
            self.fits -= 1
            if self.fits == 0:
                self._apply(self.allowed)

    def reset_after_fork(self) -> None:
        self.lock = threading.Lock()
        if self.fits:
            self.fits = 0
            self._apply(self.allowed)

    def _apply(self, counts: list[int]) -> None:
        for library, allowed, count in zip(_libraries(), self.allowed, counts, strict=True):
            if allowed != 1:
                library.set_num_threads(count)


_LIMIT = _Limit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_LIMIT.reset_after_fork)


@contextmanager
def own_threads() -> Iterator[None]:
    """Take over BLAS's threads for the length of a fit."""
    _LIMIT.acquire()
    try:
        yield
    finally:
        _LIMIT.release()


def n_threads() -> int:
    """Return how many threads the current fit may use."""
    return min(_LIMIT.allowed, default=1) if _LIMIT.fits else 1


def run_all(task: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """Return `task(item)` for each item, in order."""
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
