"""Calls within a kernel: of other kernels, of Python's built-in functions, and of Numba's."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from numba import types
from numba.core import cgutils

from resrcnc.compiling.branching import Branching
from resrcnc.compiling.values import Value, is_natural, kind_of


@dataclass(frozen=True)
class Series:
    """What a `for` runs through."""

    count: Any
    at: Callable[[Value], Any]


class Calls(Branching):
    """Writes the built-in functions itself, as Numba would compile each for each type."""

    def call(self, function: Any, items: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        """`function(*items, **keywords)`."""
        if hasattr(function, "write_call"):
            return function.write_call(self, function.source.bind(items, keywords))
        if keywords:
            raise TypeError("Only a kernel or an inlined function takes arguments by name.")
        if isinstance(function, Value) and isinstance(function.kind, types.FunctionType):
            return self._call_pointer(function, items)
        if function is min or function is max:
            beats = operator.lt if function is min else operator.gt
            return self.extreme(beats, items if len(items) > 1 else self.members(*items))
        written_here: dict[Any, Callable[..., Any]] = {
            bool: self.truth,
            enumerate: self._enumerate,
            float: lambda item: self.convert(item, types.float64),
            int: self._int,
            int.bit_count: self._bit_count,
            len: self.length,
            range: self._range,
        }
        if function in written_here:
            return written_here[function](*items)
        return self.apply(function, *items)

    def call_code(self, function: Any, signature: Any, items: Any) -> Value:
        """Call an LLVM function that follows Numba's convention, and pass on what it raises."""
        convention, kind = self.context.call_conv, signature.return_type
        codes = [self.code(*pair) for pair in zip(items, signature.args, strict=True)]
        status, code = convention.call_function(self.builder, function, kind, signature.args, codes)
        with cgutils.if_unlikely(self.builder, status.is_error):
            convention.return_status_propagate(self.builder, status)
        return Value(kind, code)

    def series(self, item: Any) -> Series:
        """A range, an array or a tuple, to run through."""
        if isinstance(item, Series):
            return item
        return Series(self.length(item), lambda index: self.element(item, index))

    def _call_pointer(self, pointer: Value, items: tuple[Any, ...]) -> Value:
        signature, context = pointer.kind.signature, self.context
        address = context.make_helper(self.builder, pointer.kind, pointer.code).jit_addr
        shape = context.call_conv.get_function_type(signature.return_type, signature.args)
        return self.call_code(self.builder.bitcast(address, shape.as_pointer()), signature, items)

    def _int(self, item: Any) -> Any:
        if kind_of(item) == types.uint64:
            return item
        return Value(types.int64, self.code(item, types.int64), is_natural(item))

    def _bit_count(self, item: Any) -> Value:
        """Of an integer that is not negative."""
        return Value(types.int64, self.builder.ctpop(self.integer(item)), natural=True)

    def _enumerate(self, item: Any, first: Any = 0) -> Series:
        each = self.series(item)
        return Series(each.count, lambda at: (self.apply(operator.add, at, first), each.at(at)))

    def _range(self, *bounds: Any) -> Series:
        start, stop, step = (
            each if type(each) is int else Value(types.intp, self.integer(each), is_natural(each))
            for each in {1: (0, *bounds, 1), 2: (*bounds, 1)}.get(len(bounds), bounds)
        )
        apply = self.apply
        if step == 1 and start == 0:
            return Series(stop, lambda at: at)
        if step == 1:
            return Series(
                apply(operator.sub, stop, start), lambda at: apply(operator.add, start, at)
            )
        count = apply(
            operator.neg, apply(operator.floordiv, apply(operator.sub, start, stop), step)
        )
        return Series(count, lambda at: apply(operator.add, start, apply(operator.mul, at, step)))
