"""Numba's dispatcher and compiler, set to use this package's linking and cache."""

import gc
import hashlib
from functools import cached_property
from typing import Any
from weakref import WeakValueDictionary

from numba import types
from numba.core import compiler, itanium_mangler, sigutils
from numba.core.caching import NullCache
from numba.core.registry import CPUDispatcher
from numba.core.typed_passes import AnnotateTypes, NopythonRewrites

from resrcnc.compiling import caching
from resrcnc.compiling.linking import InlinedLibrary, KernelLibrary

_OPTIONS = {
    "nopython": True,
    "_nrt": False,
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_NEEDLESS_PASSES = (AnnotateTypes, NopythonRewrites)
"""The first serves `inspect_types`, and the second arithmetic on whole arrays, which allocates."""
_BY_FINGERPRINT: "WeakValueDictionary[str, _Function]" = WeakValueDictionary()


class _Function(CPUDispatcher):
    library: Any

    def __init__(self, function: Any, **options: bool) -> None:
        def pipeline(*arguments: Any) -> _Compiler:
            return _Compiler(self, *arguments)

        super().__init__(function, targetoptions=_OPTIONS | options, pipeline_class=pipeline)

    @cached_property
    def fingerprint(self) -> str:
        """Taken at first use, when all that the function names has been defined."""
        digest = caching.fingerprint(self.py_func, self.targetoptions)
        _BY_FINGERPRINT[digest] = self
        return digest

    def name_for(self, arguments: tuple[Any, ...]) -> str:
        """The name of its machine code for these types, in every process and in the cache."""
        described = [(str(each), getattr(each, "fields", None)) for each in arguments]
        digest = hashlib.sha256(repr((self.fingerprint, described)).encode()).hexdigest()
        return f"{self.py_func.__name__}_{digest[:24]}"

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """Numba would compile a function anew for each constant that it is called with."""
        keywords = {name: types.unliteral(each) for name, each in dict(keywords).items()}
        return super().get_call_template(tuple(map(types.unliteral, arguments)), keywords)

    def __reduce__(self) -> str:
        """By name, as a plain function is."""
        return str(self.py_func.__qualname__)


class Inlined(_Function):
    library = InlinedLibrary

    def __init__(self, function: Any) -> None:
        super().__init__(function, forceinline=True, no_cpython_wrapper=True)

    def add_overload(self, compiled: Any) -> None:
        """Kernels may call it, but Python is given no address."""
        self.overloads[tuple(compiled.signature.args)] = compiled

    def _compile_for_args(self, *arguments: Any, **keywords: Any) -> None:
        raise TypeError(f"Only a kernel can call {self.py_func.__name__}, as it is inlined.")


class Kernel(_Function):
    library = KernelLibrary

    def __init__(self, function: Any, **options: bool) -> None:
        super().__init__(function, **options)
        self._cache = _KernelCache(self)

    def compile(self, signature: Any) -> Any:
        """The compiler makes millions of objects that last, so a search for garbage must wait."""
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile(signature)
        finally:
            if collecting:
                gc.enable()

    def add_overload(self, compiled: Any) -> None:
        compiled.library.origin = self.fingerprint, tuple(compiled.signature.args)
        super().add_overload(compiled)


class _KernelCache(NullCache):
    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (saved := caching.load(self._name(signature))) is None:
            return None
        calls, compiled = saved
        for fingerprint, arguments in calls:
            _BY_FINGERPRINT[fingerprint].compile(arguments)
        context.refresh()
        return compiler.CompileResult._rebuild(context, *compiled)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not compiled.library.has_dynamic_globals:  # Addresses, which hold in one process only.
            caching.save(self._name(signature), (compiled.library.calls, compiled._reduce()))

    def _name(self, signature: Any) -> str:
        return self._kernel.name_for(sigutils.normalize_signature(signature)[0])


class _Compiler(compiler.CompilerBase):
    def __init__(self, function: _Function, *arguments: Any) -> None:
        super().__init__(*arguments)
        state, usual = self.state, self.state.targetctx.mangler
        name, own = function.name_for(state.args), function.py_func.__qualname__

        def mangler(qualified: str, *arguments: Any, **keywords: Any) -> Any:
            """Numba's own names hold counters, which differ from process to process."""
            if qualified == f"{function.py_func.__module__}.{own}":
                return itanium_mangler.mangle(f"resrcnc.{name}", ())
            return usual(qualified, *arguments, **keywords)

        state.targetctx = state.targetctx.subtarget(mangler=mangler)
        state.library = function.library(state.targetctx.codegen(), own)

    def define_pipelines(self) -> list[Any]:
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.passes = [each for each in manager.passes if each[0] not in _NEEDLESS_PASSES]
        manager.finalize()
        return [manager]
