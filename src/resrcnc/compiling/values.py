"""What an expression in a kernel stands for, and the operations that Numba types and writes.

An item is a `Value`, a `View`, a Python tuple of items, or any object known while compiling.
"""

import operator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

from numba import types
from numba.core import callconv, cgutils
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

_TYPING = cpu_target.typing_context


@dataclass(slots=True, eq=False)
class Value:
    kind: Any
    """Numba's type."""
    code: Any
    """LLVM's value."""
    natural: bool = False
    """Whether it is known not to be negative, so that as an index it cannot count from the end."""


@dataclass(slots=True, eq=False)
class View:
    """An array, in its parts."""

    kind: Any
    data: Any
    shape: list[Any]
    strides: list[Any]
    """In bytes. None along an axis whose elements are adjacent."""


@cache
def target() -> Any:
    """Numba's code generator, with NumPy's answer to a division by zero."""
    context = cpu_target.target_context
    rtsys.initialize(context)
    return context.subtarget(error_model=callconv.create_error_model("numpy", context))


def kind_of(item: Any) -> Any:
    """Numba's type for an item."""
    if isinstance(item, Value | View):
        return item.kind
    if isinstance(item, tuple):
        return types.BaseTuple.from_types([kind_of(each) for each in item])
    return _TYPING.resolve_value_type(item)


def common_kind(kinds: Any) -> Any:
    """The type that can hold a value of each of these."""
    if (common := _TYPING.unify_types(*dict.fromkeys(kinds))) is None:
        raise TypeError(f"No type holds all of {kinds}.")
    return common


def is_natural(item: Any) -> bool:
    """Whether an integer is known not to be negative."""
    if isinstance(item, Value):
        return item.natural or not getattr(item.kind, "signed", True)
    return bool(item >= 0)


@cache
def _implementation(function: Any, kinds: tuple[Any, ...]) -> tuple[Any, Any]:
    kind = function if isinstance(function, types.BoundFunction) else kind_of(function)
    if (signature := _TYPING.resolve_function_type(kind, kinds, {})) is None:
        raise TypeError(f"Numba has no {function} for {kinds}.")
    return signature, target().get_function(kind, signature)


@cache
def _attribute(kind: Any, name: str) -> tuple[Any, Any]:
    if (member := _TYPING.resolve_getattr(kind, name)) is None:
        raise TypeError(f"{kind} has no attribute {name}.")
    is_method = isinstance(member, types.BoundFunction)
    return member, None if is_method else target().get_getattr(kind, name)


class Operations:
    """Writes operations on items at the end of a function."""

    def __init__(self, builder: Any) -> None:
        self.builder, self.context = builder, target()

    def code(self, item: Any, kind: Any = None) -> Any:
        """An item as one LLVM value, converted to a type if one is given."""
        context, builder, own = self.context, self.builder, kind_of(item)
        kind = own if kind is None else kind
        if isinstance(item, tuple):
            parts = [self.code(*pair) for pair in zip(item, kind, strict=True)]
            return context.make_tuple(builder, kind, parts)
        if isinstance(item, Value):
            return context.cast(builder, item.code, own, kind)
        if isinstance(item, View):
            return context.cast(builder, self._array(item), own, kind)
        return context.cast(builder, context.get_constant_generic(builder, own, item), own, kind)

    def convert(self, item: Any, kind: Any) -> Value:
        """An item as a value of a type."""
        return Value(kind, self.code(item, kind))

    def members(self, item: Any) -> tuple[Any, ...]:
        """The items in a tuple."""
        if isinstance(item, tuple):
            return item
        if not isinstance(kind := kind_of(item), types.BaseTuple):
            raise TypeError(f"{kind} is not a tuple.")
        return tuple(map(Value, kind, cgutils.unpack_tuple(self.builder, item.code)))

    def apply(self, function: Any, *items: Any) -> Any:
        """Call an operator, a function that Numba knows, or a method from `attribute`."""
        owner = []
        if isinstance(function, Value):
            function, owner = function.kind, [function.code]
        elif {*map(type, items)} <= {bool, int, float} and function in vars(operator).values():
            with suppress(ArithmeticError):
                return function(*items)
        signature, write = _implementation(function, tuple(map(kind_of, items)))
        arguments = [self.code(*pair) for pair in zip(items, signature.args, strict=False)]
        arguments += map(self.context.get_constant_null, signature.args[len(items) :])  # Defaults.
        result = Value(signature.return_type, write(self.builder, owner + arguments))
        if function is operator.add or function is operator.mul:
            result.natural = all(map(is_natural, items))
        return result

    def truth(self, item: Any) -> Any:
        """A value of Numba's Boolean type, or Python's own if the answer is known."""
        if not isinstance(item, Value | View):
            return bool(item)
        return item if item.kind is types.boolean else self.apply(bool, item)

    def extreme(self, beats: Any, items: Any) -> Value:
        """`min` or `max`: the first item that no later one beats."""
        kind = common_kind([kind_of(each) for each in items])
        best, *others = (self.convert(each, kind) for each in items)
        for other in others:
            is_better = self.apply(beats, other, best).code
            best = Value(kind, self.builder.select(is_better, other.code, best.code))
        return best

    def power(self, base: Any, exponent: Any) -> Any:
        """By squaring, where the exponent is known."""
        if type(exponent) is not int or exponent < 1:
            return self.apply(operator.pow, base, exponent)
        if exponent == 1:
            return base
        even = self.power(self.apply(operator.mul, base, base), exponent // 2)
        return self.apply(operator.mul, base, even) if exponent % 2 else even

    def attribute(self, item: Value | View, name: str) -> Value:
        """A field of a record, or any other attribute that Numba knows."""
        member, read = _attribute(item.kind, name)
        code = self.code(item)
        if read is not None:
            code = read(self.context, self.builder, item.kind, code, name)
        return Value(member, code)

    def set_field(self, record: Value, name: str, item: Any) -> None:
        """Write to a record."""
        member, _ = _attribute(record.kind, name)
        write = self.context.get_setattr(name, types.none(record.kind, member))
        write(self.builder, (record.code, self.code(item, member)))

    def _array(self, view: View) -> Any:
        """Numba's form of an array, which owns no memory."""
        context, builder = self.context, self.builder
        size = cgutils.intp_t(context.get_abi_sizeof(context.get_data_type(view.kind.dtype)))
        array = context.populate_array(
            context.make_array(view.kind)(context, builder),
            data=view.data,
            shape=view.shape,
            strides=[size if each is None else each for each in view.strides],
            itemsize=size,
            meminfo=None,
        )
        return array._getvalue()
