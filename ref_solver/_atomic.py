"""Operations on one entry of an int64 array, by which two kernels hand work to each other.

What a thread wrote before it stores a value is visible to the thread that loads that value.
The twins in Python are for one thread only.
"""

from typing import Any

import numba

from ref_solver._jit import generated
from ref_solver._typing import Indices


def _first(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return context.make_array(signature.args[0])(context, builder, args[0]).data


@generated(lambda cell: cell[0])
def load(_: Any, cell: Any) -> Any:
    """Return cell[0]."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(_first(context, builder, signature, args), "acquire", 8)

    return numba.int64(cell), generate


@generated(lambda cell, value: cell.put(0, value))
def store(_: Any, cell: Any, value: Any) -> Any:
    """Set cell[0] to `value`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store_atomic(args[1], _first(context, builder, signature, args), "release", 8)

    return numba.void(cell, numba.int64), generate


def _replace(cell: Indices, old: int, new: int) -> bool:
    found = bool(cell[0] == old)
    cell[0] = new if found else cell[0]
    return found


@generated(_replace)
def replace(_: Any, cell: Any, old: Any, new: Any) -> Any:
    """Set cell[0] to `new` if it is `old`. Return whether it was."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = _first(context, builder, signature, args)
        return builder.extract_value(builder.cmpxchg(pointer, *args[1:], "acq_rel", "acquire"), 1)

    return numba.boolean(cell, numba.int64, numba.int64), generate
