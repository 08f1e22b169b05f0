"""Three ways to hold columns, and the operations that let one kernel serve them all.

`dot` and `axpy` act on row `task` of a two-dimensional array. For `Dense` and `Sparse` that row
runs over the samples. `Gram` keeps the inner products of such a vector with every column
instead, so its `dot` is a look-up.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.extending import overload

from ref_solver._by_reference import by_reference
from ref_solver._jit import OPTIONS, generated, inline, routine
from ref_solver._typing import Floats, Indices

# Unsigned indices spare numba its check for negative ones.
ONE, TWO, THREE, FOUR = np.arange(1, 5, dtype=np.uint64)
# Values per cache line, and lines to fetch ahead before the processor's own prefetch starts.
_LINE, _PREFETCHED = 8, 8
# A vector with more samples than this is out of the cache, and is fetched so many entries ahead.
_CACHED, _AHEAD = 500_000, np.uint64(96)
#: Centring subtracts two numbers of the size of the squared norm, so less than this is rounding.
CENTRING_NOISE = 1e-13
#: Stands for zero curvature: the step is then huge, but no square of it overflows.
FLAT = 1e-140


class Dense(NamedTuple):
    """Column j is `scale[j] * values[ids[j]]`. An empty `scale` stands for ones."""

    values: Floats
    ids: Indices
    scale: Floats


class Sparse(NamedTuple):
    """Column j is `scale[j]` times column `ids[j]` of a CSC matrix."""

    values: Floats
    rows: Indices
    indptr: Indices
    ids: Indices
    scale: Floats


class Gram(NamedTuple):
    """`values[ids[j], :width]` holds the inner products of column j with all cached columns."""

    values: Floats
    ids: Indices
    width: int


@by_reference
class Either(NamedTuple):
    """One of the three, by its `kind`. A long kernel takes this, to be compiled only once."""

    kind: int
    dense: Dense
    sparse: Sparse
    gram: Gram


_KINDS = Dense, Sparse, Gram
_DENSE, _SPARSE, _GRAM = range(3)


def either(columns: Any) -> Any:
    """Return one of the three as an `Either`, and any other storage as it is."""
    if type(columns) not in _KINDS:
        return columns
    kind, parts = _KINDS.index(type(columns)), list(_EMPTY)
    parts[kind] = columns
    return Either(kind, *parts)


_IMPLEMENTATIONS: dict[tuple[Any, type], Any] = {}


def _only_for(storage: type, implementation: Any) -> Callable[..., Any]:
    return lambda columns, *args: implementation if columns.instance_class is storage else None


def by_storage(dense: Any, sparse: Any, gram: Any = None) -> Callable[..., Any]:
    """Make one compiled function out of an implementation for each storage."""

    def operation(*args: Any) -> Any:
        return _IMPLEMENTATIONS[operation, type(args[0])](*args)

    def of_two(columns: Either, *args: Any) -> Any:
        if columns.kind == _SPARSE:
            return operation(columns.sparse, *args)
        return operation(columns.dense, *args)

    def of_three(columns: Either, *args: Any) -> Any:
        if columns.kind == _SPARSE:
            return operation(columns.sparse, *args)
        if columns.kind == _GRAM:
            return operation(columns.gram, *args)
        return operation(columns.dense, *args)

    for storage, implementation in zip(_KINDS, (dense, sparse, gram), strict=True):
        if implementation is not None:
            implement(operation, storage, implementation)
    implement(operation, Either, of_three if gram else of_two)
    return operation


def implement(operation: Any, storage: type, implementation: Any) -> None:
    """Say what an operation does for one storage."""
    _IMPLEMENTATIONS[operation, storage] = implementation
    # Given leave to reassociate, the compiler turns sparse loops into slower gathers.
    options: Any = {**OPTIONS, "forceinline": True}
    if storage is Sparse:
        options["fastmath"] = {"contract"}
    overload(operation, jit_options=options, strict=False)(_only_for(storage, implementation))


@inline
def scale_of(columns: Any, j: int) -> float:
    """Return the factor applied to column j."""
    return columns.scale[j] if columns.scale.size else 1.0


@inline
def span(columns: Sparse, j: int) -> tuple[Any, Any]:
    """Return where the entries of sparse column j start and stop."""
    column = np.uint64(columns.ids[j])
    return np.uint64(columns.indptr[column]), np.uint64(columns.indptr[column + ONE])


@routine
def seek(columns: Sparse, j: int, row: int) -> int:
    """Return the first entry of column j at or after `row`."""
    low, high = span(columns, j)
    while low < high:
        middle = (low + high) >> ONE
        if columns.rows[middle] < row:
            low = middle + ONE
        else:
            high = middle
    return low


@routine
def four_dots(x: Floats, a: Floats, b: Floats, c: Floats, d: Floats) -> tuple[float, ...]:
    """Return the products of x with four vectors, for which it is loaded once."""
    first = second = third = fourth = 0.0
    for i in range(x.size):
        first, second = first + x[i] * a[i], second + x[i] * b[i]
        third, fourth = third + x[i] * c[i], fourth + x[i] * d[i]
    return first, second, third, fourth


@routine
def four_axpys(
    out: Floats, factors: tuple[float, ...], a: Floats, b: Floats, c: Floats, d: Floats
) -> None:
    """Add multiples of four vectors to `out`, which is stored once."""
    for i in range(out.size):
        out[i] += factors[0] * a[i] + factors[1] * b[i] + factors[2] * c[i] + factors[3] * d[i]


def _dense_dot(columns: Dense, j: int, vectors: Floats, task: int) -> float:
    values, column, total = columns.values, columns.ids[j], 0.0
    for i in range(values.shape[1]):
        total += values[column, i] * vectors[task, i]
    return total * scale_of(columns, j)


def _sparse_dot(columns: Sparse, j: int, vectors: Floats, task: int) -> float:
    values, rows, t = columns.values, columns.rows, np.uint64(task)
    k, stop = span(columns, j)
    if k == stop:
        return 0.0
    even = odd = 0.0
    is_long, last = vectors.shape[1] > _CACHED, np.uint64(max(rows.size - 4, 0))
    while k + FOUR < stop:
        if is_long:
            ahead = min(k + _AHEAD, last)
            for offset in range(4):
                touch(vectors, task * vectors.shape[1] + rows[ahead + np.uint64(offset)])
        even += values[k] * vectors[t, rows[k]] + values[k + TWO] * vectors[t, rows[k + TWO]]
        odd += values[k + ONE] * vectors[t, rows[k + ONE]]
        odd += values[k + THREE] * vectors[t, rows[k + THREE]]
        k += FOUR
    for offset in range(4):  # the last entries without a branch: most columns of text are short
        e = min(k + np.uint64(offset), stop - ONE)
        even += values[e] * vectors[t, rows[e]] * (k + np.uint64(offset) < stop)
    return (even + odd) * scale_of(columns, j)


def _gram_dot(columns: Gram, j: int, vectors: Floats, task: int) -> float:
    return vectors[task, columns.ids[j]]


def _dense_axpy(columns: Dense, j: int, factor: float, vectors: Floats, task: int) -> None:
    values, column = columns.values, columns.ids[j]
    factor *= scale_of(columns, j)
    for i in range(values.shape[1]):
        vectors[task, i] += factor * values[column, i]


def _sparse_axpy(columns: Sparse, j: int, factor: float, vectors: Floats, task: int) -> None:
    values, rows, t = columns.values, columns.rows, np.uint64(task)
    factor *= scale_of(columns, j)
    start, stop = span(columns, j)
    for k in range(start, stop):
        vectors[t, rows[k]] += factor * values[k]


def _gram_axpy(columns: Gram, j: int, factor: float, vectors: Floats, task: int) -> None:
    values, column = columns.values, columns.ids[j]
    for i in range(columns.width):
        vectors[task, i] += factor * values[column, i]


def _dense_moments(columns: Dense, j: int, weights: Floats) -> tuple[float, float]:
    column, squares, total = columns.values[columns.ids[j]], 0.0, 0.0
    for i in range(column.size):
        weighted = column[i] * weights[i] if weights.size else column[i]
        squares, total = squares + weighted * column[i], total + weighted
    return squares * scale_of(columns, j) ** 2, total * scale_of(columns, j)


def _sparse_moments(columns: Sparse, j: int, weights: Floats) -> tuple[float, float]:
    values, squares, total = columns.values, 0.0, 0.0
    start, stop = span(columns, j)
    for k in range(start, stop):
        weighted = values[k] * weights[columns.rows[k]] if weights.size else values[k]
        squares, total = squares + weighted * values[k], total + weighted
    return squares * scale_of(columns, j) ** 2, total * scale_of(columns, j)


def _dense_cost(columns: Dense, j: int) -> tuple[int, int]:
    return columns.values.shape[1], columns.values.shape[1]


def _sparse_cost(columns: Sparse, j: int) -> tuple[int, int]:
    start, stop = span(columns, j)
    return int(np.int64(stop - start)), int(np.int64(stop - start))


def _gram_cost(columns: Gram, j: int) -> tuple[int, int]:
    return 1, columns.width


@generated(lambda array, index: None)
def touch(_: Any, array: Any, index: Any) -> Any:
    """Ask the processor to start loading array[index]. An index past the end is harmless."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = context.make_array(array)(context, builder, args[0]).data
        pointer = builder.bitcast(builder.gep(data, [args[1]]), ir.IntType(8).as_pointer())
        flag = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, flag, flag, flag])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer.type], kind)
        builder.call(function, [pointer, flag(0), flag(3), flag(1)])  # read, keep, data

    return numba.void(array, index), generate


def _sparse_prefetch(columns: Sparse, first: int, second: int, third: int) -> None:
    touch(columns.ids, third)
    touch(columns.scale, third)
    touch(columns.indptr, columns.ids[second])
    start, stop = span(columns, first)
    for line in range(_PREFETCHED):  # a fixed count, since the loop's end would be mispredicted
        k = min(start + np.uint64(_LINE * line), stop)
        touch(columns.values, k)
        if line % 2 == 0:
            touch(columns.rows, k)


def _no_prefetch(columns: Dense | Gram, first: int, second: int, third: int) -> None:
    pass


#: prefetch(columns, first, second, third) prepares for visits to these columns, in this order.
#: Finding a sparse column takes three loads in a chain, so each column gets one of them.
prefetch = by_storage(_no_prefetch, _sparse_prefetch, _no_prefetch)
#: dot(columns, j, vectors, task) returns column j . vectors[task].
dot = by_storage(_dense_dot, _sparse_dot, _gram_dot)
#: `dot` on sparse columns with no fused multiply-adds, so that each compiled copy rounds alike.
strict_dot = routine(_sparse_dot, fastmath=False)
#: axpy(columns, j, factor, vectors, task) adds factor * column j to vectors[task].
axpy = by_storage(_dense_axpy, _sparse_axpy, _gram_axpy)
#: moments(columns, j, weights) returns the weighted sums of x^2 and of x. No weights are ones.
moments = by_storage(_dense_moments, _sparse_moments)
#: cost(columns, j) returns the entries that `dot` and `axpy` touch.
cost = by_storage(_dense_cost, _sparse_cost, _gram_cost)
#: holds_products(columns) tells whether vectors hold inner products rather than samples.
holds_products = by_storage(lambda columns: False, lambda columns: False, lambda columns: True)


def read_only(array: Any) -> Any:
    """Return a read-only view, so that memory maps and plain arrays share compiled kernels."""
    view = np.asarray(array).view()
    view.setflags(write=False)
    return view


_IDS, _SCALE, _ROWS = np.empty(0, np.int64), np.empty(0), read_only(np.empty(0, np.uint32))
_EMPTY: tuple[Any, ...] = (
    Dense(read_only(np.empty((0, 0))), _IDS, _SCALE),
    Sparse(read_only(_SCALE), _ROWS, _ROWS, _IDS, _SCALE),
    Gram(np.empty((0, 0)), _IDS, 0),
)
