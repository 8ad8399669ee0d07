"""Pickle a user's code so that a worker can run it without being able to import it."""

import ctypes
import inspect
import io
import sys
import sysconfig
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache, partial
from importlib.machinery import PathFinder
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from ray import cloudpickle

from vsbbo.errors import InputError
from vsbbo_cluster.admission import PACKAGES
from vsbbo_cluster.module_files import ModuleFile, package_of
from vsbbo_cluster.sources import Source, modules_in, read_sources

_ON_EVERY_NODE = sys.stdlib_module_names | {*PACKAGES, "__main__"}
_registry_lock = threading.RLock()


class Packer:
    """Pickles objects together with the code that they need from the user's own modules."""

    def __init__(self) -> None:
        self._modules = _user_modules()
        self._namespaces: dict[int, dict[str, Any]] = {}  # the globals of the functions packed so far

    def pack(self, thing: Any) -> bytes:
        try:
            with _by_value(self._modules):
                return _dumps(thing, self._namespaces)
        except Exception:
            # A module that holds, say, a ctypes library cannot travel, but a worker can import it.
            return self._pack_with_imports(thing)

    def module_files(self) -> dict[str, ModuleFile]:
        """The file that each name of a user's module means to the functions packed so far.

        That is the module loaded here, or else the one beside those functions. But if another project has
        since taken the name of a function's module, the function's own folder comes first.
        """
        current, displaced = set[Path](), set[Path]()
        for namespace in self._namespaces.values():
            name, file = namespace.get("__name__"), namespace.get("__file__")
            if isinstance(name, str) and isinstance(file, str) and package_of(name) not in _ON_EVERY_NODE:
                is_current = getattr(sys.modules.get(name), "__dict__", None) is namespace
                (current if is_current else displaced).add(_import_root(name, file))
        loaded = {module.__name__: Path(str(module.__file__)).absolute() for module in self._modules}
        theirs = {name: path for name, path in loaded.items() if _import_root(name, str(path)) in current}
        paths = _files_in(current) | loaded | _files_in(displaced) | theirs
        files = {}
        for name, path in paths.items():
            if path.suffix == ".py":
                with suppress(OSError):
                    files[name] = ModuleFile(path, path.stat().st_mtime_ns)
        return files

    def _pack_with_imports(self, thing: Any) -> bytes:
        with _by_value(module for module in self._modules if not _is_importable(module)):
            try:
                return _dumps(thing, self._namespaces)
            except Exception as error:
                names = _path_to_unpicklable(thing, set())
                place = f" It is reached through {' → '.join(map(repr, names))}." if names else ""
                raise InputError(
                    f"The function cannot be sent to the workers: {error}.{place} Create that object "
                    "inside the function, or at the top level of a module that the workers can import."
                ) from error


class _Pickler(cloudpickle.CloudPickler):
    def __init__(self, file: io.BytesIO, namespaces: dict[int, dict[str, Any]]) -> None:
        super().__init__(file)
        self._namespaces = namespaces

    def reducer_override(self, thing: Any) -> Any:
        # Numba pickles its functions out of our sight.
        is_numbas = str(type(thing).__module__).startswith("numba.")
        if isinstance(function := getattr(thing, "py_func", None) if is_numbas else thing, FunctionType):
            self._namespaces[id(function.__globals__)] = function.__globals__
        # It would pickle without complaint, and then fail to load.
        if isinstance(thing, ctypes.CDLL):
            raise TypeError("cannot pickle a ctypes library")
        return super().reducer_override(thing)


def _dumps(thing: Any, namespaces: dict[int, dict[str, Any]]) -> bytes:
    with io.BytesIO() as file:
        _Pickler(file, namespaces).dump(thing)
        return file.getvalue()


@contextmanager
def _by_value(modules: Iterable[ModuleType]) -> Iterator[None]:
    with _registry_lock:
        registered = cloudpickle.cloudpickle.list_registry_pickle_by_value()
        added = [m for m in modules if m.__name__ not in registered and m.__name__ in sys.modules]
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        try:
            yield
        finally:
            for module in added:
                cloudpickle.unregister_pickle_by_value(module)


def user_sources(files: Mapping[str, ModuleFile]) -> dict[str, Source]:
    """The modules in the user's folders. `files` decides between those of one name."""
    modules = modules_in(_user_folders(), ignored=_ON_EVERY_NODE)
    return read_sources((name, files[name].path if name in files else path) for name, path in modules)


def _files_in(projects: set[Path]) -> dict[str, Path]:
    """The modules of those folders that are on the import path, unless one would hide an installed one."""
    folders = _user_folders()
    installed = [entry for entry in sys.path if Path(entry).absolute() not in folders]
    files: dict[str, Path] = {}
    for name, path in modules_in((folder for folder in folders if folder in projects), _ON_EVERY_NODE):
        if PathFinder.find_spec(package_of(name), installed) is None:
            files.setdefault(name, path)
    return files


def _user_folders() -> list[Path]:
    """Those folders of the import path that neither Python nor an installer filled."""
    folders = [Path(entry).absolute() for entry in sys.path]
    standard = Path(sysconfig.get_path("stdlib"))
    return [f for f in folders if not f.is_relative_to(standard) and not _holds_installed_packages(f)]


def _user_modules() -> list[ModuleType]:
    """The loaded modules that no installer put there, apart from packages with compiled parts."""
    loose = [
        module
        for name, module in list(sys.modules.items())
        if package_of(name) not in _ON_EVERY_NODE
        and type(module) is ModuleType
        and vars(module).get("__name__") == name
        and vars(module).get("__file__")
        and not _holds_installed_packages(_import_root(name, str(module.__file__)))
    ]
    compiled = {package_of(m.__name__) for m in loose if str(m.__file__).endswith((".so", ".pyd"))}
    return [module for module in loose if package_of(module.__name__) not in compiled]


@cache
def _import_root(module_name: str, file: str) -> Path:
    """The folder that would have to be on sys.path for this file to have this module name."""
    path = Path(file).absolute()
    depth = module_name.count(".") + (path.stem == "__init__")
    return path.parents[min(depth, len(path.parents) - 1)]


@cache
def _holds_installed_packages(folder: Path) -> bool:
    if {"site-packages", "dist-packages"} & set(folder.parts):
        return True
    return any(folder.glob("*.dist-info"))


def _is_importable(module: ModuleType) -> bool:
    file = Path(str(module.__file__))
    stem = file.parent.name if file.stem == "__init__" else file.name.partition(".")[0]
    on_path = _import_root(module.__name__, str(file)) in {Path(entry).absolute() for entry in sys.path}
    return on_path and stem == module.__name__.rpartition(".")[2]


def _path_to_unpicklable(thing: Any, seen: set[int]) -> list[str]:
    """The names of the variables and attributes that lead from `thing` to what cannot be pickled."""
    seen.add(id(thing))
    for name, part in _named_parts(thing).items():
        if id(part) in seen:
            continue
        try:
            _dumps(part, {})
        except Exception:
            return [name, *_path_to_unpicklable(part, seen)]
    return []


def _named_parts(thing: Any) -> dict[str, Any]:
    if inspect.isfunction(thing):
        variables = inspect.getclosurevars(thing)
        defaults = {name: p.default for name, p in inspect.signature(thing).parameters.items()}
        return {**variables.nonlocals, **variables.globals, **defaults}
    if inspect.ismethod(thing):
        return {"self": thing.__self__}
    if isinstance(thing, partial):
        return {"func": thing.func, "args": thing.args, **thing.keywords}
    if isinstance(thing, dict):
        return {str(key): value for key, value in thing.items()}
    if isinstance(thing, list | tuple):
        return {f"[{index}]": value for index, value in enumerate(thing)}
    return dict(getattr(thing, "__dict__", {}))
