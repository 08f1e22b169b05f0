"""What a pass does with one chunk of a dask array. This runs on the workers."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ref_solver._dask import TILE_ENTRIES
from ref_solver._threads import slices
from ref_solver._typing import Floats, Indices

# Once this share of a chunk's columns is needed, reading all is quicker than picking them out.
_MOST_PICKED = 0.2
_TILE_WIDTH = 512


class Terms(NamedTuple):
    """The columns `ids`, sorted, less their `shifts`, with `transform` applied to each entry.

    A sparse column's zeros stay zeros. For dense chunks, `transform` must be a ufunc.
    """

    ids: Indices
    shifts: Floats | None = None
    transform: Callable[[Floats], Floats] | None = None


def is_sparse(chunk: Any) -> bool:
    return sparse.issparse(chunk)


def correlate(chunk: Any, kind: bool, vectors: list[Floats], terms: list[Terms]) -> list[Floats]:
    """Return each set of vectors times its terms. `kind` is whether the chunk must be sparse."""
    if sparse.issparse(chunk) != kind:
        raise ValueError(
            "X has both dense and sparse chunks. Use X.map_blocks(scipy.sparse.csr_array)."
        )
    return [_correlate(chunk, *pair) for pair in zip(vectors, terms, strict=True)]


def pick(chunk: Any, ids: Indices) -> Any:
    """Return these columns as rows: dense in their own type, or as CSR in float64."""
    if sparse.issparse(chunk):
        return _canonical(chunk[:, ids]).T.tocsr()
    return np.ascontiguousarray(chunk.T[ids])


def _correlate(chunk: Any, vectors: Floats, terms: Terms) -> Floats:
    ids, shifts, transform = terms
    if not ids.size:
        return np.empty((len(vectors), 0))
    if ids.size < _MOST_PICKED * chunk.shape[1] or shifts is not None:
        chunk, ids = chunk[:, ids], np.arange(ids.size)
    product = _sparse_product if sparse.issparse(chunk) else _dense_product
    return product(chunk, vectors, shifts, transform)[:, ids]


def _dense_product(chunk: Any, vectors: Floats, shifts: Floats | None, transform: Any) -> Floats:
    if chunk.dtype == np.float64 and shifts is None and transform is None:
        return vectors @ chunk
    (n, p), out = chunk.shape, np.zeros((len(vectors), chunk.shape[1]))
    downs = slices(n, n * min(p, _TILE_WIDTH) // TILE_ENTRIES)
    # One buffer for all tiles: a worker hands freed memory back, and would fault it in again.
    scratch = np.empty_like(chunk[downs[0], :_TILE_WIDTH], dtype=np.float64)
    for across in slices(p, -(-p // _TILE_WIDTH)):
        for down in downs:
            tile = scratch[: down.stop - down.start, : across.stop - across.start]
            tile[:] = chunk[down, across]
            if shifts is not None:
                tile -= shifts[across]
            if transform:
                transform(tile, out=tile)
            out[:, across] += vectors[:, down] @ tile
    return out


def _sparse_product(chunk: Any, vectors: Floats, shifts: Floats | None, transform: Any) -> Floats:
    if shifts is not None or transform:
        chunk = _canonical(chunk)
        values = chunk.data if shifts is None else chunk.data - shifts[chunk.indices]
        chunk.data = transform(values) if transform else values
    return vectors @ chunk


def _canonical(chunk: Any) -> sparse.csr_array:
    """Return a copy in float64 that stores no zero, and no entry twice."""
    parts = chunk.data.astype(np.float64), chunk.indices.copy(), chunk.indptr.copy()
    chunk = sparse.csr_array(type(chunk)(parts, shape=chunk.shape))
    chunk.sum_duplicates()
    chunk.eliminate_zeros()
    return chunk
