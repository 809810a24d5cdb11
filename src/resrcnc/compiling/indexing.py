"""Index, slice and fill arrays as NumPy does, and read the fields of named tuples."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from resrcnc.compiling.tuples import TupleAddress, field_address
from resrcnc.compiling.values import Operations, Value, View, common_kind, is_natural, kind_of

ZERO = cgutils.intp_t(0)


class Indexing(Operations):
    """Writes the few instructions that an index needs, where Numba would write dozens."""

    def field(self, item: Any, name: str) -> Any:
        """`item.name`."""
        if not isinstance(item, Value | View):
            return getattr(item, name)
        if isinstance(item.kind, types.Array) and name == "shape":
            return tuple(Value(types.intp, each, natural=True) for each in self.view(item).shape)
        if not (isinstance(item, Value) and isinstance(item.kind, TupleAddress)):
            return self.attribute(item, name)
        kind, address = field_address(self.context, self.builder, item.kind, item.code, name)
        if isinstance(kind, TupleAddress):
            return Value(kind, address)
        if not isinstance(kind, types.Array):
            return Value(kind, self._load_constant(address))
        return self._view(
            kind,
            lambda *path: self._load_constant(
                cgutils.gep_inbounds(self.builder, address, 0, *path)
            ),
        )

    def view(self, array: Any) -> View:
        """An array, taken apart."""
        if isinstance(array, View):
            return array
        if not isinstance(kind := kind_of(array), types.Array):
            raise TypeError(f"{kind} is not an array.")
        code = self.code(array)
        return self._view(kind, lambda *path: self.builder.extract_value(code, path))

    def length(self, item: Any) -> Any:
        """`len(item)`."""
        if isinstance(kind := kind_of(item), types.BaseTuple):
            return len(kind)
        return Value(types.intp, self.view(item).shape[0], natural=True)

    def element(self, container: Any, index: Any) -> Any:
        """`container[index]`."""
        if not isinstance(kind := kind_of(container), types.BaseTuple):
            return self.load(self.part(container, index))
        if not isinstance(index, Value):
            return self.members(container)[index]
        uniform = self.convert(container, types.UniTuple(common_kind(kind), len(kind)))
        return self.apply(operator.getitem, uniform, index)

    def part(self, array: Any, index: Any) -> View:
        """`array[index]` as a view, with no axes if it is one element."""
        whole, indices = self.view(array), index if isinstance(index, tuple) else (index,)
        if len(indices) > len(whole.shape):
            raise TypeError(f"Too many indices for {whole.kind}.")
        data, shape, strides = whole.data, [], []
        for each, length, stride in zip(indices, whole.shape, whole.strides, strict=False):
            if isinstance(each, slice):
                position, count = self._span(each, length)
                shape.append(count)
                strides.append(stride)
            else:
                position = self._position(each, length)
                if self.context.enable_boundscheck:
                    cgutils.do_boundscheck(self.context, self.builder, position, length)
            data = self._advance(data, position, stride)
        is_dense = whole.kind.layout == "C" and slice not in map(type, indices[:-1])
        shape += whole.shape[len(indices) :]
        kind = whole.kind.copy(ndim=len(shape), layout="C" if is_dense else "A")
        return View(kind, data, shape, strides + whole.strides[len(indices) :])

    def load(self, part: View) -> Any:
        """The element of a view with no axes, or else the view."""
        if part.shape:
            return part
        kind, alignment = part.kind.dtype, None if part.kind.aligned else 1
        return Value(kind, self.context.unpack_value(self.builder, kind, part.data, alignment))

    def fill(self, part: View, item: Any) -> None:
        """Set every element of a view to one value."""
        if not part.kind.mutable:
            raise TypeError(f"Cannot write to a {part.kind}.")
        if part.shape:
            with cgutils.for_range(self.builder, part.shape[0]) as loop:
                self.fill(self.part(part, Value(types.intp, loop.index, natural=True)), item)
            return
        kind, alignment = part.kind.dtype, None if part.kind.aligned else 1
        self.context.pack_value(self.builder, kind, self.code(item, kind), part.data, alignment)

    def integer(self, item: Any) -> Any:
        """An index or a bound as an LLVM value."""
        if not isinstance(kind := kind_of(item), types.Integer | types.Boolean):
            raise TypeError(f"An integer is needed, not {kind}.")
        return self.code(item, types.intp)

    def _view(self, kind: Any, read: Callable[..., Any]) -> View:
        model, axes = self.context.data_model_manager[kind], range(kind.ndim)
        data, shape, strides = map(model.get_field_position, ("data", "shape", "strides"))
        adjacent = {"C": kind.ndim - 1, "F": 0}.get(kind.layout)
        steps = [None if axis == adjacent else read(strides, axis) for axis in axes]
        return View(kind, read(data), [read(shape, axis) for axis in axes], steps)

    def _load_constant(self, address: Any) -> Any:
        code = self.builder.load(address)
        code.set_metadata("invariant.load", self.builder.module.add_metadata([]))
        return code

    def _advance(self, data: Any, position: Any, stride: Any) -> Any:
        builder = self.builder
        if stride is None:
            return builder.gep(data, [position], inbounds=True)
        start = builder.bitcast(data, ir.IntType(8).as_pointer())
        moved = builder.gep(start, [builder.mul(position, stride, flags=["nsw"])], inbounds=True)
        return builder.bitcast(moved, data.type)

    def _position(self, index: Any, length: Any) -> Any:
        builder, code = self.builder, self.integer(index)
        if is_natural(index):
            return code
        return builder.select(builder.icmp_signed("<", code, ZERO), builder.add(code, length), code)

    def _span(self, bounds: slice, length: Any) -> tuple[Any, Any]:
        """The first position of a slice, and its length."""
        start = ZERO if bounds.start is None else self._bound(bounds.start, ZERO, length)
        stop = length if bounds.stop is None else self._bound(bounds.stop, start, length)
        return start, self.builder.sub(stop, start, flags=["nsw"])

    def _bound(self, index: Any, least: Any, length: Any) -> Any:
        builder, code = self.builder, self._position(index, length)
        if least is not ZERO or not is_natural(index):
            code = builder.select(builder.icmp_signed("<", code, least), least, code)
        return builder.select(builder.icmp_signed(">", code, length), length, code)
