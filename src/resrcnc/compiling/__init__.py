"""Compile kernels with Numba, and cache them safely between runs.

A kernel takes arrays and named tuples of arrays, and allocates nothing. That lets Numba drop its
reference counting, which would otherwise cost more than the arithmetic of a slot. It reads a named
tuple by field name only, and does not call itself. With `NUMBA_DISABLE_JIT=1` it is plain Python.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba

from resrcnc.compiling.dispatch import Inlined, Kernel

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function once, for Python and other kernels to call."""
    return function if numba.config.DISABLE_JIT else cast(Function, Kernel(function))


def inlined(function: Function) -> Function:
    """Compile a function into each place where a kernel calls it. Python cannot call it."""
    return function if numba.config.DISABLE_JIT else cast(Function, Inlined(function))


def callback(function: Function) -> Function:
    """Compile a kernel that can also be handed to a loop made by `bind`."""
    if numba.config.DISABLE_JIT:
        return function
    return cast(Function, Kernel(function, no_cfunc_wrapper=False))


def bind(loop: Function, called: Any, called_with: tuple[Any, ...], *rest: Any) -> Function:
    """Compile `loop(called, *rest)`, in which `called(*called_with)` returns a truth value.

    The arguments serve as examples of their types. `called` is reached through a pointer, so one
    loop serves every controller and can still be cached.
    """
    if numba.config.DISABLE_JIT:
        return loop
    pointer = numba.types.FunctionType(numba.types.boolean(*map(numba.typeof, called_with)))
    # The entry point skips the typing of every array on each call.
    return cast(Function, _lasting_kernel(loop).compile((pointer, *map(numba.typeof, rest))))


@cache
def _lasting_kernel(loop: Any) -> Kernel:
    """An entry point lives only as long as its kernel."""
    return Kernel(loop)
