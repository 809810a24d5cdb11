"""Let kernels call `number.bit_count()`, which Numba lacks, as one machine instruction."""

from typing import Any

from numba import types
from numba.extending import intrinsic, overload_method


@intrinsic
def _count_ones(typing_context: Any, number: Any) -> Any:
    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(*arguments)

    return types.int64(types.uint64), write


@overload_method(types.Integer, "bit_count")
def _bit_count(number: Any) -> Any:
    wide = types.int64 if number.signed else types.uint64

    def count(number: Any) -> Any:
        return _count_ones(abs(wide(number)))  # Python ignores the sign.

    return count
