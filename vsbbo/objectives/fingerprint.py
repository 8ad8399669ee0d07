"""A digest of what a user's function does, so that a resumed campaign notices when it was edited.

It covers the function's source, the top-level statements that it draws on (in sibling files too), and the
values bound to it. Comments, layout and the rest of the file do not count, so that one can add a problem.
"""

import ast
import dis
import functools
import inspect
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType
from typing import NamedTuple

import numpy as np

from vsbbo.cache import digest
from vsbbo.objectives.program import Program

MAX_DEPTH = 6  # of values within values; it also ends cycles
_OUR_PACKAGE = Path(__file__).parent.parent
_STANDARD_LIBRARY = sysconfig.get_path("stdlib")
_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)


class _Method(NamedTuple):
    name: str
    defaults: tuple[None, ...] | None = None


# Stored fingerprints hold the shape that `Program` had in the first release.
_PROGRAM_METHODS = [
    _Method("Program.__init__", (None, None, None)),
    *(_Method(f"Program.{name}") for name in ("__repr__", "__call__", "evaluate", "_run", "_log")),
]
_LATER_ATTRIBUTES = {
    "keep_failed",
    "recipe",
    "_isolation",
    "_leftovers",
    "_has_warned",
    "_checked_names",
}


def fingerprint(*values: object) -> str:
    return digest(*_Reader().describe(values, MAX_DEPTH))


def fingerprint_in_memory(*values: object) -> str:
    """For what is given as an object. A notebook's functions have no file, and its globals change."""
    return digest(*_MemoryReader().describe(values, MAX_DEPTH))


class _Reader:
    def __init__(self) -> None:
        self._followed: set[tuple[Path, int]] = set()

    def describe(self, value: object, depth: int) -> Iterator[str | bytes]:
        if value is None or isinstance(value, bool | int | float | complex | str | bytes):
            yield repr(value)
        elif isinstance(value, np.ndarray | np.generic) and value.dtype != object:
            yield value.tobytes()
        elif depth > 0:
            function = getattr(value, "py_func", getattr(value, "_pyfunc", value))  # of Numba's njit, cfunc
            if isinstance(function, FunctionType):
                yield from self._code(function.__code__)
            elif isinstance(function, _Method):
                yield function.name
            for part in _parts(function):
                yield from self.describe(part, depth - 1)

    def _code(self, code: CodeType) -> Iterator[str]:
        path = Path(code.co_filename)
        if "site-packages" in path.parts or path.is_relative_to(_OUR_PACKAGE):
            yield code.co_qualname  # an upgrade of a library is not an edit
            return
        for node in _functions_by_line(_parse(path)).get(code.co_firstlineno, ()):
            yield from self._with_dependencies(node, path)

    def _with_dependencies(self, node: ast.AST, path: Path) -> Iterator[str]:
        if (path, id(node)) in self._followed:
            return
        self._followed.add((path, id(node)))
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield from self._siblings(node, path)
            return
        yield ast.unparse(node)
        statements = _statements_by_name(_parse(path))
        for name in sorted(_names(node, ast.Load) - _local_names(node)):
            for statement in statements.get(name, ()):
                yield from self._with_dependencies(statement, path)

    def _siblings(self, node: ast.Import | ast.ImportFrom, path: Path) -> Iterator[str]:
        imported = [alias.name for alias in node.names]
        for module in imported if isinstance(node, ast.Import) else [node.module or ""]:
            sibling = path.parent / f"{module.replace('.', '/')}.py"
            statements = _statements_by_name(_parse(sibling))
            for name in statements if isinstance(node, ast.Import) else imported:
                for statement in statements.get(name, ()):
                    yield from self._with_dependencies(statement, sibling)


class _MemoryReader(_Reader):
    """It reads bytecode in place of source, and the present values of the globals that this names."""

    def __init__(self) -> None:
        super().__init__()
        self._met: set[int] = set()

    def describe(self, value: object, depth: int) -> Iterator[str | bytes]:
        function = getattr(value, "py_func", getattr(value, "_pyfunc", value))
        if isinstance(value, CodeType):
            yield from super().describe((value.co_code, value.co_names, value.co_consts), MAX_DEPTH)
        elif isinstance(value, set | frozenset):  # Their order differs from process to process.
            yield from sorted(digest(*self.describe(each, depth - 1)) for each in value)
        elif hasattr(type(value), "__array__") and not isinstance(value, np.ndarray | np.generic):
            yield from self.describe(np.asarray(value), depth)
        elif isinstance(value, np.ndarray) and value.dtype == object:
            yield from self.describe(value.tolist(), depth)
        elif isinstance(function, FunctionType) and _is_users(function.__code__.co_filename):
            yield from self._function(function)
        elif inspect.isclass(value) and depth > 0:
            members = [each for each in vars(value).values() if isinstance(each, FunctionType)]
            yield from self.describe([value.__name__, *members], depth - 1)
        else:
            yield from super().describe(value, depth)

    def _function(self, function: FunctionType) -> Iterator[str | bytes]:
        if id(function) in self._met:
            return
        self._met.add(id(function))
        code = function.__code__
        used = [function.__globals__.get(name) for name in _loaded_by(code, "LOAD_GLOBAL")]
        for module in filter(inspect.ismodule, used.copy()):
            if _is_users(getattr(module, "__file__", None) or _STANDARD_LIBRARY):
                used += [vars(module).get(name) for name in _loaded_by(code, "LOAD_ATTR", "LOAD_METHOD")]
        for part in (code, *_parts(function), *used):
            yield from self.describe(part, MAX_DEPTH)

    def _code(self, code: CodeType) -> Iterator[str]:
        yield code.co_qualname


def _is_users(file: str) -> bool:
    path = Path(file)
    is_installed = {"site-packages", "dist-packages"} & set(path.parts) or path.is_relative_to(
        _STANDARD_LIBRARY
    )
    return not (is_installed or path.is_relative_to(_OUR_PACKAGE) or file.startswith("<frozen"))


def _loaded_by(code: CodeType, *operations: str) -> Iterator[str]:
    yield from (step.argval for step in dis.get_instructions(code) if step.opname in operations)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _loaded_by(inner, *operations)


def _parts(value: object) -> Iterable[object]:
    if isinstance(value, _Method):
        return [value.defaults, None]
    if isinstance(value, Mapping):
        return [part for item in value.items() for part in item]
    if isinstance(value, list | tuple):
        return value
    if isinstance(value, FunctionType):
        cells = inspect.getclosurevars(value).nonlocals
        return [value.__defaults__, value.__kwdefaults__, cells]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if inspect.ismethod(value):
        return [value.__func__, value.__self__]
    if inspect.ismodule(value) or inspect.isclass(value):
        return [value.__name__]
    kind = type(value)
    methods = [member for member in vars(kind).values() if isinstance(member, FunctionType)]
    if isinstance(value, Program):
        own = {name: each for name, each in vars(value).items() if name not in _LATER_ATTRIBUTES}
        files = value.recipe.digests().values()
        return [kind.__qualname__, _PROGRAM_METHODS if kind is Program else methods, own, *files]
    # A class that pickles itself knows which of its attributes matter, and which are addresses or caches.
    pickles_itself = isinstance(kind.__reduce__, FunctionType)
    state = value.__reduce__() if pickles_itself else getattr(value, "__dict__", None)
    return [kind.__qualname__, methods, state]


def _parse(path: Path) -> ast.Module:
    try:
        return _parse_source(path.read_bytes())
    except (OSError, SyntaxError):
        return _parse_source(b"")


@functools.cache
def _parse_source(source: bytes) -> ast.Module:
    return ast.parse(source)


@functools.cache
def _functions_by_line(module: ast.Module) -> dict[int, list[ast.AST]]:
    functions: dict[int, list[ast.AST]] = {}
    for node in ast.walk(module):
        if isinstance(node, ast.FunctionDef | ast.Lambda):
            first = min(part.lineno for part in [node, *getattr(node, "decorator_list", ())])
            functions.setdefault(first, []).append(node)
    return functions


@functools.cache
def _statements_by_name(module: ast.Module) -> dict[str, list[ast.stmt]]:
    """The top-level statements that bind each name, or may change its value."""
    statements: dict[str, list[ast.stmt]] = {}
    for statement in module.body:
        if isinstance(statement, _DEFINITIONS):
            names = [statement.name]
        elif isinstance(statement, ast.Import | ast.ImportFrom):
            names = [(alias.asname or alias.name).partition(".")[0] for alias in statement.names]
        else:
            names = sorted(
                {*_names(statement, ast.Store), *_changed_names(statement)} - _comprehension_names(statement)
            )
        for name in names:
            statements.setdefault(name, []).append(statement)
    return statements


def _names(node: ast.AST, use: type[ast.expr_context]) -> set[str]:
    return {part.id for part in ast.walk(node) if isinstance(part, ast.Name) and isinstance(part.ctx, use)}


def _changed_names(statement: ast.stmt) -> Iterator[str]:
    """The `a` of `a[0] = 1`, `a.b += 1` and `a.update(…)`."""
    for part in ast.walk(statement):
        if isinstance(part, ast.Expr) and isinstance(part.value, ast.Call):
            target = part.value.func
        elif isinstance(part, ast.Subscript | ast.Attribute) and not isinstance(part.ctx, ast.Load):
            target = part
        else:
            continue
        while isinstance(target, ast.Subscript | ast.Attribute):
            target = target.value
            if isinstance(target, ast.Name):
                yield target.id


def _comprehension_names(node: ast.AST) -> set[str]:
    loops = (part for part in ast.walk(node) if isinstance(part, ast.comprehension))
    return {name for loop in loops for name in _names(loop.target, ast.Store)}


def _local_names(node: ast.AST) -> set[str]:
    return _names(node, ast.Store) | {part.arg for part in ast.walk(node) if isinstance(part, ast.arg)}
