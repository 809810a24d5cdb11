"""Optimise each function, and generate its machine code, only once.

Numba would do both for every function, and then again inside each function that calls it. Here an
inlined function stays unoptimised until it is linked into a kernel, and one kernel calls another
by its symbol name instead of holding a copy of it.
"""

from types import SimpleNamespace
from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary

from resrcnc.compiling.tuples import mark_constant


class InlinedLibrary(JITCodeLibrary):
    """The LLVM code of an inlined function. No machine code is generated from it alone."""

    codegen: Any = SimpleNamespace(set_env=lambda name, environment: None)

    def add_llvm_module(self, module: Any) -> None:
        self._final_module.link_in(module)

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    def _get_module_for_linking(self) -> None:
        raise TypeError(f"Only a kernel can call {self.name}, as it is inlined.")


class KernelLibrary(JITCodeLibrary):
    """The code of a kernel, with every function that is inlined into it."""

    _linking_libraries: list[Any]

    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self.enable_object_caching()
        self.calls: list[Any] = []
        """The fingerprint and argument types of each kernel it calls. Those are loaded first."""

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.is_declaration:
                continue
            if function.name.startswith("_ZN7cpython"):  # The wrapper that Python calls.
                function.attributes.update(("noinline", "optnone"))
            else:
                mark_constant(function)
        super().add_ir_module(module)

    def add_llvm_module(self, module: Any) -> None:
        self._final_module.link_in(module)

    def finalize(self) -> None:
        module = self._final_module
        own = {function.name for function in module.functions if not function.is_declaration}
        waiting, self._linking_libraries = list(dict.fromkeys(self._linking_libraries)), []
        for library in waiting:
            if isinstance(library, InlinedLibrary):
                module.link_in(library._final_module, preserve=True)
                waiting += (each for each in library._linking_libraries if each not in waiting)
            elif hasattr(library, "origin"):
                self.calls.append(library.origin)
            else:
                self._linking_libraries.append(library)
        for function in module.functions:
            if not function.is_declaration and function.name not in own:
                function.linkage = binding.Linkage.internal
        super().finalize()

    def _optimize_final_module(self) -> None:
        """Run the main passes only. Numba's extra first round serves to prune reference counts."""
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)
