"""Run functions on the chunks of a dask array, on the user's own scheduler.

dask is imported only once an array of its own has been given.
"""

import uuid
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ref_solver._threads import slices
from ref_solver._typing import Floats, Indices
from ref_solver._validation import as_reals, check_finite

# Results are added this many at a time, in an order that no worker's speed or death changes.
_FAN_IN = 8
#: A dense chunk is converted to float64 this many entries at a time, which stay in the cache.
TILE_ENTRIES = 1 << 16


def is_lazy(X: Any) -> bool:
    """Tell whether reading X's values would make dask compute them."""
    return hasattr(type(X), "__dask_graph__") and X.__dask_graph__() is not None


def check_lazy(X: Any) -> None:
    """Check what can be known without reading a chunk."""
    if not hasattr(X, "numblocks"):
        raise ValueError(
            f"X is a lazy {type(X).__name__}, which would be loaded whole. Pass a dask array: a "
            "frame's to_dask_array(lengths=True), or a DataArray's data."
        )
    if np.isnan(X.shape).any():
        raise ValueError("X has chunks of unknown size. Call X.compute_chunk_sizes() first.")
    if X.ndim != 2 or 0 in X.shape:
        raise ValueError(f"X must have 2 dimensions, samples and features, got shape {X.shape}.")
    if X.dtype.kind not in "biuf":
        raise ValueError(f"X must hold real numbers: its type is {X.dtype}.")


def checked_chunk(chunk: Any, shape: tuple[int, int], name: str) -> Any:
    """Return a finite array, or a CSR or CSC matrix with sound indices."""
    if not (sparse.issparse(chunk) or isinstance(chunk, np.ndarray)):
        kind = f"{type(chunk).__module__}.{type(chunk).__name__}"
        raise ValueError(f"{name} must be a NumPy array or a SciPy sparse one, got {kind}.")
    if chunk.shape != shape:
        raise ValueError(f"{name} has shape {chunk.shape}, but X.chunks says {shape}.")
    chunk = readable(chunk, name)
    if sparse.issparse(chunk):
        try:  # on a new object, since check_format may change the one it checks
            type(chunk)((chunk.data, chunk.indices, chunk.indptr), shape).check_format(True)
        except ValueError as error:
            raise ValueError(f"{name} has indices out of range: {error}.") from None
    if chunk.dtype.kind not in "biu":
        check_finite(name, as_reals(name, chunk.data) if sparse.issparse(chunk) else chunk)
    return chunk


def readable(chunk: Any, name: str = "X") -> Any:
    """Return a chunk in a form whose columns can be selected."""
    if not sparse.issparse(chunk):
        return as_reals(name, chunk)
    if chunk.format in ("csr", "csc"):
        return chunk
    chunk = chunk.tocoo()  # widened first, since converting it sums its duplicates
    return sparse.csr_array((as_reals(name, chunk.data).astype(float), chunk.coords), chunk.shape)


class Graph:
    """Tasks on the chunks of an array. With `checks`, each one first checks its chunk."""

    def __init__(self, array: Any, checks: bool) -> None:
        self.array, self.checks = array, checks
        self._token, self._tasks = uuid.uuid4().hex, dict[Any, Any]()
        #: The number and the span of each block of rows, and of columns, that is not empty.
        self.rows, self.columns = (_spans(sizes) for sizes in array.chunks)

    def share(self, value: Any) -> Any:
        """Return the key of a value for several tasks. Unlike scattered data, it cannot be lost."""
        from dask.task_spec import DataNode

        key = self._key("share")
        self._tasks[key] = DataNode(key, value)
        return key

    def visit(self, function: Callable[..., Any], i: int, j: int, *shared: Any) -> Any:
        """Return the key of `function(chunk, *values)`."""
        shape = self.array.chunks[0][i], self.array.chunks[1][j]
        name = f"Chunk ({i}, {j}) of X"
        read = partial(checked_chunk, shape=shape, name=name) if self.checks else readable
        task, chunk = partial(_visit, function, read), (self.array.name, i, j)
        return self._add(function.__name__.strip("_"), task, chunk, *shared)

    def total(self, keys: Sequence[Any]) -> Any:
        """Return the key of the sum of these lists of arrays."""
        while len(keys) > 1:
            groups = (keys[start : start + _FAN_IN] for start in range(0, len(keys), _FAN_IN))
            keys = [self._add("total", _total, *group) for group in groups]
        return keys[0]

    def compute(self, keys: list[Any]) -> Any:
        """Return the values of these keys, or of these lists of keys."""
        import dask
        from dask.base import get_scheduler
        from dask.core import flatten
        from dask.optimization import cull

        graph = {**self.array.__dask_graph__(), **self._tasks}
        graph = cull(graph, list(flatten(keys)))[0]
        get = get_scheduler(collections=[self.array])
        # The vectors belong in the graph, where the scheduler can hand them out again. Undoing a
        # setting that was absent would also remove any that `distributed` has loaded meanwhile.
        limit = "distributed.admin.large-graph-warning-threshold"
        with dask.config.set({limit: "1 PB"} if dask.config.get(limit, None) else {}):
            return get(graph, keys)

    def _add(self, label: str, function: Callable[..., Any], *inputs: Any) -> Any:
        from dask.task_spec import Task, TaskRef

        key = self._key(label)
        self._tasks[key] = Task(key, function, *map(TaskRef, inputs))
        return key

    def _key(self, label: str) -> tuple[str, int]:
        return f"{label}-{self._token}", len(self._tasks)


def within(ids: Indices, span: slice) -> slice:
    """Return where the sorted `ids` lie within a span."""
    return slice(*ids.searchsorted([span.start, span.stop]))


def product(array: Any, support: Indices, table: Floats) -> Floats:
    """Return `array[:, support] @ table` for a sorted support, and check every chunk."""
    graph = Graph(array, checks=True)
    parts = {}
    for j, span in graph.columns.items():
        own = within(support, span)
        parts[j] = graph.share((support[own] - span.start, table[own]))
    keys = [
        graph.total([graph.visit(_times, i, *part) for part in parts.items()]) for i in graph.rows
    ]
    return np.concatenate([z for (z,) in graph.compute(keys)])


def _spans(sizes: Sequence[int]) -> dict[int, slice]:
    stops = np.cumsum(sizes).tolist()
    return {k: slice(stops[k] - size, stops[k]) for k, size in enumerate(sizes) if size}


def _visit(function: Callable[..., Any], read: Any, chunk: Any, *shared: Any) -> Any:
    with np.errstate(all="ignore"):
        return function(read(chunk), *shared)


def _total(*parts: list[Floats]) -> list[Floats]:
    return [sum(arrays[1:], arrays[0]) for arrays in zip(*parts, strict=True)]


def _times(chunk: Any, part: tuple[Indices, Floats]) -> list[Floats]:
    ids, table = part
    if sparse.issparse(chunk):
        return [chunk[:, ids] @ table]
    runs = slices(len(chunk), len(chunk) * ids.size // TILE_ENTRIES)
    return [np.concatenate([chunk[run, ids].astype(np.float64) @ table for run in runs])]
