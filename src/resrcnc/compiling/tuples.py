"""Pass the package's named tuples to kernels by address.

Numba would pass a tuple by value, as seven or more arguments for each array in it, and compiling
those calls would take most of a first run. Here the fields are copied into one block of memory when
Python calls a kernel, and kernels pass each other a pointer to that block.
"""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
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
_Row = tuple[int, int, int]
"""A field to unbox: the number of the tuple that holds it, its index there, and where it goes.

Where it goes is an offset in the block or, for a nested tuple, the number given to that tuple.
"""
_typeof_any_tuple = typeof_impl.dispatch(tuple)


class TupleAddress(types.Type):
    """Numba's type for such a tuple. The name holds a digest of the fields and their types."""

    def __init__(self, name: str, members: tuple[tuple[str, Any], ...]) -> None:
        super().__init__(f"{name}_{hashlib.sha256(repr(members).encode()).hexdigest()[:16]}")
        self.members: dict[str, tuple[Any, int]] = {}
        """Each field's type and offset in bytes. A nested tuple lies in the same block."""
        self.size = 0
        for field, kind in members:
            self.members[field] = kind, self.size
            self.size += -(-_size(kind) // ALIGNMENT) * ALIGNMENT


class _Block(ir.ArrayType):
    """The LLVM type of a tuple's block of memory."""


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
    address = cgutils.gep_inbounds(builder, block, 0, offset)
    value_type = context.get_value_type(member)
    if isinstance(member, TupleAddress):
        return builder.bitcast(address, value_type)
    return builder.load(builder.bitcast(address, value_type.as_pointer()))


@unbox(TupleAddress)
def _unbox(kind: TupleAddress, value: Any, c: Any) -> Any:
    """Copy a Python tuple's fields into a block on the stack.

    The code loops over tables of fields, since separate code for each of hundreds of fields would
    be slow to compile.
    """
    builder, nested, fields = c.builder, *_tables(kind)
    with builder.goto_entry_block():  # Numba's `alloca_once` would write a store for each byte.
        block = builder.alloca(c.context.get_value_type(kind).pointee)
    block.align = ALIGNMENT
    tuples = cgutils.alloca_once(builder, value.type, size=len(nested) + 1)
    builder.store(value, tuples)
    # The fields are borrowed from the tuple, even when the caller counts references.
    context = c.context.subtarget(enable_nrt=False)
    c = c._replace(context=context, pyapi=context.get_python_api(builder))
    shape = ir.FunctionType(value.type, [value.type, cgutils.intp_t])
    get_item = cgutils.get_or_insert_function(builder.module, shape, "PyTuple_GetItem")

    @contextmanager
    def each(rows: list[_Row]) -> Iterator[tuple[Any, Any]]:
        numbers = [number for row in rows for number in row]
        table = ir.ArrayType(cgutils.intp_t, len(numbers))(numbers)
        table = cgutils.global_constant(builder, "fields", table)
        with cgutils.for_range_slice(builder, *map(cgutils.intp_t, (0, len(numbers), 3))) as (
            at,
            _,
        ):
            row = cgutils.gep(builder, table, 0, at)
            owner, index, place = (builder.load(cgutils.gep(builder, row, i)) for i in range(3))
            yield builder.call(get_item, [builder.load(builder.gep(tuples, [owner])), index]), place

    with each(nested) as (item, number):
        builder.store(item, builder.gep(tuples, [number]))
    for member, rows in fields.values():
        with each(rows) as (item, offset):
            address = cgutils.gep_inbounds(builder, block, 0, offset)
            if isinstance(member, types.Array):  # Its type was checked, so this cannot fail.
                c.pyapi.numba_array_adaptor(item, address)
                continue
            native = c.unbox(member, item)
            builder.store(native.value, builder.bitcast(address, native.value.type.as_pointer()))
            if native.cleanup:
                native.cleanup()
    return NativeValue(block, is_error=c.pyapi.c_api_error())


def _tables(whole: TupleAddress) -> tuple[list[_Row], dict[Any, tuple[Any, list[_Row]]]]:
    """Return the rows for the nested tuples, and the rows for all other fields in groups.

    The fields of a group are unboxed by the same code, and come with the type of one of them.
    """
    nested: list[_Row] = []
    fields: dict[Any, tuple[Any, list[_Row]]] = {}
    waiting = [(whole, 0)]
    for owner, (kind, start) in enumerate(waiting):
        for index, (member, offset) in enumerate(kind.members.values()):
            if isinstance(member, TupleAddress):
                nested.append((owner, index, len(waiting)))
                waiting.append((member, start + offset))
            else:
                way = type(member) if isinstance(member, types.Array | types.Record) else member
                fields.setdefault(way, (member, []))[1].append((owner, index, start + offset))
    return nested, fields
