"""Kernels: Numba translates each to LLVM IR, and the whole program is optimised once.

`numba.njit` optimises every function and emits its machine code with all that it calls, again at each
level of the call tree. For the solver that takes several times as long.
"""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

import llvmlite.binding as llvm
from numba import types
from numba.core import codegen, compiler, config, typed_passes, untyped_passes
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import PassManager
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from vsbbo.native.pointer import StructPointer

F = TypeVar("F", bound=Callable[..., Any])

# The user's switches for debugging are meant for the user's code. Ours is cached for every later process, and
# has no way to raise.
_PLAIN_SETTINGS = {
    "DISABLE_JIT": 0,
    "BOUNDSCHECK": None,
    "DEBUGINFO_DEFAULT": 0,
    "EXTEND_VARIABLE_LIFETIMES": 0,
    "DEBUG_JIT": False,
}


@contextmanager
def numba_settings(**settings: Any) -> Iterator[None]:
    """In place of the NUMBA_ variables of these names."""
    with global_compiler_lock:
        config.reload_config()  # or the compiler would, and undo the change
        before = {name: getattr(config, name) for name in settings}
        vars(config).update(settings)
        try:
            yield
        finally:
            vars(config).update(before)


def kernel(function: F) -> F:
    """Mark a function for compiled callers. It neither allocates nor raises: 1/0 is inf.

    Called from Python, as the tests of single formulas do, it runs uncompiled.
    """

    class Typing(AbstractTemplate):
        key = function

        def generic(self, arguments: tuple[types.Type, ...], _keywords: Any) -> Any:
            wanted = (function.__annotations__.get(name) for name in inspect.signature(function).parameters)
            return _translate(function, tuple(map(_as_declared, arguments, wanted))).signature

    infer_global(function, types.Function(Typing))

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        callee = _translate(function, signature.args)
        context.add_linking_libs([callee.library])
        return context.call_internal_no_propagate(builder, callee.fndesc, callee.signature, values)[1]

    return function


def _as_declared(given: types.Type, annotation: Any) -> types.Type:
    """A kernel sees a struct as the class that it names, so it is compiled once for all subclasses."""
    if not isinstance(given, StructPointer):
        return types.unliteral(given)
    if not issubclass(given.cls, annotation):
        raise TypeError(f"A kernel that takes a {annotation.__name__} was given a {given.cls.__name__}.")
    return StructPointer(annotation)


@dataclass(frozen=True)
class Export:
    """A C entry point, with the two members of a `numba.cfunc` that `load_functions` reads."""

    native_name: str
    module: llvm.ModuleRef

    def inspect_llvm(self) -> str:
        return str(self.module)


@global_compiler_lock
def export(signature: Any, function: Callable[..., Any]) -> Export:
    """Like `kernel`, for a C entry point."""
    with numba_settings(**_PLAIN_SETTINGS):
        entry = _translate(function, signature.args, signature.return_type)
    libraries = [entry.library]
    for library in libraries:
        if isinstance(library, _Fragment):
            libraries.extend(dict.fromkeys(x for x in library._linking_libraries if x not in libraries))
    module = entry.library._final_module.clone()
    for library in libraries[1:]:
        ours = isinstance(library, _Fragment)
        module.link_in(library._final_module if ours else library._get_module_for_linking(), preserve=True)
    for defined in module.functions:
        if not defined.is_declaration and defined.linkage == llvm.Linkage.external:
            defined.linkage = "weak_odr"  # other entry points may hold it too
    return Export(entry.fndesc.llvm_cfunc_wrapper_name, module)


class _Fragment(codegen.JITCodeLibrary):
    """Keeps one function's IR as it is."""

    def add_llvm_module(self, module: llvm.ModuleRef) -> None:
        self._final_module.link_in(module)

    def finalize(self) -> None:
        self._finalized = True


class _Pipeline(compiler.CompilerBase):
    """Numba's passes, less those for features that kernels do not use."""

    def define_pipelines(self) -> list[PassManager]:
        passes = PassManager("kernel")
        for step in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.IRProcessing,
            untyped_passes.GenericRewrites,
            typed_passes.NopythonTypeInference,
            typed_passes.IRLegalization,
            typed_passes.NativeLowering,
            typed_passes.NoPythonBackend,
        ):
            passes.add_pass(step)
        passes.finalize()
        return [passes]


@cache
def _translate(function: Callable[..., Any], arguments: tuple[types.Type, ...], returns: Any = None) -> Any:
    """Only an entry point states what it returns."""
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = True
    flags.no_cfunc_wrapper = returns is None
    flags.nrt, flags.error_model = False, "numpy"
    typing, target = cpu_target.typing_context, cpu_target.target_context
    library = _Fragment(target.codegen(), function.__name__)
    return compiler.compile_extra(typing, target, function, arguments, returns, flags, {}, library, _Pipeline)
