"""How kernels are compiled and cached on disk."""

import gc
import hashlib
import logging
import re
import threading
from collections.abc import Callable
from functools import cache, cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import event
from numba.extending import intrinsic

from ref_solver._cache import cached_cfunc, cached_njit

F = TypeVar("F", bound=Callable[..., Any])

#: False under NUMBA_DISABLE_JIT=1, when every kernel runs as plain Python.
COMPILED = not numba.config.DISABLE_JIT  # type: ignore[attr-defined]

# Reassociation lets reductions vectorise. The no-NaN and no-inf flags stay off: penalties
# return infinities, and a NaN must fail the safeguards. Without numba's runtime a function cannot
# allocate, but neither does it count references to each array in a tuple at every coordinate.
OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
    "_nrt": False,
}


class _Compilations(event.Listener):
    """Watches our kernels compile, which they do under numba's lock. A cached one sends no event.

    It says once in a process why a fit stalls. It also pauses the garbage collector, which would
    spend a tenth of the time searching the compiler's live objects.
    """

    def __init__(self) -> None:
        self.announced = False
        self.paused_for: Any = None

    def on_start(self, event: Any) -> None:
        if not (event.data["dispatcher"].py_func.__module__ or "").startswith("ref_solver."):
            return
        if not self.announced:
            self.announced = True
            logging.getLogger("ref_solver").warning(
                "ref_solver is compiling the kernels that this fit needs, and will cache them. "
                "`python -m ref_solver.precompile` compiles them ahead."
            )
        if gc.isenabled():
            self.paused_for = event.data
            gc.disable()

    def on_end(self, event: Any) -> None:
        if event.data is self.paused_for:  # numba sends this after an error too
            self.paused_for = None
            gc.enable()


compilations = _Compilations()
event.register("numba:compile", compilations)


@cache
def _fingerprint() -> str:
    """Hash every file that holds compiled code."""
    digest = hashlib.sha256()
    for file in sorted(Path(__file__).parent.rglob("*.py")):
        source = file.read_bytes()
        if re.search(rb"ref_solver\._(jit|by_reference)|llvmlite", source):
            digest.update(source)
    return digest.hexdigest()[:10]


def _renamed(function: F) -> F:
    # Numba notices edits to the function's own file only. It names the cache after the
    # function, so a fingerprint in that name covers callees in other files too.
    function.__qualname__ = f"{function.__name__}_{_fingerprint()}"
    return function


def kernel(function: F, **options: Any) -> F:
    """Compile at first use a function that Python calls."""
    options = {"nogil": True, "no_cfunc_wrapper": True} | OPTIONS | options
    return cached_njit(_renamed(function), **options)


def allocating_kernel(function: F) -> F:
    """Like `kernel`, for a function that creates arrays."""
    return kernel(function, _nrt=True)


def routine(function: F, **options: Any) -> F:
    """Compile a function that only kernels call."""
    options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(**OPTIONS | options)(function))


def generated(interpreted: Callable[..., Any]) -> Callable[..., Any]:
    """Make a compiled function out of one that emits LLVM code, given its twin in Python."""
    return intrinsic if COMPILED else lambda _: interpreted


def inline(function: F) -> F:
    """Like `routine`, for a function called once per coordinate."""
    return routine(function, forceinline=True)


def spliced(function: F) -> F:
    """Like `routine`, for a long function with few callers, whose options it takes.

    Numba optimises a routine on its own and again within each function above it. This one is
    copied into its caller first, so it and its callees are optimised once less.
    """
    return routine(function, inline="always")


_STANDALONE: dict[Any, Any] = {}
_LOCK = threading.Lock()


def address(function: Any, signature: Any) -> Any:
    """Compile a function on its own, for `call`, so that no caller has to compile it again."""
    if COMPILED and function not in _STANDALONE:
        with _LOCK:
            if function not in _STANDALONE:
                _STANDALONE[function] = cached_cfunc(_renamed(function), signature, **OPTIONS)
    return _STANDALONE[function].address if COMPILED else function


def caller(signature: Any = None) -> Any:
    """Return a compiled `call(address, arguments)`, which converts the tuple to this signature.

    A tuple that does not fit fails to compile. With no signature, all must be 64-bit integers.
    """

    @generated(lambda function, arguments: function(*arguments))
    def call(_: Any, at: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
            values = [builder.extract_value(args[1], i) for i in range(len(arguments))]
            kind = ir.FunctionType(ir.IntType(8).as_pointer(), [value.type for value in values])
            builder.call(builder.inttoptr(args[0], kind.as_pointer()), values)

        wanted = signature.args if signature else [numba.int64] * len(arguments)
        return numba.void(at, numba.types.Tuple(wanted)), generate

    return call


call = caller()


class Stage:
    """A function that is compiled once, on its own, and that kernels `call` by its `address`."""

    def __init__(self, function: Any, *examples: Any) -> None:
        self._function, self._signature = function, numba.void(*map(numba.typeof, examples))
        self.call = caller(self._signature)

    @cached_property
    def address(self) -> Any:
        return address(self._function, self._signature)
