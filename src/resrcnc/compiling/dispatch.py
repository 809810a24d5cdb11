"""Numba's dispatcher, set to use this package's translation, linking and cache."""

import gc
import hashlib
from functools import cached_property, update_wrapper
from typing import Any
from weakref import WeakValueDictionary

from numba import types
from numba.core import compiler, sigutils
from numba.core.caching import NullCache
from numba.core.registry import CPUDispatcher

from resrcnc.compiling import caching
from resrcnc.compiling.linking import build
from resrcnc.compiling.source import Source
from resrcnc.compiling.translation import Translation
from resrcnc.compiling.values import kind_of, target

_BY_FINGERPRINT: "WeakValueDictionary[str, Kernel]" = WeakValueDictionary()


class Inlined:
    def __init__(self, function: Any) -> None:
        update_wrapper(self, function)
        self.source = Source(function)

    @cached_property
    def fingerprint(self) -> str:
        """Taken at first use, when all that the function names has been defined."""
        return caching.fingerprint(self.source.function, self.source.text)

    def write_call(self, caller: Translation, arguments: dict[str, Any]) -> Any:
        return caller.inline(self.source, arguments)

    def __call__(self, *arguments: Any, **keywords: Any) -> None:
        raise TypeError(
            f"Only a kernel can call {self.source.function.__name__}, as it is inlined."
        )


class Kernel(CPUDispatcher):
    def __init__(self, function: Any, is_callback: bool = False) -> None:
        super().__init__(function, targetoptions={"nopython": True})
        self.source, self._is_callback = Source(function), is_callback
        self._cache, self._compiler.compile = _KernelCache(self), self._build

    @cached_property
    def fingerprint(self) -> str:
        """As that of an inlined function."""
        digest = caching.fingerprint(self.py_func, self.source.text, self._is_callback)
        _BY_FINGERPRINT[digest] = self
        return digest

    def name_for(self, arguments: tuple[Any, ...]) -> str:
        """The name of its machine code for these types, in every process and in the cache."""
        described = [(str(each), getattr(each, "fields", None)) for each in arguments]
        digest = hashlib.sha256(repr((self.fingerprint, described)).encode()).hexdigest()
        return f"{self.py_func.__name__}_{digest[:24]}"

    def write_call(self, caller: Translation, arguments: dict[str, Any]) -> Any:
        """Narrow integers are widened, so that one version serves them all."""
        kinds = tuple(
            types.int64 if isinstance(kind, types.Integer) and kind.bitwidth < 64 else kind
            for kind in map(kind_of, arguments.values())
        )
        self.compile(kinds)
        compiled = self.overloads[kinds]
        caller.context.active_code_library.calls[self.fingerprint, kinds] = None
        function = caller.context.declare_function(caller.builder.module, compiled.fndesc)
        return caller.call_code(function, compiled.signature, arguments.values())

    def compile(self, signature: Any) -> Any:
        """The compiler makes many objects that last, so a search for garbage must wait."""
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile(signature)
        finally:
            if collecting:
                gc.enable()

    def _build(self, kinds: Any, result: Any) -> Any:
        return build(self.source, tuple(kinds), self.name_for(kinds), self._is_callback)

    def __reduce__(self) -> str:
        """By name, as a plain function is."""
        return str(self.py_func.__qualname__)


class _KernelCache(NullCache):
    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (saved := caching.load(self._name(signature))) is None:
            return None
        calls, compiled = saved
        for fingerprint, arguments in calls:
            _BY_FINGERPRINT[fingerprint].compile(arguments)
        return compiler.CompileResult._rebuild(target(), *compiled)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not compiled.library.has_dynamic_globals:  # Addresses, which hold in one process only.
            caching.save(self._name(signature), (compiled.library.calls, compiled._reduce()))

    def _name(self, signature: Any) -> str:
        return self._kernel.name_for(sigutils.normalize_signature(signature)[0])
