"""Numba's dispatcher and compiler, set up to use this package's linking and cache."""

import gc
from functools import cached_property
from typing import Any
from uuid import uuid4
from weakref import WeakValueDictionary

from numba import types
from numba.core import compiler, errors, itanium_mangler, sigutils
from numba.core.caching import NullCache
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

from resrcnc.compiling import caching, fingerprints
from resrcnc.compiling.linking import InlinedLibrary, KernelLibrary

_OPTIONS = {
    "nopython": True,
    "_nrt": False,
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_BY_FINGERPRINT: "WeakValueDictionary[str | None, _Function]" = WeakValueDictionary()


class _Function(CPUDispatcher):
    """What kernels and inlined functions share."""

    library: Any
    """The class that holds the function's compiled code."""

    def __init__(self, function: Any, **options: bool) -> None:
        def pipeline(*arguments: Any) -> _Compiler:
            return _Compiler(self, *arguments)

        super().__init__(function, targetoptions=_OPTIONS | options, pipeline_class=pipeline)

    @cached_property
    def fingerprint(self) -> str | None:
        """The cache key, or None if the function cannot be cached.

        It is computed at first use, by when every global that the function reads is defined.
        """
        digest = fingerprints.of_function(self.py_func, self.targetoptions)
        _BY_FINGERPRINT[digest] = self
        return digest

    def check_fingerprint(self) -> None:
        """Stop caching the function if a value that it freezes has changed since its first use."""
        if self.fingerprint != fingerprints.of_function(self.py_func, self.targetoptions):
            self.fingerprint = None

    def name_for(self, arguments: tuple[Any, ...]) -> str | None:
        """Name the machine code for these argument types, or return None if it cannot be cached."""
        digest = fingerprints.of_call(self.fingerprint, arguments)
        return digest and f"{self.py_func.__name__}_{digest[:24]}"

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """Choose the version that another kernel calls, and compile it if need be."""
        keywords = {name: self._general(each) for name, each in dict(keywords).items()}
        return super().get_call_template(tuple(map(self._general, arguments)), keywords)

    def _general(self, kind: Any) -> Any:
        """Forget a constant's value, or Numba would compile one version for each constant."""
        return types.unliteral(kind)

    def __reduce__(self) -> str:
        """Pickle by name, as a plain function is pickled."""
        return str(self.py_func.__qualname__)


class Inlined(_Function):
    """A function that exists only inside the kernels that call it."""

    library = InlinedLibrary

    def __init__(self, function: Any) -> None:
        super().__init__(function, forceinline=True, no_cpython_wrapper=True)

    def add_overload(self, compiled: Any) -> None:
        """Register a compiled version for kernels only, since it has no address for Python."""
        self.overloads[tuple(compiled.signature.args)] = compiled

    def _compile_for_args(self, *arguments: Any, **keywords: Any) -> None:
        raise TypeError(f"Only a kernel can call {self.py_func.__name__}, as it is inlined.")


class Kernel(_Function):
    """A function with machine code of its own, which is cached."""

    library = KernelLibrary

    def __init__(self, function: Any, **options: bool) -> None:
        super().__init__(function, **options)
        self._cache = _KernelCache(self)

    def compile(self, signature: Any) -> Any:
        """Pause garbage collection, which would keep scanning the compiler's many live objects."""
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile(signature)
        finally:
            if collecting:
                gc.enable()

    def add_overload(self, compiled: Any) -> None:
        if _holds_array(result := compiled.signature.return_type):
            # Without reference counts, Numba would hand Python the whole array in place of a view.
            name = self.py_func.__name__
            raise errors.TypingError(f"{name} must return numbers or nothing, not {result}.")
        compiled.library.origin = self.fingerprint, tuple(compiled.signature.args)
        super().add_overload(compiled)

    def _general(self, kind: Any) -> Any:
        """Also widen narrow integers, so that one version serves them all."""
        kind = super()._general(kind)
        return types.int64 if isinstance(kind, types.Integer) and kind.bitwidth < 64 else kind


def _holds_array(kind: Any) -> bool:
    if isinstance(kind, types.BaseTuple):
        return any(map(_holds_array, kind))
    return isinstance(kind.type if isinstance(kind, types.Optional) else kind, types.Array)


class _KernelCache(NullCache):
    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (name := self._name(signature)) is None:
            return None
        if (saved := caching.load(name)) is None:
            caching.announce_compiling()
            return None
        calls, compiled = saved
        for fingerprint, arguments in calls:
            _BY_FINGERPRINT[fingerprint].compile(arguments)
        rtsys.initialize(context)
        return compiler.CompileResult._rebuild(context, *compiled)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # Dynamic globals are addresses, which are valid only in this process.
        if (name := self._name(signature)) and not compiled.library.has_dynamic_globals:
            caching.save(name, (compiled.library.calls, compiled._reduce()))

    def _name(self, signature: Any) -> str | None:
        return self._kernel.name_for(sigutils.normalize_signature(signature)[0])


class _Compiler(compiler.Compiler):
    """Numba's own passes, writing into this package's libraries under stable symbol names."""

    def __init__(self, function: _Function, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._function, state, usual = function, self.state, self.state.targetctx.mangler
        name, own = function.name_for(state.args) or uuid4().hex, function.py_func.__qualname__

        def mangler(qualified: str, *arguments: Any, **keywords: Any) -> Any:
            """Numba's own symbol names hold counters, which differ from process to process."""
            if qualified == f"{function.py_func.__module__}.{own}":
                return itanium_mangler.mangle(f"resrcnc.{name}", ())
            return usual(qualified, *arguments, **keywords)

        state.targetctx = state.targetctx.subtarget(mangler=mangler)
        state.library = function.library(state.targetctx.codegen(), own)

    def compile_extra(self, function: Any) -> Any:
        compiled = super().compile_extra(function)
        self._function.check_fingerprint()
        return compiled
