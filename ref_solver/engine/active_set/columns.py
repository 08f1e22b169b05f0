"""Products with some entries' columns. Entry e is column `places[0, e]`, on output `places[1, e]`.

Dense columns are taken four at a time where they share an output, which quarters the other loads.
"""

from typing import Any

from ref_solver._jit import inline
from ref_solver._typing import Floats, Indices
from ref_solver.design import storage
from ref_solver.design.storage import Dense, by_storage, four_axpys, four_dots, scale_of


@inline
def _four(columns: Dense, places: Indices, e: Indices) -> tuple[Any, Any]:
    """Return the first four entries' columns and scales. The last repeats if there are fewer."""
    last, values, ids = e.size - 1, columns.values, columns.ids
    a, b, c = places[0, e[0]], places[0, e[min(1, last)]], places[0, e[min(2, last)]]
    d = places[0, e[last]]
    scales = scale_of(columns, a), scale_of(columns, b), scale_of(columns, c), scale_of(columns, d)
    return (values[ids[a]], values[ids[b]], values[ids[c]], values[ids[d]]), scales


@inline
def _alike(places: Indices, entries: Indices, start: int) -> int:
    """Return where a run of at most four entries with one output ends."""
    stop, output = start + 1, places[1, entries[start]]
    while stop < min(start + 4, entries.size) and places[1, entries[stop]] == output:
        stop += 1
    return stop


def _correlate_dense(
    columns: Dense, places: Indices, entries: Indices, r: Floats, out: Floats
) -> None:
    start = 0
    while start < entries.size:
        stop, output = _alike(places, entries, start), places[1, entries[start]]
        if stop - start > 1:
            x, scales = _four(columns, places, entries[start:stop])
            products = four_dots(r[output], x[0], x[1], x[2], x[3])
            for i in range(stop - start):
                out[entries[start + i]] = scales[i] * products[i]
        else:
            out[entries[start]] = storage.dot(columns, places[0, entries[start]], r, output)
        start = stop


def _correlate_sparse(
    columns: Any, places: Indices, entries: Indices, r: Floats, out: Floats
) -> None:
    for e in entries:
        out[e] = storage.dot(columns, places[0, e], r, places[1, e])


def _add_dense(
    columns: Dense, places: Indices, entries: Indices, change: Floats, z: Floats
) -> None:
    start = 0
    while start < change.size:
        stop, output = _alike(places, entries[: change.size], start), places[1, entries[start]]
        if stop - start == 4:
            (x, s), c = _four(columns, places, entries[start:stop]), change[start:stop]
            four_axpys(
                z[output],
                (c[0] * s[0], c[1] * s[1], c[2] * s[2], c[3] * s[3]),
                x[0],
                x[1],
                x[2],
                x[3],
            )
        else:
            for k in range(start, stop):
                storage.axpy(columns, places[0, entries[k]], change[k], z, output)
        start = stop


def _add_sparse(columns: Any, places: Indices, entries: Indices, change: Floats, z: Floats) -> None:
    for k in range(change.size):
        storage.axpy(columns, places[0, entries[k]], change[k], z, places[1, entries[k]])


#: correlate(columns, places, entries, r, out) writes at each of the entries its product with r.
correlate = by_storage(_correlate_dense, _correlate_sparse)
#: add_columns(columns, places, entries, change, z) adds these multiples of the first entries'.
add_columns = by_storage(_add_dense, _add_sparse)
