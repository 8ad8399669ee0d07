"""Compile once, keep the machine code in the cache, and load it in a millisecond.

Numba's own cache is not used. It misses edits to a function in another file, loads damaged code unchecked,
and needs most of a second to start in every process.
"""

import json
import threading
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from vsbbo.disk.cache import cached_bytes, digest

# An engine owns its code, so it is kept for the life of the process.
_loaded: dict[str, tuple[llvm.ExecutionEngine, dict[str, int]]] = {}
_loading = threading.RLock()


def load_functions(name: str, build: Callable[[], Mapping[str, Any]]) -> Mapping[str, int]:
    """The addresses of the `numba.cfunc`s that `build` returns; it is called only if the cache lacks them.

    `name` must change whenever the functions do. They may call the C library and Python's C interface, but
    not Numba's runtime: they must neither allocate nor raise.
    """

    def compile_functions() -> bytes:
        functions = build()
        modules = [llvm.parse_assembly(function.inspect_llvm()) for function in functions.values()]
        return _compile(modules, {key: function.native_name for key, function in functions.items()})

    return _load(name, compile_functions)


def load_ir(name: str, build_ir: Callable[[], str], exports: Sequence[str]) -> Mapping[str, int]:
    """Like `load_functions`, for the functions `exports` of a module of LLVM IR."""
    return _load(name, lambda: _compile([llvm.parse_assembly(build_ir())], {key: key for key in exports}))


def _load(name: str, build: Callable[[], bytes]) -> Mapping[str, int]:
    if name not in _loaded:
        with _loading:
            if name not in _loaded:
                _loaded[name] = _link(cached_bytes(f"{name}-{_toolchain()}.code", build))
    return _loaded[name][1]


def _compile(modules: list[llvm.ModuleRef], symbols: dict[str, str]) -> bytes:
    """A line of JSON with the exported symbols, then an object file."""
    machine = _target_machine()
    module = modules[0]
    for other in modules[1:]:
        module.link_in(other)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    # With the rest private, LLVM sees that nothing raises and drops the calls into Numba's runtime.
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name not in symbols.values():
            value.linkage = "internal"
    module.verify()
    builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=2))
    builder.getModulePassManager().run(module, builder)
    needed = [f.name for f in module.functions if f.is_declaration and f.name.startswith(("NRT_", "numba_"))]
    if needed:
        raise RuntimeError(f"Cached code must neither allocate nor raise, but it calls {', '.join(needed)}.")
    return json.dumps(symbols).encode() + b"\n" + machine.emit_object(module)


def _link(entry: bytes) -> tuple[llvm.ExecutionEngine, dict[str, int]]:
    symbols, _, code = entry.partition(b"\n")
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine, {key: engine.get_function_address(symbol) for key, symbol in json.loads(symbols).items()}


def _target_machine() -> llvm.TargetMachine:
    cpu, features = _host()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu=cpu, features=features, opt=2, codemodel="jitdefault", jit=True)


@cache
def _host() -> tuple[str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system
        features = ""
    return llvm.get_host_cpu_name(), features


@cache
def _toolchain() -> str:
    """Nodes with different processors may share a home folder. Each Numba release has its own llvmlite."""
    return digest(llvm.get_process_triple(), *_host(), llvmlite.__version__, Path(__file__))
