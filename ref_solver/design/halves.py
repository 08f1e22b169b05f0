"""Long sparse columns cut at the middle sample, so that two threads share each coordinate update.

The caller offers the second half of each `dot` and `axpy` to a helper thread, and does it itself
unless the helper has taken it by then. So it never waits for a helper that is absent or asleep,
and the arithmetic is the same with one thread as with two.
"""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from ref_solver._atomic import load, replace, store
from ref_solver._jit import COMPILED, inline, kernel, routine
from ref_solver._threads import n_threads
from ref_solver._typing import Floats, Indices
from ref_solver.design import storage
from ref_solver.design.matrix import Columns
from ref_solver.design.storage import Sparse, implement, read_only, seek, span

# Entries of the mean column that repay handing half of it over, and of all that repay a thread.
_LEAST_LENGTH, _LEAST_ENTRIES = 1000, 4_000_000
# A helper that finds no offer in this many looks sleeps, in case the two share a core.
_LOOKS, _SLEEP_SECONDS = 200_000, 1e-3
# The entries of an offer, and the values of its first.
_STATUS, _HALF, _TASK, _ADDS = range(4)
_DONE, _OPEN, _TAKEN, _CLOSED = range(4)


class Halves(NamedTuple):
    """Column j is columns 2j and 2j + 1 of `parts`. The helper touches no vectors but `state`.

    `number` holds the factor of an offered `axpy`, or the result of a `dot`.
    """

    parts: Sparse
    state: Floats
    offer: Indices
    number: Floats


def pays_to_halve(columns: Columns) -> bool:
    """Whether updates on these columns are long enough to share. The thread count plays no part."""
    least = max(_LEAST_ENTRIES, _LEAST_LENGTH * columns.size)
    return columns.is_sparse and columns.n_entries >= least


@contextmanager
def halved(columns: Sparse, state: Floats) -> Iterator[Halves]:
    """Cut the columns, and run a helper meanwhile if the fit may use a second thread."""
    edges = np.empty(3 * columns.ids.size, dtype=columns.indptr.dtype)
    _cut(columns, state.shape[1] // 2, edges)
    ids = np.arange(edges.size).reshape(-1, 3)[:, :2].ravel()
    parts = columns._replace(indptr=read_only(edges), ids=ids, scale=columns.scale.repeat(2))
    halves = Halves(parts, state, np.zeros(4, dtype=np.int64), np.zeros(1))
    _serve(halves, 0)  # compiles it, on any number of threads
    if n_threads() == 1 or not COMPILED:
        yield halves
        return
    with ThreadPoolExecutor(1) as pool:
        try:
            pool.submit(_help, halves)
            yield halves
        finally:
            halves.offer[_STATUS] = _CLOSED


def _help(halves: Halves) -> None:
    while _serve(halves, _LOOKS):
        time.sleep(_SLEEP_SECONDS)


@kernel
def _cut(columns: Sparse, middle: int, edges: Indices) -> None:
    for j in range(columns.ids.size):
        edges[3 * j], edges[3 * j + 2] = span(columns, j)
        edges[3 * j + 1] = seek(columns, j, middle)


@kernel
def _serve(halves: Halves, looks: int) -> bool:
    """Take offers until none comes in so many looks. Return whether more may come."""
    left = looks
    while left > 0:
        status, left = load(halves.offer), left - 1
        if status == _CLOSED:
            return False
        if status == _OPEN:
            _take(halves)
            left = looks
    return True


@routine
def _take(halves: Halves) -> None:
    """Do what is offered, unless the other thread came first."""
    parts, state, offer, number = halves
    if replace(offer, _OPEN, _TAKEN):
        if offer[_ADDS]:
            storage.axpy(parts, offer[_HALF], number[0], state, offer[_TASK])
        else:
            number[0] = storage.strict_dot(parts, offer[_HALF], state, offer[_TASK])
        store(offer, _DONE)


@inline
def _open(halves: Halves, j: int, task: int, adds: bool) -> None:
    halves.offer[_HALF], halves.offer[_TASK], halves.offer[_ADDS] = 2 * j + 1, task, adds
    store(halves.offer, _OPEN)


@inline
def _finish(halves: Halves) -> None:
    _take(halves)
    while load(halves.offer) != _DONE:
        pass


def _dot(halves: Halves, j: int, vectors: Floats, task: int) -> Any:
    if vectors.ctypes.data != halves.state.ctypes.data:
        second = storage.dot(halves.parts, 2 * j + 1, vectors, task)
        return storage.dot(halves.parts, 2 * j, vectors, task) + second
    _open(halves, j, task, False)
    first = storage.dot(halves.parts, 2 * j, vectors, task)
    _finish(halves)
    return first + halves.number[0]


def _axpy(halves: Halves, j: int, factor: float, vectors: Floats, task: int) -> None:
    shared = vectors.ctypes.data == halves.state.ctypes.data
    if shared:
        halves.number[0] = factor
        _open(halves, j, task, True)
    for half in range(2 * j, 2 * j + (1 if shared else 2)):
        storage.axpy(halves.parts, half, factor, vectors, task)
    if shared:
        _finish(halves)


def _cost(halves: Halves, j: int) -> tuple[int, int]:
    entries = storage.cost(halves.parts, 2 * j)[0] + storage.cost(halves.parts, 2 * j + 1)[0]
    return entries, entries


implement(storage.dot, Halves, _dot)
implement(storage.axpy, Halves, _axpy)
implement(storage.cost, Halves, _cost)
implement(storage.prefetch, Halves, lambda halves, first, second, third: None)
implement(storage.holds_products, Halves, lambda halves: False)
