"""Let kernels call any penalty's scalar functions without being compiled again.

Each function is compiled on its own to a C function, and kernels receive its address. A kernel's
signature is then the same for every penalty, so its disk cache serves a user's penalties too.
"""

import inspect
import math
from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.core.errors import NumbaError

from ref_solver._cache import cached_cfunc
from ref_solver._jit import COMPILED, generated, inline
from ref_solver._typing import Floats
from ref_solver.penalties.base import MAX_PARAMETERS, Penalty

# Relative step of the difference of slopes. It is exact where the penalty is quadratic.
_BEND_STEP = 1e-4


class Scalar(NamedTuple):
    """A penalty g on one number. `left` and `right` bound its subdifferential at 0.

    Of a block's weight, the share `l1_ratio` goes to its entries one by one, and the rest to its
    norm. Only the sparse group Lasso has such a share, so g is then `right * |x|`.
    """

    value: int
    prox: int
    slope: int
    conjugate: int
    parameters: tuple[float, ...]
    lower: float
    upper: float
    left: float
    right: float
    concavity: float
    l1_ratio: float
    monotone: bool
    #: The addresses of what blocks of several entries need, which other fits do not compile.
    block_prox: int = 0
    block_distance: int = 0


#: One of the right types, for signatures.
EXAMPLE = Scalar(0, 0, 0, 0, (0.0,) * MAX_PARAMETERS, *(0.0,) * 6, False)  # type: ignore[arg-type]


def compile_penalty(penalty: Penalty) -> Scalar:
    """Return the compiled form of a penalty."""
    arity = len(penalty.parameters)
    kind: Any = type(penalty)
    functions, numbers = _addresses(kind, arity), describe(penalty)
    parameters, shape = numbers[:MAX_PARAMETERS], numbers[MAX_PARAMETERS:]
    return Scalar(
        *functions, parameters, *shape, float(penalty.entry_share), bool(penalty.monotone)
    )  # type: ignore


def describe(penalty: Penalty) -> tuple[float, ...]:
    """Return the numbers in a `Scalar` that change with the strength, in their order."""
    parameters, (lower, upper) = penalty.parameters, map(float, penalty.interval)
    left = float(penalty.slope(0.0, -1.0, *parameters)) if lower < 0 else -math.inf
    right = float(penalty.slope(0.0, 1.0, *parameters)) if upper > 0 else math.inf
    padding = (0.0,) * (MAX_PARAMETERS - len(parameters))
    return *parameters, *padding, lower, upper, left, right, float(penalty.concavity)


@inline
def at_strength(g: Scalar, row: Floats) -> Scalar:
    """Return g with the numbers that `describe` gives."""
    functions = (g.value, g.prox, g.slope, g.conjugate)
    parameters = (row[0], row[1], row[2], row[3])
    shape = row[4], row[5], row[6], row[7], row[8], g.l1_ratio, g.monotone
    return Scalar(*functions, parameters, *shape, g.block_prox, g.block_distance)


@cache
def _addresses(kind: type, arity: int) -> list[Any]:
    name, addresses = kind.__name__, list[Any]()
    if arity > MAX_PARAMETERS:
        raise ValueError(f"{name} has {arity} parameters; at most {MAX_PARAMETERS} are supported.")
    for method, leading in (("value", 1), ("prox", 2), ("slope", 2), ("conjugate", 1)):
        function = getattr(kind, method, None)
        if function is None and method == "conjugate":
            addresses.append(0)
        elif not inspect.isfunction(function) or function.__code__.co_argcount != leading + arity:
            raise ValueError(
                f"{name}.{method} must be a static method with {leading + arity} arguments."
            )
        else:
            addresses.append(_compile(function).address if COMPILED else function)
    return addresses


@cache
def _compile(function: Any) -> Any:
    signature = numba.float64(*[numba.float64] * function.__code__.co_argcount)
    try:
        if function.__module__.startswith("ref_solver."):
            return cached_cfunc(function, signature, error_model="numpy")
        # Not cached: a user's function may read globals, whose changes numba would miss.
        return numba.cfunc(signature, error_model="numpy")(function)
    except NumbaError as error:
        raise ValueError(f"numba cannot compile {function.__qualname__}: {error}") from None


def _interpret(function: Any, leading: Any, parameters: Any) -> float:
    arguments = (*leading, *parameters)[: function.__code__.co_argcount]
    return function(*map(np.float64, arguments))


@generated(_interpret)
def _call(_: Any, address: Any, leading: Any, parameters: Any) -> Any:
    """Call the C function at `address`. As in C, it ignores the parameters that it lacks."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = [builder.extract_value(args[1], i) for i in range(len(leading))]
        values += [builder.extract_value(args[2], i) for i in range(MAX_PARAMETERS)]
        pointer = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * len(values)).as_pointer()
        return builder.call(builder.inttoptr(args[0], pointer), values)

    return numba.float64(address, leading, parameters), generate


@inline
def clip(g: Scalar, x: float) -> float:
    """Return the nearest point within the bounds."""
    return min(max(x, g.lower), g.upper)


@inline
def shrink(x: float, threshold: float) -> float:
    """Soft-threshold x."""
    return x - min(max(x, -threshold), threshold)


@inline
def split(g: Scalar, weight: float) -> tuple[float, float]:
    """Return the weight on a block's norm, and the factor on each of its entries' sizes."""
    return weight * (1 - g.l1_ratio), weight * g.l1_ratio * g.right if g.l1_ratio else 0.0


@inline
def value(g: Scalar, x: float) -> float:
    """Return g(x)."""
    return _call(g.value, (x,), g.parameters)


@inline
def prox(g: Scalar, x: float, step: float) -> float:
    """Return the prox of step * g within the bounds. A step of 0 means no penalty."""
    return clip(g, _call(g.prox, (x, step), g.parameters) if step > 0 else x)


@inline
def slope(g: Scalar, x: float, side: float, weight: float) -> float:
    """Return a one-sided derivative of weight * g. The bounds play no part."""
    return weight * _call(g.slope, (x, side), g.parameters) if weight > 0 else 0.0


@inline
def conjugate(g: Scalar, v: float) -> float:
    """Return g*(v)."""
    return _call(g.conjugate, (v,), g.parameters)


@inline
def derivatives(g: Scalar, x: float, weight: float) -> tuple[float, float]:
    """Return the first and second derivatives of weight * g, taken on the side towards 0."""
    outward = math.copysign(1.0, x)
    first, near = slope(g, x, -outward, weight), clip(g, x * (1 - _BEND_STEP))
    return first, (first - slope(g, near, outward, weight)) / (x - near) if near != x else 0.0
