"""Make a kernel's machine code, once. Other kernels call it by name, and Python by a wrapper."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import compiler, itanium_mangler
from numba.core.codegen import JITCodeLibrary
from numba.core.environment import Environment
from numba.core.funcdesc import FunctionDescriptor
from numba.core.targetconfig import ConfigStack

from resrcnc.compiling.source import Source
from resrcnc.compiling.translation import Translation
from resrcnc.compiling.tuples import mark_constant
from resrcnc.compiling.values import Value, kind_of, target


def build(source: Source, kinds: tuple[Any, ...], name: str, is_callback: bool) -> Any:
    """Compile a function for arguments of these types, into the result that Numba would give."""
    context, function, flags = target(), source.function, compiler.Flags()
    flags.nrt, flags.error_model = False, "numpy"  # For what Numba compiles at a kernel's call.
    context.refresh()  # Loads all that Numba can compile, which a cached kernel does without.
    library = _Library(context.codegen(), name)
    described = FunctionDescriptor(
        native=True,
        modname=function.__module__,
        qualname=function.__qualname__,
        unique_name=name,
        doc="",
        typemap=None,
        restype=types.none,
        calltypes=None,
        args=tuple(source.bind(kinds, {})),
        kws=(),
        argtypes=kinds,
        mangler=lambda *_, **__: itanium_mangler.mangle(f"resrcnc.{name}", ()),
        env_name=f"environment.{name}",
    )
    environment = Environment.from_fndesc(described)
    with ConfigStack().enter(flags), context.push_code_library(library):
        module = context.create_module(name)
        described.restype = _write(source, context.declare_function(module, described), kinds)
        library.add_ir_module(module)
        context.create_cpython_wrapper(library, described, environment, None, release_gil=True)
        if is_callback:
            context.create_cfunc_wrapper(library, described, environment, None)
    entry_point = context.get_executable(library, described, environment)
    context.insert_user_function(entry_point, described, [library])
    return compiler.compile_result(
        typing_context=context.typing_context,
        target_context=context,
        entry_point=entry_point,
        library=library,
        signature=described.restype(*kinds),
        objectmode=False,
        lifted=(),
        fndesc=described,
        environment=environment,
        metadata={},
        reload_init=[],
    )


def _write(source: Source, function: Any, kinds: tuple[Any, ...]) -> Any:
    """Write the body of an LLVM function, and return the type of its result."""
    context, builder = target(), ir.IRBuilder(function.append_basic_block())
    mark_constant(function)
    codes = context.call_conv.decode_arguments(builder, kinds, function)
    items = [
        kind.value if isinstance(kind, types.Omitted) else Value(kind, code)
        for kind, code in zip(kinds, codes, strict=True)
    ]
    builder.branch(start := builder.append_basic_block())  # Numba adds to the first block.
    builder.position_at_end(start)
    translation = Translation(builder)
    result = translation.inline(source, source.bind(items, {}))
    kind = kind_of(result)
    parts = kind if isinstance(kind, types.BaseTuple) else [kind]
    if any(isinstance(part, types.Array | types.Optional) for part in parts):
        raise TypeError(f"{source.function.__name__} must return numbers or nothing, not {kind}.")
    code = context.get_return_value(builder, kind, translation.code(result))
    builder.store(code, builder.bitcast(function.args[0], code.type.as_pointer()))
    builder.ret(function.return_value.type(0))
    return kind


class _Library(JITCodeLibrary):
    """Numba's would optimise the code three times, and again within each kernel that calls it."""

    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self.enable_object_caching()
        self.calls: dict[tuple[str, Any], None] = {}
        """The fingerprint and the types of each kernel that must be loaded before this one."""

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.name.startswith("_ZN7cpython"):  # It only unpacks Python's arguments.
                function.attributes.update(("noinline", "optnone"))
        super().add_ir_module(module)

    def add_llvm_module(self, module: Any) -> None:
        self._final_module.link_in(module)

    def _optimize_final_module(self) -> None:
        """Numba's own first pass serves only reference counts."""
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)
