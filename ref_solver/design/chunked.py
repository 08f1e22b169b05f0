"""A dask array as X: passes over its chunks, and the columns that have come to the client.

All the fits of one search share it, and with it their passes and their columns.
"""

import copy
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np
from scipy import sparse

from ref_solver import _dask
from ref_solver._lazy import lazy
from ref_solver._typing import Floats, Indices
from ref_solver._validation import check_number
from ref_solver.design import chunk_tasks
from ref_solver.design.chunk_tasks import Terms
from ref_solver.design.lockstep import Lockstep

#: The keys of the settings in dask's configuration.
MEMORY, PROGRESS = "ref_solver.column_memory", "ref_solver.progress_seconds"
# By default columns may take this share of the client's memory. Solving copies them a few times.
_MEMORY_SHARE = 0.25
_PROGRESS_SECONDS = 30.0
_NONE = np.empty(0, dtype=np.int64)


class _Request(NamedTuple):
    """What one fit wants of a pass: products of vectors with terms, and columns."""

    products: Sequence[tuple[Floats, Terms]] = ()
    columns: Indices = _NONE


def is_chunked(X: Any) -> bool:
    """Tell whether X must not be read whole."""
    return isinstance(X, Chunked) or _dask.is_lazy(X)


def as_chunked(X: Any) -> "Chunked":
    """Check a dask array, without reading it."""
    return X if isinstance(X, Chunked) else Chunked(X)


def refuse(what: str) -> NoReturn:
    """Say that something would need all of a dask array on the client."""
    raise ValueError(
        f"{what} does not work on a dask array: it needs all of X in memory. If X fits there, "
        "pass X.compute()."
    )


class Chunked:
    """A checked dask array.

    Attributes
    ----------
    held, held_bytes : which columns are on the client, and their size.
    memory : the most bytes that columns may take there.
    rows : the rows that this is a view of, or None. A view serves only for `product`.
    """

    ndim = 2

    def __init__(self, array: Any) -> None:
        import dask

        _dask.check_lazy(array)
        (self.array,) = dask.optimize(array)
        self.shape, self.size, self.dtype = array.shape, array.size, array.dtype
        self.held, self.held_bytes = np.zeros(self.shape[1], dtype=bool), 0
        self.rows: Indices | None = None
        self._columns: dict[int, Any] = {}
        self._lockstep: Lockstep | None = None
        self._interval = dask.config.get(PROGRESS, _PROGRESS_SECONDS)
        if self._interval is not None:
            check_number(PROGRESS, self._interval)
        self._passes, self._started = 0, time.monotonic()
        self._reported = self._started

    def __array__(self, *args: Any, **kwargs: Any) -> NoReturn:
        refuse("Conversion to a NumPy array")

    def __getitem__(self, rows: Indices) -> "Chunked":
        if np.ndim(rows) != 1 or isinstance(rows, tuple) or self.rows is not None:
            refuse("Indexing")
        view = copy.copy(self)
        view.rows = np.arange(self.shape[0])[rows]
        view.shape = view.rows.size, self.shape[1]
        return view

    @lazy
    def is_sparse(self) -> bool:
        """Whether the chunks are. A dask array's own word on that is often a default."""
        graph = _dask.Graph(self.array, checks=True)
        return graph.compute(
            [graph.visit(chunk_tasks.is_sparse, min(graph.rows), min(graph.columns))]
        )[0]

    @lazy
    def memory(self) -> float:
        import dask
        from dask.utils import parse_bytes

        given = dask.config.get(MEMORY, None)
        if given is None:
            from distributed.system import MEMORY_LIMIT

            return _MEMORY_SHARE * MEMORY_LIMIT
        given = parse_bytes(given) if isinstance(given, str) else given
        check_number(MEMORY, given, strict=True)
        return given

    @property
    def n_fits(self) -> int:
        """How many fits are under way."""
        return self._lockstep.width if self._lockstep else 1

    def together(self, jobs: Sequence[Callable[[], Any]]) -> list[Any]:
        """Return each job's result. Their fits share each pass."""
        self._lockstep = Lockstep(jobs, self._pass)
        try:
            return self._lockstep.run()
        finally:
            self._lockstep = None

    def correlate(self, *products: tuple[Floats, Terms]) -> list[Floats]:
        """Return each set of vectors times its terms, from one pass."""
        return self._ask(_Request(products))

    def hold(self, ids: Indices) -> None:
        """Bring to the client those of the columns that it lacks."""
        if not self.held[ids].all():
            self._ask(_Request(columns=ids[~self.held[ids]]))

    def column(self, j: int) -> Any:
        """Return a dense column that is held, without copying it."""
        return self._columns[j]

    def take(self, ids: Indices) -> Any:
        """Return these columns, on all the rows, as an array or a CSC matrix."""
        self.hold(ids)
        columns, n = [self._columns[j] for j in ids.tolist()], self.array.shape[0]
        if not columns:
            return np.empty((n, 0))
        if not self.is_sparse:
            return np.array(columns).T
        values, rows = (np.concatenate(parts) for parts in zip(*columns, strict=True))
        indptr = np.cumsum([0, *(own.size for own, _ in columns)])
        return sparse.csc_array((values, rows, indptr), shape=(n, ids.size))

    def product(self, support: Indices, table: Floats) -> Floats:
        """Return `X[:, support] @ table` for a sorted support."""
        if self.rows is None:
            return _dask.product(self.array, support, table)
        return self.take(support)[self.rows] @ table

    def _ask(self, request: _Request) -> list[Floats]:
        return self._lockstep.ask(request) if self._lockstep else self._pass([request])[0]

    def _pass(self, requests: list[_Request]) -> list[list[Floats]]:
        """Read once each chunk that a request needs. The first pass needs, and checks, them all."""
        graph = _dask.Graph(self.array, checks=not self._passes)
        products = [each for request in requests for each in request.products]
        new = np.unique(np.concatenate([request.columns for request in requests]))
        picks = self._picks(graph, new)
        sums, pieces = graph.compute([self._sums(graph, products), picks])
        self._keep(new, pieces)
        self._report()
        found = (np.hstack(parts) for parts in zip(*sums, strict=True))
        return [[next(found) for _ in request.products] for request in requests]

    def _sums(self, graph: _dask.Graph, products: list[tuple[Floats, Terms]]) -> list[Any]:
        """Return a key for each block of columns that these products need."""
        kind, keys = graph.share(self.is_sparse), []
        vectors = {
            i: graph.share([np.ascontiguousarray(each[:, span]) for each, _ in products])
            for i, span in graph.rows.items()
        }
        for j, span in graph.columns.items():
            terms = [_part(each, span) for _, each in products]
            if any(each.ids.size for each in terms):
                own = graph.share(terms)
                task = chunk_tasks.correlate
                keys.append(
                    graph.total([graph.visit(task, i, j, kind, vectors[i], own) for i in vectors])
                )
        return keys

    def _picks(self, graph: _dask.Graph, ids: Indices) -> list[list[Any]]:
        """Return a key for each chunk that holds some of these columns, by block of columns."""
        keys = []
        for j, span in graph.columns.items():
            if (own := _part(Terms(ids), span).ids).size:
                shared = graph.share(own)
                keys.append([graph.visit(chunk_tasks.pick, i, j, shared) for i in graph.rows])
        return keys

    def _keep(self, ids: Indices, pieces: Sequence[Sequence[Any]]) -> None:
        columns: list[Any] = []
        for parts in pieces:
            if self.is_sparse:
                block = sparse.hstack(parts, format="csr")
                values, rows = (
                    np.split(x, block.indptr[1:-1]) for x in (block.data, block.indices)
                )
                columns.extend(zip(values, rows, strict=True))
                self.held_bytes += block.data.nbytes + block.indices.nbytes
            else:
                columns.extend(block := np.hstack(parts))
                self.held_bytes += block.nbytes
        self._columns.update(zip(ids.tolist(), columns, strict=True))
        self.held[ids] = True

    def _report(self) -> None:
        self._passes, now = self._passes + 1, time.monotonic()
        if self._interval is not None and now - self._reported >= self._interval:
            self._reported = now
            print(
                f"ref_solver: pass {self._passes} over X after {now - self._started:.0f} s, "
                f"{len(self._columns)} columns on the client",
                file=sys.stderr,
            )


def _part(terms: Terms, span: slice) -> Terms:
    """Return the terms within a block of columns, numbered from its start."""
    own = _dask.within(terms.ids, span)
    shifts = None if terms.shifts is None or not terms.shifts[own].any() else terms.shifts[own]
    return Terms(terms.ids[own] - span.start, shifts, terms.transform)
