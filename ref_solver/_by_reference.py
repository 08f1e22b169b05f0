"""Named tuples that kernels hand to each other by address.

Numba copies a tuple at each call and assignment, seven or more numbers for each array in it. For a
large one that is much of the compiler's work. These are unpacked once, where Python calls a kernel.
Kernels can read their fields, but not make or return one.
"""

from functools import partial
from typing import Any, TypeVar

import numba
from llvmlite import ir
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

T = TypeVar("T", bound=type)


class _Reference(numba.types.Type):
    def __init__(self, target: Any) -> None:
        self.target, self.instance_class = target, target.instance_class
        super().__init__(f"&{target.name}")

    @property
    def key(self) -> Any:
        return self.target


def by_reference(kind: T) -> T:
    """Mark a `NamedTuple` class."""

    @typeof_impl.register(kind)
    def _(value: Any, context: Any) -> Any:
        return _Reference(numba.types.NamedTuple([*map(numba.typeof, value)], kind))

    return kind


@register_model(_Reference)
class _Address(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, ir.IntType(8).as_pointer())


@unbox(_Reference)
def _unpack(kind: _Reference, value: Any, c: Any) -> Any:
    """Leave the fields in the frame of the wrapper, which outlasts the kernel's."""
    native = c.unbox(kind.target, value)
    with c.builder.goto_entry_block():
        place = c.builder.alloca(native.value.type)
    c.builder.store(native.value, place)
    address = c.builder.bitcast(place, ir.IntType(8).as_pointer())
    release = partial(c.context.nrt.decref, c.builder, kind.target, native.value)
    return NativeValue(address, native.is_error, release if c.context.enable_nrt else None)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:  # type: ignore[override]
        return dict(zip(kind.target.fields, kind.target, strict=True)).get(name)


@lower_getattr_generic(_Reference)
def _read(context: Any, builder: Any, kind: _Reference, address: Any, name: str) -> Any:
    whole = builder.bitcast(address, context.get_value_type(kind.target).as_pointer())
    steps = [ir.IntType(32)(i) for i in (0, kind.target.fields.index(name))]
    field = builder.load(builder.gep(whole, steps, inbounds=True))
    # Else each store to an array might have changed the field, and no loop would be vectorised.
    field.set_metadata("invariant.load", builder.module.add_metadata([]))
    if context.enable_nrt:
        context.nrt.incref(builder, kind.target[kind.target.fields.index(name)], field)
    return field
