"""Compute the cache key of a kernel: a digest of everything that decides its machine code.

Numba freezes the globals, defaults and closure variables that a function reads, so their values
are part of the key. A function that reads a value which cannot be described here, such as a
function compiled by `numba.njit`, has no key. It is compiled in every process and never cached.
"""

import builtins
import dis
import hashlib
import math
import operator
import sys
from collections.abc import Iterator
from enum import Enum, EnumType
from functools import cache
from importlib import import_module
from types import CodeType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba import types
from numba.core.registry import cpu_target

_SETTINGS = ("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE")
_CODE_GENERATORS = ("bits", "dispatch", "linking", "tuples")
"""The modules of this package that shape the machine code, or the form in which it is saved."""
_LIBRARIES = (builtins, math, operator, np)
"""Numba has its own code for the functions of these modules, so their names identify them."""
_LITERALS = (type(None), type(...), bool, int, float, complex, str, bytes, slice)


class _IndescribableError(Exception):
    """A value has no description that would change whenever its effect on a kernel does."""


def of_function(function: Any, options: dict[str, Any]) -> str | None:
    """Digest a function's code, the values that it freezes and the kernels that it calls."""
    steps = list(_instructions(function.__code__))
    read = {step.argval for step in steps if step.opname == "LOAD_GLOBAL"}
    attributes = {step.argval for step in steps if step.opname in ("LOAD_ATTR", "LOAD_METHOD")}
    frozen = (
        [(name, function.__globals__[name]) for name in sorted(read & function.__globals__.keys())],
        [cell.cell_contents for cell in function.__closure__ or ()],
        function.__defaults__,
        sorted((function.__kwdefaults__ or {}).items()),
    )
    place = function.__module__, function.__qualname__
    settings = tuple(repr(getattr(numba.config, name)) for name in _SETTINGS)
    parts = _compiler(settings), place, sorted(options.items()), function.__code__, frozen
    return _digest(parts, sorted(attributes))


def of_call(function: str | None, arguments: tuple[Any, ...]) -> str | None:
    """Combine the fingerprint of a function with the Numba types of its arguments."""
    return None if function is None else _digest((function, arguments), [])


def _digest(value: Any, attributes: list[str]) -> str | None:
    try:
        return hashlib.sha256(repr(_describe(value, attributes, ())).encode()).hexdigest()
    except _IndescribableError:
        return None


@cache
def _compiler(settings: tuple[str, ...]) -> str:
    """Digest the versions, the processor, Numba's settings and this package's own code."""
    versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
    processor = cpu_target.target_context.codegen().magic_tuple()
    modules: list[Any] = [import_module(f"{__package__}.{name}") for name in _CODE_GENERATORS]
    code = [module.__spec__.loader.get_code(module.__name__) for module in modules]
    described = _describe((versions, processor, list(settings), code), [], ())
    return hashlib.sha256(repr(described).encode()).hexdigest()


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """Yield the bytecode of a function and of the functions defined inside it."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _describe(value: Any, attributes: list[str], within: tuple[ModuleType, ...]) -> Any:
    """Turn a value into plain data whose `repr` is the same in every process.

    Of a module, only the `attributes` that the function reads are described. `within` holds the
    modules that led to this value, since modules may import each other.
    """

    def each(values: Any) -> list[Any]:
        return [_describe(item, attributes, within) for item in values]

    if type(value) in _LITERALS:
        return value
    if isinstance(value, tuple | list):
        return type(value).__name__, getattr(value, "_fields", None), each(value)
    if isinstance(value, frozenset):
        return sorted(map(repr, each(value)))
    if isinstance(value, CodeType):
        return each(_code_parts(value))
    if isinstance(value, np.ndarray | np.generic):
        layout = repr(value.dtype), value.shape, value.flags.c_contiguous, value.flags.f_contiguous
        return type(value).__name__, layout, value.tobytes()
    if isinstance(value, types.BaseTuple):
        return str(value), getattr(value, "fields", None), each(value.types)
    if isinstance(value, types.Omitted):
        return "omitted", each([value.value])
    if isinstance(value, types.Type | np.dtype) and not isinstance(value, types.Dispatcher):
        return repr(value), str(value)
    if isinstance(value, Enum):
        return value.name, each([type(value)])
    if isinstance(value, EnumType):
        members: Any = value.__members__
        return value.__qualname__, each((name, members[name].value) for name in members)
    if isinstance(value, type) and issubclass(value, tuple) and hasattr(value, "_field_defaults"):
        named: Any = value
        return repr(named), named._fields, each(named._field_defaults.items())
    if isinstance(value, ModuleType):
        if value in _LIBRARIES or value in within:
            return value.__name__
        read = [(name, getattr(value, name)) for name in attributes if hasattr(value, name)]
        return value.__name__, _describe(read, attributes, (*within, value))
    return _identify(value)


def _code_parts(code: CodeType) -> tuple[Any, ...]:
    """Return what decides the behaviour of code. Its line numbers and docstring do not."""
    constants, steps = code.co_consts, zip(code.co_code[::2], code.co_code[1::2], strict=True)
    if not any(index == 0 and operation in dis.hasconst for operation, index in steps):
        constants = constants[1:]  # The first is the docstring, and no instruction loads it.
    counts = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_flags
    names = code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars
    return code.co_code, code.co_exceptiontable, counts, names, constants


def _identify(value: Any) -> str:
    """Return the fingerprint of a kernel, or the full name of a library's function or class."""
    if isinstance(value, numba.core.dispatcher.Dispatcher):
        if fingerprint := getattr(value, "fingerprint", None):
            return str(fingerprint)
    elif isinstance(name := getattr(value, "__name__", None), str):
        for library in _LIBRARIES:
            if vars(library).get(name) is value:
                return f"{library.__name__}.{name}"
    raise _IndescribableError
