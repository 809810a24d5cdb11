"""Compile kernels with Numba, and cache their machine code between runs.

A kernel is a function that Numba compiles in nopython mode, under these further rules:

- It allocates nothing, and returns only numbers. Numba can then leave out reference counting,
  which would cost more than the arithmetic of a slot.
- It reads the package's named tuples by field name only, because they are passed by address.
- It does not call itself, directly or through another kernel.
- It has no keyword-only parameters, because Numba can give them the wrong arguments in silence.

Numba's integers have a fixed width, and `int(x)` keeps the type of an unsigned `x`. Write
`np.int64(x)` before a subtraction that may go below zero. A branch on `argument is None` is left
out of the machine code when the type of the argument decides it.

`NUMBA_DISABLE_JIT=1` runs kernels as plain Python, and `NUMBA_BOUNDSCHECK=1` checks their indices.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from resrcnc.compiling import bits  # noqa: F401  (It teaches Numba `int.bit_count`.)
from resrcnc.compiling.dispatch import Inlined, Kernel

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function on its own, for both Python and other kernels to call."""
    return _wrap(function, Kernel)


def inlined(function: Function) -> Function:
    """Compile a function into each place where a kernel calls it. Python cannot call it."""
    return _wrap(function, Inlined)


def callback(function: Function) -> Function:
    """Compile a kernel that can also be passed as an argument to a loop made by `bind`."""
    return _wrap(function, Kernel, no_cfunc_wrapper=False)


def _wrap(function: Function, dispatcher: Callable[..., Any], **options: bool) -> Function:
    if function.__code__.co_kwonlyargcount:
        raise TypeError(f"The kernel {function.__name__} cannot have keyword-only parameters.")
    return function if numba.config.DISABLE_JIT else cast(Function, dispatcher(function, **options))


def bind(loop: Function, called: Any, called_with: tuple[Any, ...], *rest: Any) -> Function:
    """Compile the kernel `loop(called, *rest)`, in which `called(*called_with)` returns a bool.

    The arguments given here are only examples of their types. The loop reaches `called` through a
    pointer, so one cached loop serves any function of those types. Like `Typed`, the result does
    not check the types of its arguments.
    """
    if numba.config.DISABLE_JIT:
        return loop
    pointer = numba.types.FunctionType(numba.types.boolean(*map(numba.typeof, called_with)))
    return cast(Function, cast(Kernel, loop).compile((pointer, *map(numba.typeof, rest))))


class Typed:
    """Calls a kernel without checking the types of its arguments, which Numba is slow to do.

    The first call fixes the types. Every later call must pass arguments of the same types.
    """

    def __init__(self, function: Any) -> None:
        self._kernel = function
        self._entry = function if numba.config.DISABLE_JIT else None

    def __call__(self, *arguments: Any) -> Any:
        return (self._entry or self.ready_for(*arguments)._entry)(*arguments)

    def ready_for(self, *examples: Any) -> Any:
        """Compile for the types of these examples, so the first call is quick. Returns `self`."""
        self._entry = self._entry or self._kernel.compile(tuple(map(numba.typeof, examples)))
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Typed, (self._kernel,)
