"""Keep machine code between runs, in one checked file for each kernel and list of types.

Numba's own cache misses a change in another file, and hands a damaged file to LLVM, which ends the
process. Here a file is named after all that went into it, and begins with a digest of the rest.
"""

import hashlib
import os
import pickle
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any
from uuid import uuid4

import llvmlite
import numba
import numpy as np
from numba.core.registry import cpu_target
from numba.core.serialize import dumps
from platformdirs import user_cache_path

DIGEST_BYTES = 32
_SETTINGS = ("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE")


def fingerprint(function: Any, *more: Any) -> str:
    """A digest of a function's code, the constants that it freezes, and the functions it calls."""
    code = function.__code__
    names = list(_names(code))
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    place = function.__module__, function.__qualname__
    described = _describe((code, function.__defaults__, *used, *cells), names)
    return hashlib.sha256(repr((_compiler(), place, more, described)).encode()).hexdigest()


def load(name: str) -> Any:
    """What was saved under a name, or None if it is missing or damaged."""
    with suppress(OSError, RuntimeError):
        content = _path(name).read_bytes()
        if content[:DIGEST_BYTES] == _digest(name, body := content[DIGEST_BYTES:]):
            return pickle.loads(body)
    return None


def save(name: str, value: Any) -> None:
    """With no home, no right to write or a full disk, every process compiles for itself."""
    body = dumps(value)
    with suppress(OSError, RuntimeError):
        path = _path(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_suffix(f".{uuid4().hex}")
        try:
            unfinished.write_bytes(_digest(name, body) + body)
            unfinished.replace(path)
        finally:
            unfinished.unlink(missing_ok=True)


def _path(name: str) -> Path:
    root = os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("resrcnc")
    return Path(root).expanduser() / f"{name}.kernel"


def _digest(name: str, body: bytes) -> bytes:
    return hashlib.sha256(name.encode() + body).digest()


@cache
def _compiler() -> str:
    """All that decides what machine code a function becomes."""
    versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
    processor = cpu_target.target_context.codegen().magic_tuple()
    settings = [getattr(numba.config, name) for name in _SETTINGS]
    sources = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
    return hashlib.sha256(repr((versions, processor, settings, sources)).encode()).hexdigest()


def _names(code: CodeType) -> Iterator[str]:
    """Of the globals and attributes that it reads."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _describe(value: Any, names: list[str]) -> Any:
    """What a function that reads these names can see of a value, the same in every process."""
    if isinstance(value, CodeType):
        steps = value.co_code, value.co_exceptiontable, value.co_names, value.co_varnames
        return steps, _describe(value.co_consts, names)
    if isinstance(value, tuple):
        return getattr(value, "_fields", None), [_describe(each, names) for each in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype.descr, value.shape, value.tobytes()
    if isinstance(value, ModuleType | type):
        known = vars(value)
        return (
            value.__name__,
            getattr(value, "_fields", None),
            [
                _describe(known[name], [other for other in names if other != name])
                for name in names
                if name in known
            ],
        )
    if callable(value):
        return getattr(value, "fingerprint", None) or getattr(value, "__name__", None)
    return repr(value)
