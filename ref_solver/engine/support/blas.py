"""BLAS and LAPACK for cached kernels, by the addresses that SciPy gives.

Matrices are given as an address and the length of a row. To Fortran each is its transpose, so a
lower triangle here is an upper one there. `table` also holds what Fortran takes by reference.
"""

from functools import cache

import numpy as np
from numba.extending import get_cython_function_address

from ref_solver._jit import call, inline
from ref_solver._typing import Floats, Indices

_GEMM, _SYRK, _TRSM, _POTRF, _L, _U, _T, _N, _MINUS_ONE, _ZERO, _ONE, _SIZES = range(12)
_INFO = _SIZES + 5


@cache
def _constants() -> Indices:
    names = "blas.dgemm", "blas.dsyrk", "blas.dtrsm", "lapack.dpotrf"
    routines = [
        get_cython_function_address(*f"scipy.linalg.cython_{name}".rsplit(".", 1)) for name in names
    ]
    letters = np.frombuffer(b"".join(bytes([letter]) * 8 for letter in b"LUTN"), np.int64)
    return np.r_[routines, letters, np.array([-1.0, 0.0, 1.0]).view(np.int64), [0] * 6]


def new_table() -> Indices:
    return _constants().copy()


@inline
def at(matrix: Floats, row: int, column: int) -> int:
    return np.int64(matrix.ctypes.data) + 8 * (row * matrix.shape[1] + column)  # type: ignore


@inline
def _sized(table: Indices, sizes: tuple[int, ...]) -> tuple[int, int]:
    """Store the sizes. Return the address of the table, and of the first of them."""
    for k in range(len(sizes)):  # twice, so that the first 32 bits hold it in either byte order
        table[_SIZES + k] = sizes[k] * ((1 << 32) + 1)
    start: int = np.int64(table.ctypes.data)  # type: ignore[assignment]
    return start, start + 8 * _SIZES


@inline
def add_products(
    table: Indices, rows: Floats, width: int, out: Floats, first: int, size: int, adds: bool
) -> None:
    """Write, or add, rows `first` to `size` of the lower triangle of the rows' products."""
    t, s = _sized(table, (first, size - first, width, rows.shape[1], out.shape[1]))
    one, kept, new = t + 8 * _ONE, t + 8 * (_ZERO + adds), at(rows, first, 0)
    factors = one, at(rows, 0, 0), s + 24, new, s + 24, kept
    call(
        table[_GEMM],
        (t + 8 * _T, t + 8 * _N, s, s + 8, s + 16, *factors, at(out, first, 0), s + 32),
    )
    corner = at(out, first, first)
    call(
        table[_SYRK],
        (t + 8 * _U, t + 8 * _T, s + 8, s + 16, one, new, s + 24, kept, corner, s + 32),
    )


@inline
def extend_factor(table: Indices, L: Floats, first: int, size: int) -> bool:
    """Turn a matrix's rows `first` to `size`, below its factor's, into such rows, if positive."""
    t, s = _sized(table, (first, size - first, L.shape[1]))
    upper, turned, one, table[_INFO] = t + 8 * _U, t + 8 * _T, t + 8 * _ONE, 0
    known, side = (at(L, 0, 0), s + 16), (at(L, first, 0), s + 16)
    corner = (at(L, first, first), s + 16)
    call(table[_TRSM], (t + 8 * _L, upper, turned, t + 8 * _N, s, s + 8, one, *known, *side))
    call(table[_SYRK], (upper, turned, s + 8, s, t + 8 * _MINUS_ONE, *side, one, *corner))
    call(table[_POTRF], (upper, s + 8, *corner, t + 8 * _INFO))
    return table[_INFO] == 0
