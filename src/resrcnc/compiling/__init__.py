"""Compile kernels with Numba, and cache them safely between runs.

A kernel takes numbers, arrays, records and named tuples of these, and allocates nothing. That lets
Numba drop its reference counting, which would otherwise cost more than the arithmetic of a slot.
With `NUMBA_DISABLE_JIT=1` it is plain Python, and `NUMBA_BOUNDSCHECK=1` checks its indices.

It may assign, branch, return, and loop with `while` or over a `range`, an array, a tuple or
`enumerate`. A loop has no `else`, and a slice has no step and is assigned only a single value. It
reads a named tuple by field name only. It may call other kernels, but not itself, and the functions
of `math` and NumPy that Numba knows. A branch on `is None` is compiled only if it is taken.
Anything else is refused with its file and line.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from resrcnc.compiling.dispatch import Inlined, Kernel

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function once, for Python and other kernels to call."""
    return function if numba.config.DISABLE_JIT else cast(Function, Kernel(function))


class Typed:
    """Calls a kernel with arguments that keep their first types, which Numba is slow to check."""

    def __init__(self, function: Any) -> None:
        self._kernel = function
        self._entry = function if numba.config.DISABLE_JIT else None

    def __call__(self, *arguments: Any) -> Any:
        return (self._entry or self.ready_for(*arguments)._entry)(*arguments)

    def ready_for(self, *examples: Any) -> Any:
        """Return itself, with the types of these arguments, so that the first call is quick too."""
        self._entry = self._entry or self._kernel.compile(tuple(map(numba.typeof, examples)))
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Typed, (self._kernel,)


def inlined(function: Function) -> Function:
    """Compile a function into each place where a kernel calls it. Python cannot call it."""
    return function if numba.config.DISABLE_JIT else cast(Function, Inlined(function))


def callback(function: Function) -> Function:
    """Compile a kernel that can also be handed to a loop made by `bind`."""
    if numba.config.DISABLE_JIT:
        return function
    return cast(Function, Kernel(function, is_callback=True))


def bind(loop: Function, called: Any, called_with: tuple[Any, ...], *rest: Any) -> Function:
    """Compile the kernel `loop(called, *rest)`, in which `called(*called_with)` is true or false.

    The arguments serve as examples of their types. `called` is reached through a pointer, so one
    loop serves every controller and can still be cached.
    """
    if numba.config.DISABLE_JIT:
        return loop
    pointer = numba.types.FunctionType(numba.types.boolean(*map(numba.typeof, called_with)))
    # The entry point skips the typing of every array on each call.
    return cast(Function, cast(Kernel, loop).compile((pointer, *map(numba.typeof, rest))))
