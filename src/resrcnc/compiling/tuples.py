"""Hand the package's named tuples to kernels by address.

Numba would pass seven values for each array, at each call, and the compiler would spend most of its
time on those. Here a tuple is copied into one block of memory when Python calls a kernel.
"""

import hashlib
from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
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

ALIGNMENT = 8
_typeof_any_tuple = typeof_impl.dispatch(tuple)


class TupleAddress(types.Type):
    """The type of a named tuple within kernels. Its name tells its fields and their types."""

    def __init__(self, name: str, members: tuple[tuple[str, Any], ...]) -> None:
        super().__init__(f"{name}_{hashlib.sha256(repr(members).encode()).hexdigest()[:16]}")
        self.members: dict[str, tuple[Any, int]] = {}
        """By field: its type, and its offset in bytes. A tuple within lies in the same block."""
        self.size = 0
        for field, kind in members:
            self.members[field] = kind, self.size
            self.size += -(-_size(kind) // ALIGNMENT) * ALIGNMENT


class _Block(ir.ArrayType):
    """A tuple's bytes."""


def mark_constant(function: Any) -> None:
    """Tell LLVM that nothing changes a function's tuples, so that loops need not reread them."""
    for argument in function.args:
        if isinstance(block := getattr(argument.type, "pointee", None), _Block):
            argument.attributes.update(("noalias", "readonly"))
            argument.attributes.dereferenceable = block.count
            argument.attributes.align = ALIGNMENT


def _size(kind: Any) -> int:
    if isinstance(kind, TupleAddress):
        return kind.size
    context = cpu_target.target_context
    return int(context.get_abi_sizeof(context.get_value_type(kind)))


_tuple_address = cache(TupleAddress)


@typeof_impl.register(tuple)
def _typeof(value: Any, context: Any) -> Any:
    kind = type(value)
    if not kind.__module__.startswith("resrcnc."):
        return _typeof_any_tuple(value, context)
    members = [typeof_impl(each, context) for each in value]
    if any(each is None for each in members):
        return None
    return _tuple_address(kind.__name__, tuple(zip(kind._fields, members, strict=True)))


@register_model(TupleAddress)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: TupleAddress) -> None:
        super().__init__(manager, kind, _Block(ir.IntType(8), kind.size).as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = TupleAddress

    def generic_resolve(self, kind: TupleAddress, field: str) -> Any:
        return kind.members[field][0] if field in kind.members else None


@lower_getattr_generic(TupleAddress)
def _read(context: Any, builder: Any, kind: TupleAddress, block: Any, field: str) -> Any:
    member, offset = kind.members[field]
    address, value_type = (
        cgutils.gep_inbounds(builder, block, 0, offset),
        context.get_value_type(member),
    )
    if isinstance(member, TupleAddress):
        return builder.bitcast(address, value_type)
    return builder.load(builder.bitcast(address, value_type.as_pointer()))


@unbox(TupleAddress)
def _unbox(kind: TupleAddress, value: Any, c: Any) -> Any:
    builder = c.builder
    block = cgutils.alloca_once(builder, c.context.get_value_type(kind).pointee)
    block.align = ALIGNMENT
    # Arrays are only borrowed, even by a function that counts references.
    borrowing = c.context.subtarget(enable_nrt=False).get_python_api(builder)
    unboxed = []

    def fill(kind: TupleAddress, value: Any, start: int) -> None:
        for index, (member, offset) in enumerate(kind.members.values()):
            item = c.pyapi.tuple_getitem(value, index)
            if isinstance(member, TupleAddress):
                fill(member, item, start + offset)
                continue
            address = cgutils.gep_inbounds(builder, block, 0, start + offset)
            if isinstance(member, types.Array):  # It has been typed, so this cannot fail.
                borrowing.numba_array_adaptor(item, address)
            else:
                unboxed.append(native := c.unbox(member, item))
                builder.store(
                    native.value, builder.bitcast(address, native.value.type.as_pointer())
                )

    def clean_up() -> None:
        for native in unboxed:
            if native.cleanup:
                native.cleanup()

    fill(kind, value, 0)
    return NativeValue(block, is_error=c.pyapi.c_api_error(), cleanup=clean_up)
